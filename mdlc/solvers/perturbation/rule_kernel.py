"""The first-order rule and its adjoint. `first_order.py` has the same method, with fallbacks."""

from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.codegen.dense import add, add_product, add_to_rows, identity, inverse, largest, product, rows_of, scaled
from mdlc.solvers.perturbation.series import is_within, stein

ALLOCATES = True
_MOST_DOUBLINGS = 40
_CONVERGED = 1e-17  # the product of the effects of the past and of the future, which bounds the error
_CLEAN = 1e-9  # how far the rule may be from a fixed point, relative to its size
_ATTEMPTS = 2


class RulePlan(NamedTuple):
    """`guess` is X at the starting values. No element of a true rule is as large as `ceiling`."""

    states: Array
    forward: Array
    guess: Array
    threshold: float
    ceiling: float


def _response_inverse(plan: RulePlan, system: Array, expectations: Array) -> Array:
    """-(B + A X)^-1: how y moves with the equations' other terms, when expectations follow X."""
    size, states = len(system), len(plan.states)
    lead = system[:, states + size : states + size + len(plan.forward)]
    response = scaled(-1.0, system[:, states : states + size])
    add_to_rows(response.T, plan.states, product(scaled(-1.0, expectations).T, lead.T))
    return inverse(response)[0]


def _correction(plan: RulePlan, system: Array, guess: Array) -> Array:
    """What the guess of X lacks. With w = E y[forward](+1) - guess x, a span of periods is

        w0 = first_x x0 + first_w w1,    x1 = last_x x0 + last_w w1,

    and it is doubled until its far end no longer matters.
    """
    size, states, forward = len(system), len(plan.states), len(plan.forward)
    lag, lead = system[:, :states], system[:, states + size : states + size + forward]
    solving = _response_inverse(plan, system, guess)
    for_w, for_x = rows_of(solving, plan.forward), rows_of(solving, plan.states)
    first_x, first_w = product(for_w, lag), product(for_w, lead)
    last_x, last_w = product(for_x, lag), product(for_x, lead)
    add(first_x, -1.0, guess)
    for _ in range(_MOST_DOUBLINGS):
        if not _CONVERGED < largest(last_x) * largest(first_w) < np.inf:
            break
        coupling = identity(forward)
        add_product(coupling, -1.0, first_x, last_w)
        solved = inverse(coupling)[0]
        w_by_x, w_by_w = product(product(solved, first_x), last_x), product(solved, first_w)
        x_by_x = scaled(1.0, last_x)
        add_product(x_by_x, 1.0, last_w, w_by_x)
        add_product(first_x, 1.0, first_w, w_by_x)
        add_product(last_w, 1.0, last_x, product(last_w, w_by_w))
        first_w, last_x = product(first_w, w_by_w), product(last_x, x_by_x)
    return first_x


def solve_rule(plan: RulePlan, system: Array) -> tuple[bool, Array, Array, Array]:
    """Solve C x(-1) + B y + A E[y[forward](+1)] + D e = 0, with x = y[states], for y = G x(-1) + H e.

    `system` is [C B A D]. Gives whether the rule is unique and stable, G (n, s), H (n, k), and -(B + A X)^-1, where
    X = G[forward].
    """
    size, states, forward = len(system), len(plan.states), len(plan.forward)
    expectations = scaled(1.0, plan.guess)
    for _ in range(_ATTEMPTS):
        add(expectations, 1.0, _correction(plan, system, expectations))
        solving = _response_inverse(plan, system, expectations)
        transition = product(solving, system[:, :states])
        error = rows_of(transition, plan.forward)
        add(error, -1.0, expectations)
        is_clean = largest(error) <= _CLEAN * largest(transition) < _CLEAN * plan.ceiling
        if is_clean:
            break
    foresight = product(rows_of(solving, plan.forward), system[:, states + size : states + size + forward])
    is_stable = is_clean and is_within(rows_of(transition, plan.states), plan.threshold)
    is_unique = is_stable and is_within(foresight, 1 / plan.threshold)
    return is_unique, transition, product(solving, system[:, states + size + forward :]), solving


def rule_adjoint(
    plan: RulePlan, system: Array, transition: Array, impact: Array, solving: Array,
    transition_bar: Array, impact_bar: Array,
) -> Array:  # fmt: skip
    """The adjoint of [C B A D], by the implicit function theorem. With N = `solving`, [G H] = N [C D], so

        X_bar = (N A)' (G_bar G[states]' + H_bar H[states]') + (N A)[forward]' X_bar G[states]'.

    X_bar joins G_bar's forward rows, and the rest is the adjoint of one linear solve.
    """
    size, states, forward = len(system), len(plan.states), len(plan.forward)
    first_lead, first_shock = states + size, states + size + forward
    foresight = product(solving, system[:, first_lead:first_shock])
    own_transition = rows_of(transition, plan.states)
    through_states = product(transition_bar, own_transition.T)
    add_product(through_states, 1.0, impact_bar, rows_of(impact, plan.states).T)
    feedback = scaled(1.0, rows_of(foresight, plan.forward).T)
    expectations_bar = stein(feedback, product(foresight.T, through_states), scaled(1.0, own_transition.T))
    add_to_rows(transition_bar, plan.forward, expectations_bar)

    system_bar = np.zeros(system.shape)
    lag_bar, current_bar, shock_bar = (
        system_bar[:, :states],
        system_bar[:, states:first_lead],
        system_bar[:, first_shock:],
    )
    add_product(lag_bar, 1.0, solving.T, transition_bar)
    add_product(shock_bar, 1.0, solving.T, impact_bar)
    add_product(current_bar, 1.0, lag_bar, transition.T)
    add_product(current_bar, 1.0, shock_bar, impact.T)
    at_states = rows_of(current_bar.T, plan.states)
    add_product(system_bar[:, first_lead:first_shock], 1.0, at_states.T, rows_of(transition, plan.forward).T)
    return system_bar
