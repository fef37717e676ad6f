"""Cutting MATLAB text into simple statements and the words of control flow. `statements.py` nests them."""

import re
from typing import NamedTuple

from mdlc import limits
from mdlc.errors import ModelFileError
from mdlc.syntax import mistakes, tree
from mdlc.syntax.lexer import Word
from mdlc.syntax.matlab import nodes
from mdlc.syntax.matlab.parser import STRING, Parser
from mdlc.syntax.source import Position
from mdlc.syntax.tokens import Unreadable

_PIECES = rf"""(?P<string>{STRING})|(?P<open>[(\[{{])|(?P<close>[)\]}}])|(?P<stop>[;,\n]|\Z)
    |(?P<equals>(?<![=~!<>])=(?!=))|\w+|."""
# A model file has Dynare's comments too, and a MATLAB file has Octave's.
_IN_MODEL = re.compile(
    rf"(?P<skip>\.\.\.[^\n]*\n?|/\*.*?\*/|(?:%|//)[^\n]*)|(?P<comment>/\*)|{_PIECES}", re.VERBOSE | re.DOTALL
)
_IN_FILE = re.compile(rf"(?P<skip>\.\.\.[^\n]*\n?|[%\#][^\n]*)|{_PIECES}", re.VERBOSE | re.DOTALL)
_PATH = re.compile(r"[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*", re.ASCII)
_HEAD = re.compile(r"([A-Za-z_]\w*)(\s*)(.*)", re.DOTALL | re.ASCII)
_ARGUMENT = re.compile(r"""'((?:[^']|'')*)'|"([^"]*)"|(\S+)""")
_CONTINUES_EXPRESSION = re.compile(r"[(=]|(?:\.?[-+*/\\^]|[<>&|:~=!]+)(?:\s|$)|[{<>&|*^]|\+\+|--|[~!]=")

CLOSERS = frozenset(
    "end endif endfor endparfor endwhile endswitch end_try_catch endfunction end_unwind_protect".split()
)
_TESTS = frozenset({"if", "elseif", "while", "switch", "case"})
_PREFIXES = frozenset({"else", "otherwise", "try", "catch", "unwind_protect"})


class Mark(NamedTuple):
    """A word of control flow, with its condition, its loop's assignment, its function's head or its error's name."""

    word: str
    detail: "nodes.Node | nodes.Code | str | None"
    at: Position


Piece = nodes.Code | Mark


def read_line(at: Position, in_model: bool = True) -> tuple[list[Piece], int]:
    """The pieces of the line that starts at `at`, and the offset of its end."""
    pieces: list[Piece] = []
    while True:
        text, equals, end = _cut(at, _IN_MODEL if in_model else _IN_FILE)
        ending = at.source.text[end : end + 1]
        pieces += _classify(text, equals, at, shows=ending != ";")
        if ending in ("\n", ""):
            return pieces, end
        at = Position(at.source, end + 1)


def read_covariance(at: Position, offset: int) -> tuple[tree.Statement, int]:
    """Dynare's `Sigma_e = [...];`, whose rows may be those of a triangle."""
    start = Position(at.source, offset)
    text, _, end = _cut(start, _IN_MODEL)
    try:
        table = Parser(text, start).expression()
    except Unreadable:
        table = None
    rows = table.rows if isinstance(table, nodes.Rows) else ()
    return tree.Covariance(rows, at), end


def _cut(at: Position, pattern: re.Pattern[str]) -> tuple[str, int, int]:
    """One statement with its comments blanked, the index of its '=' or -1, and the offset of its end."""
    pieces: list[str] = []
    brackets: list[str] = []
    equals = -1
    for match in pattern.finditer(at.source.text, at.offset):
        kind, text = match.lastgroup, match[0]
        in_matrix = bool(brackets) and (brackets[0] != "(" or "[" in brackets[-3:] or "{" in brackets[-3:])
        if kind == "stop" and (not brackets or not text or (text == "\n" and not in_matrix)):
            if in_matrix:
                raise ModelFileError("a '[' of this MATLAB line is never closed", at, "Add the missing ']'.")
            return "".join(pieces), equals, match.start()
        if len(pieces) > limits.STATEMENT_TOKENS:
            raise limits.past_limit("the number of tokens in this statement", limits.STATEMENT_TOKENS, at)
        if kind == "comment":
            raise mistakes.stray(Word("OPEN_COMMENT", text, Position(at.source, match.start())))
        if kind == "open":
            brackets.append(text)
            if len(brackets) > limits.NESTING + 1:
                place = Position(at.source, match.start())
                raise limits.past_limit("the nesting of this expression", limits.NESTING, place)
        elif kind == "close" and brackets:
            brackets.pop()
        elif kind == "equals" and not brackets and equals < 0:
            equals = match.start() - at.offset
        pieces.append(" " * len(text) if kind == "skip" else text)
    raise AssertionError("the end of the text is a stop")


def _classify(text: str, equals: int, at: Position, shows: bool) -> list[Piece]:
    """Several pieces may share a statement, as in `if (x) y = 1`."""
    found: list[Piece] = []
    while stripped := text.lstrip():
        indent = len(text) - len(stripped)
        text, equals, at = stripped, equals - indent, at.moved(indent)
        head = _HEAD.match(text)
        word = head[1] if head else ""
        try:
            if word not in _TESTS | _PREFIXES | CLOSERS | {"for", "parfor", "function"}:
                return [*found, _simple(text, equals, at, shows)]
            mark, used = _mark(word, text, at)
        except Unreadable as error:
            unreadable = _unreadable(str(error), text, equals, at)
            is_control = word in _TESTS or word in ("for", "parfor", "function")
            return [*found, Mark(word, unreadable, at) if is_control else unreadable]
        found.append(mark)
        if word in ("for", "parfor"):
            equals = match.start() if (match := re.compile(r"(?<![=~!<>])=(?!=)").search(text, used)) else -1
        text, equals, at = text[used:], equals - used, at.moved(used)
    return found


def _mark(word: str, text: str, at: Position) -> tuple[Mark, int]:
    """The mark, and how much of the text it takes."""
    if word == "catch" and (name := text[len(word) :].strip()).isidentifier():
        return Mark(word, name, at), len(text)
    if word in _PREFIXES or word in CLOSERS:
        return Mark(word, None, at), len(word)
    parser = Parser(" " * len(word) + text[len(word) :], at)
    detail: nodes.Node | nodes.Code
    if word in _TESTS:
        detail = parser.expression()
    elif word == "function":
        detail = _function_head(parser, at)
    else:
        is_enclosed = parser.accept("(")
        name = parser.word()
        parser.expect("=")
        detail = nodes.For(name, parser.expression(), (), at)
        if is_enclosed:
            parser.expect(")")
    following = parser.peek()
    return Mark(word, detail, at), following.offset if following.text else len(text)


def _function_head(parser: Parser, at: Position) -> nodes.Function:
    outputs: tuple[str, ...] = ()
    if parser.accept("["):
        outputs = parser.names("]")
        parser.expect("=")
    elif parser.peek(1).text == "=":
        outputs = (parser.word(),)
        parser.take()
    name = parser.word()
    return nodes.Function(name, parser.names(")") if parser.accept("(") else (), outputs, (), at)


def _simple(text: str, equals: int, at: Position, shows: bool) -> nodes.Code:
    head = _HEAD.match(text)
    word, space, rest = (head[1], head[2], head[3].rstrip()) if head else ("", "", text)
    if word in ("break", "continue", "return") and not rest:
        return nodes.Jump(word, at)
    if word in ("global", "persistent") and all(name.isidentifier() for name in rest.split()):
        return nodes.Declare(word, tuple(rest.split()), at)
    if word and rest in ("++", "--"):
        variable = nodes.Reference(word, (), at)
        return nodes.Assign((variable,), nodes.Chain(variable, ((rest[0], nodes.Constant(1.0)),)), shows, at)
    if equals > 0 and not (space and re.match(r"['\"]", rest)):
        return _assignment(text, equals, at, shows)
    if space and rest and not _CONTINUES_EXPRESSION.match(rest):  # as in `load results.mat`
        words = [
            (single or "").replace("''", "'") or double or bare for single, double, bare in _ARGUMENT.findall(rest)
        ]
        arguments = nodes.Parentheses(tuple(map(nodes.Constant, words)))
        return nodes.Evaluate(nodes.Reference(word, (arguments,), at), shows, at)
    return nodes.Evaluate(_whole(text, at), shows, at)


def _whole(text: str, at: Position) -> nodes.Node:
    parser = Parser(text, at)
    node = parser.expression()
    parser.expect("")
    return node


def _assignment(text: str, equals: int, at: Position, shows: bool) -> nodes.Assign:
    op = text[equals - 1] if text[equals - 1] in "+-*/" else ""  # Octave's +=
    left, value = _whole(text[: equals - len(op)], at), _whole(text[equals + 1 :], at.moved(equals + 1))
    targets = left.rows[0] if isinstance(left, nodes.Rows) and len(left.rows) == 1 and not left.is_cell else (left,)
    places = tuple(target for target in targets if isinstance(target, nodes.Reference | nodes.Symbol))
    if len(places) < len(targets):
        raise Unreadable("the left of its '=' is no variable", 0)
    return nodes.Assign(places, nodes.Chain(left, ((op, value),)) if op else value, shows, at)


def _unreadable(reason: str, text: str, equals: int, at: Position) -> nodes.Unreadable:
    bare = re.sub(STRING, lambda match: " " * len(match[0]), text)
    paths = _PATH.findall(re.sub(r"^(par)?for\b", "", bare[: max(equals, 0)]))
    targets = []
    for path in paths if bare.startswith("[") else paths[:1]:
        name, *fields = path.split(".")
        targets.append(nodes.Reference(name, tuple(map(nodes.Field, fields)), at))
    return nodes.Unreadable(reason, tuple(targets), tuple(re.findall(r"[A-Za-z_]\w*", bare)), (), at)
