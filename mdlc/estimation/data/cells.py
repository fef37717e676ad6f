"""Finding the observed series in a table of cells, and reading their numbers."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import listing, nearest
from mdlc.estimation.data.dates import Calendar, is_date, is_shuffled, read_dates

Rows = Sequence[Sequence[str]]
_MISSING = frozenset(["", ".", "..", "...", "-", "--", ":", *"na nan n/a n.a. #n/a #na <na> null none nat".split()])
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eEdD][-+]?\d+)?", re.ASCII)
_COMPUTED = re.compile(r"=[^=]|#[A-Z/0]+[!?]")  # a formula or its error, where a number was meant
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+") for mark in ".,"}
_SUMMARY = re.compile(r"(grand |sub)?totals?|sums?|means?|averages?|std\.?|units?", re.IGNORECASE)
_TIME = re.compile(r"(observation_)?dates?|years?|time|periods?|obs|t|quarters?|months?|", re.IGNORECASE)
_MOSTLY = 0.7
_HEADER_ROWS = 200  # that are searched for the names


class BadData(Exception):
    """The cause, with the row if there is one; then a hint."""


class Series(NamedTuple):
    """`values` is by period and name, with NaN for what is missing."""

    values: Array
    calendar: Calendar | None = None
    notes: tuple[str, ...] = ()


def place_of(name: str, cells: Sequence[str]) -> int | None:
    """Another letter case counts only if the name is not there as it stands."""
    cleaned = [cell.strip().strip("'\"#% \ufeff") for cell in cells]
    for places in ([k for k, cell in enumerate(cleaned) if fold(cell) == fold(name)] for fold in (str, str.lower)):
        if len(places) > 1:
            raise BadData(f"it has {len(places)} series named '{name}'", "Keep one of them.")
        if places:
            return places[0]
    return None


def lacking_names(names: Sequence[str], known: Sequence[str]) -> BadData:
    lacking = [name for name in names if place_of(name, known) is None]
    near = nearest(lacking[0], [cell for cell in known if cell not in names]) if lacking else None
    shown = [cell[:20] for cell in known if cell.strip() and not _NUMBER.fullmatch(cell.strip())]
    found = f"It has {listing(shown, 12)}." if shown else "It has no names."
    hint = f"Is it '{near}'? " if near else ""
    return BadData(f"it has no series {listing(lacking or names)}", f"{hint}{found} Each must have its name in varobs.")


def _count_in(row: Sequence[str], names: Sequence[str]) -> int:
    cells = {cell.strip().strip("'\"#% \ufeff").lower() for cell in row}
    return sum(name.lower() in cells for name in names)


def split_text(text: str, names: Sequence[str]) -> tuple[Rows, str]:
    """The cells, and their separator: the one that shows most of the names in one row, and then the most cells."""
    lines = [line.lstrip("#%") for line in text.split("\n")]  # NumPy writes the names as a comment

    def split(separator: str, some: Sequence[str]) -> Rows:
        if separator == " ":
            return [line.split() for line in some]
        return [next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in some]

    def merit(separator: str) -> tuple[int, int]:
        return max((_count_in(row, names), len(row)) for row in split(separator, lines[:_HEADER_ROWS]))

    try:
        separator = max([*";\t,|", " "], key=merit)
        return split(separator, lines), separator
    except csv.Error as error:
        raise BadData(f"it is no table: {error}", "Save it as CSV.") from None


def read_series(rows: Rows, names: Sequence[str], separator: str = "", first_row: int = 1) -> Series:
    """The row with the names may follow titles. If the names stand in the first column, the series are rows."""
    top = max(range(min(len(rows), _HEADER_ROWS)), key=lambda k: _count_in(rows[k], names), default=None)
    header = [] if top is None else list(rows[top])
    if top is None or _count_in(header, names) < len(names):
        if _count_in([row[0] for row in rows if row], names) == len(names) > 1:
            width = max(map(len, rows))
            turned = list(zip(*([*row, *[""] * (width - len(row))] for row in rows if row)))
            return _Table(turned[0], list(enumerate(turned[1:], 2)), names, separator, "column").series()
        raise lacking_names(names, header)
    return _Table(header, list(enumerate(rows[top + 1 :], first_row + top + 1)), names, separator, "row").series()


class _Table:
    def __init__(
        self,
        header: Sequence[str],
        rows: list[tuple[int, Sequence[str]]],
        names: Sequence[str],
        separator: str,
        noun: str,
    ) -> None:
        self.names, self.separator, self.noun = names, separator, noun
        filled = [_width(row) for _, row in rows if any(map(str.strip, row))]
        has_row_names = separator and filled and min(filled) == max(filled) == _width(header) + 1  # as R writes them
        is_counter = [row[0].strip() for _, row in rows[:2] if row] == ["1", "2"]
        has_labels = is_counter or not all(_NUMBER.fullmatch(row[0].strip()) for _, row in rows if row)
        self.header = ["", *header] if has_row_names and has_labels else list(header)
        self.places = [place_of(name, self.header) or 0 for name in names]
        if len(set(self.places)) < len(names):
            raise BadData("two observed variables differ only in letter case, and it has one series for both", "")
        self.rows = self._body(rows)

    def _cells(self, row: Sequence[str]) -> list[str]:
        cells = [row[k] if k < len(row) else "" for k in self.places]
        return [re.sub(r"[\s'\u200b]", "", cell).replace("\u2212", "-") for cell in cells]

    def _body(self, rows: list[tuple[int, Sequence[str]]]) -> list[tuple[int, Sequence[str]]]:
        """Without empty lines, a row of units below the names, and notes or empty cells at the end."""

        def has_number(row: Sequence[str]) -> bool:
            return any(_NUMBER.fullmatch(cell) or _COMPUTED.match(cell) for cell in self._cells(row))

        def is_missing(row: Sequence[str]) -> bool:
            return any(map(str.strip, row)) and all(cell.lower() in _MISSING for cell in self._cells(row))

        def is_period(row: Sequence[str]) -> bool:
            is_dated = any(is_date(cell) or re.match(r"\W*\d", cell) for cell in row[:1])
            is_marked = is_dated or (any(self._cells(row)) and not has_dates)
            has_date = has_dates and is_date(row[0]) and any(self._cells(row))
            return has_number(row) or has_date or (is_missing(row) and is_marked)

        firsts = [row[0] for _, row in rows if row and row[0].strip()]
        has_dates = 0 not in self.places and sum(map(is_date, firsts)) > _MOSTLY * len(firsts)
        is_one_column = _width(self.header) == 1
        kept = [(k, row) for k, row in rows if len(row) > 1 or any(map(str.strip, row)) or is_one_column]
        periods = [k for k, (_, row) in enumerate(kept) if is_period(row)]
        if not any(has_number(row) for _, row in kept):
            raise BadData("it has no numbers below the names", "")
        while periods[0] and self.separator and not has_dates and not any(map(str.strip, kept[periods[0] - 1][1])):
            periods[0] -= 1  # a row of empty cells is a period too
        return kept[periods[0] : periods[-1] + 1]

    def series(self) -> Series:
        for number, row in self.rows if self.separator else ():
            fewest = _width(self.header) if self.separator == " " else max(self.places) + 1
            if _width(row) > _width(self.header) or len(row) < fewest > 1:
                hint = "With decimal commas, separate the cells by semicolons." * (_width(row) > _width(self.header))
                raise BadData(f"{self.noun} {number} has {len(row)} cells for {_width(self.header)} names", hint)
        self._require_periods()
        table = [self._cells(row) for _, row in self.rows]
        decimal = self._decimal_mark(table)
        values = np.array(
            [
                [self._number(cell, decimal, number, name) for cell, name in zip(cells, self.names)]
                for (number, _), cells in zip(self.rows, table)
            ]
        )
        return self._dated(values)

    def _labels(self) -> Iterator[list[str]]:
        """The first two columns that are not observed."""
        for k in [k for k in range(len(self.header)) if k not in self.places][:2]:
            yield [row[k].strip() if k < len(row) else "" for _, row in self.rows]

    def _require_periods(self) -> None:
        """A total below the data, or a row of units above them, must not pass for a period."""
        for labels in self._labels():
            worded = [label for label in labels if not _NUMBER.fullmatch(label)]
            has_dates = sum(map(is_date, worded)) > _MOSTLY * len(labels)
            for (number, _), label in zip(self.rows, labels):
                if (has_dates and not is_date(label)) or _SUMMARY.fullmatch(label.rstrip(":")):
                    raise BadData(
                        f"{self.noun} {number} has '{label[:30]}' where the others have a period", "Remove it."
                    )
            if has_dates and is_shuffled(labels):
                raise BadData("its dates are not in order", "Sort the rows by date.")

    def _decimal_mark(self, table: Rows) -> str:
        """1,234 may be either. Any other number with a mark tells which, and so does a separator of semicolons."""
        seen: dict[str, int] = {}
        doubtful = None
        for (number, _), cells in zip(self.rows, table):
            for cell in filter(_NUMBER.fullmatch, cells):
                marks = re.findall(r"[.,]", cell)
                if marks and not _GROUPED[marks[-1]].fullmatch(cell):
                    seen.setdefault(marks[-1], number)
                elif marks == [","]:
                    doubtful = doubtful or (number, cell)
        if len(seen) > 1:
            raise BadData(
                f"{self.noun} {seen['.']} has a decimal point, and {self.noun} {seen[',']} a decimal comma", ""
            )
        if doubtful and not seen and self.separator != ";":
            raise BadData(f"{self.noun} {doubtful[0]}: '{doubtful[1]}' may have a decimal comma, or be thousands", "")
        return next(iter(seen), "," if doubtful else ".")

    def _number(self, cell: str, decimal: str, number: int, name: str) -> float:
        if cell.lower() in _MISSING:
            return math.nan
        whole, mark, rest = cell.partition(decimal)
        grouping = "," if decimal == "." else "."
        whole = whole.replace(grouping, "") if _GROUPED[grouping].fullmatch(whole) else whole
        try:
            value = (
                float(f"{whole}{'.' * bool(mark)}{rest}".lower().replace("d", "e")) if _NUMBER.fullmatch(cell) else None
            )
        except ValueError:
            value = None
        if value is None or not math.isfinite(value):
            hint = "Write a plain number, or leave the cell empty if it is missing."
            if cell.startswith("="):
                hint = "The formula's value was not saved. Open the file in a spreadsheet program, and save it."
            raise BadData(f"{self.noun} {number} has '{cell[:30]}' for {name}, which is no number", hint)
        return value

    def _dated(self, values: Array) -> Series:
        for labels in self._labels():
            if found := read_dates(labels):
                months, step = found
                for (number, _), label, before, month in zip(self.rows[1:], labels[1:], months, months[1:]):
                    if month - before != step:
                        hint = "Give each period one row, in order. Leave the cells of a missing period empty."
                        raise BadData(f"{self.noun} {number}: the date {label} does not follow the one before", hint)
                if step > 0:
                    return Series(values, Calendar(months[0], step))
                return Series(
                    values[::-1], Calendar(months[-1], -step), ("its dates run backwards, so it is reversed",)
                )
        for name, labels in zip((cell for k, cell in enumerate(self.header) if k not in self.places), self._labels()):
            numbers = [float(label) for label in labels if label.isdecimal()] if _TIME.fullmatch(name.strip()) else []
            if len(numbers) == len(labels) and numbers[0] > numbers[-1] and numbers == sorted(numbers, reverse=True):
                raise BadData(f"its column '{name.strip()}' falls, so time runs backwards", "Put the oldest row first.")
        return Series(values)


def _width(row: Sequence[str]) -> int:
    """Without empty cells at the end."""
    return max((k + 1 for k, cell in enumerate(row) if cell.strip()), default=0)
