"""The syntax of MATLAB expressions.

It is read by hand because white space separates the elements of a matrix, which an LALR grammar cannot say.
"""

import re

from mdlc import limits
from mdlc.syntax.matlab import nodes
from mdlc.syntax.matlab.nodes import Node
from mdlc.syntax.source import Position
from mdlc.syntax.tokens import Cursor, Token, number_value, too_deep

# A quote straight after a value is a transpose.
STRING = r"""(?<![\w)\]}'."])'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*\""""
# In 1./x the point belongs to the operator.
_NUMBER = r"(?:[0-9]+(?:\.(?![*/\\^'])[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?(?:[ij](?!\w))?"
_TOKEN = re.compile(
    rf"""(?P<space>[ \t\xa0\r]+)|(?P<number>{_NUMBER})|(?P<name>[A-Za-z_]\w*)|(?P<string>{STRING})
    |(?P<symbol>\.[*/\\^']|&&|\|\||[<>=~!]=|.)""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
_BINDING = {
    "||": 1, "&&": 2, "|": 3, "&": 4, "==": 5, "~=": 5, "!=": 5, "<": 5, ">": 5, "<=": 5, ">=": 5, ":": 6,
    "+": 7, "-": 7, "*": 8, "/": 8, "\\": 8, ".*": 8, "./": 8, ".\\": 8,
}  # fmt: skip
_UNARY = 9
_SIGNS = ("-", "+", "~", "!")
_DEEPEST = 4 * limits.NESTING + 4


class Parser(Cursor):
    """Its methods raise `Unreadable` on anything outside the grammar."""

    def __init__(self, text: str, at: Position) -> None:
        super().__init__(_TOKEN, text)
        self._text, self._at = text, at
        self._in_matrix = [False]
        self._in_index = 0
        self._depth = 0

    def position(self, token: Token) -> Position:
        return self._at.moved(token.offset)

    def expression(self, weakest: int = 0) -> Node:
        depth = self._depth
        self._deepen()
        first = self._unary()
        rest: list[tuple[str, Node | None]] = []
        while _BINDING.get(self.peek().text, 0) > weakest and not self._starts_element():
            op = self.take().text
            right = self.expression(_BINDING[op])
            if op != ":":
                rest.append(("~=" if op == "!=" else op, right))
                continue
            self._deepen()
            if self.accept(":"):
                first = nodes.Range(_chain(first, rest), right, self.expression(_BINDING[":"]))
            else:
                first = nodes.Range(_chain(first, rest), None, right)
            rest = []
        self._depth = depth
        return _chain(first, rest)

    def _deepen(self) -> None:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise too_deep()

    def _starts_element(self) -> bool:
        """In a matrix, `a -b` is two elements and `a - b` is one."""
        sign = self.peek()
        return self._in_matrix[-1] and sign.text in ("+", "-") and sign.spaced and not self.peek(1).spaced

    def _unary(self) -> Node:
        if sign := self.accept(*_SIGNS):
            if sign.text == "~" and self.peek().text in (",", "]"):
                return nodes.Symbol("~")
            return nodes.Unary(sign.text.replace("!", "~"), self.expression(_UNARY))
        first = self._accessed()
        rest: list[tuple[str, Node | None]] = []
        while op := self.accept("^", ".^", "'", ".'"):
            rest.append((op.text, None if "'" in op.text else self._exponent()))
        return _chain(first, rest)

    def _exponent(self) -> Node:
        """2^-1^2 is (2^-1)^2."""
        if sign := self.accept(*_SIGNS):
            self._deepen()
            return nodes.Unary(sign.text.replace("!", "~"), self._exponent())
        return self._accessed()

    def _accessed(self) -> Node:
        token = self.peek()
        if token.kind == "name" and token.text != "end":
            self.take()
            return nodes.Reference(token.text, self._accesses(), self.position(token))
        value = self._atom()
        accesses = self._accesses() if token.text in ("(", "[", "{") else ()
        return nodes.Indexed(value, accesses) if accesses else value

    def _accesses(self) -> tuple[nodes.Access, ...]:
        found: list[nodes.Access] = []
        while not (self._in_matrix[-1] and self.peek().spaced):
            if self.accept("("):
                found.append(nodes.Parentheses(self._arguments(")")))
            elif self.accept("{"):
                found.append(nodes.Braces(self._arguments("}")))
            elif not self.accept("."):
                break
            elif self.accept("("):
                found.append(nodes.Field(self._enclosed()))
            else:
                found.append(nodes.Field(self.word()))
        return tuple(found)

    def word(self) -> str:
        if self.peek().kind != "name":
            raise self.unexpected("a name")
        return self.take().text

    def _arguments(self, closer: str) -> tuple[Node, ...]:
        self._in_matrix.append(False)
        self._in_index += 1
        args: list[Node] = []
        while not self.accept(closer):
            if args:
                self.expect(",")
            if self.peek().text == ":" and self.peek(1).text in (",", closer):
                args.append(nodes.Symbol(self.take().text))
            else:
                args.append(self.expression())
        self._in_index -= 1
        self._in_matrix.pop()
        return tuple(args)

    def _enclosed(self) -> Node:
        self._in_matrix.append(False)
        inner = self.expression()
        self._in_matrix.pop()
        self.expect(")")
        return inner

    def _atom(self) -> Node:
        token = self.peek()
        if token.kind == "number":
            text = self.take().text
            return nodes.Constant(number_value(text[:-1]) * 1j if text[-1] in "ij" else number_value(text))
        if token.kind == "string":
            quote = self.take().text[0]
            return nodes.Constant(token.text[1:-1].replace(2 * quote, quote), quote == '"')
        if self._in_index and self.accept("end"):
            return nodes.Symbol("end")
        if self.accept("("):
            return nodes.Chain(self._enclosed(), ())  # no longer a list of values, nor a place to assign
        if self.accept("[", "{"):
            return self._rows(is_cell=token.text == "{")
        if self.accept("@"):
            return self._handle(token)
        raise self.unexpected("a value")

    def _rows(self, is_cell: bool) -> Node:
        self._in_matrix.append(True)
        rows: list[list[Node]] = [[]]
        while not self.accept("}" if is_cell else "]"):
            if self.accept(";", "\n"):
                rows.append([])
            elif not self.accept(","):
                rows[-1].append(self.expression())
        self._in_matrix.pop()
        return nodes.Rows(tuple(tuple(row) for row in rows if row), is_cell)

    def _handle(self, sign: Token) -> Node:
        if not self.accept("("):
            return nodes.HandleOf(self.word())
        inputs, body = self.names(")"), self.expression()
        return nodes.Lambda(inputs, body, self._text[sign.offset : self.peek().offset].strip())

    def names(self, closer: str) -> tuple[str, ...]:
        """A function's inputs or outputs, up to the closing bracket."""
        found = []
        while not self.accept(closer):
            found.append("~" if self.accept("~") else self.word())
            self.accept(",")
        return tuple(found)


def _chain(first: Node, rest: list[tuple[str, Node | None]]) -> Node:
    return nodes.Chain(first, tuple(rest)) if rest else first
