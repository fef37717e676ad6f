"""The part of matplotlib's own font that a PDF file embeds."""

import io
import unicodedata
import zlib
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from mdlc import cache

_USUAL = {*map(chr, range(32, 127)), "−"}  # always included, so that most figures share one entry of the cache
_SET_ONE_BY_ONE = ("L", "EN", "ES", "ET", "CS", "WS", "ON")  # the Unicode directions that need no shaping
EM = 1000


class Font(NamedTuple):
    """`program` is a TrueType file, compressed. Each character has a glyph's number and a width, of which EM is one."""

    program: bytes
    length: int
    glyphs: dict[str, tuple[int, float]]


def font_with(characters: set[str]) -> Font | None:
    """None if the font lacks one of them, or if they cannot be set side by side from the left."""
    spec = find_spec("matplotlib")  # without importing it
    path = Path(spec.origin).parent / "mpl-data/fonts/ttf/DejaVuSans.ttf" if spec and spec.origin else None
    if not (path and path.is_file()) or any(unicodedata.bidirectional(c) not in _SET_ONE_BY_ONE for c in characters):
        return None
    text = "".join(sorted(characters | _USUAL))
    return cache.remembered("fonts", text, lambda: _subset(path, text))


def _subset(path: Path, text: str) -> Font | None:
    from fontTools import subset

    options = subset.Options(hinting=False, layout_features=[], recalc_timestamp=False)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    with subset.load_font(path, options) as font:
        if not set(map(ord, text)) <= font.getBestCmap().keys():
            return None
        cutter, program = subset.Subsetter(options), io.BytesIO()
        cutter.populate(text=text)
        cutter.subset(font)
        scale, names = EM / font["head"].unitsPerEm, font.getBestCmap()
        glyphs = {c: (font.getGlyphID(names[ord(c)]), scale * font["hmtx"][names[ord(c)]][0]) for c in text}
        font.save(program)
    return Font(zlib.compress(program.getvalue()), len(program.getvalue()), glyphs)
