"""Those of Dynare's own functions that need no model. `script/host.py` has the others."""

import re
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.matlab.library.call import Call, Functions
from mdlc.matlab.library.solvers import dynare_solve
from mdlc.matlab.values import Value, count_of, elements, real, require_size, scalar, text, texts, whole
from mdlc.numerics.hp_filter import hp_cycle

_VERSION = "6.0"  # files choose by it between calls that mdlc has in both forms


def _is_older(first: Value, second: Value) -> bool:
    def numbers(version: Value) -> list[int]:
        return [*map(int, re.findall(r"\d+", text(version))), 0, 0][:3]

    return numbers(first) < numbers(second)


def _hp_filter(series: Value, smoothing: Value = 1600.0) -> tuple[Array, Array]:
    """The trend and the cycle of each column."""
    data = real(series).T if len(real(series)) == 1 else real(series)
    cycle = hp_cycle(data, scalar(smoothing))
    return data - cycle, cycle


def _lagmatrix(series: Value, lags: Value) -> Array:
    data = real(series).T if len(real(series)) == 1 else real(series)
    require_size(data.size, count_of(lags))
    dates = np.arange(len(data))[:, None]
    shifts = [whole(lag) for lag in elements(real(lags))]
    return np.hstack([np.where((dates >= k) & (dates < len(data) + k), np.roll(data, k, 0), np.nan) for k in shifts])


def _lyapunov(transition: Value, noise: Value, *_: Value) -> Array:
    from scipy.linalg import solve_discrete_lyapunov

    return solve_discrete_lyapunov(real(transition), real(noise))


def _dyntable(call: Call, *args: Value) -> None:
    """Dynare 4.4 takes no options_."""
    title, headers, labels, table, *widths = args[not isinstance(args[0], str) :]
    names, columns = texts(labels), texts(headers)[-real(table).shape[1] :]
    left, width, digits = max(map(len, names)), max(whole(widths[1]), *map(len, columns)) + 2, whole(widths[2])
    require_size(count_of(table), width + digits)
    lines = ["", text(title), " " * left + "".join(column.rjust(width) for column in columns)]
    for name, row in zip(names, real(table), strict=True):
        lines.append(name.ljust(left) + "".join(f"{number:{width}.{digits}f}" for number in row))
    call.print("\n".join(lines) + "\n")


def _same(first: Value, *_: Value) -> Any:
    return first


PURE: Functions = {
    "dynare_version": lambda: _VERSION,
    "ver_less_than": _is_older,
    "matlab_ver_less_than": lambda version: False,
    "verLessThan": lambda toolbox, version: False,
    "user_has_matlab_license": lambda toolbox: True,
    "cellofchararraymaxlength": lambda names: max(map(len, texts(names))),
    "sample_hp_filter": _hp_filter,
    "hpfilter": _hp_filter,
    "lagmatrix": _lagmatrix,
    "lyapunov_symm": _lyapunov,
    "add_auxiliary_variables_to_steadystate": _same,  # a steady-state file is asked for the declared ones only
    "set_state_space": _same,  # the rule has its order of variables once it is solved
}
CALLED: Functions = {"dyntable": _dyntable, "dynare_solve": dynare_solve}
