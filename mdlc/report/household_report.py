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
_SHOWN_MASS = 0.999


def distribution_table(stationary: Stationary, statistics: Statistics) -> Table:
    spreads = {**statistics.assets, **({"total": statistics.wealth} if len(statistics.assets) > 1 else {})}
    measures: dict[str, list[float]] = {"mean": [spread.mean for spread in spreads.values()]}
    measures |= {f"{q:.0%} quantile": [spread.quantiles[q] for spread in spreads.values()] for q in QUANTILES}
    measures["Gini coefficient"] = [spread.gini for spread in spreads.values()]
    for label, field in (
        ("lower bound", "at_lower_bound"),
        ("kink", "at_kinks"),
        ("upper bound or top of grid", "at_upper_bound"),
    ):
        masses = [round(getattr(spread, field), 9) for spread in statistics.assets.values()]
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
    return Table(
        f"Distribution of the {stationary.block.name} ({size} points)",
        ["", *spreads],
        rows,
        footnote=footnote,
        decimals=4,
    )


def distribution_content(stationary: Stationary, statistics: Statistics) -> dict[str, Any]:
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
    block, space, structure = stationary.block, stationary.space, stationary.block.structure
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

    def title(name: str) -> str:
        return long_name(structure, name) or name

    panels = []
    for j, (asset, grid) in enumerate(zip(block.source.states, space.grids)):
        stop = max(8, int(np.searchsorted(below[j], _SHOWN_MASS)) + 2)
        x = grid[:stop]
        scale = 10.0 ** np.floor(np.log10(max(abs(grid[medians[j]]), abs(grid[0]), 0.1) * 3))
        axis: dict[str, Any] = {
            "x_label": f"{title(asset)}, at the start of the period",
            "x_scale": scale if x[-1] > 30 * scale else None,
        }
        cut = tuple(slice(stop) if k == j else median for k, median in enumerate(medians))
        curves = {
            title(name): stationary.complete[row]
            for row, name in enumerate(block.source.variables)
            if name not in block.source.states
        }
        curves[f"Change in {asset}"] = stationary.policies[stationary.backward.asset_rows[j]] - space.assets[j]
        curves |= {"Marginal propensity to consume": mpc} if np.isfinite(mpc).all() and j == 0 else {}
        for name, values in curves.items():
            lines = [Line(labels[s], x, values.reshape(space.shape)[s][cut]) for s in states]
            panels.append(Panel(name, "", lines, 0.0 if name.startswith("Change") else None, **axis))
        for name, table in holdings.items():
            lines = [Line(labels[s], x, table.reshape(space.shape)[s][cut]) for s in states]
            panels.append(Panel(f"Holding {name}", "", lines, 0.0, **{**axis, "x_label": f"{title(asset)}, as chosen"}))
        panels.append(
            Panel(
                f"Distribution of {asset}",
                "share at or below",
                [Line("all households", x, below[j][:stop], is_total=True)],
                0.0,
                **axis,
            )
        )
    return panels
