"""Finishing a solution: exact values at the bounds, and the variables that only report."""

import numpy as np

from mdlc.arrays import TINY, Array
from mdlc.ergodic.long_run import tolerant
from mdlc.ergodic.passage import lotteries
from mdlc.errors import SolutionError, listing
from mdlc.households.compile.expectations import table_name
from mdlc.numerics.anderson import fixed_point
from mdlc.numerics.verifier import finite_part
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.terms import magnitude
from mdlc.syntax.tree import Number, Variable
from mdlc.time_iteration.iteration import Iteration
from mdlc.time_iteration.point_solver import NO_SOLUTION

_NOISE = 1e-9  # of an equation's terms: what Newton's method leaves
_TOLERANCE, _ACCEPTABLE = 1e-11, 1e-7  # of a recursion, relative to its values
_PERIODS, _ROUNDS, _MEMORY, _PATIENCE = 8, 5000, 12, 150  # of its iteration


def make_exact(iteration: Iteration) -> None:
    """Put a variable on its bound where that binds, and a multiplier at zero elsewhere: `mu > 0` must count no noise.

    Definitions, as in `u = 1 - h` or `R = max(1, rule)`, then follow from those.
    """
    space, plan = iteration.space, iteration.plan
    equations, is_solved = space.model_values.structure.equations, iteration.regimes != NO_SOLUTION
    regimes = np.reshape(plan.regimes, (len(plan.regimes), -1))[iteration.regimes.clip(0)].T
    settled = set(space.model.processes) | {step.slot[0] for step in plan.passive}

    def put(name: str, values: Array, where: Array) -> None:
        np.copyto(iteration.x[plan.variables.index(name)], values, where=where & is_solved)

    for equation, regime in zip((own for own in equations if own.bounds), regimes):
        bounds, evaluate = equation.bounds, space.evaluator(iteration.dated(0))
        assert bounds is not None
        for number, bound in enumerate(filter(None, (bounds.lower, bounds.upper)), 1):
            put(bounds.name, evaluate(bound), regime == number)
        settled.add(bounds.name)
        for one, other in (equation[:2], equation[1::-1]):
            if isinstance(one, Variable) and one.shift == 0 and isinstance(other, Number):
                put(one.name, evaluate(other), regime == 0)
                settled.add(one.name)
    for left, right in (own[:2] for own in equations if not own.bounds):
        is_today = all(shift != 1 for _, shift in ex.slots(left, right))
        if isinstance(left, Variable) and left.shift == 0 and is_today and left.name not in settled:
            evaluate = space.evaluator(iteration.dated(0))
            put(
                left.name,
                evaluate(right),
                abs(evaluate(left) - evaluate(right)) <= _NOISE * evaluate(magnitude()(right)),
            )


def fill_in(iteration: Iteration) -> None:
    """The passive variables. Those that depend on their own future, such as a value, are iterated."""
    space, plan, x = iteration.space, iteration.plan, iteration.x
    used = ex.names(*(step.value for step in plan.passive))
    terms = {k: tolerant(term) for k, term in enumerate(plan.terms) if table_name(k) in used}
    steps = {plan.variables.index(step.slot[0]): tolerant(step.value) for step in plan.passive}
    ahead = ex.names(*terms.values())
    rows = [row for row in steps if plan.variables[row] in ahead]
    chosen = x[iteration.rows(space.model.states)]
    weights = lotteries(space.grids, chosen, space.shocks, space.shape[0]) if terms else None

    def advance(values: Array) -> Array:
        x[rows] = values
        for _ in range(_PERIODS if rows else 1):
            expected = iteration.tables(list(terms.values()), True)
            tables = {(table_name(k), 0): weights @ table for k, table in zip(terms, expected)}
            evaluate = space.evaluator(iteration.dated(0) | tables)
            for row, value in steps.items():
                x[row] = evaluate(value)
            x[rows] = np.where(iteration.regimes == NO_SOLUTION, finite_part(x[rows]), x[rows])
        return x[rows]

    def weigh(values: Array) -> Array:
        return 1 / (np.abs(values) + np.median(np.abs(values), axis=1, keepdims=True) + TINY)

    start, error = advance(x[rows]), 0.0
    for _ in range(2 if rows else 0):  # the first pass finds the sizes by which the second is judged
        found, error = fixed_point(advance, start, weigh, _TOLERANCE, _ROUNDS, _MEMORY, True, _PATIENCE)
        start = start if found is None else found
    if not error <= _ACCEPTABLE:
        names = listing([plan.variables[row] for row in rows])
        hint = "Is it discounted, and defined at every grid point?"
        raise SolutionError(f"the recursion for {names} does not converge", space.model.at, hint)
