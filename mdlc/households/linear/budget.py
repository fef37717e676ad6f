"""Finding the households' budget constraint, which says what is consumed and what is wealth."""

from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.households.compile.inversion import is_linear, slope_in
from mdlc.households.compile.plan import Plan
from mdlc.households.problem.stationary import Stationary
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Apply, Expr


class Budget(NamedTuple):
    """Its row, the variable that is consumed, and each asset's price in that. The price of a debt is negative."""

    row: int
    consumption: str
    prices: Array


def budget_of(stationary: Stationary) -> Budget | None:
    """The first equation, other than a condition, that has every asset at both dates and is linear in consumption.

    A firm's k = (1 - delta)*k(-1) + i has the form of a debtor's budget. But investment has no marginal utility.
    """
    plan, states = stationary.block.plan, stationary.block.source.states
    in_conditions = {slot for name in states for slot in ex.slots(plan.equations[plan.condition(name)])}
    in_expectations = ex.names(*plan.terms)
    for row, residual in enumerate(plan.equations):
        slots = set(ex.slots(residual))
        if row in plan.rows.values() or not all({(name, 0), (name, -1)} <= slots for name in states):
            continue
        spent = [name for name in plan.core if (name, 0) in slots and name not in states]
        spent.sort(key=lambda name: (name not in in_expectations, (name, 0) not in in_conditions))
        if spent and is_linear(residual, (spent[0], 0)):
            prices = np.array([_cost(stationary, residual, name) for name in states])
            prices = np.where(prices == 0, 1.0, prices / (_cost(stationary, residual, spent[0]) or 1.0))
            if (prices > 0).any() or _has_marginal_utility(plan, spent[0], row):
                return Budget(row, spent[0], prices)
    return None


def _cost(stationary: Stationary, residual: Expr, name: str) -> float:
    """The budget's mean slope in a variable, over the terms that are linear in it: so without any cost of adjusting."""
    block, total = stationary.block, 0.0
    bindings = stationary.bindings | block.state(stationary.space, 0, -1) | block.dated(stationary.policies, 0)
    for sign, term in ex.summands(residual):
        if (slope := slope_in(term, (name, 0))) and set(ex.slots(slope)) <= bindings.values.keys():
            total += sign * float(np.sum(stationary.mass * np.nan_to_num(bindings.evaluator()(slope))))
    return total


def _has_marginal_utility(plan: Plan, name: str, budget_row: int) -> bool:
    """Whether it, or a variable that an equation ties to it, has a negative power or is in an exponential."""
    curved = [base for base, _ in plan.guards]
    curved += [node for node in ex.nodes(*plan.equations) if isinstance(node, Apply) and node.op == "exp"]
    names = ex.names(*curved) & set(plan.core) - plan.rows.keys()
    others = (ex.names(own) for row, own in enumerate(plan.equations) if row not in (budget_row, *plan.rows.values()))
    return name in names or any(name in own and own & names for own in others)
