"""Figures of paths, one panel for each variable, and saving them."""

import io
import math
import os
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import UsageError, note, printable
from mdlc.files import require_writable, write_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = (".png", ".pdf", ".svg")
MOST_PANELS = 48
# Okabe and Ito's colours, which colour-blind readers can tell apart. The dashes do the same in print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_SHADES = ("0.4", "#009E73", "#CC79A7", "#E69F00")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_BAR_COLOURS = (*COLOURS[:6], "#F0E442", "#999999", "#332288", "#882255", "#117733", "#DDCC77", "#44AA99", "#661100")
_SHADE = 0.18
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
    def labels(self) -> list[str]:
        return (
            [line.label for line in (*self.lines, *self.bars)] + [band.label for band in self.bands] + list(self.shades)
        )


def require_figure_path(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in FORMATS:
        raise UsageError(f"cannot tell the format of the figure '{path}'", hint="End its name in .png, .pdf or .svg.")
    require_writable(path)


def literal(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return printable(text).replace("$", r"\$")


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


def draw(panels: Sequence[Panel], title: str = "") -> "Figure":
    """A grid of panels with one legend. A label has the same colour in all of them."""
    from matplotlib.figure import Figure

    if len(panels) > MOST_PANELS:
        note(f"the figure shows the first {MOST_PANELS} of {len(panels)} panels; choose with --vars")
        panels = panels[:MOST_PANELS]
    count = len(panels)
    columns = 1 + (count > 4) if panels[0].is_wide else _column_count(count)
    rows = math.ceil(count / columns)
    width, height = _WIDE_PANEL if panels[0].is_wide else _panel_size(count, columns)
    labels = list(dict.fromkeys(label for panel in panels for label in panel.labels))
    entry_width = 0.6 + 0.07 * max(
        map(len, labels), default=0
    )  # inches, for a sample of the line and the longest label
    legend_columns = max(1, min(len(labels), int(columns * width / entry_width)))
    legend_rows = math.ceil(len(labels) / legend_columns) if len(labels) > 1 else 0
    margin = 0.3 + 0.2 * legend_rows  # inches, for the title and the legend
    figure = Figure(figsize=(columns * width, rows * height + margin), layout="constrained")
    handles: dict[str, Any] = {}
    for k, panel in enumerate(panels):
        axes = figure.add_subplot(rows, columns, k + 1)
        below = panels[k + columns].x_label if k + columns < count else None
        handles |= _draw_panel(axes, panel, labels)
        _style_axes(axes, panel, wrap=int(width * 12), show_x=below != panel.x_label)
    if len(handles) > 1:
        shown = [label for label in labels if label in handles]
        figure.legend(
            [handles[label] for label in shown], list(map(literal, shown)), loc="outside lower center",
            ncols=legend_columns, frameon=False, fontsize=8.5,
        )  # fmt: skip
    if title:
        figure.suptitle(textwrap.fill(literal(title), int(columns * width * 11)), fontsize=11)
    return figure


def _draw_panel(axes: "Axes", panel: Panel, labels: list[str]) -> dict[str, Any]:
    """Draw the bars and lines, and return what the legend shows for each label."""
    handles: dict[str, Any] = {}
    above = below = np.zeros(1)
    for bar in panel.bars:
        k = labels.index(bar.label) - len(panel.lines)
        colour = _BAR_COLOURS[k % len(_BAR_COLOURS)] if panel.is_wide else COLOURS[k % len(COLOURS)]
        width = 0.85 * (bar.x[1] - bar.x[0] if len(bar.x) > 1 else 1)
        bottom = np.where(bar.y >= 0, above, below)
        handles[bar.label] = axes.bar(bar.x, bar.y, width, bottom=bottom, color=colour, lw=0)
        above, below = above + np.maximum(bar.y, 0), below + np.minimum(bar.y, 0)
    handles |= _draw_bands(axes, panel, labels)
    for k, (label, periods) in enumerate(panel.shades.items()):
        for spell in np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1):
            colour = _SHADES[k % len(_SHADES)]
            handles[label] = axes.axvspan(spell[0] - 0.5, spell[-1] + 0.5, color=colour, alpha=0.18, linewidth=0)
    for mark in panel.marks:
        axes.axvline(mark, color="0.55", linewidth=0.8, linestyle=":")
    if panel.baseline is not None:
        axes.axhline(panel.baseline, color="0.55", linewidth=0.6)
    for line in panel.lines:
        k = labels.index(line.label)
        style: dict[str, Any] = {"color": COLOURS[k % len(COLOURS)], "linestyle": _DASHES[k % len(_DASHES)]}
        if panel.bars or line.is_total:
            style = {"color": "black", "linestyle": "-"}
        style |= {"linewidth": 0.9, "linestyle": "-"} if line.is_thin else {"linewidth": 1.6}
        marker = "o" if len(line.x) <= _MOST_MARKED or line.is_scattered else ""
        style |= {"linestyle": ""} if line.is_scattered else {}
        (handles[line.label],) = axes.plot(line.x, line.y, marker=marker, markersize=3, **style)
    return handles


def _draw_bands(axes: "Axes", panel: Panel, labels: list[str]) -> dict[str, Any]:
    from matplotlib.patches import Patch

    handles: dict[str, Any] = {}
    for band in panel.bands:
        colour = COLOURS[labels.index(band.around) % len(COLOURS) if band.around else 0]
        axes.fill_between(band.x, band.lower, band.upper, color=colour, alpha=_SHADE, linewidth=0)
        handles.setdefault(band.label, Patch(color=colour, alpha=1 - (1 - _SHADE) ** (len(handles) + 1), linewidth=0))
    return handles


def _style_axes(axes: "Axes", panel: Panel, wrap: int, show_x: bool) -> None:
    """The title, wrapped at `wrap` characters, and the labels and ticks."""
    from matplotlib.ticker import MaxNLocator

    axes.set_title(textwrap.fill(literal(panel.title), wrap, max_lines=2, placeholder=" ..."), fontsize=9.5)
    axes.set_ylabel(literal(panel.unit), fontsize=8)
    axes.set_xlabel(literal(panel.x_label) if show_x else "", fontsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8, length=2.5)
    axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-4, 6))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10], min_n_ticks=3))
    axes.yaxis.get_offset_text().set_fontsize(8)
    axes.use_sticky_edges = False
    axes.margins(x=0.02)
    if panel.categories:
        axes.set_xticks(range(len(panel.categories)), map(literal, panel.categories), rotation=30, ha="right")
    else:
        axes.xaxis.set_major_locator(
            MaxNLocator(5, integer=panel.x_label in ("Period", "Year", "Draw"), steps=[1, 2, 5, 10])
        )


def save(figure: "Figure", path: str | os.PathLike[str]) -> None:
    """Equal figures give equal files, and fonts are embedded as journals ask."""
    import matplotlib

    require_figure_path(path)
    kind = Path(path).suffix.lower()[1:]
    metadata = {"png": {"Software": None}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}[kind]
    content = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "mdlc"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        figure.savefig(content, format=kind, dpi=200 if figure.get_figwidth() < 10 else 130, metadata=metadata)
    write_result(path, content.getvalue())
