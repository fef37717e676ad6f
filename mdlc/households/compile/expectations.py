"""Splitting a household's equation into what it knows today and what it expects.

An equation holds in expectation over tomorrow's own shock. It is rewritten as a sum of terms, each a coefficient known
today times the expectation of a function of tomorrow's variables and today's assets. Each such expectation is then a
table over the grid, and stands in the equation as a variable. With a discrete choice, the function is weighed by the
chance of tomorrow's option.
"""

from mdlc.errors import ModelFileError
from mdlc.model.structure import HouseholdBlock
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Apply, Expr, Number, Variable

Pair = tuple[list[Expr], list[Expr]]  # the factors known today, and tomorrow's
# With a discrete choice, two more variables: the value before the taste shocks are known, and the option's chance.
BEST, CHANCE = "V#", "p#"
_MOST_TERMS = 200  # multiplying out sums can give exponentially many


def table_name(index: int) -> str:
    return f"E#{index}"


def has_table(expr: Expr) -> bool:
    return any(name.startswith("E#") for name in ex.names(expr))


class Expectations:
    """`terms` collects the functions whose expectations the rewritten equations use."""

    def __init__(self, block: HouseholdBlock) -> None:
        own = {*block.variables, *block.holdings, *(name for name, _ in block.discrete(0))}
        carried = {*block.states, *([block.choice.name] if block.choice and block.choice.is_state else [])}
        self._choice = block.choice
        self.terms: list[Expr] = []
        self._places: dict[str, int] = {}

        def dates(node: Expr) -> tuple[bool, bool]:
            """Whether it is tomorrow's, and whether it is today's. A state chosen today may count as either."""
            if not isinstance(node, Variable) or node.name not in own:
                return False, False
            return node.shift == 1, node.shift != 1 and not (node.name in carried and node.shift == 0)

        self._dates = ex.fold(dates, lambda _, parts: (any(p[0] for p in parts), any(p[1] for p in parts)))

    def is_future(self, expr: Expr) -> bool:
        return self._dates(expr)[0]

    def rewritten(self, expr: Expr) -> Expr:
        """The expression with a table in place of each expectation."""
        if not self.is_future(expr):
            return expr
        terms = []
        for known, future in self._split(expr):
            factors = list(known)
            if future:
                factors.append(self._table(ex.multiply(*future)))
            terms.append(ex.multiply(*factors))
        return ex.add(*terms)

    def _table(self, term: Expr) -> Expr:
        if choice := self._choice:
            best = ex.rewriter(lambda node: node._replace(name=BEST) if node[:2] == (choice.value, 1) else node)
            term = ex.multiply(Variable(CHANCE, 1, term.at), best(term))
        place = self._places.setdefault(ex.fingerprint([term]), len(self._places))
        if place < len(self.terms):
            self.terms[place] = term
        else:
            self.terms.append(term)
        return Variable(table_name(place), 0, term.at)

    def _split(self, node: Expr) -> list[Pair]:
        future, present = self._dates(node)
        if not future:
            return [([node], [])]
        if not isinstance(node, Apply) or not (present or node.op in ("*", "neg") or self._has_known_term(node)):
            return [([], [node])]
        if node.op == "+":
            return [pair for arg in node.args for pair in self._split(arg)]
        if node.op == "neg":
            return [([Number(-1.0, node.at), *known], future) for known, future in self._split(node.args[0])]
        if node.op == "*":
            return self._product(node, list(node.args))
        return self._function(node)

    def _has_known_term(self, node: Apply) -> bool:
        return node.op == "+" and not all(map(self.is_future, node.args))

    def _product(self, node: Apply, factors: list[Expr]) -> list[Pair]:
        pairs: list[Pair] = [([], [])]
        for factor in factors:
            whole = self._dates(factor) == (True, False)
            parts: list[Pair] = [([], [factor])] if whole else self._split(factor)
            pairs = [(known + more, future + later) for known, future in pairs for more, later in parts]
            if len(pairs) > _MOST_TERMS:
                raise _inseparable(node)
        return pairs

    def _function(self, node: Apply) -> list[Pair]:
        """Powers and logs of products, and exponentials of sums, come apart."""
        inner = self._split(node.args[0])
        rest = node.args[1:]
        rest_is_undated = not any(any(self._dates(arg)) for arg in rest)
        if node.op in ("^", "inv", "sqrt", "log") and len(inner) == 1 and rest_is_undated:
            one = Number(1.0, node.at)
            known, future = (Apply(node.op, (ex.multiply(*(part or [one])), *rest), node.at) for part in inner[0])
            return [([known], []), ([], [future])] if node.op == "log" else [([known], [future])]
        if node.op == "exp":
            terms = [ex.multiply(*known, *future) for known, future in inner]
            if not any(all(self._dates(term)) for term in terms):
                return self._product(node, [ex.apply("exp", term) for term in terms])
        if node.op == "^" and isinstance(rest[0], Number) and rest[0].value in (2, 3, 4):
            return self._product(node, [node.args[0]] * int(rest[0].value))
        raise _inseparable(node)


def _inseparable(node: Expr) -> ModelFileError:
    return ModelFileError(
        f"mdlc cannot take the expectation of {ex.show(node)}: it mixes today's and tomorrow's variables",
        node.at,
        "Define a variable for the expression in the period that it belongs to, and use its lead.",
    )
