"""Dates in the usual spellings, as months since the year 0."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_YEAR = r"(?P<year>[12]\d{3})"
_PIVOT = 45  # a year of two digits below this is in the 2000s
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}\W*[qt](?P<quarter>0?[1-4])",
        r"[qt](?P<quarter>[1-4])\W*(?P<year>\d\d|\d{4})",
        r"(?P<quarter>[1-4])[qt]\W*(?P<year>\d\d|\d{4})",
        rf"{_YEAR}\W*(?P<quarter>i|ii|iii|iv)",
        rf"{_YEAR}\W*m(?P<month>\d\d?)",
        rf"{_YEAR}[-/:](?P<part>\d\d?)",
        rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.]\d\d?(?:[ t][\d:.+z]*)?",
        r"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.](?P<year>\d\d|\d{4})(?: [\d:]*)?",
        r"(?:\d\d?\W*)?(?P<name>[a-z]{3})[a-z]*\W*(?:\d\d?, *)?(?P<year>\d\d|\d{4})",
        rf"{_YEAR}(?P<month>[01]\d)(?:[0-3]\d)?",
        rf"{_YEAR}\W*(?P<name>[a-z]{{3}})[a-z]*",
        rf"{_YEAR}(?:[.,](?P<fraction>\d+))?[ya]?",
    )
]
_STEPS = (1, 3, 6, 12)  # in months
_REGULAR = 0.7  # the share of equal steps that makes a column one of dates


class Calendar(NamedTuple):
    """The `first` period's month, and the months in a period."""

    first: int
    step: int

    def label(self, period: int) -> str:
        year, month = divmod(self.first + period * self.step, 12)
        part = {1: f"M{month + 1:02}", 3: f"Q{month // 3 + 1}", 6: f"H{month // 6 + 1}"}.get(self.step, "")
        return f"{year}{part}"

    def year(self, period: int) -> float:
        return (self.first + period * self.step) // self.step * self.step / 12


def _month(text: str, is_other_reading: bool) -> int | None:
    """Some spellings have two readings: day or month first; and 1995:2 or 1995.2 as a month, or as a quarter."""
    match = next(filter(None, (spelling.fullmatch(text.strip(" '").lower()) for spelling in _SPELLINGS)), None)
    if match is None:
        return None
    parts = {name: part for name, part in match.groupdict().items() if part}
    year = int(parts["year"])
    year += 0 if year > 99 else 2000 if year < _PIVOT else 1900
    if "name" in parts:
        month = _MONTHS.index(parts["name"]) + 1 if parts["name"] in _MONTHS else 0
    elif "fraction" in parts and not is_other_reading:
        month = round(12 * float(f"0.{parts['fraction']}")) + 1
    elif quarter := parts.get("quarter") or (is_other_reading and (parts.get("part") or parts.get("fraction"))):
        month = 3 * int(_ROMAN.get(quarter, quarter)) - 2
    else:
        month = int(parts.get("month") or parts.get("part") or parts.get("second" if is_other_reading else "first", 1))
    return 12 * year + month - 1 if 1 <= month <= 12 else None


def is_date(text: str) -> bool:
    return any(_month(text, is_other_reading) is not None for is_other_reading in (False, True))


def is_shuffled(cells: Sequence[str]) -> bool:
    """Whether dates run neither forwards nor backwards, in either reading."""
    for is_other_reading in (False, True):
        months = [month for cell in cells if (month := _month(cell, is_other_reading)) is not None]
        if len(months) == len(cells) and months in (sorted(months), sorted(months, reverse=True)):
            return False
    return read_dates(cells) is None  # which tells the row, if only a few are out of place


def read_dates(cells: Sequence[str]) -> tuple[list[int], int] | None:
    """Each cell's month, and the usual step between them, which is negative if the newest is first; or None."""
    best: tuple[int, list[int], int] | None = None
    for is_other_reading in (False, True):
        months = [month for cell in cells if (month := _month(cell, is_other_reading)) is not None]
        if len(months) == len(cells) > 1:
            step, count = Counter(b - a for a, b in zip(months, months[1:])).most_common(1)[0]
            if abs(step) in _STEPS and count >= _REGULAR * (len(months) - 1) and (best is None or count > best[0]):
                best = count, months, step
    return best[1:] if best else None
