"""The tables of a solved model."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mdlc.analysis.dynamics import Perturbation
from mdlc.analysis.moments import MomentArrays
from mdlc.arrays import Array
from mdlc.model.structure import Structure
from mdlc.report import units as unit_names
from mdlc.report.table import Cell, Significant, Table
from mdlc.report.units import Unit
from mdlc.solvers.steady.system import SteadyState
from mdlc.symbolic.expressions import show, show_slot

if TYPE_CHECKING:
    from mdlc.solvers.portfolio.zero_order import PortfolioSolution


def long_name(structure: Structure, name: str) -> str:
    return structure.symbols[name].long_name if name in structure.symbols else ""


def described(
    structure: Structure, title: str, header: Sequence[str], rows: Mapping[str, Sequence[Cell]], footnote: str = ""
) -> Table:
    """A table whose rows are symbols, with their long names."""
    body = [[name, long_name(structure, name), *cells] for name, cells in rows.items()]
    return Table(title, ["", "", *header], body, labels=2, elastic=1, footnote=footnote)


def matrix_table(
    title: str, rows: Sequence[str], columns: Sequence[str], values: Array, decimals: int | None, footnote: str = ""
) -> Table:
    body: list[list[Cell]] = [[name, *row] for name, row in zip(rows, values.tolist())]
    return Table(title, ["", *columns], body, decimals=decimals, footnote=footnote)


def places(known: Sequence[str], names: Sequence[str]) -> list[int]:
    index = {name: i for i, name in enumerate(known)}
    return [index[name] for name in names]


def calibration_table(steady: SteadyState) -> list[Table]:
    structure, values = (
        steady.model_values.structure,
        dict(zip(steady.model_values.structure.parameters, steady.parameters.tolist())),
    )
    targets = {t.parameter: f"{show(t.equation.left)} = {show(t.equation.right)}" for t in structure.targets}
    origins = {name: targets[name] for name in steady.calibrated}
    origins |= {
        line.target: "steady_state_model"
        for line in structure.closed_form
        if line.target in values and line.target not in steady.model_values.pinned
    }
    rows = {name: [values[name], origin[:36]] for name, origin in origins.items()}
    return [described(structure, "Calibrated parameters", ["value", "set by"], rows)] if rows else []


def overview_table(
    steady: SteadyState, moments: MomentArrays, units: Mapping[str, Unit], names: Sequence[str], with_mean: bool
) -> Table:
    rows: dict[str, list[Cell]] = {}
    for name, i in zip(names, places(moments.variables, names)):
        spread = [
            Significant(moments.std[i] * units[name].factor),
            units[name].short,
            round(float(moments.autocorrelation[i, 0]), 4),
        ]
        level = Significant(steady.by_name[name])
        mean = Significant(moments.mean[i]) if level else float(moments.mean[i])
        rows[name] = [level, *[mean] * with_mean, *spread]  # type: ignore[list-item]
    title = "Steady state and moments" + (f" (HP filter, lambda = {moments.hp_filter:g})" if moments.hp_filter else "")
    footnote = unit_names.footnote({name: units[name] for name in names})
    if np.isnan(moments.std[places(moments.variables, names)]).any():
        footnote += " n/a: a unit root leaves the moment undefined."
    header = ["steady state", *["mean"] * with_mean, "std. dev.", "unit", "autocorr."]
    return described(steady.model_values.structure, title, header, rows, footnote)


def correlation_table(moments: MomentArrays, names: Sequence[str]) -> Table:
    picked = places(moments.variables, names)
    return matrix_table("Correlations", names, names, moments.correlation[np.ix_(picked, picked)], 4)


def decomposition_table(title: str, shares: Array, moments: MomentArrays, names: Sequence[str]) -> list[Table]:
    shares = 100 * shares[places(moments.variables, names)]
    rows, columns = np.isfinite(shares).any(axis=1), (np.nan_to_num(shares) > 1e-9).any(axis=0)
    if not columns.any():
        return []
    shown = [name for name, kept in zip(names, rows) if kept], [s for s, kept in zip(moments.shocks, columns) if kept]
    return [matrix_table(f"{title} (per cent)", *shown, shares[np.ix_(rows, columns)], 2)]


def rule_inputs(dynamics: Perturbation) -> list[str]:
    """The names of z: the lagged states, then the shocks."""
    timing = dynamics.rule.timing
    lagged = [show_slot(timing.labels[i][0], timing.labels[i][1] - 1) for i in timing.states]
    return lagged + list(dynamics.steady.model_values.structure.shocks)


def rule_table(dynamics: Perturbation, names: Sequence[str]) -> Table:
    picked = places(dynamics.steady.model_values.structure.variables, names)
    columns, values = rule_inputs(dynamics), np.hstack([dynamics.rule.transition, dynamics.rule.impact])[picked]
    footnote = "Deviations from the steady state, in the variables' own units."
    if dynamics.second:
        columns, values = ["risk", *columns], np.column_stack([dynamics.second.risk[picked], values])
        footnote += " 'risk' is the constant correction; --json has the quadratic terms."
    return matrix_table("Decision rule", names, columns, values, 6 if dynamics.second else 4, footnote)


def portfolio_tables(solution: "PortfolioSolution", structure: Structure) -> list[Table]:
    status = {"free": "optimal", "lower": "at lower bound", "upper": "at upper bound", "pinned": "pinned by --set"}
    rows: dict[str, list[Cell]] = {
        name: [value, solution.unconstrained[name], status[solution.status[name]]]
        for name, value in solution.holdings.items()
    }
    tables = [described(structure, "Portfolio", ["holding", "unconstrained", ""], rows)]
    varying = np.diag(solution.responses.covariance) > 0
    for name in solution.places if varying.any() else ():
        alone, shares = solution.by_shock[name].tolist(), (100 * solution.variance_shares[name]).round(4).tolist()
        by_shock = {shock: [alone[k], shares[k]] for k, shock in enumerate(structure.shocks) if varying[k]}
        footnote = (
            "n/a: the shock does not move this excess return."
            if np.isnan(solution.by_shock[name][varying]).any()
            else ""
        )
        if np.count_nonzero(solution.responses.covariance) > varying.sum():
            footnote = f"Shares orthogonalise the correlated shocks, in their declared order. {footnote}".strip()
        header = [f"{name} if alone", "% of excess-return variance"]
        tables.append(described(structure, f"What each shock asks of {name}", header, by_shock, footnote))
    return tables
