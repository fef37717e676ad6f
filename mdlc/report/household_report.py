"""Tables of the households' stationary policies and distribution."""

from typing import Any

import numpy as np

from mdlc.households.linear.budget import budget_of
from mdlc.households.linear.statistics import QUANTILES, Spread, Statistics
from mdlc.households.problem.stationary import Stationary
from mdlc.report import plain
from mdlc.report.table import Cell, Table

_MASS_DECIMALS = 9  # beyond them a mass is rounding error


def distribution_table(stationary: Stationary, statistics: Statistics) -> Table:
    spreads = dict(statistics.assets)
    budget = budget_of(stationary)
    if budget and (len(spreads) > 1 or budget.prices[0] < 0):
        spreads["wealth"] = statistics.wealth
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
    if np.isnan(mean):
        footnote = "No Euler-equation errors: every cell with households holds a bound or a jump."
    if np.isfinite(statistics.mean_mpc):
        footnote = f"Mean marginal propensity to consume: {statistics.mean_mpc:.4f}. {footnote}"
    if "wealth" in spreads and budget and len(budget.prices) > 1 and not np.allclose(budget.prices, 1):
        terms = " + ".join(f"{price:.4g}*{name}" for price, name in zip(budget.prices, statistics.assets))
        footnote = f"wealth: {terms.replace('+ -', '- ')}. {footnote}"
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
