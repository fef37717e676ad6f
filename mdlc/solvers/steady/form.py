"""What the form of the steady-state equations tells the search: their terms, definitions and signs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.model.structure import Equation
from mdlc.numerics.root_search import Form
from mdlc.solvers.steady.system import StaticSystem
from mdlc.symbolic import expressions as ex
from mdlc.symbolic import terms
from mdlc.syntax.tree import Apply, Expr, Number, Parameter, Variable


class _Definition(NamedTuple):
    value: Expr
    names: set[str]  # those that it mentions


def form_of(problem: StaticSystem) -> Form:
    """The search's view of these equations. `Form` says what each part means."""
    structure, names = problem.compiled.structure, problem.names
    residuals = [equation.residual for equation in problem.equations]
    definitions = _definitions(problem.equations, problem.free)
    level = {name: i for i, name in enumerate(structure.levels)}
    parameter = {name: i for i, name in enumerate(structure.parameters)}

    def balances(points: Array, rows: Array) -> tuple[Array, Array]:
        levels, parameters = problem.values_at(points)

        def value_of(node: Variable | Parameter) -> Array | float:
            return levels[level[node.name]] if isinstance(node, Variable) else parameters[parameter[node.name]]

        weigh = terms.balancer(value_of)
        sides = np.empty((2, len(rows), points.shape[1]))
        for k, row in enumerate(rows):
            sides[0, k], sides[1, k] = weigh(residuals[row])
        return sides[0], sides[1]

    def defined(point: Array, missing: Array) -> Array:
        point = point.copy()
        waiting = {name for name in definitions if missing[names.index(name)]}
        while waiting:
            name = min(sorted(waiting), key=lambda name: len(definitions[name].names & waiting))
            waiting.remove(name)
            value = ex.evaluator(problem.state(point).value_of)(definitions[name].value)
            if np.isfinite(value) and (value > 0 or name not in positive):
                point[names.index(name)] = value
        return point

    def smallest_terms(point: Array, rows: Array) -> Array:
        smallest = terms.smallest_term(problem.state(point).value_of)
        return np.array([smallest(residuals[row]) for row in rows])

    logarithms = terms.in_exponents(*residuals) | structure.logs
    positive = _positive(terms.must_be_positive(*residuals), definitions)
    logarithms -= positive
    return Form(balances, defined, smallest_terms, np.isin(names, list(positive)), np.isin(names, list(logarithms)))


def _definitions(equations: Sequence[Equation], unknowns: Sequence[str]) -> dict[str, _Definition]:
    """For each unknown that stands alone on one side of an equation, the other side."""
    found: dict[str, _Definition] = {}
    for equation in equations:
        for own, other in ((equation.left, equation.right), (equation.right, equation.left)):
            if isinstance(own, Variable) and own.name in unknowns and own.name not in found:
                mentioned = ex.names(other)
                if own.name not in mentioned:
                    found[own.name] = _Definition(other, mentioned)
                    break
    return found


def _positive(known: set[str], definitions: dict[str, _Definition]) -> set[str]:
    """Add what is defined from positive things without a subtraction. A parameter is taken to be positive."""

    def leaf(node: Expr) -> bool:
        if isinstance(node, Number):
            return node.value > 0
        return not isinstance(node, Variable) or node.name in known

    def combine(node: Apply, parts: list[bool]) -> bool:
        if node.op == "^":
            return parts[0] or not isinstance(node.args[1], Number) or node.args[1].value < 0
        return node.op in ("exp", "sqrt") or (node.op in ("+", "*", "inv") and all(parts))

    while True:
        is_positive = ex.fold(leaf, combine)
        more = {name for name, (value, _) in definitions.items() if name not in known and is_positive(value)}
        if not more:
            return known
        known |= more
