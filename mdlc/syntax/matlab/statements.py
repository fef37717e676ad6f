"""Nesting MATLAB's control flow, which may hold Dynare's statements, and reading whole MATLAB files."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

from mdlc import limits
from mdlc.syntax import tree
from mdlc.syntax.matlab import nodes
from mdlc.syntax.matlab.lines import CLOSERS, Mark, Piece, read_line
from mdlc.syntax.matlab.nodes import Body, Branch
from mdlc.syntax.source import Origin, Position, Source, Splice

# Only whole files and verbatim blocks have these. Elsewhere in a model file, %{ and %} are two one-line comments.
BLOCK_COMMENT = re.compile(r"(?ms)^[ \t]*[%#]\{[ \t]*$.*?(?:^[ \t]*[%#]\}[ \t]*$|\Z)")
OPENERS = frozenset({"if", "for", "parfor", "while", "switch", "try", "function", "unwind_protect"})
_DIVIDERS = {"if": ("elseif", "else"), "switch": ("case", "otherwise"), "try": ("catch",)}

Section = tuple[Mark, Body]


def read_code(path: str, text: str) -> Body:
    """The statements of a MATLAB file."""
    origins = tuple(Origin(path, number, line) for number, line in enumerate(text.split("\n"), 1))
    source = Source(path, BLOCK_COMMENT.sub(lambda match: re.sub(r"[^\n]", " ", match[0]), text), origins)
    return _read(source)


@lru_cache(maxsize=4096)
def _read_text(text: str, origin: Origin) -> Body:
    return _read(Source(origin.path, text, (origin,) * (text.count("\n") + 1)))


def read_text(text: str, at: Position) -> Body:
    """The statements of a text that `eval` runs. They count as standing on its line."""
    place = at.locate()
    whole = Splice(0, len(text) + 1, place.column - 1, place.column - 1)
    return _read_text(text, Origin(place.path, place.line, place.text, place.context, (whole,)))


def _read(source: Source) -> Body:
    pieces: list[Piece] = []
    offset = 0
    with limits.deep_recursion():
        while offset < len(source.text):
            found, end = read_line(Position(source, offset), in_model=False)
            pieces += found
            offset = end + 1
        return _Nester(pieces).whole()


def nested(statements: Sequence[Piece | tree.Statement]) -> Iterator[tree.Statement]:
    """A model file's statements, with each outermost MATLAB statement as one of them."""
    for statement in _Nester(statements).whole():
        if isinstance(statement, tree.Statement):
            yield statement
            continue
        parts = list(nodes.parts(statement))
        assignments = [part for part in parts if isinstance(part, nodes.Assign | nodes.Unreadable)]
        targets = [target for part in assignments for target in part.targets if isinstance(target, nodes.Reference)]
        texts = " ".join(part.value for part in parts if isinstance(part, nodes.Constant) and type(part.value) is str)
        yield tree.Matlab(
            statement,
            inner=tuple(part for part in parts if isinstance(part, tree.Statement)),
            assigned={target.name: target.at for target in targets},
            words=frozenset(nodes.names_in(statement) | set(re.findall(r"\w+", texts))),
            is_return=isinstance(statement, nodes.Jump) and statement.word == "return",
            at=statement.at,
        )


class _Nester:
    def __init__(self, pieces: Sequence[Piece | tree.Statement]) -> None:
        self._pending = list(reversed(pieces))
        self._depth = 0

    def whole(self) -> Body:
        """A stray `end` changes nothing. Any other stray word leaves in doubt whether what follows it runs."""
        body = list(self._body())
        while self._pending:
            stray = self._pending.pop()
            assert isinstance(stray, Mark)
            if stray.word == "function":
                self._pending.append(stray)
                body += self._body()
            elif stray.word in CLOSERS:
                body += self._body()
            else:
                body.append(nodes.Unreadable(f"this '{stray.word}' belongs to nothing", (), (), self._body(), stray.at))
        return tuple(body)

    def _body(self) -> Body:
        """Up to the next word that closes or divides a statement. A function ends where the next one starts."""
        body: list[nodes.Code | tree.Statement] = []
        while self._pending:
            piece = self._pending[-1]
            if isinstance(piece, Mark) and (piece.word not in OPENERS or (piece.word == "function" and self._depth)):
                break
            self._pending.pop()
            body.append(self._compound(piece) if isinstance(piece, Mark) else piece)
        return tuple(body)

    def _compound(self, head: Mark) -> nodes.Code:
        self._depth += 1
        if self._depth > limits.NESTING:
            raise limits.past_limit("the nesting of MATLAB's statements", limits.NESTING, head.at)
        sections = [(head, self._body())]
        while self._next_word() in _DIVIDERS.get(head.word, ()):
            divider = self._pending.pop()
            assert isinstance(divider, Mark)
            sections.append((divider, self._body()))
        self._depth -= 1
        if self._next_word() in CLOSERS:
            self._pending.pop()
        elif head.word != "function":
            return _in_doubt(f"this '{head.word}' is never closed", sections)
        return _built(head, sections)

    def _next_word(self) -> str:
        return self._pending[-1].word if self._pending and isinstance(self._pending[-1], Mark) else ""


def _built(head: Mark, sections: list[Section]) -> nodes.Code:
    for mark, _ in sections:
        if isinstance(mark.detail, nodes.Unreadable):
            return _in_doubt(mark.detail.reason, sections)
    detail, body = head.detail, sections[0][1]
    if isinstance(detail, nodes.For | nodes.Function):
        return replace(detail, body=body)
    if head.word == "try":
        catch, handler = sections[1] if len(sections) > 1 else (head, ())
        return nodes.Try(body, catch.detail if isinstance(catch.detail, str) else "", handler, head.at)
    if not isinstance(detail, nodes.Node):
        return _in_doubt(f"mdlc does not run '{head.word}'", sections)
    if head.word == "while":
        return nodes.While(detail, body, head.at)
    branches = tuple(
        Branch(mark.detail if isinstance(mark.detail, nodes.Node) else None, own, mark.at) for mark, own in sections
    )
    return nodes.If(branches, head.at) if head.word == "if" else nodes.Switch(detail, branches[1:], head.at)


def _in_doubt(reason: str, sections: list[Section]) -> nodes.Unreadable:
    heads = [mark.detail for mark, _ in sections if isinstance(mark.detail, nodes.Unreadable | nodes.For)]
    body = (*heads, *(statement for _, own in sections for statement in own))
    return nodes.Unreadable(reason, (), (), body, sections[0][0].at)
