"""Figures of paths, one panel for each variable, and saving them."""

import io
import math
import os
import textwrap
import warnings
from collections.abc import Sequence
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
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MOST_MARKED = 8  # a line of more points has no markers


class Line(NamedTuple):
    label: str
    x: Array
    y: Array
    is_total: bool = False


class Panel(NamedTuple):
    """`baseline` is drawn as a thin rule. `bars` are stacked behind the lines."""

    title: str
    unit: str
    lines: Sequence[Line]
    baseline: float | None = 0.0
    x_label: str = "Period"
    bars: Sequence[Line] = ()
    x_scale: float | None = None  # where a symmetric log axis turns linear
    categories: Sequence[str] = ()  # names for x = 0, 1, ...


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
    columns = _column_count(count)
    rows = math.ceil(count / columns)
    width, height = _panel_size(count, columns)
    labels = list(dict.fromkeys(line.label for panel in panels for line in (*panel.lines, *panel.bars)))
    entry_width = 0.6 + 0.07 * max(map(len, labels))  # inches, for a sample of the line and the longest label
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
        colour = COLOURS[(labels.index(bar.label) - len(panel.lines)) % len(COLOURS)]
        handles[bar.label] = axes.bar(bar.x, bar.y, 0.85, bottom=np.where(bar.y >= 0, above, below), color=colour, lw=0)
        above, below = above + np.maximum(bar.y, 0), below + np.minimum(bar.y, 0)
    if panel.baseline is not None:
        axes.axhline(panel.baseline, color="0.55", linewidth=0.6)
    for line in panel.lines:
        k = labels.index(line.label)
        style: dict[str, Any] = {"color": COLOURS[k % len(COLOURS)], "linestyle": _DASHES[k % len(_DASHES)]}
        if panel.bars or line.is_total:
            style = {"color": "black", "linestyle": "-"}
        marker = "o" if len(line.x) <= _MOST_MARKED else ""
        (handles[line.label],) = axes.plot(line.x, line.y, linewidth=1.6, marker=marker, markersize=3, **style)
    return handles


def _style_axes(axes: "Axes", panel: Panel, wrap: int, show_x: bool) -> None:
    """The title, wrapped at `wrap` characters, and the labels and ticks."""
    from matplotlib.ticker import MaxNLocator, ScalarFormatter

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
    elif panel.x_scale:
        axes.set_xscale("symlog", linthresh=panel.x_scale)
        axes.xaxis.set_major_formatter(ScalarFormatter())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=panel.x_label == "Period", steps=[1, 2, 5, 10]))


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
