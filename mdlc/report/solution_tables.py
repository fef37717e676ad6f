"""The tables of a solved model."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mdlc.analysis.dynamics import Perturbation
from mdlc.analysis.moments import MomentArrays
from mdlc.arrays import Array
from mdlc.model.structure import Structure
from mdlc.report import units
from mdlc.report.table import Cell, Significant, Table
from mdlc.report.units import Unit
from mdlc.solvers.steady.system import SteadyState
from mdlc.symbolic.expressions import show, show_slot

if TYPE_CHECKING:
    from mdlc.solvers.portfolio.zero_order import PortfolioSolution

PREMIUM = "premium."  # before a holding's name, it names the expected excess return of its asset
_NO_SHARE = 1e-9  # per cent: a shock that explains less of every variable gets no column
_LONGEST_ORIGIN = 36  # characters shown of a calibration target


def long_name(structure: Structure, name: str) -> str:
    if name.startswith(PREMIUM) and (portfolio := structure.portfolio):
        held = name.removeprefix(PREMIUM)
        asset = next(own.holdings.index(held) for own in portfolio.investors if held in own.holdings)
        return f"Premium of {show(portfolio.returns[asset + 1])} over {show(portfolio.returns[0])}"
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
    """Where each name stands among those known."""
    index = {name: i for i, name in enumerate(known)}
    return [index[name] for name in names]


def filter_remark(moments: MomentArrays) -> str:
    """What a title adds if the moments are filtered."""
    return f" (HP filter, lambda = {moments.hp_filter:g})" if moments.hp_filter else ""


def calibration_table(steady: SteadyState) -> list[Table]:
    """The parameters that the steady state sets, if there are any."""
    structure = steady.model_values.structure
    values = dict(zip(structure.parameters, steady.parameters.tolist()))
    targets = {t.parameter: f"{show(t.equation.left)} = {show(t.equation.right)}" for t in structure.targets}
    origins = {name: targets[name] for name in steady.calibrated}
    origins |= {
        line.target: "steady_state_model"
        for line in structure.closed_form
        if line.target in values and line.target not in steady.model_values.pinned
    }
    rows = {name: [values[name], origin[:_LONGEST_ORIGIN]] for name, origin in origins.items()}
    return [described(structure, "Calibrated parameters", ["value", "set by"], rows)] if rows else []


def overview_table(
    steady: SteadyState, moments: MomentArrays, shown_in: Mapping[str, Unit], names: Sequence[str], with_mean: bool
) -> Table:
    """Each variable's steady state, standard deviation and first autocorrelation."""
    rows: dict[str, list[Cell]] = {}
    for name, i in zip(names, places(moments.variables, names)):
        level = Significant(steady.by_name[name])
        row: list[Cell] = [level]
        if with_mean:
            row.append(Significant(moments.mean[i]) if level else float(moments.mean[i]))
        unit = shown_in[name]
        autocorrelation = round(float(moments.autocorrelation[i, 0]), 4)
        rows[name] = [*row, Significant(moments.std[i] * unit.factor), unit.short, autocorrelation]
    title = "Steady state and moments" + filter_remark(moments)
    footnote = units.footnote({name: shown_in[name] for name in names})
    if np.isnan(moments.std[places(moments.variables, names)]).any():
        footnote += " n/a: a unit root leaves the moment undefined."
    if with_mean and steady.model_values.structure.moving_holdings:
        footnote += " A free holding has no mean at order 2, nor has what it moves."
    header = ["steady state", "mean"] if with_mean else ["steady state"]
    header += ["std. dev.", "unit", "autocorr."]
    return described(steady.model_values.structure, title, header, rows, footnote)


def correlation_table(moments: MomentArrays, names: Sequence[str]) -> Table:
    picked = places(moments.variables, names)
    return matrix_table("Correlations", names, names, moments.correlation[np.ix_(picked, picked)], 4)


def decomposition_table(title: str, shares: Array, moments: MomentArrays, names: Sequence[str]) -> list[Table]:
    """`shares` is by variable and shock. There is no table if no shock explains anything."""
    shares = 100 * shares[places(moments.variables, names)]
    rows = np.isfinite(shares).any(axis=1)
    columns = (np.nan_to_num(shares) > _NO_SHARE).any(axis=0)
    if not columns.any():
        return []
    variables = [name for name, kept in zip(names, rows) if kept]
    shocks = [shock for shock, kept in zip(moments.shocks, columns) if kept]
    return [matrix_table(f"{title} (per cent)", variables, shocks, shares[np.ix_(rows, columns)], 2)]


def rule_inputs(dynamics: Perturbation) -> list[str]:
    """The names of z: the lagged states, then the shocks."""
    timing = dynamics.rule.timing
    lagged = [show_slot(timing.labels[i][0], timing.labels[i][1] - 1) for i in timing.states]
    return lagged + list(dynamics.steady.model_values.structure.shocks)


def rule_table(dynamics: Perturbation, names: Sequence[str]) -> Table:
    picked = places(dynamics.steady.model_values.structure.variables, names)
    columns = rule_inputs(dynamics)
    values = np.hstack([dynamics.rule.transition, dynamics.rule.impact])[picked]
    footnote = "Deviations from the steady state, in the variables' own units."
    if dynamics.second:
        columns = ["risk", *columns]
        values = np.column_stack([dynamics.second.risk[picked], values])
        footnote += " 'risk' is the constant correction; --json has the quadratic terms."
    if dynamics.third:
        footnote += " It has the cubic terms too, and how risk changes these slopes."
    return matrix_table("Decision rule", names, columns, values, 6 if dynamics.second else 4, footnote)


def _slopes_table(slopes: Mapping[str, Mapping[str, float]], structure: Structure) -> list[Table]:
    states = [state for state in next(iter(slopes.values()), ()) if any(own[state] for own in slopes.values())]
    rows: dict[str, list[Cell]] = {state: [Significant(own[state]) for own in slopes.values()] for state in states}
    footnote = "The change in a holding for one unit more of a state, both dated t. Other states move none."
    return [described(structure, "What moves each holding", list(slopes), rows, footnote)] if rows else []


def portfolio_tables(solution: "PortfolioSolution", structure: Structure) -> list[Table]:
    """The holdings, and for each of them what each shock alone would ask."""
    status = {"free": "optimal", "lower": "at lower bound", "upper": "at upper bound", "pinned": "pinned by --set"}
    premia = {name: Significant(value * units.BASIS_POINTS.factor) for name, value in solution.premia.items()}
    rows: dict[str, list[Cell]] = {
        name: [value, solution.unconstrained[name], status[solution.status[name]], premia.get(name, "")]
        for name, value in solution.holdings.items()
    }
    about = "premium: the asset's expected excess return, in basis points per period."
    tables = [described(structure, "Portfolio", ["holding", "unconstrained", "", "premium"], rows, about)]
    tables += _slopes_table(solution.slopes, structure)
    varying = np.diag(solution.responses.covariance) > 0
    if not varying.any():
        return tables
    for name in solution.places:
        alone = solution.by_shock[name].tolist()
        shares = (100 * solution.variance_shares[name]).round(4).tolist()
        by_shock = {shock: [alone[k], shares[k]] for k, shock in enumerate(structure.shocks) if varying[k]}
        footnote = ""
        if np.isnan(solution.by_shock[name][varying]).any():
            footnote = "n/a: the shock does not move this excess return."
        if np.count_nonzero(solution.responses.covariance) > varying.sum():
            footnote = f"Shares orthogonalise the correlated shocks, in their declared order. {footnote}".strip()
        header = [f"{name} if alone", "% of excess-return variance"]
        tables.append(described(structure, f"What each shock asks of {name}", header, by_shock, footnote))
    return tables
