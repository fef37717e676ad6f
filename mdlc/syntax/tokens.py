"""A cursor over the tokens of a short text, for the two embedded languages: macros and MATLAB lines."""

import re
from typing import NamedTuple

from mdlc import limits

NUMBER = r"(?:\d+(?:\.(?![*/^'])\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"
_BRACKETS = {"(": 1, "[": 1, ")": -1, "]": -1}


class Unreadable(Exception):
    """The text is not an expression of the language. `offset` is where reading stopped."""

    def __init__(self, reason: str, offset: int = -1) -> None:
        super().__init__(reason)
        self.offset = offset


class PastLimit(Unreadable):
    """The text may be right, but reading or evaluating it is past a limit."""


def too_deep(offset: int = -1) -> PastLimit:
    return PastLimit(f"the nesting is past the limit of {limits.NESTING:,}", offset)


class Token(NamedTuple):
    kind: str
    text: str
    offset: int
    spaced: bool  # whether white space comes before it


def number_value(text: str) -> float:
    """The exponent may be written with a d, as in Fortran."""
    return float(text.replace("d", "e").replace("D", "e"))


class Cursor:
    def __init__(self, pattern: re.Pattern[str], text: str) -> None:
        """`pattern` has a named group for each kind of token; the group `space` is dropped."""
        self.tokens: list[Token] = []
        spaced = False
        depth = 0
        for match in pattern.finditer(text):
            if match.lastgroup != "space":
                self.tokens.append(Token(match.lastgroup or "", match[0], match.start(), spaced))
            spaced = match.lastgroup == "space"
            depth += _BRACKETS.get(match[0], 0)
            if depth > limits.NESTING + 1:
                raise too_deep(match.start())
            if len(self.tokens) > limits.STATEMENT_TOKENS:
                raise PastLimit(f"the number of tokens is past the limit of {limits.STATEMENT_TOKENS:,}", 0)
        self.tokens.append(Token("end", "", len(text), True))
        self.index = 0

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[min(self.index + ahead, len(self.tokens) - 1)]

    def take(self) -> Token:
        token = self.peek()
        self.index += 1
        return token

    def accept(self, *texts: str) -> Token | None:
        """Take the next token if it is one of these."""
        return self.take() if self.peek().text in texts else None

    def expect(self, text: str) -> Token:
        if self.peek().text != text:
            raise self.unexpected(f"'{text}'" if text else "the end of the line")
        return self.take()

    def unexpected(self, wanted: str) -> Unreadable:
        token = self.peek()
        found = f"'{token.text}'" if token.text else "the end of the line"
        return Unreadable(f"expected {wanted}, found {found}", token.offset)
