"""A sheet of panels as shapes and texts. Lengths are in points, from the top left corner."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import printable
from mdlc.report import figures
from mdlc.report.figures import GREY, LABEL_SIZE, OPACITY, Panel, Pen, Sheet
from mdlc.report.vector.axis import Axis, axis_for

_INCH = 72
_LETTER, _LEADING = 0.64, 1.25  # of the font's size: the width of a digit, and the height of a line
_TICK, _GAP, _DOT, _SAMPLE = 2.5, 3.0, 3.5, 18.0  # the last is of a line in the legend
_FRAME = Pen("#000000", 0.8)
_BUCKETS = 1000  # a longer line keeps the lowest and the highest point of each
_TILT = 30  # degrees, of the names of categories


class Shape(NamedTuple):
    """Lines through the rows of `points`, which break at NaN. With a `width` of zero, they enclose a filled area."""

    points: Array
    colour: str
    width: float = 0.0
    dashes: tuple[float, ...] = ()
    opacity: float = 1.0
    is_round: bool = False

    def pieces(self) -> Iterator[list[list[float]]]:
        is_drawn = np.isfinite(self.points).all(axis=1)
        edges = np.flatnonzero(np.diff(is_drawn, prepend=False, append=False)).tolist()
        points = self.points.tolist()
        return (points[start:stop] for start, stop in zip(edges[::2], edges[1::2]))


class Text(NamedTuple):
    """(x, y) is on its baseline, a share `anchor` along it. The `angle` is in degrees, anticlockwise."""

    text: str
    x: float
    y: float
    size: float = LABEL_SIZE
    anchor: float = 0.5
    angle: float = 0.0


class Drawing(NamedTuple):
    width: float
    height: float
    shapes: list[Shape]
    texts: list[Text]


class _Box(NamedTuple):
    """A panel's place, and its axes."""

    left: float
    top: float
    right: float
    bottom: float
    x: Axis
    y: Axis

    def points(self, x: Array | Sequence[float], y: Array | Sequence[float]) -> Array:
        across = self.left + (self.right - self.left) * self.x.shares(x)
        return np.column_stack([across, self.bottom + (self.top - self.bottom) * self.y.shares(y)])


def drawing_of(sheet: Sheet) -> Drawing:
    width, height = (_INCH * length for length in sheet.panel_size)
    top = _GAP + len(sheet.title) * _LEADING * figures.TITLE_SIZE
    legend_top = top + sheet.rows * height
    legend_height = sheet.legend_rows * _LEADING * figures.LEGEND_SIZE + 2 * _GAP
    drawing = Drawing(sheet.columns * width, legend_top + legend_height, [], [])
    drawing.texts.extend(_lines(sheet.title, drawing.width / 2, top, figures.TITLE_SIZE))
    axes = [_axes(sheet, panel) for panel in sheet.panels]
    samples: dict[str, Shape] = {}
    for k, panel in enumerate(sheet.panels):
        row, column = divmod(k, sheet.columns)
        digits = max((len(label) for _, y in axes[column :: sheet.columns] for label in y.labels), default=0)
        beside = range(row * sheet.columns, min((row + 1) * sheet.columns, len(axes)))
        title_lines = max(len(sheet.title_of(sheet.panels[own])) for own in beside)
        tilted = max(map(len, panel.categories), default=0) * _LETTER * LABEL_SIZE * np.sin(np.radians(_TILT))
        box = _Box(
            column * width + (_LEADING + _LETTER * digits) * LABEL_SIZE + _TICK + 3 * _GAP,
            top + row * height + title_lines * _LEADING * figures.PANEL_TITLE_SIZE + 3 * _GAP,
            (column + 1) * width - 3 * _GAP,
            top + (row + 1) * height - 2 * _LEADING * LABEL_SIZE - _TICK - _GAP - min(tilted, height / 3),
            *axes[k],
        )
        drawing.shapes.extend(_contents(sheet, panel, box, samples))
        _add_frame(drawing, box, bool(panel.categories))
        middle = (box.left + box.right) / 2
        drawing.texts.extend(_lines(sheet.title_of(panel), middle, box.top - 2 * _GAP, figures.PANEL_TITLE_SIZE))
        drawing.texts.append(Text(sheet.x_label_of(k), middle, top + (row + 1) * height - _GAP))
        drawing.texts.append(Text(panel.unit, column * width + _GAP + LABEL_SIZE, (box.top + box.bottom) / 2, angle=90))
    if sheet.legend_rows:
        _add_legend(drawing, sheet, samples, legend_top + _GAP)
    return drawing._replace(texts=[own._replace(text=printable(own.text)) for own in drawing.texts if own.text])


def _lines(lines: Sequence[str], x: float, bottom: float, size: float) -> list[Text]:
    return [Text(line, x, bottom - (len(lines) - 1 - k) * _LEADING * size, size) for k, line in enumerate(lines)]


def _axes(sheet: Sheet, panel: Panel) -> tuple[Axis, Axis]:
    across: list[Array | Sequence[float]] = [panel.marks, *(line.x for line in panel.lines)]
    across += [band.x for band in panel.bands]
    across += [(start, end) for _, start, end, _ in figures.spells(panel)]
    up: list[Array | Sequence[float]] = [[] if panel.baseline is None else [panel.baseline]]
    up += [line.y for line in panel.lines] + [side for band in panel.bands for side in (band.lower, band.upper)]
    for bar, bottom, width, _ in sheet.stacked(panel):
        across += [bar.x - width / 2, bar.x + width / 2]
        up += [bottom, bottom + bar.y]
    x = axis_for(across, 0.02, (1, 2, 5, 10), panel.is_counted)
    if panel.categories:
        x = x._replace(ticks=range(len(panel.categories)), labels=panel.categories)
    return x, axis_for(up, 0.05, (1, 2, 2.5, 5, 10), False)


def _contents(sheet: Sheet, panel: Panel, box: _Box, samples: dict[str, Shape]) -> Iterator[Shape]:
    """From the back to the front. It adds to the `samples` the look of each label."""
    low, high = box.y.low, box.y.high
    for bar, bottom, width, colour in sheet.stacked(panel):
        x = bar.x[:, None] + width * np.array([-0.5, 0.5, 0.5, -0.5, np.nan])
        y = bottom[:, None] + bar.y[:, None] * np.array([0, 0, 1, 1, np.nan])
        samples[bar.label] = Shape(box.points(x.ravel(), y.ravel()), colour)
        yield samples[bar.label]
    for band, colour, opacity in sheet.bands(panel):
        outline = box.points(np.append(band.x, band.x[::-1]), np.append(band.lower, band.upper[::-1]))
        samples.setdefault(band.label, Shape(outline, colour, opacity=opacity))
        yield Shape(outline[np.isfinite(outline).all(axis=1)], colour, opacity=OPACITY)
    for label, start, end, colour in figures.spells(panel):
        samples[label] = Shape(box.points([start, end, end, start], [low, low, high, high]), colour, opacity=OPACITY)
        yield samples[label]
    for mark in panel.marks:
        yield Shape(box.points([mark, mark], [low, high]), GREY, 0.8, (1, 1.65))
    if panel.baseline is not None:
        yield Shape(box.points([box.x.low, box.x.high], [panel.baseline] * 2), GREY, 0.6)
    for line in panel.lines:
        pen, points = sheet.pen(panel, line), box.points(line.x, line.y)
        if pen.has_markers:
            samples[line.label] = _dots(points, pen.colour)
            yield samples[line.label]
        if pen.width:
            samples[line.label] = Shape(_thinned(points), *pen[:3])
            yield samples[line.label]


def _dots(points: Array, colour: str) -> Shape:
    """Lines of no length, with round ends."""
    return Shape(_segments(points, points), colour, _DOT, is_round=True)


def _segments(starts: Array, ends: Array) -> Array:
    return np.stack([starts, ends, np.full_like(starts, np.nan)], axis=1).reshape(-1, 2)


def _thinned(points: Array) -> Array:
    length = len(points) // _BUCKETS
    if length < 3 or np.isnan(points).any():
        return points
    heights = points[: length * _BUCKETS, 1].reshape(_BUCKETS, length)
    extremes = length * np.arange(_BUCKETS) + np.array([heights.argmin(axis=1), heights.argmax(axis=1)])
    return points[np.unique([0, *extremes.ravel(), *range(length * _BUCKETS, len(points)), len(points) - 1])]


def _add_frame(drawing: Drawing, box: _Box, is_tilted: bool) -> None:
    """The axes, with their ticks and labels."""
    below = box.points(box.x.ticks, [box.y.low] * len(box.x.ticks))
    beside = box.points([box.x.low] * len(box.y.ticks), box.y.ticks)
    corner = np.array([(box.left, box.top), (box.left, box.bottom), (box.right, box.bottom), (np.nan, np.nan)])
    lines = [corner, _segments(below, below + (0, _TICK)), _segments(beside, beside - (_TICK, 0))]
    drawing.shapes.append(Shape(np.vstack(lines), *_FRAME[:2]))
    for (x, y), label in zip(below.tolist(), box.x.labels):
        text = Text(label, x, y + _TICK + 1 + LABEL_SIZE)
        drawing.texts.append(text._replace(anchor=1.0, angle=_TILT) if is_tilted else text)
    for (x, y), label in zip(beside.tolist(), box.y.labels):
        drawing.texts.append(Text(label, x - _TICK - _GAP, y + LABEL_SIZE / 3, anchor=1.0))
    drawing.texts.append(Text(box.y.factor, box.left - _GAP, box.top - _GAP, anchor=1.0))
    drawing.texts.append(
        Text(box.x.factor, box.right, box.bottom + _TICK + 1 + (1 + _LEADING) * LABEL_SIZE, anchor=1.0)
    )


def _add_legend(drawing: Drawing, sheet: Sheet, samples: dict[str, Shape], top: float) -> None:
    size, step = figures.LEGEND_SIZE, _INCH * sheet.entry_width
    for k, label in enumerate(own for own in sheet.labels if own in samples):
        row, column = divmod(k, sheet.legend_columns)
        left = max(_GAP, (drawing.width - sheet.legend_columns * step) / 2) + column * step
        right, y = left + _SAMPLE, top + (row + 0.5) * _LEADING * size
        sample = samples[label]
        if sample.is_round:
            points = [((left + right) / 2, y)] * 2
        elif sample.width:
            points = [(left, y), (right, y)]
        else:
            points = [(left, y - _GAP), (right, y - _GAP), (right, y + _GAP), (left, y + _GAP)]
        drawing.shapes.append(sample._replace(points=np.array(points)))
        drawing.texts.append(Text(label, right + 2 * _GAP, y + size / 3, size, anchor=0.0))
