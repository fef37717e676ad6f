"""Building tree nodes as the parser reduces each rule of the grammar."""

from typing import Any

from lark import Transformer

from mdlc.syntax import tree
from mdlc.syntax.lexer import Word
from mdlc.syntax.tokens import number_value
from mdlc.syntax.tree import Apply, Expr, Name, Option

Parts = list[Any]


class Builder(Transformer[Any, Any]):
    """One method for each rule or alias, given the rule's words and nodes."""

    def number(self, parts: Parts) -> Expr:
        return tree.Number(number_value(parts[0].text), parts[0].at)

    def name(self, parts: Parts) -> Name:
        return Name(parts[0].text, parts[0].at)

    def text(self, parts: Parts) -> Expr:
        return tree.Text(parts[0].text[1:-1], parts[0].at)

    def call(self, parts: Parts) -> Expr:
        return tree.Call(parts[0].text, tuple(parts[1:]), parts[0].at)

    def declared_in_place(self, parts: Parts) -> Expr:
        return Apply("|", (self.name(parts), self.name(parts[1:])), parts[0].at)

    def sum(self, parts: Parts) -> Expr:
        return _chain("+", "neg", parts)

    def product(self, parts: Parts) -> Expr:
        return _chain("*", "inv", parts)

    def power(self, parts: Parts) -> Expr:
        return Apply("^", tuple(parts), parts[0].at)

    def compare(self, parts: Parts) -> Expr:
        return Apply(parts[1].text, (parts[0], parts[2]), parts[0].at)

    def negate(self, parts: Parts) -> Expr:
        sign, operand = parts
        if isinstance(operand, tree.Number):
            return tree.Number(-operand.value, sign.at)
        return Apply("neg", (operand,), sign.at)

    def affirm(self, parts: Parts) -> Expr:
        return parts[1]

    def span(self, parts: Parts) -> Expr:
        return Apply(":", tuple(parts), parts[0].at)

    def vector(self, parts: Parts) -> Expr:
        return Apply("[]", tuple(parts), parts[0].at)

    def keyword_argument(self, parts: Parts) -> Expr:
        return Apply("=", (self.name(parts), parts[1]), parts[0].at)

    def optional(self, parts: Parts) -> Expr | None:
        return parts[0] if parts else None

    def option(self, parts: Parts) -> Option:
        return Option(parts[0].text.lower(), self.optional(parts[1:]), parts[0].at)

    def text_option(self, parts: Parts) -> Option:
        """A text alone. Its quotes stay in its name, which no other option then has."""
        return Option(parts[0].text, self.text(parts), parts[0].at)

    def date(self, parts: Parts) -> Expr:
        """The number of periods since the year 0, and how many a year has."""
        text, at = parts[0].text.upper(), parts[0].at
        frequency = {"Q": 4, "M": 12, "S": 2, "H": 2}.get(text[4], 1)
        count = int(text[:4]) * frequency + int(text[5:] or 1) - 1
        return Apply("date", (tree.Number(float(count), at), tree.Number(float(frequency), at)), at)

    def revision(self, parts: Parts) -> tree.Clause:
        kind = "add" if parts[1].text == "+" else "multiply"
        return tree.Clause(kind, (self.name(parts),), (parts[2],), {}, parts[0].at)

    def homotopy_line(self, parts: Parts) -> tree.Clause:
        return tree.Clause("homotopy", (self.name(parts),), tuple(parts[1:]), {}, parts[0].at)

    def weight_line(self, parts: Parts) -> tree.Clause:
        return tree.Clause("weight", tuple(parts[0]), (parts[1],), {}, parts[0][0].at)

    def objective(self, parts: Parts) -> tree.Block:
        line = tree.Clause("objective", (), (parts[1],), {}, parts[0].at)
        return tree.Block("planner_objective", {}, (line,), parts[0].at)

    def fields(self, parts: Parts) -> Parts:
        return parts

    def estimate_line(self, parts: Parts) -> tree.Clause:
        """A field that is left blank is an empty text."""
        *words, fields = parts
        kind, names = (words[0].text.lower(), words[1:]) if len(words) > 1 else ("parameter", words)
        values = tuple(tree.Text("", words[0].at) if field is None else field for field in fields)
        return tree.Clause(kind, tuple(self.names(names)), values, {}, words[0].at)

    def trend_line(self, parts: Parts) -> tree.Clause:
        return tree.Clause("trend", (self.name(parts),), (parts[1],), {}, parts[0].at)

    def group_line(self, parts: Parts) -> tree.Clause:
        label = tree.Text(parts[0].text.strip("'\""), parts[0].at)
        return tree.Clause("group", tuple(self.names(parts[1:])), (label,), {}, parts[0].at)

    def outputs(self, parts: Parts) -> list[tree.Assignment]:
        """`[a, b] = f(x);` is one assignment for each output. They go by way of temporaries, since x may be a."""
        words = [part for part in parts if isinstance(part, Word)]
        *targets, function = words
        call = self.call([function, *parts[len(words) :]])
        lines = [
            tree.Assignment(f"[{word.text}]", Apply("output", (call, tree.Number(float(k), word.at)), word.at), word.at)
            for k, word in enumerate(targets)
        ]
        return lines + [tree.Assignment(word.text, Name(f"[{word.text}]", word.at), word.at) for word in targets]

    def list_option(self, parts: Parts) -> Option:
        return self.option([parts[0], self.vector(parts[1:])])

    def options(self, parts: Parts) -> dict[str, Option]:
        return {option.name: option for option in parts}

    def names(self, parts: Parts) -> list[Name]:
        return [Name(word.text, word.at) for word in parts]

    def latex(self, parts: Parts) -> str:
        return parts[0].text[1:-1] if parts else ""

    def declared(self, parts: Parts) -> tree.Declared:
        return tree.Declared(parts[0].text, parts[1], parts[2], parts[0].at)

    def declaration(self, parts: Parts) -> tree.Declaration:
        return tree.Declaration(parts[0].text.lower(), parts[1], tuple(parts[2:]), parts[0].at)

    def command(self, parts: Parts) -> tree.Command:
        return tree.Command(parts[0].text.lower(), parts[1], tuple(self.names(parts[2:])), parts[0].at)

    def periods(self, parts: Parts) -> tree.Command:
        return self.command([parts[0], self.options([self.option([parts[0], self.number(parts[1:])])])])

    def assignment(self, parts: Parts) -> tree.Assignment:
        return tree.Assignment(parts[0].text, parts[1], parts[0].at)

    def joint_grid(self, parts: Parts) -> tree.Assignment:
        """`[a, b] = ...` has the target "a,b"."""
        return tree.Assignment(",".join(name.name for name in parts[0]), parts[1], parts[0][0].at)

    def indexed_assignment(self, parts: Parts) -> tree.Assignment:
        return tree.Assignment(parts[0].text, parts[-1], parts[0].at, tuple(parts[1:-1]))

    def local(self, parts: Parts) -> tree.Local:
        return tree.Local(parts[0].text, parts[1], parts[0].at)

    def equation(self, parts: Parts) -> tree.Equation:
        tags, left, right, bound = parts
        return tree.Equation(left, right, bound, tags, left.at)

    def named_clause(self, parts: Parts) -> tree.Clause:
        return self.clause([parts[0], *parts[2:]])._replace(names=(self.name(parts[1:]),))

    def target(self, parts: Parts) -> tree.Clause:
        return tree.Clause("target", (self.name(parts),), tuple(parts[1:]), {}, parts[0].at)

    def level(self, parts: Parts) -> tree.Clause:
        return tree.Clause("level", (), tuple(parts), {}, parts[0].at)

    def clause(self, parts: Parts) -> tree.Clause:
        head: Word = parts.pop(0)
        names = parts.pop(0) if isinstance(parts[0], list) else []
        options = parts.pop() if parts and isinstance(parts[-1], dict) else {}
        return tree.Clause(head.text.lower(), tuple(names), tuple(parts), options, head.at)


def _chain(op: str, inverse: str, parts: Parts) -> Apply:
    operands = [parts[0]]
    for sign, operand in zip(parts[1::2], parts[2::2]):
        operands.append(operand if sign.text == op else Apply(inverse, (operand,), sign.at))
    return Apply(op, tuple(operands), parts[0].at)
