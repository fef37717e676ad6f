"""Results in the layout of Dynare's `oo_` and `M_`, for existing MATLAB and Octave scripts."""

import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mdlc.analysis.dynamics import Perturbation
from mdlc.arrays import Array
from mdlc.model.structure import Structure
from mdlc.report.dynare_tables import roots_of
from mdlc.script.values import ModelValues, as_vector
from mdlc.symbolic.expressions import nodes
from mdlc.syntax.tree import Variable

_LONGEST_NAME = 63


def column(values: Any) -> Array:
    return np.asarray(values, float).reshape(-1, 1)


def _cells(names: Sequence[str]) -> Array:
    return np.array(names, object).reshape(-1, 1)


def model_fields(model_values: ModelValues) -> dict[str, Any]:
    structure = model_values.structure
    fields: dict[str, Any] = {"params": column(as_vector(model_values.parameters, structure.parameters))}
    fields["fname"] = Path(structure.source.path).stem
    for prefix, names in (("endo", structure.variables), ("exo", structure.shocks), ("param", structure.parameters)):
        symbols = [structure.symbols[name] for name in names]
        fields[f"{prefix}_nbr"] = float(len(names))
        fields[f"{prefix}_names"] = _cells(names)
        fields[f"{prefix}_names_long"] = _cells([symbol.long_name or symbol.name for symbol in symbols])
        fields[f"{prefix}_names_tex"] = _cells([symbol.latex or symbol.name for symbol in symbols])
    lag, lead = margins(structure)
    return fields | {
        "orig_endo_nbr": float(len(structure.variables)),
        "maximum_lag": float(lag),
        "maximum_lead": float(lead),
    }


def margins(structure: Structure) -> tuple[int, int]:
    """How many periods `oo_.endo_simul` has before the path and after it: one, if the model looks that way."""
    terms = nodes(*(side for equation in structure.equations for side in (equation.left, equation.right)))
    shifts = [0, *(term.shift or 0 for term in terms if isinstance(term, Variable))]
    return int(min(shifts) < 0), int(max(shifts) > 0)


def rule_fields(dynamics: Perturbation) -> tuple[dict[str, Any], dict[str, Any]]:
    """`oo_.dr`, whose rows are in Dynare's order (static, backward, mixed, forward), and what it adds to `M_`."""
    timing, rule = dynamics.rule.timing, dynamics.rule
    lagged, leading = (np.isin(np.arange(len(timing.labels)), group) for group in (timing.states, timing.forward))
    kinds = np.where(leading, 3 - lagged, 1 * lagged)
    order = np.argsort(kinds, kind="stable")
    states = np.searchsorted(timing.states, order[lagged[order]])
    shocks = len(states) + np.arange(timing.shocks)
    dr = {
        "ys": column([dynamics.steady.by_name.get(name, np.nan) for name, _ in timing.labels]),
        "ghx": rule.transition[np.ix_(order, states)],
        "ghu": rule.impact[order],
        "eigval": roots_of(dynamics.first.rule)[:, None],
        "order_var": column(order + 1),
        "inv_order_var": column(np.argsort(order) + 1),
        "state_var": column(timing.states[states] + 1).T,
    }
    if second := dynamics.second:
        for name, rows, columns in (("ghxx", states, states), ("ghxu", states, shocks), ("ghuu", shocks, shocks)):
            dr[name] = second.curvature[np.ix_(order, rows, columns)].reshape(len(order), -1)
        dr["ghs2"] = column(2 * second.risk[order])
    names = [
        name if i < dynamics.count else f"AUX_{i + 1}_{re.sub(r'[^A-Za-z0-9_]', '', name)}"
        for i, (name, _) in enumerate(timing.labels)
    ]
    counts = dict(zip(("nstatic", "npred", "nboth", "nfwrd"), np.bincount(kinds, minlength=4).astype(float)))
    extra = {"endo_names": _cells(names), "endo_nbr": float(len(names)), "state_var": dr["state_var"]}
    return dr, counts | extra | {"nspred": float(len(states)), "nsfwrd": float(len(timing.forward))}


def mat_bytes(results: Mapping[str, Any], model: Mapping[str, Any]) -> bytes:
    """Each response also stands alone, as Dynare leaves it in the workspace."""
    from scipy.io import savemat

    responses = {
        name: path for name, path in results.get("irfs", {}).items() if len(name) <= _LONGEST_NAME and name[0] != "_"
    }
    content = io.BytesIO()
    variables = {**responses, "oo_": {**results, "irfs": responses}, "M_": dict(model)}
    savemat(content, variables, long_field_names=True, do_compression=True)
    return content.getvalue()
