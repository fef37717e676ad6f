"""What a figure shows, and its look. `plotting.py` draws it with matplotlib, and `vector/` without."""

import math
import os
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import UsageError, note, printable
from mdlc.files import require_writable

FORMATS = (".png", ".pdf", ".svg")
MOST_PANELS = 48
# Okabe and Ito's colours, which colour-blind readers can tell apart. The dashes do the same in print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_SHADES = ("#666666", "#009E73", "#CC79A7", "#E69F00")
_DASHES = ((), (3.7, 1.6), (6.4, 1.6, 1, 1.6), (1, 1.65), (5, 1, 1, 1, 1, 1))  # on and off, in widths of the line
_BAR_COLOURS = (*COLOURS[:6], "#F0E442", "#999999", "#332288", "#882255", "#117733", "#DDCC77", "#44AA99", "#661100")
OPACITY = 0.18  # of a band or a shade
GREY = "#8C8C8C"
TITLE_SIZE, PANEL_TITLE_SIZE, LEGEND_SIZE, LABEL_SIZE = 11, 9.5, 8.5, 8  # points
_WIDE_PANEL = (7.5, 2.4)  # inches
_MOST_MARKED = 8  # a line of more points has no markers


class Line(NamedTuple):
    label: str
    x: Array
    y: Array
    is_total: bool = False
    is_thin: bool = False
    is_scattered: bool = False


class Band(NamedTuple):
    """It has the colour of the line that it is `around`, by default the first. Nested bands darken each other."""

    label: str
    x: Array
    lower: Array
    upper: Array
    around: str | None = None


class Panel(NamedTuple):
    """`baseline` is drawn as a thin rule. `bars` are stacked behind the lines."""

    title: str
    unit: str
    lines: Sequence[Line]
    baseline: float | None = 0.0
    x_label: str = "Period"
    bars: Sequence[Line] = ()
    categories: Sequence[str] = ()  # names for x = 0, 1, ...
    bands: Sequence[Band] = ()
    marks: Sequence[float] = ()  # vertical rules
    is_wide: bool = False  # for a long sample
    shades: Mapping[str, Array] = {}  # by label, the periods that are shaded

    @property
    def is_counted(self) -> bool:
        """Whether x is a whole number."""
        return self.x_label in ("Period", "Year", "Draw")

    @property
    def labels(self) -> list[str]:
        return (
            [line.label for line in (*self.lines, *self.bars)] + [band.label for band in self.bands] + list(self.shades)
        )


def require_figure_path(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in FORMATS:
        raise UsageError(f"cannot tell the format of the figure '{path}'", hint="End its name in .png, .pdf or .svg.")
    require_writable(path)


def _column_count(panels: int) -> int:
    if panels <= 3:
        return panels
    if panels == 4:
        return 2
    if panels <= 12:
        return 3
    return 4 if panels <= 24 else 6


def _panel_size(panels: int, columns: int) -> tuple[float, float]:
    """Width and height, in inches."""
    if panels == 1:
        return 5.6, 3.5
    return (3.6, 2.6) if columns == 2 else (2.9, 2.15)


class Pen(NamedTuple):
    """A `width` of zero joins no points."""

    colour: str
    width: float
    dashes: tuple[float, ...] = ()
    has_markers: bool = False


class Sheet:
    """A grid of panels with one legend. A label has the same colour in all of them. Lengths are in inches."""

    def __init__(self, panels: Sequence[Panel], title: str) -> None:
        if len(panels) > MOST_PANELS:
            note(f"the figure shows the first {MOST_PANELS} of {len(panels)} panels; choose with --vars")
        self.panels = panels = panels[:MOST_PANELS]
        self.columns = 1 + (len(panels) > 4) if panels[0].is_wide else _column_count(len(panels))
        self.rows = math.ceil(len(panels) / self.columns)
        self.panel_size = _WIDE_PANEL if panels[0].is_wide else _panel_size(len(panels), self.columns)
        self.width = self.columns * self.panel_size[0]
        self.labels = list(dict.fromkeys(label for panel in panels for label in panel.labels))
        self.entry_width = 0.6 + 0.07 * max(map(len, self.labels), default=0)  # a sample, and the longest label
        self.legend_columns = max(1, min(len(self.labels), int(self.width / self.entry_width)))
        self.legend_rows = math.ceil(len(self.labels) / self.legend_columns) if len(self.labels) > 1 else 0
        self.title = textwrap.wrap(printable(title), int(self.width * 11))

    @property
    def characters(self) -> set[str]:
        """Of all its text, but the numbers on the axes."""
        texts = [text for panel in self.panels for text in (panel.title, panel.unit, panel.x_label, *panel.categories)]
        return set(printable("".join([*self.title, *self.labels, *texts])))

    def title_of(self, panel: Panel) -> list[str]:
        """Its lines."""
        return textwrap.wrap(printable(panel.title), int(self.panel_size[0] * 12), max_lines=2, placeholder=" ...")

    def x_label_of(self, k: int) -> str:
        """It is left to the panel below, if that has the same."""
        below = [panel.x_label for panel in self.panels[k + self.columns :][:1]]
        return "" if below == [self.panels[k].x_label] else self.panels[k].x_label

    def pen(self, panel: Panel, line: Line) -> Pen:
        k = self.labels.index(line.label)
        is_black = bool(panel.bars) or line.is_total
        colour = "#000000" if is_black else COLOURS[k % len(COLOURS)]
        dashes = () if is_black or line.is_thin else _DASHES[k % len(_DASHES)]
        width = 0.0 if line.is_scattered else 0.9 if line.is_thin else 1.6
        return Pen(colour, width, dashes, len(line.x) <= _MOST_MARKED or line.is_scattered)

    def stacked(self, panel: Panel) -> Iterator[tuple[Line, Array, float, str]]:
        """Each set of bars, with their bottoms, their width and their colour."""
        above = below = np.zeros(1)
        palette = _BAR_COLOURS if panel.is_wide else COLOURS
        for bar in panel.bars:
            colour = palette[(self.labels.index(bar.label) - len(panel.lines)) % len(palette)]
            width = 0.85 * (bar.x[1] - bar.x[0] if len(bar.x) > 1 else 1)
            yield bar, np.where(bar.y >= 0, above, below), width, colour
            above, below = above + np.maximum(bar.y, 0), below + np.minimum(bar.y, 0)

    def bands(self, panel: Panel) -> Iterator[tuple[Band, str, float]]:
        """Each band, with its colour, and the opacity that it has together with those before it."""
        labels = list(dict.fromkeys(band.label for band in panel.bands))
        for band in panel.bands:
            colour = COLOURS[self.labels.index(band.around) % len(COLOURS) if band.around else 0]
            yield band, colour, 1 - (1 - OPACITY) ** (labels.index(band.label) + 1)


def spells(panel: Panel) -> Iterator[tuple[str, float, float, str]]:
    """Each stretch that is shaded: its label, its ends and its colour."""
    for k, (label, periods) in enumerate(panel.shades.items()):
        for spell in np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1):
            yield label, spell[0] - 0.5, spell[-1] + 0.5, _SHADES[k % len(_SHADES)]
