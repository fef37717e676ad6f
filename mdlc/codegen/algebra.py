"""Expressions as straight-line programs, and their exact derivatives.

The algebra is written against SymPy's interface, and runs on SymEngine where that is installed. It only ever sees
rational functions of symbols. Every other function is a step of its own, joined to the rest by the chain rule. So
each is computed once, none is rewritten in a way that holds only for some signs, kinks have Dynare's derivatives,
and no expression grows deep or wide enough to make the cost more than linear.
"""

import importlib
import math
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mdlc.symbolic import expressions as ex
from mdlc.symbolic.elementary import COMPARISONS, OPERATIONS, External
from mdlc.syntax.tree import Apply, Expr, Number, Parameter, Variable

Term = Any  # an expression of the engine
_EXTERNAL = "external"  # in generated code, external['f']((0, 1)) is f's derivative in its first two arguments
_LARGEST_TERM = 24  # in leaves
_WIDEST_SUM = 50  # terms on one line: Python's compiler recurses once for each
_WIDEST_PRODUCT = 8  # factors on one line: each one's derivative repeats all the others
_SMALL_POWERS = (2.0, 3.0, 4.0, -1.0, -2.0)  # left to the engine, which differentiates them as products
_INVERSE_POWER = re.compile(r"\b([tuvpw][\d_]+)\*\*\(-(\d+)\)")  # of a symbol
_NEGATIVE_POWER = re.compile(r"\*\*\(-(\d+)\)")


def engine_name() -> str:
    """MDLC_ALGEBRA=sympy forces SymPy itself."""
    from importlib.util import find_spec

    return "sympy" if os.environ.get("MDLC_ALGEBRA") == "sympy" or not find_spec("symengine") else "symengine"


class Step(NamedTuple):
    """`symbol = function(*args)`, or `symbol = args[0]` if there is no function."""

    number: int
    function: str
    args: tuple[Term, ...]


def _computed(op: str, args: list[float]) -> float:
    if op == "+":
        return float(sum(args))
    if op == "*":
        return float(math.prod(args))
    with np.errstate(all="ignore"):
        return float(OPERATIONS[op](*args))


class Program:
    """Steps that define symbols t0, t1, ... from the inputs. An equal step is made only once."""

    def __init__(self) -> None:
        self.engine: Any = importlib.import_module(engine_name())
        self._steps: dict[Term, Step] = {}
        self._by_definition: dict[tuple[str, tuple[Term, ...]], Term] = {}
        self._gradients: dict[Term, dict[Term, Term]] = {}
        self._active: dict[Term, int] = {}  # symbols that move with some variable, numbered for a stable order
        self._constants: set[Term] = set()

    def input(self, name: str, active: bool = True) -> Term:
        """A symbol that the generated function binds. Derivatives are taken with respect to the active ones."""
        symbol = self.engine.Symbol(name)
        if active and symbol not in self._active:
            self._active[symbol] = len(self._active)
            self._gradients[symbol] = {symbol: self.engine.Integer(1)}
        return symbol

    def constant(self, value: float) -> Term:
        """A number is a symbol that prints as itself, so that the engine neither rounds it nor computes with it."""
        if value in (0.0, 1.0, -1.0):
            return self.engine.Integer(int(value))
        symbol = self.engine.Symbol(repr(abs(float(value))))
        self._constants.add(symbol)
        return -symbol if value < 0 else symbol

    def converter(self, bind: Callable[[Variable | Parameter], Term]) -> Callable[[Expr], Term]:
        """A function from a model's expressions to terms. `bind` gives the term for a variable or parameter."""

        def leaf(node: Any) -> tuple[Term | float, int]:
            return (node.value, 0) if type(node) is Number else (bind(node), 1)

        visit = ex.fold(leaf, self._combine)
        return lambda expr: self._term(visit(expr)[0])

    def _term(self, value: Term | float) -> Term:
        return self.constant(value) if isinstance(value, float) else value

    def _combine(self, node: Apply, parts: list[tuple[Term, int]]) -> tuple[Term | float, int]:
        """The term, or the number if it has no symbols, and a bound on its size."""
        op = node.op
        args = [arg for arg, _ in parts]
        size = 1 + sum(size for _, size in parts)
        if isinstance(op, External):
            return self.call(f"{_EXTERNAL}['{op}'](())", *map(self._term, args)), 1
        if all(isinstance(arg, float) for arg in args):
            return _computed(op, args), 0
        if op == "^" and isinstance(args[1], float) and args[1] in _SMALL_POWERS:
            return self.atom(args[0]) ** int(args[1]), 2
        terms = [self._term(arg) for arg in args]
        if op == "+":
            term = self.sum(terms)
        elif op == "*":
            term = self._product(terms)
        elif op == "neg":
            term = -terms[0]
        elif op == "inv":
            term = 1 / self.atom(terms[0])
        else:
            return self.call(op, *terms), 1
        if op in ("+", "*"):
            remaining = term.free_symbols
            if remaining <= self._constants:  # as in x - x - 2
                numbers = {symbol: float(str(symbol)) for symbol in remaining}
                return float(term.subs(numbers) if numbers else term), 0
        return (self.atom(term), 1) if size > _LARGEST_TERM else (term, size)

    def sum(self, terms: Sequence[Term]) -> Term:
        while len(terms) > _WIDEST_SUM:
            terms = [self.atom(self.engine.Add(*terms[i : i + _WIDEST_SUM])) for i in range(0, len(terms), _WIDEST_SUM)]
        return self.engine.Add(*terms)

    def _product(self, factors: Sequence[Term]) -> Term:
        while len(factors) > _WIDEST_PRODUCT:
            starts = range(0, len(factors), _WIDEST_PRODUCT)
            factors = [self.atom(self.engine.Mul(*factors[i : i + _WIDEST_PRODUCT])) for i in starts]
        return self.engine.Mul(*factors)

    def atom(self, term: Term) -> Term:
        """A symbol or a number with the term's value."""
        return term if term.is_Symbol or term.is_Integer else self._step("", term)

    def call(self, function: str, *args: Term) -> Term:
        """The symbol for a function's value."""
        if function in ("normcdf", "normpdf"):
            x, mean, sd = (*args, 0, 1)[:3]
            scale = 1 / self.atom(sd * self.constant(math.sqrt(2)))
            z = self.atom((x - mean) * scale)
            if function == "normcdf":
                return self.atom(self.call("erfc", -z) * self.constant(0.5))
            return self.atom(self.call("exp", -(z**2)) * scale * self.constant(math.pi**-0.5))
        return self._step(function, *map(self.atom, args))

    def _step(self, function: str, *args: Term) -> Term:
        key = (function, args)
        if key not in self._by_definition:
            number = len(self._steps)
            symbol = self._by_definition[key] = self.engine.Symbol(f"t{number}")
            self._steps[symbol] = Step(number, function, args)
            moves = any(free in self._active for arg in args for free in arg.free_symbols)
            if moves and function != "sign" and function not in COMPARISONS:
                self._active[symbol] = len(self._active)
        return self._by_definition[key]

    def gradient(self, term: Term) -> dict[Term, Term]:
        """The derivatives that are not identically zero, by active input."""
        pieces: dict[Term, list[Term]] = defaultdict(list)
        parts = term.args if term.is_Add else (term,)
        for part in parts:
            active = [symbol for symbol in part.free_symbols if symbol in self._active]
            for symbol in sorted(active, key=self._active.__getitem__):
                self._chain(pieces, part.diff(symbol), symbol)
        return self._totals(pieces)

    def _chain(self, pieces: dict[Term, list[Term]], outer: Term, symbol: Term) -> None:
        """The chain rule: add `outer` times each derivative of the symbol."""
        inner = self._gradient_of(symbol)
        if len(inner) > 1:
            outer = self.atom(outer)
        for source, slope in inner.items():
            pieces[source].append(outer * slope)

    def _totals(self, pieces: dict[Term, list[Term]]) -> dict[Term, Term]:
        totals = {source: parts[0] if len(parts) == 1 else self.sum(parts) for source, parts in pieces.items()}
        return {source: total for source, total in totals.items() if total != 0}

    def _gradient_of(self, symbol: Term) -> dict[Term, Term]:
        if symbol not in self._gradients:
            step = self._steps[symbol]
            if step.function:
                pieces: dict[Term, list[Term]] = defaultdict(list)
                for place, arg in enumerate(step.args):
                    if arg in self._active:
                        self._chain(pieces, self._partial(step, place, symbol), arg)
                slopes = self._totals(pieces)
            else:
                slopes = self.gradient(step.args[0])
            self._gradients[symbol] = {source: self.atom(slope) for source, slope in slopes.items()}
        return self._gradients[symbol]

    def _partial(self, step: Step, place: int, value: Term) -> Term:
        """The derivative of a function in one argument. At a tie, max and min follow the second, as Dynare does."""
        x = step.args[0]
        call, number = self.call, self.constant
        if step.function.startswith(_EXTERNAL):
            return call(f"{step.function[:-2]}{place},))", *step.args)
        match step.function:
            case "^" if place == 0:
                return call("scaled_power", step.args[1], x, step.args[1] - 1)
            case "^":
                return value * call("log", x)
            case "scaled_power":
                _, base, exponent = step.args
                if place == 1:
                    return call("scaled_power", x * exponent, base, exponent - 1)
                return value * call("log", base) if place else call("^", base, exponent)
            case "max" | "min":
                first = call(">" if step.function == "max" else "<", *step.args)
                return 1 - first if place else first
            case "erf" | "erfc":
                return number((2 if step.function == "erf" else -2) / math.sqrt(math.pi)) * call("exp", -(x**2))
        rules: dict[str, Callable[[], Term]] = {
            "exp": lambda: value,
            "log": lambda: 1 / x,
            "log10": lambda: number(1 / math.log(10)) / x,
            "sqrt": lambda: number(0.5) / value,
            "cbrt": lambda: number(1 / 3) / value**2,
            "abs": lambda: call("sign", x),
            "sin": lambda: call("cos", x),
            "cos": lambda: -call("sin", x),
            "tan": lambda: 1 + value**2,
            "asin": lambda: 1 / call("sqrt", 1 - x**2),
            "acos": lambda: -1 / call("sqrt", 1 - x**2),
            "atan": lambda: 1 / (1 + x**2),
            "sinh": lambda: call("cosh", x),
            "cosh": lambda: call("sinh", x),
            "tanh": lambda: 1 - value**2,
            "asinh": lambda: 1 / call("sqrt", x**2 + 1),
            "acosh": lambda: 1 / call("sqrt", x**2 - 1),
            "atanh": lambda: 1 / (1 - x**2),
        }
        return rules[step.function]()

    def needs(self, terms: Iterable[Term]) -> tuple[list[Term], set[str]]:
        """The steps behind the terms, in order, and the names of the inputs that they read."""
        seen: set[Term] = set()
        stack = [symbol for term in terms for symbol in term.free_symbols]
        while stack:
            symbol = stack.pop()
            if symbol not in seen:
                seen.add(symbol)
                if symbol in self._steps:
                    stack += [free for arg in self._steps[symbol].args for free in arg.free_symbols]
        steps = sorted((symbol for symbol in seen if symbol in self._steps), key=lambda s: self._steps[s].number)
        return steps, {str(symbol) for symbol in seen if symbol not in self._steps and symbol not in self._constants}

    def statement(self, symbol: Term) -> str:
        """The line of Python for one step."""
        step = self._steps[symbol]
        function = step.function
        args = [self.code(arg) for arg in step.args]
        if function == "^":
            base = f"({args[0]})" if args[0].startswith("-") else args[0]
            return f"{symbol} = {base}**{args[1]}"
        if function in COMPARISONS:
            return f"{symbol} = 1.0*({args[0]} {function} {args[1]})"
        return f"{symbol} = {function}({', '.join(args)})" if function else f"{symbol} = {args[0]}"

    def code(self, term: Term) -> str:
        """Under numba, a negative whole power of zero raises an exception, where a division gives infinity."""
        if term.is_Integer:
            return f"{term}.0"
        text = str(term)
        if "**(-" in text:
            text = _INVERSE_POWER.sub(r"(1.0/\1**\2)", text)
            text = _NEGATIVE_POWER.sub(r"**(-\1.0)", text)
            text = text.replace("**1)", ")")
        return text
