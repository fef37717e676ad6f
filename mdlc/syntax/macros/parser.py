"""The syntax of macro expressions.

It is read by hand, not by Lark, because macros are expanded on every run, before the cache can be consulted.
"""

import re
from typing import Any, NamedTuple

from mdlc import limits
from mdlc.syntax.tokens import NUMBER, Cursor, Unreadable, number_value, too_deep

_TOKEN = re.compile(
    rf"""(?P<space>\s+|//.*|/\*.*?\*/|%.*)|(?P<number>{NUMBER})|(?P<name>[A-Za-z_]\w*)|(?P<string>"[^"]*")
    |(?P<symbol>/\*.*|&&|\|\||[<>=!]=|.)""",
    re.VERBOSE | re.ASCII,
)
_BINDING = {
    "||": 1, "&&": 2, "==": 3, "!=": 3, "<": 4, ">": 4, "<=": 4, ">=": 4, "in": 5, ":": 6,
    "|": 7, "&": 8, "+": 9, "-": 9, "*": 10, "/": 10, "^": 12,
}  # fmt: skip
_UNARY = 11  # a sign binds more tightly than a product, and less than a power
_DEEPEST = 3 * limits.NESTING + 3  # calls of `expression`: a level of brackets may take several
CASTS = ("bool", "real", "string", "tuple", "array")


class Node(NamedTuple):
    """`op` applied to `args`. Constants, names and calls keep their value or name in `label`."""

    op: str
    args: tuple["Node", ...] = ()
    label: Any = None


class Loop(NamedTuple):
    """`names in values when condition`, in `@#for` and in comprehensions."""

    names: Node
    values: Node
    condition: Node | None


class MacroParser(Cursor):
    def __init__(self, text: str) -> None:
        super().__init__(_TOKEN, text)
        self._depth = 0

    def whole(self) -> Node:
        node = self.expression()
        self.finish()
        return node

    def finish(self) -> None:
        self.accept(";")
        self.expect("")

    def expression(self, weakest: int = 0) -> Node:
        """Read on for as long as the operators bind more tightly than `weakest`."""
        self._depth += 1
        if self._depth > _DEEPEST:
            raise too_deep(self.peek().offset)
        operands = [self._operand()]
        operators: list[str] = []
        while _BINDING.get(self.peek().text, 0) > weakest:
            op = self.take().text
            right = self.expression(_BINDING[op])
            if op == ":":
                bounds = (right, self.expression(_BINDING[op])) if self.accept(":") else (right,)
                operands = [Node("range", (_chain(operands, operators), *bounds))]
                operators = []
            else:
                operands.append(right)
                operators.append(op)
        self._depth -= 1
        return _chain(operands, operators)

    def loop(self) -> Loop:
        names = self.expression(_BINDING["in"])
        self.expect("in")
        values = self.expression()
        condition = self.expression() if self.accept("when") else None
        return Loop(names, values, condition)

    def _operand(self) -> Node:
        if token := self.accept("-", "+", "!"):
            return Node("unary", (self.expression(_UNARY),), token.text)
        if self.peek().text == "(" and self.peek(1).text in CASTS and self.peek(2).text == ")":
            cast = self.peek(1).text
            self.index += 3
            return Node("call", (self.expression(_UNARY),), f"({cast})")
        node = self._atom()
        while self.accept("["):
            node = Node("index", (node, *self._list("]")))
        return node

    def _atom(self) -> Node:
        token = self.peek()
        if token.kind not in ("number", "string", "name") and token.text not in ("(", "["):
            raise self.unexpected("a value")
        self.take()
        if token.kind == "number":
            return Node("constant", label=number_value(token.text))
        if token.kind == "string":
            return Node("constant", label=token.text[1:-1])
        if token.text in ("true", "false"):
            return Node("constant", label=token.text == "true")
        if token.kind == "name":
            return Node("call", self._list(")"), token.text) if self.accept("(") else Node("name", label=token.text)
        if token.text == "[":
            return self._array()
        items = self._list(")")
        return items[0] if len(items) == 1 and self.peek(-2).text != "," else Node("tuple", items)

    def _array(self) -> Node:
        if self.accept("]"):
            return Node("array")
        first = self.expression()
        if self.accept("for"):
            node = Node("comprehension", (first,), self.loop())
        elif self.accept("when"):
            if first.op != "chain" or first.label != ("in",):
                raise Unreadable("a filter reads [name in array when condition]", self.peek(-1).offset)
            node = Node("comprehension", first.args[:1], Loop(first.args[0], first.args[1], self.expression()))
        elif self.accept(","):
            return Node("array", (first, *self._list("]")))
        else:
            node = Node("array", (first,))
        self.expect("]")
        return node

    def _list(self, closer: str) -> tuple[Node, ...]:
        items = []
        while not self.accept(closer):
            items.append(self.expression())
            if not self.accept(",") and self.peek().text != closer:
                raise self.unexpected(f"',' or '{closer}'")
        return tuple(items)


def _chain(operands: list[Node], operators: list[str]) -> Node:
    """Operators to apply from left to right. A flat chain keeps a long sum shallow."""
    return Node("chain", tuple(operands), tuple(operators)) if operators else operands[0]
