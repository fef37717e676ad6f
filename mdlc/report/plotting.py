"""Drawing a figure with matplotlib, and saving it."""

import io
import os
import unicodedata
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from mdlc.errors import printable, warn
from mdlc.files import write_result
from mdlc.report import figures
from mdlc.report.figures import GREY, LABEL_SIZE, OPACITY, Panel, Sheet

_SAMPLE = 8  # characters in a warning
_EAST_ASIAN = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL")


def _literal(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return "\n".join(map(printable, text.split("\n"))).replace("$", r"\$")


def draw(sheet: Sheet) -> Figure:
    with matplotlib.rc_context({"font.family": _families(sheet.characters)}):
        margin = 0.3 + 0.2 * sheet.legend_rows  # inches, for the title and the legend
        figure = Figure(figsize=(sheet.width, sheet.rows * sheet.panel_size[1] + margin), layout="constrained")
        handles: dict[str, Any] = {}
        for k, panel in enumerate(sheet.panels):
            axes = figure.add_subplot(sheet.rows, sheet.columns, k + 1)
            handles |= _draw_panel(axes, panel, sheet)
            axes.set_title(_literal("\n".join(sheet.title_of(panel))), fontsize=figures.PANEL_TITLE_SIZE)
            axes.set_xlabel(_literal(sheet.x_label_of(k)), fontsize=LABEL_SIZE)
            _style_axes(axes, panel)
        if len(handles) > 1:
            shown = [label for label in sheet.labels if label in handles]
            figure.legend(
                [handles[label] for label in shown], list(map(_literal, shown)), loc="outside lower center",
                ncols=sheet.legend_columns, frameon=False, fontsize=figures.LEGEND_SIZE,
            )  # fmt: skip
        if sheet.title:
            figure.suptitle(_literal("\n".join(sheet.title)), fontsize=figures.TITLE_SIZE)
    return figure


def _families(characters: set[str]) -> list[str]:
    """The usual fonts, and then any of this machine's that have the characters which those lack."""
    families = list(matplotlib.rcParams["font.family"])
    lacking = {own for own in characters if not own.isascii()}
    if lacking:
        lacking -= _drawn_by(font_manager.findfont(font_manager.FontProperties()), lacking)
    if lacking:
        listed = {font.fname for font in font_manager.fontManager.ttflist}
        for path in sorted(set(font_manager.findSystemFonts()) - listed):  # installed since matplotlib made its list
            with suppress(OSError, RuntimeError, ValueError, NotImplementedError):
                font_manager.fontManager.addfont(path)
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name) if lacking else ():
        is_plain = font.style == "normal" and font.weight in (400, "normal") and "Last Resort" not in font.name
        if lacking and is_plain and (drawn := _drawn_by(font.fname, lacking)):
            families.append(font.name)
            lacking -= drawn
    if lacking:
        sample = "".join(sorted(lacking))[:_SAMPLE]
        script = unicodedata.name(sample[0], "its script").split()[0]
        family = "Noto Sans CJK" if script in _EAST_ASIAN else f"Noto Sans {script.title()}"
        warn(f"no font on this machine has {sample}, so the figure shows boxes", hint=f"Install one, such as {family}.")
    return families


def _drawn_by(path: str, characters: set[str]) -> set[str]:
    try:
        known = font_manager.get_font(path).get_charmap()
    except (OSError, RuntimeError):
        return set()
    return {own for own in characters if ord(own) in known}


def _draw_panel(axes: Axes, panel: Panel, sheet: Sheet) -> dict[str, Any]:
    """Draw the bars and lines, and return what the legend shows for each label."""
    handles: dict[str, Any] = {}
    for bar, bottom, width, colour in sheet.stacked(panel):
        handles[bar.label] = axes.bar(bar.x, bar.y, width, bottom=bottom, color=colour, linewidth=0)
    for band, colour, opacity in sheet.bands(panel):
        axes.fill_between(band.x, band.lower, band.upper, color=colour, alpha=OPACITY, linewidth=0)
        handles.setdefault(band.label, Patch(color=colour, alpha=opacity, linewidth=0))
    for label, start, end, colour in figures.spells(panel):
        handles[label] = axes.axvspan(start, end, color=colour, alpha=OPACITY, linewidth=0)
    for mark in panel.marks:
        axes.axvline(mark, color=GREY, linewidth=0.8, linestyle=":")
    if panel.baseline is not None:
        axes.axhline(panel.baseline, color=GREY, linewidth=0.6)
    for line in panel.lines:
        pen = sheet.pen(panel, line)
        style = (0, pen.dashes) if pen.dashes and pen.width else "-" if pen.width else ""
        (handles[line.label],) = axes.plot(
            line.x, line.y, color=pen.colour, linewidth=pen.width, linestyle=style, marker="o" * pen.has_markers,
            markersize=3,
        )  # fmt: skip
    return handles


def _style_axes(axes: Axes, panel: Panel) -> None:
    axes.set_ylabel(_literal(panel.unit), fontsize=LABEL_SIZE)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=LABEL_SIZE, length=2.5, labelfontfamily=matplotlib.rcParams["font.family"])
    axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-4, 6))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10], min_n_ticks=3))
    axes.yaxis.get_offset_text().set_fontsize(LABEL_SIZE)
    axes.use_sticky_edges = False
    axes.margins(x=0.02)
    if panel.categories:
        axes.set_xticks(range(len(panel.categories)), map(_literal, panel.categories), rotation=30, ha="right")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=panel.is_counted, steps=[1, 2, 5, 10]))


def rendered(figure: Figure, kind: str) -> bytes:
    """Equal figures give equal files, and fonts are embedded as journals ask."""
    metadata = {"png": {"Software": None}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}[kind]
    content = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "mdlc"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout|Matplotlib currently does not support")
        figure.savefig(content, format=kind, dpi=200 if figure.get_figwidth() < 10 else 130, metadata=metadata)
    return content.getvalue()


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    write_result(path, rendered(figure, Path(path).suffix.lower()[1:]))
