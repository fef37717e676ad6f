"""Tables of paths over time: a row for each variable, with a few dates and a small chart."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.report.table import Cell, Significant, Table, sparkline

_DATES = (0, 1, 4, 8, 20, 2, 12, 39, 3, 16, 30)  # in order of interest
_EARLY_PERIODS = 24  # which fill whatever room those leave
_SMALL = 1e-8  # a whole path below this would print as zeros. Its rounding error has been removed
_ROUNDING = 1e-12  # a row below this has no say in the number of decimals
_MOST_DECIMALS = 8

# Widths, in characters.
_NARROW = 72
_WIDE = 100
_DESCRIPTION = 26
_GAPS = 8
_DATE = 10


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
    name_width = max(len(one.name) for one in series)
    description_width = min(_DESCRIPTION, max(len(one.description) for one in series))
    unit_width = max(len(one.unit) for one in series)
    chart_width = min(periods, _chart_width(width))
    room = width - name_width - description_width - unit_width - chart_width - _GAPS
    fewest_dates = 2 if width < _NARROW else 3
    dates = _dates(periods, max(fewest_dates, room // _DATE), with_last=first_period != 0)
    rows: list[list[Cell]] = []
    for one in series:
        kind = Significant if np.abs(one.values).max() < _SMALL else float
        chart = sparkline((one.values - one.base).tolist(), chart_width)
        rows.append([one.name, one.description, one.unit, *map(kind, one.values[dates].tolist()), chart])
    decimals = _decimals(series, dates, fewest=4 if first_period else 3)
    header = ["", "", "unit" if unit_width else ""]
    header += [f"t={date + first_period}" for date in dates]
    header.append(f"t={first_period}..{periods - 1 + first_period}")
    return Table(title, header, rows, labels=3, elastic=1, footnote=footnote, decimals=decimals)


def _chart_width(width: int) -> int:
    if width < _NARROW:
        return 8
    return 12 if width < _WIDE else 20


def _dates(periods: int, count: int, with_last: bool) -> list[int]:
    """The `count` dates of most interest, in order. The last is among them in a path that may end somewhere new."""
    preferred = (0, 1, 4, periods - 1, *_DATES) if with_last else _DATES
    candidates = dict.fromkeys((*preferred, *range(_EARLY_PERIODS)))
    return sorted([date for date in candidates if date < periods][:count])


def _decimals(series: Sequence[Series], dates: list[int], fewest: int) -> int:
    """Enough for three digits of the median row."""
    largest = np.array([np.abs(one.values[dates]).max() for one in series])
    moving = np.sort(largest[largest > _ROUNDING])
    middle = moving[(len(moving) - 1) // 2 : len(moving) // 2 + 1]  # np.median would import numpy.ma, which is slow
    typical = middle.mean() if len(moving) else 1.0
    return int(np.clip(2 - np.floor(np.log10(typical)), fewest, _MOST_DECIMALS))
