"""Tables of data, in text files and spreadsheets."""

import csv
import io
import re
import zipfile

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.errors import listing
from mdlc.matlab.undefined import Unavailable
from mdlc.matlab.values import require_size
from mdlc.syntax.decoding import decode

Rows = list[list[str]]
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip archive; the container of .xls
_CELL = re.compile(r"([A-Z]{1,3})(\d{1,7})")


def is_workbook(content: bytes) -> bool:
    return content.startswith(_WORKBOOK_MARKS)


def read_rows(path: str, content: bytes, sheet: str | int = 1, area: str = "") -> Rows:
    """The text of each cell. `area` is a spreadsheet's range, such as B2:D40."""
    if not is_workbook(content):
        try:
            rows = _delimited(decode(content))
        except csv.Error:
            raise Unavailable(f"mdlc cannot read the table in {path}") from None
    else:
        sheets = all_sheets(path, content)
        numbered: dict[str | int, Rows] = dict([*enumerate(sheets.values(), 1), *sheets.items()])
        if sheet not in numbered:
            raise Unavailable(f"{path} has no sheet {sheet!r}; it has {listing(list(sheets))}")
        rows = numbered[sheet]
    if not area:
        return rows
    first, _, last = area.upper().partition(":")
    (top, left), (bottom, right) = _place(first), _place(last)
    return [row[left : right + 1] for row in rows[top : bottom + 1]]


def first_row(area: str) -> int:
    return _place(area.upper().partition(":")[0])[0] + 1 if area else 1


def _delimited(text: str) -> Rows:
    lines = [line for line in text.split("\n") if line.strip() and not line.lstrip().startswith(("%", "#"))]
    for separator in (";", ",", "\t"):
        if lines and separator in lines[-1].strip().rstrip(";"):
            return [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=separator)]
    return [line.strip().rstrip(";").split() for line in lines]


def _place(cell: str) -> tuple[int, int]:
    if not (match := _CELL.fullmatch(cell)):
        raise Unavailable(f"'{cell}' is no cell of a spreadsheet")
    column = sum((ord(letter) - ord("A") + 1) * 26**k for k, letter in enumerate(reversed(match[1])))
    return int(match[2]) - 1, column - 1


def all_sheets(path: str, content: bytes) -> dict[str, Rows]:
    """Of an .xlsx, .xls or .ods file, by title."""
    from python_calamine import CalamineWorkbook

    from mdlc.matlab.broken_cells import broken_cells

    try:
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
        if archive and sum(entry.file_size for entry in archive.infolist()) > limits.DATA_BYTES:
            raise Unavailable(f"this spreadsheet is past the limit of {limits.DATA_BYTES:,} bytes")
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in book.sheet_names}
        texts = {title: [list(map(str, row)) for row in rows] for title, rows in sheets.items()}
        for title, cell, shown in broken_cells(archive) if archive else ():
            _put(texts[title], *_place(cell), shown)
    except (Unavailable, KeyboardInterrupt, MemoryError):
        raise
    except BaseException:  # the reader's own errors have no common class, and a panic of its is no Exception
        raise Unavailable(f"{path} is damaged, or no spreadsheet that mdlc reads") from None
    return texts


def _put(rows: Rows, row: int, column: int, text: str) -> None:
    """The table grows if the cell lies beyond it."""
    require_size(row + 1, column + 1)
    rows += [[] for _ in range(row + 1 - len(rows))]
    rows[row] += [""] * (column + 1 - len(rows[row]))
    rows[row][column] = text


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return None


def numbers(rows: Rows) -> Array:
    """NaN where a cell is empty or a text."""
    width = max(map(len, rows), default=0)
    require_size(len(rows), width)
    return np.array([[*map(_number, row), *[None] * (width - len(row))] for row in rows], float).reshape(
        len(rows), width
    )


def numbers_only(path: str, content: bytes) -> Array:
    rows = read_rows(path, content)
    if len(set(map(len, rows))) > 1 or any(_number(cell) is None for row in rows for cell in row):
        raise Unavailable(f"{path} is neither a .mat file nor a table of numbers")
    return numbers(rows)


def without_margins(data: Array, columns_too: bool = True) -> Array:
    """Without the outer rows and columns that hold no number."""
    rows, columns = np.nonzero(~np.isnan(data))
    if not len(rows):
        return np.zeros((0, 0))
    data = data[rows.min() : rows.max() + 1]
    return data[:, columns.min() : columns.max() + 1] if columns_too else data
