"""Solutions in the layout of Dynare's `oo_` and `M_`, for the file's own MATLAB code and for the .mat file."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from mdlc.analysis.dynamics import Perturbation
from mdlc.analysis.equilibrium import Equilibrium
from mdlc.analysis.moments import MomentArrays
from mdlc.arrays import Array
from mdlc.commands.step import Session
from mdlc.errors import listing, warn
from mdlc.matlab import mat_format
from mdlc.matlab.undefined import Undefined
from mdlc.matlab.values import Lazy, Struct, Value, as_array, column_cell, elements, row_cell, simplest
from mdlc.report.dynare_tables import roots_of
from mdlc.script.model_struct import column, model_struct
from mdlc.script.options_struct import options_struct
from mdlc.script.results_struct import results_struct
from mdlc.script.values import COMPUTED, Effects, Fields, ModelValues
from mdlc.solvers.steady.system import SteadyState
from mdlc.syntax.source import Position


def solution_effects(session: Session, equilibrium: Equilibrium) -> Effects:
    """The rule and the parameters. Unlike `steady`, a solution leaves the levels as they were."""
    steady, rules = equilibrium.steady, equilibrium.dynamics.perturbation
    chosen = steady.as_effects()
    effects = Effects(parameters=chosen.parameters, solved=chosen.solved if session.structure.targets else {})
    if not session.keeps_results:
        return effects
    if rules is None:
        return effects._replace(results={"steady_state": column(steady.levels[: len(session.structure.variables)])})
    rule, model = _rule_fields(rules)
    added = tuple(name for name, _ in rules.rule.timing.labels[rules.count :])
    results = {"dr": Struct(rule, is_dynares=True), "steady_state": rule["ys"]}
    return effects._replace(results=results, model=model, auxiliaries=added)


def _rule_fields(dynamics: Perturbation) -> tuple[Fields, Fields]:
    """`oo_.dr`, whose rows are in Dynare's order (static, backward, mixed, forward), and what it adds to `M_`."""
    timing, rule = dynamics.rule.timing, dynamics.rule
    lagged, leading = (np.isin(np.arange(len(timing.labels)), group) for group in (timing.states, timing.forward))
    kinds = np.where(leading, 3 - lagged, 1 * lagged)
    order = np.argsort(kinds, kind="stable")
    states = np.searchsorted(timing.states, order[lagged[order]])
    shocks = len(states) + np.arange(timing.shocks)
    dr: dict[str, Any] = {
        "ys": column([dynamics.steady.by_name.get(name, np.nan) for name, _ in timing.labels]),
        "ghx": rule.transition[np.ix_(order, states)],
        "ghu": rule.impact[order],
        "order_var": column(order + 1),
        "inv_order_var": column(np.argsort(order) + 1),
        "state_var": timing.states[states] + 1,
    }
    if second := dynamics.second:
        for name, rows, columns in (("ghxx", states, states), ("ghxu", states, shocks), ("ghuu", shocks, shocks)):
            dr[name] = second.curvature[np.ix_(order, rows, columns)].reshape(len(order), -1)
        dr["ghs2"] = column(2 * second.risk[order])
    fields: dict[str, Value | Lazy] = {name: simplest(value) for name, value in dr.items()}
    if dynamics.third:
        fields |= _third_order_fields(dynamics, order, states, shocks)
    fields["eigval"] = Lazy(lambda: simplest(roots_of(dynamics.first.rule)[:, None]))
    counts = dict(zip(("nstatic", "npred", "nboth", "nfwrd"), np.bincount(kinds, minlength=4).tolist()))
    counts |= {"nspred": len(states), "nsfwrd": len(timing.forward)}
    model = {name: float(count) for name, count in counts.items()}
    return fields, {**model, "state_var": fields["state_var"]}


def _third_order_fields(dynamics: Perturbation, order: Array, states: Array, shocks: Array) -> dict[str, Lazy]:
    """The derivatives with a column for every ordering; and Taylor's coefficients g_0 to g_3, with one for each set."""
    rule, second, third = dynamics.rule, dynamics.second, dynamics.third
    assert second is not None and third is not None
    inputs, places = np.concatenate([states, shocks]), third.triples.places
    axes = {"x": states, "u": shocks}

    def derivatives(letters: str) -> Array:
        return third.cubic[:, places[np.ix_(*(axes[letter] for letter in letters))].ravel()]

    tables: dict[str, Callable[[], Array]] = {
        **{f"gh{letters}": partial(derivatives, letters) for letters in ("xxx", "xxu", "xuu", "uuu")},
        "ghxss": lambda: 2 * third.risk[:, states],
        "ghuss": lambda: 2 * third.risk[:, shocks],
        "g_0": lambda: second.risk[:, None],
        "g_1": lambda: (np.hstack([rule.transition, rule.impact]) + third.risk)[:, inputs],
        "g_2": lambda: second.curvature[:, *inputs[np.array(np.triu_indices(len(inputs)))]] / 2,
        "g_3": lambda: third.cubic[:, places[*inputs[third.triples.indices]]] / 6,
    }
    return {name: Lazy(partial(lambda own: simplest(own()[order]), table)) for name, table in tables.items()}


def moment_fields(
    moments: MomentArrays, picked: Sequence[int], lags: int, at: Position, is_spectral: bool
) -> dict[str, Value | Lazy]:
    """Of the variables at these places. The matrices of autocorrelations are computed only if they are read.

    Dynare transposes those of filtered variables, which it takes from their spectrum.
    """
    block = np.ix_(picked, picked)
    covariance = simplest(moments.covariance[block])

    def correlations(lag: int) -> Value:
        if moments.at_lag is None:
            return Undefined("mdlc has only each variable's own autocorrelations for this model", at)
        deviations = np.where(moments.std > 0, moments.std, np.nan)
        matrix = (moments.at_lag(lag) / np.outer(deviations, deviations))[block]
        return simplest(matrix.T if is_spectral else matrix)

    autocorrelations = Lazy(lambda: row_cell([correlations(lag + 1) for lag in range(lags)]))
    fields: dict[str, Value | Lazy] = {
        "mean": column(moments.mean[picked]),
        "var": covariance,
        "autocorr": autocorrelations,
        "contemporaneous_correlation": Lazy(lambda: simplest(moments.correlation[block])),
    }
    if moments.parts:

        def shares() -> Array:
            return moments.variance_decomposition[picked]

        fields["variance_decomposition"] = Lazy(lambda: simplest(100 * shares()))
        fields["gamma_y"] = Lazy(
            lambda: column_cell([covariance, *elements(as_array(autocorrelations.value)), simplest(shares())])
        )
    return fields


def dynare_structs(values: ModelValues) -> dict[str, Struct]:
    return {"M_": model_struct(values), "oo_": results_struct(values), "options_": options_struct(values)}


def results_file(values: ModelValues, solved: SteadyState | None) -> bytes:
    """Dynare's three structures, and each response as a column. `solved` is the steady state of the last rule."""
    structs = dynare_structs(values)
    if solved and isinstance(cause := structs["M_"].held("params"), Undefined):
        warn(
            "the .mat file has the parameters and the shocks of the last solution, which this line may change", cause.at
        )
        last = model_struct(solved.model_values)
        structs["M_"] = structs["M_"].setting("params", last["params"]).setting("Sigma_e", last["Sigma_e"])
    responses = held.fields if isinstance(held := structs["oo_"].held("irfs"), Struct) else {}
    columns = {name: value for name, value in values.workspace.items() if name in responses}
    content, left_out = mat_format.written({**columns, **structs})
    if lacking := [path for path in left_out if "." in path and path.removeprefix("oo_.") not in COMPUTED]:
        warn(f"the .mat file lacks {listing(lacking)}, which mdlc could not compute")
    return content
