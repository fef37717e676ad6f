"""Dynare's `simult_`: a path under given shocks, from the rule in `oo_.dr`, which the file may have changed."""

import numpy as np

from mdlc.arrays import Array
from mdlc.matlab.undefined import MatlabError, Unavailable
from mdlc.matlab.values import Struct, Value, is_true, real, require_size, whole


def simulated(options: Struct, start: Value, rule: Struct, shocks: Value, order: Value) -> Array:
    """y = ys + ghx x + ghu u + (ghs2 + ghxx x⊗x + 2 ghxu x⊗u + ghuu u⊗u)/2, by variable and period, from the start.

    x is the last period's states less their steady state. With pruning, the products take those of first order.
    """
    if whole(order) not in (1, 2) or is_true(options["loglinear"]):
        raise Unavailable("mdlc has simult_ at orders 1 and 2, without loglinear")
    steady, innovations = real(rule["ys"]).ravel(), real(shocks)
    rows, states = (real(rule[name]).ravel().astype(int) - 1 for name in ("inv_order_var", "state_var"))

    def term(name: str) -> Array:
        return real(rule[name])[rows]

    transition, impact = term("ghx"), term("ghu")
    if real(start).size != len(steady) or innovations.shape[1] != impact.shape[1]:
        raise MatlabError("simult_ takes a value for each variable, and a column for each shock")
    require_size(len(steady), len(innovations))
    starts = real(start).ravel() - steady
    lagged = _states(transition[states], innovations @ impact[states].T, starts[states])
    if whole(order) == 1:
        path = lagged @ transition.T + innovations @ impact.T
        return (np.vstack([starts, path]) + steady).T
    count = len(states)
    curvature = np.zeros((len(steady), *[count + impact.shape[1]] * 2))
    for name, first, second in (("ghxx", 0, 0), ("ghxu", 0, 1), ("ghuu", 1, 1)):
        block = curvature[:, count:] if first else curvature[:, :count]
        block = block[:, :, count:] if second else block[:, :, :count]
        block[...] = term(name).reshape(block.shape) / (2 if first == second else 1)
    drift = innovations @ impact.T + term("ghs2").T / 2
    if is_true(options["pruning"]):
        drift += _quadratic(curvature, np.hstack([lagged, innovations]))
        lagged = _states(transition[states], drift[:, states], starts[states])
    else:
        lagged = _unpruned_states(transition[states], curvature[states], drift[:, states], innovations, starts[states])
        drift += _quadratic(curvature, np.hstack([lagged, innovations]))
    return (np.vstack([starts, lagged @ transition.T + drift]) + steady).T


def _quadratic(curvature: Array, inputs: Array) -> Array:
    """z' C z, by period and variable."""
    return np.column_stack([np.sum((inputs @ form) * inputs, axis=1) for form in curvature])


def _states(transition: Array, drift: Array, start: Array) -> Array:
    """The states before each period, for x = transition x(-1) + drift."""
    lagged = np.empty(drift.shape)
    for period, today in enumerate(drift):
        lagged[period] = start
        start = transition @ start + today
    return lagged


def _unpruned_states(transition: Array, curvature: Array, drift: Array, innovations: Array, start: Array) -> Array:
    inputs, count = np.hstack([np.empty(drift.shape), innovations]), len(start)
    for z, today in zip(inputs, drift):
        z[:count] = start
        start = transition @ start + curvature @ z @ z + today
    return inputs[:, :count]
