"""Tables of paths over time: a row for each variable, with a few dates and a small chart."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.report.table import Cell, Significant, Table, sparkline

_DATES = (0, 1, 4, 8, 20, 2, 12, 39, 3, 16, 30)  # in order of interest


_SMALL = 1e-8  # a whole path below this would print as zeros. Its rounding error has been removed


class Series(NamedTuple):
    """One row. Its chart is of `values - base`."""

    name: str
    description: str
    unit: str
    values: Array
    base: float = 0.0


def path_table(title: str, series: Sequence[Series], width: int, footnote: str, first_period: int = 0) -> Table:
    """As many dates as fit the width."""
    periods = len(series[0].values)
    described = min(26, max(len(one.description) for one in series))
    used = max(len(one.name) for one in series) + described + max(len(one.unit) for one in series) + 8
    is_narrow = width < 72
    chart = min(periods, 8 if is_narrow else 12 if width < 100 else 20)
    interest = [
        date for date in dict.fromkeys((0, 1, 4, periods - 1, *_DATES) if first_period else _DATES) if date < periods
    ]
    interest += [date for date in range(min(periods, 24)) if date not in interest]
    dates = sorted(interest[: max(2 if is_narrow else 3, (width - used - chart) // 10)])
    rows: list[list[Cell]] = []
    for one in series:
        rows.append(
            [
                one.name,
                one.description,
                one.unit,
                *map(Significant if np.abs(one.values).max() < _SMALL else float, one.values[dates].tolist()),
                sparkline((one.values - one.base).tolist(), chart),
            ]
        )
    largest = np.array([np.abs(one.values[dates]).max() for one in series])
    typical = np.median(largest[largest > 1e-12]) if (largest > 1e-12).any() else 1.0
    decimals = int(np.clip(2 - np.floor(np.log10(typical)), 3 + bool(first_period), 8))
    header = [
        "",
        "",
        "unit" if any(one.unit for one in series) else "",
        *(f"t={date + first_period}" for date in dates),
    ]
    span = f"t={first_period}..{periods - 1 + first_period}"
    return Table(title, [*header, span], rows, labels=3, elastic=1, footnote=footnote, decimals=decimals)
