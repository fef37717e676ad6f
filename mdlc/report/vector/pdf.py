"""A drawing as a PDF file of one page, with its font embedded, as journals ask. The reference is ISO 32000-1."""

import math
import string
import zlib

from mdlc.report.vector.drawing import Drawing, Shape, Text
from mdlc.report.vector.font import EM, Font, font_with

_METRICS = (
    "/Flags 32 /FontBBox [-1021 -463 1794 1233] /ItalicAngle 0 /Ascent 929 /Descent -236 /CapHeight 729 /StemV 80"
)


def as_pdf(drawing: Drawing) -> bytes | None:
    """None if its text needs another font."""
    font = font_with({c for text in drawing.texts for c in text.text})
    if font is None:
        return None
    upside_down = f"1 0 0 -1 0 {drawing.height:.2f} cm 1 j"
    page = [upside_down, *map(_shape, drawing.shapes), *(_text(text, font) for text in drawing.texts)]
    opacities = sorted({_percent(shape) for shape in drawing.shapes})
    states = " ".join(f"/A{own} << /ca {own / 100} >>" for own in opacities)
    objects = [
        b"<< /Type /Catalog /Pages 2 0 R >>",
        b"<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
        f"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 {drawing.width:.2f} {drawing.height:.2f}] /Contents 4 0 R "
        f"/Resources << /Font << /F 5 0 R >> /ExtGState << {states} >> >> >>".encode(),
        _stream(zlib.compress("\n".join(page).encode())),
        *_font_objects(font),
    ]
    return _file(objects)


def _percent(shape: Shape) -> int:
    return round(100 * shape.opacity)


def _shape(shape: Shape) -> str:
    colour = " ".join(f"{level / 255:.3f}" for level in bytes.fromhex(shape.colour[1:]))
    lines = []
    for (x, y), *rest in shape.pieces():
        lines += [f"{x:.2f} {y:.2f} m", *(f"{x:.2f} {y:.2f} l" for x, y in rest)]
    if not lines:
        return ""
    if not shape.width:
        return f"q /A{_percent(shape)} gs {colour} rg {' '.join(lines)} f Q"
    dashes = " ".join(f"{length * shape.width:.2f}" for length in shape.dashes)
    return f"q {colour} RG {shape.width} w {shape.is_round:d} J [{dashes}] 0 d {' '.join(lines)} S Q"


def _text(text: Text, font: Font) -> str:
    numbers, widths = zip(*(font.glyphs[c] for c in text.text))
    cos, sin = math.cos(math.radians(text.angle)), math.sin(math.radians(text.angle))
    place = f"{cos:.4f} {-sin:.4f} {-sin:.4f} {-cos:.4f} {text.x:.2f} {text.y:.2f} Tm"
    back = -text.anchor * sum(widths) * text.size / EM
    return f"BT /F {text.size} Tf {place} {back:.2f} 0 Td <{''.join(f'{own:04X}' for own in numbers)}> Tj ET"


def _font_objects(font: Font) -> list[bytes]:
    """Objects 5 to 9. The last maps glyphs back to characters, so that the text can be searched and copied."""
    digest = zlib.crc32(font.program)  # the format wants six letters that tell one subset from another
    name = "".join(string.ascii_uppercase[digest // 26**k % 26] for k in range(6)) + "+DejaVuSans"
    widths = " ".join(f"{number} [{width:.0f}]" for number, width in font.glyphs.values())
    pairs = [f"<{number:04X}> <{c.encode('utf-16-be').hex()}>" for c, (number, _) in font.glyphs.items()]
    to_unicode = [
        "/CIDInit /ProcSet findresource begin 12 dict begin begincmap /CMapName /Characters def /CMapType 2 def",
        "1 begincodespacerange <0000> <FFFF> endcodespacerange",
        *(f"1 beginbfchar {pair} endbfchar" for pair in pairs),
        "endcmap CMapName currentdict /CMap defineresource pop end end",
    ]
    dictionaries = [
        f"/Type /Font /Subtype /Type0 /BaseFont /{name} /Encoding /Identity-H "
        "/DescendantFonts [6 0 R] /ToUnicode 9 0 R",
        f"/Type /Font /Subtype /CIDFontType2 /BaseFont /{name} /FontDescriptor 7 0 R /CIDToGIDMap /Identity "
        f"/CIDSystemInfo << /Registry (Adobe) /Ordering (Identity) /Supplement 0 >> /W [{widths}]",
        f"/Type /FontDescriptor /FontName /{name} {_METRICS} /FontFile2 8 0 R",
    ]
    streams = [_stream(font.program, f"/Length1 {font.length}"), _stream(zlib.compress("\n".join(to_unicode).encode()))]
    return [*(f"<< {own} >>".encode() for own in dictionaries), *streams]


def _stream(compressed: bytes, more: str = "") -> bytes:
    return (
        f"<< /Filter /FlateDecode /Length {len(compressed)} {more} >>\nstream\n".encode() + compressed + b"\nendstream"
    )


def _file(objects: list[bytes]) -> bytes:
    """The objects, numbered from one, and the table of where each starts."""
    body, table = b"%PDF-1.4\n%\xe2\xe3\xcf\xd3\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, content in enumerate(objects, 1):
        table += f"{len(body):010d} 00000 n \n"
        body += b"%d 0 obj\n%b\nendobj\n" % (number, content)
    trailer = f"trailer\n<< /Size {len(objects) + 1} /Root 1 0 R >>\nstartxref\n{len(body)}\n%%EOF\n"
    return body + (table + trailer).encode()
