"""The points of a sweep: a grid, or a table that a spreadsheet saved."""

import csv
import itertools
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from mdlc import limits
from mdlc.errors import Location, ModelFileError, UsageError
from mdlc.syntax.decoding import read_text

_NAME = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_NUMBERS = re.compile(r"[^A-Za-z\d]*\d(?:[^A-Za-z]|(?<=[\d.])[eE])*")
_COMMENT = re.compile(r"sep=|#(?!\S+[!?]|N/?[A-Z]\b)")  # but #DIV/0! and #N/A are a spreadsheet's failed cells
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3} ?%?")  # such as 1,250: its mark may group thousands
_SEPARATORS = "\t;|,"  # the comma is last, since it may be a decimal mark
_LONGEST_LINE = 100_000  # characters read of a line: the csv module refuses a cell much longer

_Line = tuple[int, str]  # a line's number and its text


def as_points(vary: Mapping[str, Iterable[float]] | Sequence[Mapping[str, float]]) -> list[dict[str, float]]:
    """A grid's points, with the last parameter changing fastest; or the listed points, checked."""
    try:
        if isinstance(vary, Mapping):
            if any(isinstance(values, str | bytes) for values in vary.values()):
                raise TypeError
            axes = {name: [float(value) for value in values] for name, values in vary.items()}
            require_few(math.prod(map(len, axes.values())))
            points = [dict(zip(axes, values)) for values in itertools.product(*axes.values())]
        else:
            points = [{name: float(value) for name, value in point.items()} for point in vary]
    except (TypeError, ValueError, AttributeError):
        raise UsageError("a sweep takes a mapping from parameters to lists of numbers, or a list of points") from None
    require_few(len(points))
    if not points or not points[0]:
        raise UsageError("there is nothing to vary", hint="Pass --vary name=first:last:count, or --points FILE.")
    if any(point.keys() != points[0].keys() or not all(map(math.isfinite, point.values())) for point in points):
        raise UsageError("every point must give a finite number for the same parameters")
    return [{name: point[name] for name in points[0]} for point in points]


def require_few(count: float) -> None:
    if count > limits.SWEEP_POINTS:
        raise UsageError(f"the number of points is past the limit of {limits.SWEEP_POINTS:,}")


def read_points(path: str | os.PathLike[str]) -> list[dict[str, float]]:
    """A CSV file with a parameter's name above each column.

    Commas, semicolons or tabs separate cells. A title above the names, blank rows and empty columns are passed over.
    """
    if not os.path.exists(path):
        raise UsageError(f"there is no file of points '{path}'")
    try:
        return _read(Path(path))
    except ModelFileError as error:
        raise UsageError.of(error.diagnostics) from None


def _separator(line: str) -> str:
    return next((mark for mark in _SEPARATORS if mark in line), ";")


def _cells(line: str, separator: str) -> list[str]:
    row = next(csv.reader([line[:_LONGEST_LINE]], delimiter=separator, skipinitialspace=True))
    return [cell.strip(" \t\xa0'\"") for cell in row]


def _filled_lines(path: Path) -> list[_Line]:
    """Those that are neither blank nor comments."""
    lines = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if line.strip(' \t,;|"\xa0') and not _COMMENT.match(line.lstrip('" ')):
            lines.append((number, line))
    return lines


def _first_row(path: Path, lines: Sequence[_Line]) -> int:
    """Where the points start among the lines. The names stand just above."""
    texts = [text for _, text in lines]
    below_top = range(1, len(texts))
    numeric = (i for i in below_top if _NUMBERS.fullmatch(texts[i]))
    partly = (i for i in below_top if any(map(_NUMBERS.fullmatch, re.split(f"[{_SEPARATORS}]", texts[i]))))
    start = next(itertools.chain(numeric, partly), None)
    if start is None:
        number, text = lines[0] if lines else (1, "")
        where = Location(str(path), number, 1, text)
        raise ModelFileError("the file needs a row of parameter names, then a row of numbers for each point", where)
    separator = _separator(texts[start - 1])
    while start > 1 and not all(_NAME.fullmatch(cell) for cell in _cells(texts[start - 1], separator) if cell):
        start -= 1  # that was a faulty row of numbers
    return start


def _names(path: Path, number: int, header: str) -> list[str]:
    """The name above each column, which is empty where there is none."""
    names = _cells(header, _separator(header))
    for name in filter(None, names):
        if not _NAME.fullmatch(name) or names.count(name) > 1:
            problem = "heads two columns" if names.count(name) > 1 else "is not the name of a parameter"
            where = Location(str(path), number, header.find(name) + 1, header, len(name))
            raise ModelFileError(f"'{name}' {problem}", where)
    return names


def _decimal_marks(cells: Iterable[str], header: str) -> str:
    """Those of the cells that leave no doubt. Failing any, semicolons in the header mean decimal commas."""
    clear = "".join(cell for cell in cells if not _GROUPED.fullmatch(cell))
    marks = "".join(mark for mark in ".," if mark in clear)
    return marks or ("," if ";" in header else ".")


def _read(path: Path) -> list[dict[str, float]]:
    lines = _filled_lines(path)
    start = _first_row(path, lines)
    header_number, header = lines[start - 1]
    names = _names(path, header_number, header)
    separator = _separator(header)
    rows = [(number, line, _cells(line, separator)) for number, line in lines[start:]]
    decimal = _decimal_marks((cell for _, _, row in rows for cell in row), header)
    points = []
    for number, line, row in rows:
        point = {}
        for k, (name, cell) in enumerate(itertools.zip_longest(names, row, fillvalue="")):
            where = Location(str(path), number, max(line.find(cell), 0) + 1, line, len(cell))
            if name:
                point[name] = _number(cell, name, decimal, where)
            elif cell and not (k == 0 and cell.isdigit()):  # a data frame's index has no name
                hint = "Is it half of a number with a decimal comma?"
                raise ModelFileError(f"'{cell}' has no parameter's name above it", where, hint)
        points.append(point)
    return points


def _number(cell: str, name: str, decimal: str, where: Location) -> float:
    """`decimal` holds the decimal marks that the rest of the file uses."""
    text = cell.replace("−", "-")
    scale = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").strip()
    grouped = _GROUPED.fullmatch(cell)
    if grouped and grouped[1] != decimal:
        raise ModelFileError(
            f"'{cell}' is ambiguous: its '{grouped[1]}' may mark decimals or thousands",
            where,
            "Use one decimal mark throughout, and no grouping. A fourth decimal settles it too.",
        )
    try:
        value = float(text.replace(",", ".")) / scale
    except ValueError:
        value = math.nan
    if not cell:
        raise ModelFileError(f"this row has no value for '{name}'", where)
    if not math.isfinite(value) or "_" in text:
        raise ModelFileError(f"'{cell}' is not a number, and stands under '{name}'", where)
    return value
