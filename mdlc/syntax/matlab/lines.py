"""Sorting the statements of a MATLAB line by what they could do to a model. Nothing here runs them."""

import re

from mdlc import limits
from mdlc.errors import ModelFileError
from mdlc.syntax import mistakes, tree
from mdlc.syntax.lexer import Word
from mdlc.syntax.matlab.parser import STRING, parse_expression
from mdlc.syntax.source import Position

_PIECE = re.compile(
    rf"""(?P<skip>\.\.\.[^\n]*\n?|/\*.*?\*/|(?:%|//)[^\n]*)|(?P<string>{STRING})|(?P<comment>/\*)
    |(?P<open>[(\[{{])|(?P<close>[)\]}}])|(?P<stop>[;,\n]|\Z)|(?P<equals>(?<![=~!<>])=(?!=))|\w+|.""",
    re.VERBOSE | re.DOTALL,
)
_NAME = r"[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*"
_TARGET = re.compile(rf"\s*({_NAME})\s*(.*)", re.DOTALL | re.ASCII)
_SHOWN = re.compile(r"[ \t]*(;|\n|%|//|\Z)")
_NESTED_SETTER = re.compile(r"@\s*(?:\([\w\s,~]*\)\s*)?set_param_value\b")  # a handle, as cellfun takes
_OPENERS = {"if", "for", "parfor", "while", "switch", "try", "function"}
_CLOSERS = {"end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction"}
_PREFIXES = {"else", "otherwise", "try", "catch"}
_CONTROL = _OPENERS | _CLOSERS | _PREFIXES | {"elseif", "case", "break", "continue"}


def only_shows(name: Word) -> bool:
    """Whether a name stands alone on its line, to show its value."""
    return _SHOWN.match(name.at.source.text, name.end) is not None


def read_line(at: Position) -> tuple[list[tree.Statement], int]:
    """The statements of the line that starts at `at`, and the offset of its end."""
    statements: list[tree.Statement] = []
    while True:
        text, equals, end = _cut(at)
        statements += _classify(text, equals, at)
        if _NESTED_SETTER.search(text):
            statements.append(tree.MatlabStatement("unreadable", ("set_param_value",), (), at))
        if at.source.text[end : end + 1] in ("\n", ""):
            return statements, end
        at = Position(at.source, end + 1)


def read_covariance(at: Position, offset: int) -> tuple[tree.Statement, int]:
    """Dynare's `Sigma_e = [...];`, whose rows may be those of a triangle."""
    start = Position(at.source, offset)
    text, _, end = _cut(start)
    return tree.MatlabStatement("Sigma_e", (), (parse_expression(text, start),), at), end


def _cut(at: Position) -> tuple[str, int, int]:
    """One statement with its comments blanked, the index of its '=' or -1, and the offset of its end."""
    pieces: list[str] = []
    brackets: list[str] = []
    equals = -1
    for match in _PIECE.finditer(at.source.text, at.offset):
        kind, text = match.lastgroup, match[0]
        in_matrix = bool(brackets) and brackets[0] != "(" or "[" in brackets[-3:]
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


def _classify(text: str, equals: int, at: Position) -> list[tree.Statement]:
    stripped = text.lstrip()
    if not stripped:
        return []
    indent = len(text) - len(stripped)
    text, equals, at = stripped, equals - indent, at.moved(indent)
    match = _TARGET.match(text)
    word, rest = (match[1], match[2].rstrip()) if match else ("", text)
    if word in _CONTROL:
        return _control(word, text, equals, at)
    if equals > 0:
        return [_assignment(text, equals, at)]
    if rest.startswith("("):
        call = parse_expression(text, at)
        return [tree.MatlabStatement("call", (word,), call.args if isinstance(call, tree.Call) else (call,), at)]
    if word and not re.match(r"[-+*/^]\s|['{.<>=~&|]", rest) and rest[:2] not in ("++", "--"):
        return [tree.MatlabStatement("call", (word,), tuple(tree.Text(part, at) for part in rest.split()), at)]
    if word and rest[:2] in ("++", "--"):
        return [tree.MatlabStatement("unreadable", (word,), (), at)]
    if word and rest.startswith("'") and text[len(word)].isspace():
        return [tree.MatlabStatement("call", (word,), (tree.Text(rest.strip("'"), at),), at)]
    return [tree.MatlabStatement("value", (), (), at)]


def _control(word: str, text: str, equals: int, at: Position) -> list[tree.Statement]:
    found: list[tree.Statement] = []
    if word in _OPENERS or word in _CLOSERS:
        found.append(tree.MatlabStatement("open" if word in _OPENERS else "close", (word,), (), at))
    if word in _PREFIXES:
        return found + _classify(text[len(word) :], equals - len(word), at.moved(len(word)))
    # A loop's variable, or a statement that follows its condition with no comma between them.
    bare = re.sub(STRING, "''", text)
    assigned = re.findall(rf"(?<![\w.])({_NAME})\s*+(?:\([^()=]*\)\s*)?=(?!=)", bare)
    assigned += re.findall(r"set_param_value", bare)
    return found + [tree.MatlabStatement("unreadable", tuple(assigned), (), at)] * bool(assigned)


def _assignment(text: str, equals: int, at: Position) -> tree.Statement:
    left = text[:equals]
    value = parse_expression(text[equals + 1 :], at.moved(equals + 1))
    target = parse_expression(left, at)
    if isinstance(target, tree.Name):
        return tree.MatlabAssignment(tree.Assignment(target.name, value, at), at)
    if isinstance(target, tree.Call):
        return tree.MatlabAssignment(tree.Assignment(target.name, value, at, target.args), at)
    names = re.findall(_NAME, left)
    return tree.MatlabStatement("unreadable", tuple(names if left.startswith("[") else names[:1]), (value,), at)
