"""The syntax of MATLAB expressions, as far as model files use it to compute values.

It is read by hand because white space separates the elements of a matrix, which an LALR grammar cannot say.
"""

import re

from mdlc import limits
from mdlc.syntax.source import Position
from mdlc.syntax.tokens import NUMBER, Cursor, Token, Unreadable, number_value, too_deep
from mdlc.syntax.tree import Apply, Call, Expr, Name, Number, Text

# A quote straight after a value is a transpose.
STRING = r"""(?<![\w)\]}'.])'(?:[^'\n]|'')*'|"[^"\n]*\""""
_TOKEN = re.compile(
    rf"""(?P<space>[ \t\xa0]+)|(?P<number>{NUMBER})|(?P<name>[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*)|(?P<string>{STRING})
    |(?P<symbol>\.[*/^']|&&|\|\||[<>=~!]=|.)""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
_BINDING = {
    "||": 1, "&&": 2, "|": 3, "&": 4, "==": 5, "~=": 5, "!=": 5, "<": 5, ">": 5, "<=": 5, ">=": 5, ":": 6,
    "+": 7, "-": 7, "*": 8, "/": 8, "\\": 8, ".*": 8, "./": 8,
}  # fmt: skip
_UNARY = 9


def parse_expression(text: str, at: Position) -> Expr:
    """The expression, or an "unreadable" node that says why it is outside the subset."""
    try:
        parser = _Parser(text, at)
        while parser.accept("\n"):
            pass
        node = parser.expression()
        parser.expect("")
    except Unreadable as error:
        called = re.match(r"\s*([A-Za-z_][\w.]*)\s*\(", text)
        reason = Text(f"'{called[1]}(...)' is outside the MATLAB that mdlc evaluates" if called else str(error), at)
        return Apply("unreadable", (reason, Name(called[1] if called else "", at)), at)
    return node


class _Parser(Cursor):
    def __init__(self, text: str, at: Position) -> None:
        super().__init__(_TOKEN, text)
        self._at = at
        self._in_matrix = [False]
        self._depth = 0
        self._chained_ranges = 0

    def expression(self, weakest: int = 0) -> Expr:
        self._depth += 1
        if self._depth > 4 * limits.NESTING + 4:
            raise too_deep()
        operands = [self._unary()]
        while _BINDING.get(self.peek().text, 0) > weakest and not self._starts_element():
            op = self.take()
            right = self.expression(_BINDING[op.text])
            if op.text == ":":
                self._chained_ranges += isinstance(operands[0], Apply) and operands[0].op == ":"
                if self._chained_ranges > limits.NESTING:
                    raise too_deep()
                bounds = (right, self.expression(_BINDING[":"])) if self.accept(":") else (right,)
                operands = [Apply(":", (_chain(operands), *bounds), operands[0].at)]
            else:
                operands += [Text(op.text, self._position(op)), right]
        self._depth -= 1
        return _chain(operands)

    def _starts_element(self) -> bool:
        """In a matrix, `a -b` is two elements and `a - b` is one."""
        sign = self.peek()
        return self._in_matrix[-1] and sign.text in ("+", "-") and sign.spaced and not self.peek(1).spaced

    def _position(self, token: Token) -> Position:
        return self._at.moved(token.offset)

    def _unary(self) -> Expr:
        if sign := self.accept("-", "+", "~", "!"):
            operand = self.expression(_UNARY)
            op = "neg" if sign.text == "-" else "not"
            return operand if sign.text == "+" else Apply(op, (operand,), self._position(sign))
        operands = [self._atom()]
        while op_token := self.accept("^", ".^", "'", ".'"):
            at = self._position(op_token)
            if "'" in op_token.text:
                operands += [Text("'", at), Number(0.0, at)]
                continue
            negative = False
            while sign := self.accept("-", "+"):
                negative ^= sign.text == "-"
            operands += [Text(op_token.text, at), Apply("neg", (self._atom(),), at) if negative else self._atom()]
        return _chain(operands)

    def _atom(self) -> Expr:
        token = self.peek()
        at = self._position(token)
        if token.kind not in ("number", "string", "name") and token.text not in ("(", "["):
            raise self.unexpected("a value")
        self.take()
        if token.kind == "number":
            return Number(number_value(token.text), at)
        if token.kind == "string":
            return Text(token.text[1:-1].replace("''", "'"), at)
        if token.text == "[":
            return self._matrix(at)
        if token.text == "(":
            items = self._arguments()
            if len(items) != 1:
                raise Unreadable("parentheses hold one value")
            return items[0]
        if self.peek().text == "(" and not (self._in_matrix[-1] and self.peek().spaced):
            self.take()
            return Call(token.text, self._arguments(), at)
        return Name(token.text, at)

    def _arguments(self) -> tuple[Expr, ...]:
        self._in_matrix.append(False)
        items: list[Expr] = []
        while not self.accept(")"):
            if items:
                self.expect(",")
            whole = self.accept(":")
            items.append(Name(":", self._position(whole)) if whole else self.expression())
        self._in_matrix.pop()
        return tuple(items)

    def _matrix(self, at: Position) -> Expr:
        self._in_matrix.append(True)
        rows: list[list[Expr]] = [[]]
        while not self.accept("]"):
            if self.accept(";", "\n"):
                rows.append([])
            elif not self.accept(","):
                rows[-1].append(self.expression())
        self._in_matrix.pop()
        return Apply("rows", tuple(Apply("row", tuple(row), at) for row in rows if row), at)


def _chain(operands: list[Expr]) -> Expr:
    """Operands with their operators between them, to apply from left to right. A long sum stays shallow."""
    return Apply("chain", tuple(operands), operands[0].at) if len(operands) > 1 else operands[0]
