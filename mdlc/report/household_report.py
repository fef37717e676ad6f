"""Tables and figures of the households' stationary policies and distribution."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.households.linear.statistics import QUANTILES, Spread, Statistics
from mdlc.households.problem.stationary import Stationary
from mdlc.report import plain
from mdlc.report.figures import Line, Panel
from mdlc.report.solution_tables import long_name
from mdlc.report.table import Cell, Table

_MOST_LINES = 5
_SHOWN_MASS = 0.999  # an asset's axis ends where this share of households lies below
_FEWEST_POINTS = 8  # on that axis
_LOG_AXIS_SPAN = 30  # an axis that reaches this many times a typical holding is logarithmic
_SMALLEST_TYPICAL = 0.1
_MASS_DECIMALS = 9  # beyond them a mass is rounding error


def distribution_table(stationary: Stationary, statistics: Statistics) -> Table:
    spreads = dict(statistics.assets)
    if len(spreads) > 1:
        spreads["total"] = statistics.wealth
    measures: dict[str, list[float]] = {"mean": [spread.mean for spread in spreads.values()]}
    measures |= {f"{q:.0%} quantile": [spread.quantiles[q] for spread in spreads.values()] for q in QUANTILES}
    measures["Gini coefficient"] = [spread.gini for spread in spreads.values()]
    for label, field in (
        ("lower bound", "at_lower_bound"),
        ("kink", "at_kinks"),
        ("upper bound or top of grid", "at_upper_bound"),
    ):
        masses = [round(getattr(spread, field), _MASS_DECIMALS) for spread in statistics.assets.values()]
        if not np.isnan(masses).all():
            measures[f"mass at {label}"] = masses
    rows: list[list[Cell]] = [
        [label, *values, *[None] * (len(spreads) - len(values))] for label, values in measures.items()
    ]
    mean, largest = statistics.mean_euler_error, statistics.largest_euler_error
    footnote = f"Euler-equation errors, relative: mean {mean:.1e}, largest {largest:.1e}."
    if np.isfinite(statistics.mean_mpc):
        footnote = f"Mean marginal propensity to consume: {statistics.mean_mpc:.4f}. {footnote}"
    size = " × ".join(map(str, stationary.space.shape))
    title = f"Distribution of the {stationary.block.name} ({size} points)"
    return Table(title, ["", *spreads], rows, footnote=footnote, decimals=4)


def distribution_content(stationary: Stationary, statistics: Statistics) -> dict[str, Any]:
    """One block's entry under "households" in `to_dict`."""

    def spread(of: Spread) -> dict[str, Any]:
        numbers = {name: value for name, value in vars(of).items() if name != "quantiles"}
        quantiles = plain.named(list(of.quantiles.values()), [f"p{100 * q:.0f}" for q in of.quantiles])
        return {**plain.named(list(numbers.values()), list(numbers)), "quantiles": quantiles}

    errors = [statistics.mean_euler_error, statistics.largest_euler_error]
    return {
        "method": "endogenous grid" if stationary.block.plan.origin else "newton",
        "points": stationary.space.size,
        "assets": {name: spread(of) for name, of in statistics.assets.items()},
        "wealth": {key: value for key, value in spread(statistics.wealth).items() if not key.startswith("at_")},
        "mean_mpc": plain.numbers(statistics.mean_mpc),
        "euler_error": plain.named(errors, ["mean", "largest"]),
    }


def household_panels(stationary: Stationary, mpc: Array, holdings: Mapping[str, Array]) -> list[Panel]:
    """Against each asset, for a few exogenous states. The other asset is held at its median."""
    block, space = stationary.block, stationary.space
    states = np.unique(np.linspace(0, space.shape[0] - 1, min(space.shape[0], _MOST_LINES)).round().astype(int))
    labels = {
        s: ", ".join(f"{name} = {value:.3g}" for name, value in zip(block.source.processes, space.chain.values[:, s]))
        for s in states
    }
    mass = stationary.mass.reshape(space.shape)
    below = [
        np.cumsum(np.moveaxis(mass, j + 1, 0).reshape(len(grid), -1).sum(axis=1)) for j, grid in enumerate(space.grids)
    ]
    medians = [int(np.searchsorted(cumulative, 0.5)) for cumulative in below]

    def lines(values: Array, x: Array, cut: tuple[slice | int, ...]) -> list[Line]:
        return [Line(labels[s], x, values.reshape(space.shape)[s][cut]) for s in states]

    panels = []
    for j, (asset, grid) in enumerate(zip(block.source.states, space.grids)):
        stop = max(_FEWEST_POINTS, int(np.searchsorted(below[j], _SHOWN_MASS)) + 2)
        x = grid[:stop]
        cut = tuple(slice(stop) if k == j else median for k, median in enumerate(medians))
        scale = _linear_range(x, grid[medians[j]])
        at_start = f"{_title(stationary, asset)}, at the start of the period"
        as_chosen = f"{_title(stationary, asset)}, as chosen"
        for name, values in _curves(stationary, j, mpc).items():
            baseline = 0.0 if name.startswith("Change") else None
            panels.append(Panel(name, "", lines(values, x, cut), baseline, at_start, x_scale=scale))
        for name, values in holdings.items():
            panels.append(Panel(f"Holding {name}", "", lines(values, x, cut), 0.0, as_chosen, x_scale=scale))
        total = Line("all households", x, below[j][:stop], is_total=True)
        panels.append(Panel(f"Distribution of {asset}", "share at or below", [total], 0.0, at_start, x_scale=scale))
    return panels


def _title(stationary: Stationary, name: str) -> str:
    return long_name(stationary.block.structure, name) or name


def _linear_range(x: Array, median: float) -> float | None:
    """The power of ten at which an asset's axis turns logarithmic, or None if it is short enough to stay linear."""
    typical = max(abs(median), abs(x[0]), _SMALLEST_TYPICAL)
    scale = 10.0 ** np.floor(np.log10(typical * 3))
    return scale if x[-1] > _LOG_AXIS_SPAN * scale else None


def _curves(stationary: Stationary, j: int, mpc: Array) -> dict[str, Array]:
    """What is drawn against asset j, by title."""
    source = stationary.block.source
    curves = {}
    for name, values in zip(source.variables, stationary.complete):
        if name not in source.states:
            curves[_title(stationary, name)] = values
    chosen = stationary.policies[stationary.backward.asset_rows[j]]
    curves[f"Change in {source.states[j]}"] = chosen - stationary.space.assets[j]
    if j == 0 and np.isfinite(mpc).all():
        curves["Marginal propensity to consume"] = mpc
    return curves
