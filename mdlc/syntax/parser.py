"""Parsing one statement, or one line of a block, with the LALR grammar."""

import io
from functools import cache
from pathlib import Path
from typing import Any

import lark

from mdlc import cache as store
from mdlc import limits
from mdlc.syntax.builder import Builder
from mdlc.syntax.keywords import BLOCKS
from mdlc.syntax.lexer import Word
from mdlc.syntax.mistakes import explain

_STARTS = sorted({"declaration", "command", "bellman", "periods", "objective"} | {rule for rule, _ in BLOCKS.values()})


def _tables() -> bytes:
    grammar = Path(__file__).with_name("grammar.lark").read_text("utf-8")
    saved = io.BytesIO()
    lark.Lark(grammar, parser="lalr", lexer="basic", start=_STARTS, transformer=Builder()).save(saved)
    return saved.getvalue()


@cache
def _grammar() -> lark.Lark:
    return lark.Lark.load(io.BytesIO(store.remembered("grammar", lark.__version__, _tables)))


def parse_words(words: list[Word], start: str) -> Any:
    """The node for `words`, which end with their semicolon or with whatever stands in its place."""
    require_within_limits(words)
    parser = _grammar().parse_interactive("", start=start)
    feed: Any = parser.parser_state.feed_token
    try:
        for index, word in enumerate(words):  # noqa: B007 - the handler reads it
            feed(word)
    except lark.UnexpectedToken as error:
        raise explain(words, index, set(error.expected), start) from None
    return feed(Word("$END", "", words[-1].at), True)


def require_within_limits(words: list[Word]) -> None:
    """Bound the size and the depth of the tree. Signs, powers and comparisons can nest without parentheses."""
    if len(words) <= limits.NESTING:
        return
    if len(words) > limits.STATEMENT_TOKENS:
        raise limits.past_limit("the number of tokens in this statement", limits.STATEMENT_TOKENS, words[0].at)
    levels = [[0, 0]]  # for each open parenthesis, its comparisons, and the signs and powers of its current factor
    chained, previous = 0, ""
    for word in words:
        kind = word.type
        if kind in ("_OPEN", "_OPEN_LIST"):
            levels.append([0, 0])
        elif kind in ("_CLOSE", "_CLOSE_LIST") and len(levels) > 1:
            chained -= sum(levels.pop())
        elif kind in ("ORDER", "EQUALITY"):
            levels[-1][0] += 1
            chained += 1
        elif kind in ("PLUS", "MINUS") and previous not in ("NAME", "NUMBER", "_CLOSE"):
            levels[-1][1] += 1
            chained += 1
        elif kind in ("PLUS", "MINUS", "TIMES", "DIVIDE", "_COMMA"):
            chained -= levels[-1][1]
            levels[-1][1] = 0
        previous = kind
        # The innermost parenthesis may be a lead or a lag, which nests nothing.
        if len(levels) > limits.NESTING + 2 or chained > limits.NESTING + 2:
            raise limits.past_limit("the nesting of this expression", limits.NESTING, word.at)
