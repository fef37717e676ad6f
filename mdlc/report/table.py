"""A table, and its forms as aligned text, HTML and CSV."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import printable

Cell = str | float | int | None
_ROUNDING = 1e-12  # a smaller number prints as zero, unless it is `Significant`
_LARGEST_PLAIN = 1e9
_FEWEST_DECIMALS = 4
_MOST_DECIMALS = 6
_LARGE = 1e4  # a column that reaches this has two decimals
_NARROWEST_LABEL = 14  # characters that an elastic column keeps, if it names the row
_NARROWEST_REMARK = 30  # and if it does not
_NUMBERS_AT_ONCE = 20_000
_GAP = "  "
_BARS = "▁▂▃▄▅▆▇█"
_ASCII = str.maketrans(dict(zip(_BARS, "_.,-~=*#")) | {"─": "-", "…": "~", "×": "x", "±": "+/-"})


class Significant(float):
    """A number that is no rounding error however small it is, and so never prints as zero."""


class Table(NamedTuple):
    """The first `labels` columns name the row, and repeat if the table is cut into panels to fit.

    The column `elastic`, a description, is the one that gives way when space is short.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    labels: int = 1
    elastic: int | None = None
    footnote: str = ""
    decimals: int | None = None


def format_column(cells: Sequence[Cell], decimals: int | None) -> list[str]:
    """Numbers share their decimal places where that leaves each of them three digits."""
    tiny = 0.0
    if decimals is None:
        decimals = _shared_decimals(cells)
        tiny = 10.0 ** (1 - decimals)
    fixed = f"%.{decimals}f"
    last_place = 10.0**-decimals

    def is_plain(cell: float) -> bool:
        if type(cell) is Significant and 0 < abs(cell) < last_place:
            return False
        return tiny <= abs(cell) < _LARGEST_PLAIN or abs(cell) <= _ROUNDING

    texts = [fixed % cell if isinstance(cell, float) and is_plain(cell) else _odd(cell) for cell in cells]
    negative_zero = fixed % -0.0
    return [text[1:] if text == negative_zero else text for text in texts]


def _shared_decimals(cells: Sequence[Cell]) -> int:
    sizes = [size for cell in cells if isinstance(cell, float) and _ROUNDING < (size := abs(cell)) < math.inf]
    if max(sizes, default=1.0) >= _LARGE:
        return 2
    needed = 2 - math.floor(math.log10(min(sizes, default=1.0)))
    return min(max(_FEWEST_DECIMALS, needed), _MOST_DECIMALS)


def _odd(cell: Cell) -> str:
    """A cell that fixed decimal places do not suit."""
    if not isinstance(cell, float):
        return "" if cell is None else printable(str(cell))
    return "n/a" if math.isnan(cell) else f"{cell:.2e}"


def _width(text: str) -> int:
    """In a terminal's cells: an accent takes none, and a Chinese character two."""
    if text.isascii():
        return len(text)
    letters = [c for c in text if not unicodedata.combining(c)]
    return len(letters) + sum(unicodedata.east_asian_width(c) in "WF" for c in letters)


def _fitted(text: str, width: int, right: bool) -> str:
    if _width(text) > width:
        text = text[:width]
        while _width(text) > width - 1:
            text = text[:-1]
        text += "…"
    padding = " " * (width - _width(text))
    return padding + text if right else text + padding


def _aligned(texts: list[str], width: int, right: bool) -> list[str]:
    if "".join(texts).isascii() and max(map(len, texts)) <= width:
        return [text.rjust(width) for text in texts] if right else [text.ljust(width) for text in texts]
    return [_fitted(text, width, right) for text in texts]


def as_text(table: Table, width: int) -> str:
    """Aligned columns, cut into panels if they do not fit in `width` characters."""
    cells = [[row[j] for row in table.rows] for j in range(len(table.header))]
    columns = [[printable(head), *format_column(column, table.decimals)] for head, column in zip(table.header, cells)]
    right = [j >= table.labels and any(not isinstance(c, str | None) for c in column) for j, column in enumerate(cells)]
    widths = [max(map(len if "".join(column).isascii() else _width, column)) for column in columns]
    shown = list(range(len(columns)))
    if table.elastic is not None:
        others = sum(widths) - widths[table.elastic] + len(_GAP) * (len(widths) - 1)
        narrowest = _NARROWEST_LABEL if table.elastic < table.labels else _NARROWEST_REMARK
        widths[table.elastic] = min(widths[table.elastic], max(width - others, narrowest))
        if not any(columns[table.elastic][1:]):
            shown.remove(table.elastic)
    aligned = [_aligned(*column) for column in zip(columns, widths, right)]
    lines = textwrap.wrap(printable(table.title), width)
    for number, panel in enumerate(_panels(shown, widths, table.labels, width)):
        rows = zip(*(aligned[j] for j in panel))
        head, *body = (_GAP.join(row).rstrip() for row in rows)
        rule = "─" * min(width, sum(widths[j] + len(_GAP) for j in panel) - len(_GAP))
        if number:
            lines.append("")
        if head:
            lines.append(head)
        lines += [rule, *body]
    return "\n".join(lines + textwrap.wrap(printable(table.footnote), width))


def _panels(shown: list[int], widths: list[int], labels: int, width: int) -> list[list[int]]:
    """The columns of each panel. All start with those that name the row."""
    names = [j for j in shown if j < labels]
    panels = [list(names)]
    for j in shown[len(names) :]:
        if len(panels[-1]) > len(names) and sum(widths[k] + len(_GAP) for k in panels[-1]) + widths[j] > width:
            panels.append(list(names))
        panels[-1].append(j)
    return panels if shown else []


def as_html(table: Table) -> str:
    from html import escape

    columns = [format_column([row[j] for row in table.rows], table.decimals) for j in range(len(table.header))]
    is_text = [j < table.labels or all(isinstance(row[j], str) for row in table.rows) for j in range(len(columns))]
    styles = [' style="text-align: left"' if own else "" for own in is_text]

    def row(texts: Iterable[str], tag: str) -> str:
        cells = (f"<{tag}{style}>{escape(text)}</{tag}>" for style, text in zip(styles, texts))
        return f"<tr>{''.join(cells)}</tr>"

    body = row(table.header, "th") + "".join(row(texts, "td") for texts in zip(*columns))
    footnote = f"<p>{escape(table.footnote)}</p>" if table.footnote else ""
    return f"<p><b>{escape(table.title)}</b></p><table>{body}</table>{footnote}"


def csv_line(cells: Iterable[Cell]) -> str:
    return ",".join(map(_csv_cell, cells)) + "\n"


def numbered_lines(values: Array) -> Iterator[bytes]:
    """CSV lines that count from one. orjson gives the same shortest digits as `repr`, twenty times as fast."""
    import orjson

    step = max(1, _NUMBERS_AT_ONCE // values.shape[1])
    for first in range(0, len(values), step):
        block = np.ascontiguousarray(values[first : first + step], float)
        lines = [orjson.dumps(row, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1] for row in block]
        text = b"".join([b"%d,%b\n" % pair for pair in enumerate(lines, first + 1)])
        yield text if np.isfinite(block).all() else text.replace(b"null", b"")


def _csv_cell(cell: Cell) -> str:
    if isinstance(cell, float):
        return repr(float(cell)) if math.isfinite(cell) else ""
    if not isinstance(cell, str):
        return "" if cell is None else str(cell)
    text = printable(cell)
    if text.lstrip().startswith(("=", "+", "-", "@")):  # a spreadsheet would run it
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search('[",;]', text) else text


def sparkline(values: Sequence[float], length: int = 16) -> str:
    """A chart one line high, whose range includes zero. Each bar is the most extreme of the values it stands for."""
    count = min(length, len(values))
    bars = [max(values[i * len(values) // count : (i + 1) * len(values) // count], key=abs) for i in range(count)]
    low, high = min(0.0, *bars), max(0.0, *bars)
    if not (high > low and all(map(math.isfinite, bars))):
        return "─" * count
    return "".join(_BARS[round((bar - low) / (high - low) * (len(_BARS) - 1))] for bar in bars)


def for_encoding(text: str, encoding: str | None) -> str:
    """The text with plain stand-ins for rules and charts, if the terminal cannot show them."""
    try:
        (_BARS + "─…×±").encode(encoding or "ascii")
    except (UnicodeError, LookupError):
        return text.translate(_ASCII)
    return text
