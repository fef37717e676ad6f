"""Tables of data, in text files and spreadsheets."""

import csv
import io
import re
import zipfile
from xml.etree import ElementTree

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.matlab.undefined import Unavailable
from mdlc.matlab.values import require_size
from mdlc.syntax.decoding import decode

Rows = list[list[str]]
_CELL = re.compile(r"([A-Z]{1,3})(\d{1,7})")


def read_rows(path: str, content: bytes, sheet: str | int = 1, area: str = "") -> Rows:
    """The text of each cell. `area` is a spreadsheet's range, such as B2:D40."""
    if path.lower().endswith(".xls"):
        raise Unavailable(f"mdlc does not read the old Excel format of {path}. Save it as .xlsx or .csv")
    try:
        rows = _sheet(content, sheet) if path.lower().endswith(".xlsx") else _delimited(decode(content))
    except (zipfile.BadZipFile, ElementTree.ParseError, KeyError, IndexError, csv.Error):
        raise Unavailable(f"mdlc cannot read the table in {path}") from None
    if not area:
        return rows
    (top, left), (bottom, right) = map(_place, area.upper().split(":"))
    return [row[left : right + 1] for row in rows[top : bottom + 1]]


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


def _sheet(content: bytes, sheet: str | int) -> Rows:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(entry.file_size for entry in archive.infolist()) > limits.DATA_BYTES:
        raise Unavailable(f"this spreadsheet is past the limit of {limits.DATA_BYTES:,} bytes")

    def found(name: str, tag: str) -> list[ElementTree.Element]:
        if name not in archive.namelist():
            return []
        return ElementTree.fromstring(archive.read(name)).findall(f".//{{*}}{tag}")

    sheets = found("xl/workbook.xml", "sheet")
    chosen = sheets[sheet - 1] if isinstance(sheet, int) else {entry.get("name"): entry for entry in sheets}[sheet]
    key = next(value for name, value in chosen.items() if name.endswith("}id"))
    targets = {link.get("Id"): link.get("Target", "") for link in found("xl/_rels/workbook.xml.rels", "Relationship")}
    shared = ["".join(entry.itertext()) for entry in found("xl/sharedStrings.xml", "si")]
    cells = {}
    for cell in found(f"xl/{targets[key].removeprefix('/xl/')}", "c"):
        value = cell.findtext("{*}v") or "".join(part.text or "" for part in cell.findall(".//{*}t"))
        cells[_place(cell.get("r", ""))] = shared[int(value)] if cell.get("t") == "s" else value
    height, width = (1 + max((place[k] for place in cells), default=-1) for k in (0, 1))
    require_size(height, width)
    return [[cells.get((i, j), "") for j in range(width)] for i in range(height)]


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
