"""The options of Dynare's commands: which mdlc honours, which change nothing, and which it lacks."""

from typing import Any

from mdlc import limits
from mdlc.errors import ModelFileError
from mdlc.matlab.evaluator import Undefined
from mdlc.model.symbols import require_options
from mdlc.syntax import tree
from mdlc.syntax.source import Position

# These choose an algorithm, a tolerance or a way of showing; mdlc verifies its own solutions whatever they say.
_METHODS = (
    "solve_algo maxit tolf tolx markowitz homotopy_mode homotopy_steps homotopy_force_continue qz_zero_threshold "
    "stack_solve_algo no_homotopy robust_lin_solve minimal_solving_periods k_order_solver aim_solver sylvester "
    "sylvester_fixed_point_tol dr dr_cycle_reduction_tol dr_cycle_reduction_maxiter dr_logarithmic_reduction_tol "
    "dr_logarithmic_reduction_maxiter lyapunov replic simul_replic filtered_theoretical_moments_grid hp_ngrid "
    "irf_plot_threshold dr_display_tol nodisplay graph_format tex nomodelsummary contemporaneous_correlation "
    "print noprint non_zero "
    "homotopy_initial_step_size homotopy_min_step_size homotopy_step_size_increase_success_count "
    "steady_solve_algo steady_tolf steady_tolx steady_maxit steady_markowitz fsolve_options".split()
)
_SOLVER = ("periods", "lmmcp", "linear_approximation", "endogenous_terminal_period", "datafile", "endval_steady")
_OWN = {
    "steady": ("nocheck",),
    "check": ("qz_criterium",),
    "periods": ("periods",),
    "stoch_simul": (
        "order irf irf_shocks periods drop ar hp_filter loglinear pruning conditional_variance_decomposition "
        "qz_criterium nograph graph nocorr nodecomposition nofunctions nomoments relative_irf one_sided_hp_filter "
        "bandpass_filter spectral_density partial_information linear".split()
    ),
    **dict.fromkeys(("perfect_foresight_setup", "perfect_foresight_solver", "simul"), _SOLVER),
}
_OPPOSITES = {"print": "noprint", "graph": "nograph"}


def read_options(command: tree.Command) -> dict[str, Any]:
    """A command's options as plain values. As in Dynare, they stay in force for later commands."""
    if command.name not in _OWN:
        return {}
    require_options(command.options, [*_OWN[command.name], *_METHODS], f"'{command.name}'")
    with limits.deep_recursion():
        values = {name: _plain(option.value) for name, option in command.options.items()}
    values |= {switch: False for opposite, switch in _OPPOSITES.items() if opposite in values}
    if command.name not in ("perfect_foresight_solver", "simul"):
        return values
    return values | ({"lmmcp": True} if values.get("solve_algo") == 10 else {})


def _plain(value: tree.Expr | None) -> Any:
    if value is None:
        return True
    if not isinstance(value, tree.Apply):
        return value[0]
    items: list[Any] = []
    for arg in value.args:
        part = _plain(arg)
        items += part if isinstance(part, list) else [part]
        if len(items) > limits.PERIODS:
            raise limits.past_limit("the length of this list", limits.PERIODS, value.at)
    if value.op == ":" and all(isinstance(end, float) and 0 <= end <= limits.PERIODS for end in items):
        return [float(i) for i in range(int(items[0]), int(items[1]) + 1)]
    return items


def number_option(options: Any, name: str, default: float, at: Position, whole: bool = True, most: float = 1e12) -> Any:
    value = options.get(name, default)
    if isinstance(value, Undefined):
        raise value.error(f"The option '{name}' needs this value.")
    if isinstance(value, bool) or not isinstance(value, int | float) or value < 0 or (whole and value % 1):
        raise ModelFileError(f"the option '{name}' takes a {'whole ' * whole}number, 0 or more", at)
    if value > most:
        raise ModelFileError(f"the option '{name}' is past the limit of {most:,.0f}", at)
    return int(value) if whole else value


def switch(options: Any, name: str) -> bool:
    value = options.get(name, False)
    if isinstance(value, Undefined):
        raise value.error(f"The option '{name}' needs this value.")
    return value is True or isinstance(value, list | str) or (isinstance(value, float) and value != 0)
