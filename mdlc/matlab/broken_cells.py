"""The cells of an .xlsx file that hold an error, or a formula that was never computed. The reader drops them."""

import re
from collections.abc import Iterator
from xml.etree import ElementTree
from zipfile import ZipFile

_BOOK, _RELATIONS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
_SUSPECT = re.compile(rb"""\bt=["']e["']|<(\w+:)?f\b""")  # a sheet without these needs no second reading


def broken_cells(archive: ZipFile) -> Iterator[tuple[str, str, str]]:
    """Each one's sheet, its name such as C20, and what it shows: `#DIV/0!`, or the formula."""
    if not {_BOOK, _RELATIONS} <= set(archive.namelist()):
        return
    targets = {own.get("Id"): own.get("Target", "") for own in ElementTree.fromstring(archive.read(_RELATIONS))}
    for sheet in ElementTree.fromstring(archive.read(_BOOK)).iterfind(".//{*}sheet"):
        target = next(targets[value] for key, value in sheet.items() if key.endswith("}id"))
        content = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        if _SUSPECT.search(content):
            for cell in ElementTree.fromstring(content).iterfind(".//{*}c[@r]"):
                if shown := _fault(cell):
                    yield sheet.get("name", ""), cell.get("r", ""), shown


def _fault(cell: ElementTree.Element) -> str:
    value, formula = cell.findtext("{*}v"), cell.findtext("{*}f")
    if cell.get("t") == "e":
        return value or "#VALUE!"
    is_unsaved = formula is not None and not value and cell.get("t") not in ("str", "inlineStr")
    return f"={formula}" if is_unsaved else ""
