"""Text after macro expansion, and the way back from it to the line that the user wrote."""

import re
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from mdlc.errors import Diagnostic, Location

_WORD = re.compile(r"\w+|@\{[^}]*\}")


class Splice(NamedTuple):
    """One `@{...}` on a line: where its value starts and ends, and where the original does."""

    start: int
    end: int
    original_start: int
    original_end: int


class Origin(NamedTuple):
    """Where one expanded line came from."""

    path: str
    line: int
    text: str
    context: tuple[str, ...] = ()
    splices: tuple[Splice, ...] = ()

    def locate(self, column: int = -1) -> Location:
        """The place of a zero-based column of the expanded line; by default, of its first word."""
        original = column if column >= 0 else len(self.text) - len(self.text.lstrip())
        for splice in self.splices:
            if column >= splice.start:
                original = splice.original_start if column < splice.end else column - splice.end + splice.original_end
        word = _WORD.match(self.text, original)
        return Location(self.path, self.line, original + 1, self.text, len(word[0]) if word else 1, self.context)


@dataclass(frozen=True, eq=False)
class Source:
    """A model file with its macros expanded. If expansion failed, `text` is what came before `failure`."""

    path: str
    text: str
    origins: tuple[Origin, ...]
    messages: tuple[Diagnostic, ...] = ()
    failure: tuple[Diagnostic, ...] = ()
    is_strict: bool = True  # unless Dynare's `nostrict` applies

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]

    def locate(self, offset: int = 0) -> Location:
        if not self.origins:
            return Location(self.path, 1, 1, "")
        index = min(bisect_right(self._line_starts, offset), len(self.origins)) - 1
        return self.origins[index].locate(offset - self._line_starts[index])


class Position(NamedTuple):
    """An offset into the expanded text, turned into a file, line and column only when a message needs it."""

    source: Source
    offset: int

    def locate(self) -> Location:
        return self.source.locate(self.offset)

    def moved(self, by: int) -> "Position":
        return Position(self.source, self.offset + by)

    @property
    def line(self) -> int:
        return self.locate().line

    def __repr__(self) -> str:
        return f"@{self.offset}"
