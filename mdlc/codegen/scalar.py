"""Programs for kernels that work on one grid point at a time."""

from collections.abc import Callable, Sequence

from mdlc.codegen import writer
from mdlc.codegen.algebra import Program, Step, Term
from mdlc.codegen.writer import Input
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.expressions import Slot
from mdlc.syntax.tree import Apply, Expr, Number, Parameter, Variable


class ScalarProgram(Program):
    """A program on numbers, not arrays, so that its powers may branch."""

    def statement(self, symbol: Term) -> str:
        step = self._steps[symbol]
        args = [self.code(arg) for arg in step.args]
        if step.function == "^":
            return f"{symbol} = power({args[0]}, {args[1]})"
        if step.function == "power_slope":
            # A root of zero, such as hours at a wage of zero, stays zero: its infinite slope meets a factor of zero.
            value, base, exponent = args
            return f"{symbol} = {exponent}*{value}/{base} if {base} != 0.0 else 1.0*({exponent} == 1.0)"
        return super().statement(symbol)

    def _partial(self, step: Step, place: int, value: Term) -> Term:
        """A power's slope comes from its value, which spares a second power."""
        if step.function == "^" and place == 0:
            return self.call("power_slope", value, *step.args)
        return super()._partial(step, place, value)


class Constants:
    """Takes out of expressions whatever is the same at every grid point, so that a kernel reads it as `u[j]`."""

    def __init__(self, varies: Callable[[Variable], bool]) -> None:
        self.expressions: list[Expr] = []
        self._places: dict[str, int] = {}
        self._visit = ex.fold(lambda node: (node, type(node) is Variable and varies(node)), self._combine)

    def hoisted(self, expr: Expr) -> Expr:
        """The expression with each such part replaced by a parameter that is named by its place."""
        return self._named(*self._visit(expr))

    def _combine(self, node: Apply, parts: list[tuple[Expr, bool]]) -> tuple[Expr, bool]:
        if not any(varies for _, varies in parts):
            return node, False
        return node._replace(args=tuple([self._named(*part) for part in parts])), True  # noqa: C409 - no C stack

    def _named(self, expr: Expr, varies: bool) -> Expr:
        if varies or isinstance(expr, Number):
            return expr
        place = self._places.setdefault(ex.fingerprint([expr]), len(self._places))
        if place == len(self.expressions):
            self.expressions.append(expr)
        else:
            self.expressions[place] = expr
        return Parameter(str(place), expr.at)


class Kernel:
    """One generated function: where it reads each slot, and the terms of those that it has computed."""

    def __init__(self, constants: Constants, reads: dict[Slot, str], active: Sequence[Slot] = ()) -> None:
        self.program = ScalarProgram()
        self.constants = constants
        self.inputs = {f"v{i}": Input(code, ex.show_slot(*slot)) for i, (slot, code) in enumerate(reads.items())}
        self.terms = {slot: self.program.input(f"v{i}", slot in active) for i, slot in enumerate(reads)}
        self._convert = self.program.converter(self._bind)

    def _bind(self, node: Variable | Parameter) -> Term:
        if isinstance(node, Variable):
            return self.terms[node.name, node.shift]
        meaning = ex.show(self.constants.expressions[int(node.name)])
        self.inputs[f"u{node.name}"] = Input(f"u[{node.name}]", meaning)
        return self.program.input(f"u{node.name}", active=False)

    def term(self, expr: Expr) -> Term:
        return self._convert(self.constants.hoisted(expr))

    def define(self, slot: Slot, value: Expr) -> None:
        """From here on, the slot stands for this value."""
        self.terms[slot] = self.program.atom(self.term(value))

    def with_slopes(
        self, row: int, expr: Expr, label: str, guessed: Sequence[Slot], tables: Sequence[Slot], states: int
    ) -> list[tuple[str, Term, str]]:
        """Outputs that put the value in f[row, 0], and its derivative in each guess in f[row, 2:].

        The first guesses are `states`, at which the tables are read. So they also act through the slopes in w.
        """
        program, value = self.program, self.term(expr)
        gradient, zero = program.gradient(value), program.constant(0.0)
        outputs = [(f"f[{row}, 0]", value, label)]
        for column, slot in enumerate(guessed):
            parts = [gradient.get(self.terms[slot], zero)]
            for k, table in enumerate(tables if column < states else ()):
                name = f"w{k}_{column}"
                self.inputs[name] = Input(f"w[{k}, {column + 1}]", f"slope of {table[0]} in {slot[0]}")
                parts.append(gradient.get(self.terms[table], zero) * program.input(name, active=False))
            outputs.append((f"f[{row}, {column + 2}]", program.sum(parts), f"its derivative in {slot[0]}"))
        return outputs

    def body(self, outputs: Sequence[tuple[str, Term, str]], indent: int) -> list[str]:
        return writer.body(self.program, self.inputs, outputs, indent)

    def loop(
        self, outputs: Sequence[tuple[str, Term, str]], wrap: Callable[[list[str]], list[str]], indent: int = 2
    ) -> list[str]:
        """A loop over grid points, with the constants read before it."""
        lines = self.body(outputs, indent)
        before = ["    " + line.lstrip() for line in lines if line.lstrip().startswith("u")]
        inside = [line for line in lines if not line.lstrip().startswith("u")]
        return [*before, "    for i in range(start, stop):", *(wrap(inside) or ["        pass"])]
