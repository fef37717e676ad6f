"""A drawing as an SVG element. Its text stays text, so the browser finds a font for any script."""

from html import escape

from mdlc.report.vector.drawing import Drawing, Shape, Text

_ANCHORS = {0.0: "start", 0.5: "middle", 1.0: "end"}


def as_svg(drawing: Drawing, description: str) -> str:
    head = (
        f'<svg viewBox="0 0 {drawing.width:.1f} {drawing.height:.1f}" width="{drawing.width:.1f}pt" role="img" '
        f'aria-label="{escape(description)}" font-family="DejaVu Sans, Verdana, sans-serif" stroke-linejoin="round">'
    )
    return "\n".join([head, *map(_shape, drawing.shapes), *map(_text, drawing.texts), "</svg>"])


def _shape(shape: Shape) -> str:
    path = "".join("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in piece) for piece in shape.pieces())
    if not shape.width:
        return f'<path d="{path}" fill="{shape.colour}" opacity="{shape.opacity:.2f}"/>'
    style = f'stroke="{shape.colour}" stroke-width="{shape.width}"' + ' stroke-linecap="round"' * shape.is_round
    if shape.dashes:
        style += f' stroke-dasharray="{" ".join(f"{length * shape.width:.2f}" for length in shape.dashes)}"'
    return f'<path d="{path}" fill="none" {style}/>'


def _text(text: Text) -> str:
    place = f'x="{text.x:.1f}" y="{text.y:.1f}"'
    if text.angle:
        place += f' transform="rotate({-text.angle} {text.x:.1f} {text.y:.1f})"'
    return f'<text {place} font-size="{text.size}" text-anchor="{_ANCHORS[text.anchor]}">{escape(text.text)}</text>'
