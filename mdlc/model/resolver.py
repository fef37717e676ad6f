"""Giving each name in an equation its meaning: a dated variable, a parameter, a local or a function."""

import math

from mdlc import limits
from mdlc.errors import EXPECTATION_HINT, ModelFileError, nearest
from mdlc.model.structure import Definition, Symbol
from mdlc.model.symbols import SymbolTable
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.elementary import ARITY
from mdlc.syntax.source import Position
from mdlc.syntax.tree import Apply, Call, Expr, Local, Name, Number, Parameter, Text, Variable

_OPERATORS = ("steady_state", "expectation", "diff", "sum")


class Resolver:
    """Resolves the expressions of one scope: the aggregate model, or one block of households.

    An unknown name is recorded and read as a parameter, so that the pass goes on to the next mistake.
    """

    def __init__(self, table: SymbolTable, dimension: str = "", parent: "Resolver | None" = None) -> None:
        self.table = table
        self.dimension = dimension
        self.locals: dict[str, Expr] = dict(parent.locals) if parent else {}
        self.children: dict[str, Resolver] = {}
        self.auxiliaries: dict[str, Definition] = {}
        self.sums: dict[str, Definition] = {}
        self.later_locals: dict[str, Position] = {}
        self.is_on_grids = False  # whether the model is solved globally
        self.takes_means = False  # whether MEAN and STD are operators, as in the targets of such a model
        self.differenced: set[str] = set()  # the variables of differentiate_forward_vars
        self._deflating: list[str] = []
        self._copied = 0
        self._depth = ex.fold(lambda _: 1, lambda _, depths: 1 + max(depths))

    def within(self, dimension: str) -> "Resolver":
        if dimension and dimension not in self.children:
            self.children[dimension] = Resolver(self.table, dimension)
        return self.children[dimension] if dimension else self

    def dimension_of(self, expr: Expr) -> str:
        """The households whose variables or locals an unresolved expression mentions, if any."""
        mentioned = ex.names(expr)
        found = {self.table.symbols[name].dimension for name in mentioned & self.table.symbols.keys()} - {""}
        found |= {
            name for name, child in self.children.items() if (mentioned - self.locals.keys()) & child.locals.keys()
        }
        if len(found) > 1:
            raise ModelFileError(
                f"this mixes the households {' and '.join(sorted(found))}", expr.at, "Take them apart."
            )
        return found.pop() if found else ""

    def define(self, local: Local) -> None:
        if self.table.kind(local.name) not in ("", "local"):
            line = self.table.symbols[local.name].at.line
            message = f"'{local.name}' is declared on line {line}, so it cannot be a '#' local too"
            raise ModelFileError(message, local.at, "Remove the declaration, or rename the local.")
        if local.name in self.locals:
            raise ModelFileError(f"the local '{local.name}' is defined twice", local.at, "Rename one of them.")
        try:
            self.locals[local.name] = self.resolve(local.value)
        finally:
            self.locals.setdefault(local.name, Number(0.0, local.at))

    def resolve_undated(self, expr: Expr) -> Expr:
        """For an objective or a condition, in which Dynare takes a predetermined variable at the period's end."""

        def at_end(node: Variable) -> Expr:
            if node.shift != -1 or node.name not in self.table.predetermined:
                return node
            message = f"as in Dynare, the predetermined '{node.name}' here means the model's {node.name}(+1)"
            self.table.findings.warn(message, node.at, "For the stock in use, define another variable in the model.")
            return node._replace(shift=0)

        return ex.rewriter(at_end)(self.resolve(expr))

    def resolve(self, expr: Expr) -> Expr:
        resolved = self._visit(expr)
        if self.locals and self._depth(resolved) > limits.EXPRESSION_DEPTH:
            raise limits.past_limit("the nesting of this expression and its locals", limits.EXPRESSION_DEPTH, expr.at)
        return resolved

    def _visit(self, node: Expr) -> Expr:
        if type(node) is Apply:
            if node.op == "|":
                return self._visit(node.args[0])
            args = [self._visit(arg) for arg in node.args]
            return _log_ratio(args) if node.op == "+" and len(args) == 2 else Apply(node.op, tuple(args), node.at)
        if type(node) is Name:
            return self._name(node)
        if type(node) is Call:
            return self._call(node)
        if type(node) is Text:
            raise ModelFileError("a text has no place in an equation", node.at)
        return node

    def _name(self, node: Name) -> Expr:
        if node.name in self.locals:
            return self.locals[node.name]
        symbol = self.table.symbols.get(node.name)
        if symbol and symbol.kind != "local":
            return self._dated(symbol, 0, node.at)
        if node.name.lower() == "inf":
            return Number(math.inf, node.at)
        with self.table.findings.collecting():
            if node.name in self.later_locals:
                line = self.later_locals[node.name].line
                message = f"the local '{node.name}' is used before its definition on line {line}"
                raise ModelFileError(message, node.at, "Move the definition up.")
            raise self.table.unknown(node.name, node.at, self.locals)
        return Parameter(node.name, node.at)

    def _dated(self, symbol: Symbol, shift: int, at: Position) -> Expr:
        if symbol.kind == "parameter":
            return Parameter(symbol.name, at)
        if symbol.dimension and symbol.dimension != self.dimension:
            hint = f"Define an aggregate variable as SUM({symbol.name}), and use that."
            raise ModelFileError(f"'{symbol.name}' differs across the {symbol.dimension}", at, hint)
        variable = Variable(symbol.name, shift - (symbol.name in self.table.predetermined), at)
        if symbol.name in self.differenced and (variable.shift or 0) > 0:
            return self._differenced(variable)
        if symbol.kind != "variable" or symbol.name not in self.table.trends:
            return variable
        deflator = self.table.trends[symbol.name]
        if symbol.name in self._deflating:
            raise ModelFileError(f"the deflator of '{symbol.name}' depends on itself", deflator.at)
        self._deflating.append(symbol.name)
        trend = self._redated(self._visit(deflator.value or variable), variable.shift, at)
        self._deflating.pop()
        return ex.add(variable, trend) if deflator.name == "log_deflator" else ex.multiply(variable, trend)

    def _call(self, node: Call) -> Expr:
        name = node.name.lower()
        if node.name in self.locals:
            if (shift := _whole_number(node.args)) is None or abs(shift) > limits.SHIFT:
                hint = "Is a '*' missing? A lead or lag is a whole number."
                raise ModelFileError(f"the local '{node.name}' is followed by '('", node.at, hint)
            return self._redated(self.locals[node.name], shift, node.at)
        if node.name in self.table.external and name not in ARITY:
            return self._external(node)
        symbol = self.table.symbols.get(node.name)
        if self.takes_means and name in ("mean", "std") and not symbol:
            if len(node.args) != 1:
                raise ModelFileError(f"{node.name} takes one expression", node.at)
            return Apply(name, (self._visit(node.args[0]),), node.at)
        if symbol and (_whole_number(node.args) is not None or (name not in ARITY and name not in _OPERATORS)):
            return self._dated(symbol, self._shift(node, symbol), node.at)
        if name in _OPERATORS:
            return self._operator(name, node)
        if name not in ARITY:
            with self.table.findings.collecting():
                raise self._unknown_function(node)
            return Parameter(node.name, node.at)
        if len(node.args) not in ARITY[name]:
            wanted = " or ".join(map(str, ARITY[name]))
            raise ModelFileError(
                f"{name} takes {wanted} argument{'s' * (wanted != '1')}, not {len(node.args)}", node.at
            )
        return Apply("log" if name == "ln" else name, tuple([self._visit(arg) for arg in node.args]), node.at)  # noqa: C409

    def _external(self, node: Call) -> Expr:
        op = self.table.external[node.name]
        if self.dimension or self.is_on_grids:
            hint = "Write the function out, for example as a '#' local."
            raise ModelFileError("an external_function is for aggregate equations", node.at, hint)
        if len(node.args) != op.arity:
            raise ModelFileError(f"{op} is declared with nargs={op.arity}, and is given {len(node.args)}", node.at)
        return Apply(op, tuple(map(self._visit, node.args)), node.at)

    def _differenced(self, variable: Variable) -> Expr:
        """x(+2) as x + d(+1) + d(+2), where d = x - x(-1). A path then ends flat, and not at a given level."""
        today = variable._replace(shift=0)
        change = _intern(self.auxiliaries, "diff({})", ex.subtract(today, today._replace(shift=-1)))
        return ex.add(today, *(Variable(change, k + 1, variable.at) for k in range(variable.shift or 0)))

    def _shift(self, node: Call, symbol: Symbol) -> int:
        shift = _whole_number(node.args)
        if shift is None:
            if ex.names(*node.args) == {"t"} and "t" not in self.table.symbols:
                hint = f"Write {node.name} for this period, {node.name}(-1) for the last, {node.name}(+1) for the next."
                raise ModelFileError("a date is written without 't'", node.args[0].at, hint)
            hint = f"To multiply, add the missing '*': {node.name}*(...)."
            if symbol.kind != "parameter":
                hint += f" A lead or lag is a whole number, as in {node.name}(+1) or {node.name}(-1)."
            raise ModelFileError(f"the {symbol.kind} '{node.name}' is not a function", node.at, hint)
        if abs(shift) > limits.SHIFT:
            raise limits.past_limit("the length of this lead or lag", limits.SHIFT, node.at)
        return shift

    def _unknown_function(self, node: Call) -> ModelFileError:
        if node.name in ("E", "E_t", "Et") and _whole_number(node.args) is None:
            return ModelFileError(f"unknown function '{node.name}'", node.at, EXPECTATION_HINT)
        if _whole_number(node.args) is not None:
            return self.table.unknown(node.name, node.at, ARITY)
        if node.name.lower() in ("mean", "std"):
            hint = "MEAN and STD are for the targets of a model that is solved globally."
            return ModelFileError(f"unknown function '{node.name}'", node.at, hint)
        near = nearest(node.name, [*ARITY, "STEADY_STATE", "EXPECTATION", "SUM", "diff"])
        hint = f"Did you mean '{near}'?" if near else f"Equations may use {', '.join(ARITY)}, and an external_function."
        return ModelFileError(f"unknown function '{node.name}'", node.at, hint)

    def _operator(self, name: str, node: Call) -> Expr:
        if name == "expectation":
            return self._expectation(node)
        if len(node.args) != 1:
            raise ModelFileError(f"{node.name} takes one expression", node.at)
        if name == "sum":
            return self._sum(node)
        inner = self._visit(node.args[0])
        moved = self._redated(inner, -1 if name == "diff" else None, node.at)
        return ex.subtract(inner, moved) if name == "diff" else moved

    def _redated(self, expr: Expr, by: int | None, at: Position) -> Expr:
        """A copy at another date. Copies of copies double in size, so they are counted."""
        if type(expr) is Apply:
            self._copied += sum(1 for _ in ex.nodes(expr))
            if self._copied > limits.REDATED_TERMS:
                what = "the number of terms under diff, EXPECTATION, STEADY_STATE and deflators"
                raise limits.past_limit(what, limits.REDATED_TERMS, at, "Define a variable for the inner expression.")
        return ex.shifted(expr, by)

    def _expectation(self, node: Call) -> Expr:
        """E_{t+k}[x] is an auxiliary variable, E_t[x(-k)], dated t + k."""
        date = _whole_number(node.args[:1])
        if date is None or len(node.args) != 2:
            raise ModelFileError("write EXPECTATION(-1)(expression), with a whole number of periods", node.at)
        if abs(date) > limits.SHIFT:
            raise limits.past_limit("the length of this lead or lag", limits.SHIFT, node.at)
        if self.dimension:
            raise ModelFileError("EXPECTATION is for aggregate equations", node.at, "Define an aggregate variable.")
        value = self._redated(self._visit(node.args[1]), -date, node.at)
        return Variable(_intern(self.auxiliaries, "E[{}]", value), date, node.at)

    def _sum(self, node: Call) -> Expr:
        dimension = self.dimension_of(node.args[0])
        if self.dimension:
            raise ModelFileError("SUM belongs in the aggregate model", node.at, "Define a variable there, and use it.")
        if not dimension:
            self._visit(node.args[0])
            self.table.findings.stop_on_errors()
            raise ModelFileError("SUM adds up a household variable, and this has none", node.at)
        child = self.within(dimension)
        inner = Resolver(self.table, dimension, self)
        inner.locals |= child.locals
        taken = {total.name for other in self.children.values() for total in other.sums.values()}
        return Variable(_intern(child.sums, "SUM({})", inner.resolve(node.args[0]), taken), 0, node.at)


def _log_ratio(terms: list[Expr]) -> Expr:
    """Read log(x) - log(p) as log(x/p). MATLAB's complex logs make that hold for a negative parameter p too."""
    match terms:
        case [Apply("log", (top,)), Apply("neg", (Apply("log", (Parameter() | Variable(shift=None) as bottom,)),))]:
            return Apply("log", (ex.divide(top, bottom),), terms[0].at)
    return ex.add(*terms)


def _intern(known: dict[str, Definition], form: str, value: Expr, taken: set[str] | None = None) -> str:
    """The name of the definition with this value, which is added if it is new."""
    key = ex.fingerprint([value])
    if key not in known:
        name = form.format(ex.show(value))
        if name in (taken or {definition.name for definition in known.values()}):
            name += f"#{len(taken or known)}"
        known[key] = Definition(name, value)
    return known[key].name


def _whole_number(args: tuple[Expr, ...]) -> int | None:
    if len(args) == 1 and isinstance(args[0], Number) and args[0].value.is_integer():
        return int(args[0].value)
    return None
