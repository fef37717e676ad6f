"""The words of a statement."""

import re
from typing import NamedTuple

from mdlc.syntax.source import Position, Source

_BLANK = r"(?:[\s\u200b]+|//[^\n]*|%[^\n]*|/\*.*?\*/)*+"
_WORD = re.compile(
    _BLANK
    + r"""(?:(?P<_PERP>⟂|⊥|_\|_)
    |(?P<NAME>[A-Za-z_][A-Za-z0-9_]*(?:\.[A-Za-z_][A-Za-z0-9_]*)*)
    |(?P<DATE>[0-9]{4}(?:[Qq][1-4]|[Mm](?:1[0-2]|0?[1-9])|[SsHh][12]|[YyAa])\b)
    |(?P<NUMBER>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)
    |(?P<_OPEN>\()|(?P<_CLOSE>\))|(?P<TIMES>\*)|(?P<PLUS>\+)|(?P<MINUS>-)|(?P<OPEN_COMMENT>/\*)|(?P<DIVIDE>/)
    |(?P<_POWER>\^)|(?P<_SEMICOLON>;)|(?P<EQUALITY>[=!]=)|(?P<_EQUALS>=)|(?P<ORDER>[<>]=?)|(?P<_COMMA>,)
    |(?P<_COLON>:)|(?P<_OPEN_LIST>\[)|(?P<_CLOSE_LIST>\])|(?P<_HASH>\#)|(?P<_PIPE>\|)
    |(?P<STRING>'[^'\n]*(?:\n[^';]*)?'|"[^"\n]*")|(?P<LATEX>\$[^$]{0,2000}\$)|(?P<STRAY>.)|(?P<EOF>\Z))""",
    re.VERBOSE | re.DOTALL,
)
_EXPECTATION_LENGTH = len("expectation")  # checked first, which spares lowering the case of every word


class Word(NamedTuple):
    """A token as Lark's parser takes it: `type` is a terminal of the grammar."""

    type: str
    text: str
    at: Position

    @property
    def end(self) -> int:
        return self.at.offset + len(self.text)


def next_word(source: Source, offset: int) -> Word:
    """The first word at or after the offset, past white space and comments."""
    match = _WORD.match(source.text, offset)
    assert match is not None and match.lastgroup is not None  # STRAY and EOF match anything
    kind = match.lastgroup
    text = match[kind]
    at = Position(source, match.start(kind))
    is_expectation = len(text) == _EXPECTATION_LENGTH and text.lower() == "expectation"
    if is_expectation and next_word(source, match.end()).type == "_OPEN":
        return Word("EXPECTATION", "EXPECTATION", at)
    return Word(kind, text, at)


def starts_line(word: Word) -> bool:
    text, offset = word.at.source.text, word.at.offset
    return not text[text.rfind("\n", 0, offset) + 1 : offset].strip()
