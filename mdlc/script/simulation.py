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
    curvature = (
        np.hstack([term("ghs2"), term("ghxx"), 2 * term("ghxu"), term("ghuu")]) / 2 if whole(order) == 2 else None
    )
    is_pruned = is_true(options["pruning"])
    path = [real(start).ravel() - steady]
    linear = path[0][states]
    for u in innovations:
        x = linear if is_pruned else path[-1][states]
        today = transition @ path[-1][states] + impact @ u
        if curvature is not None:
            today += curvature @ np.concatenate([[1.0], np.kron(x, x), np.kron(x, u), np.kron(u, u)])
        linear = (transition @ linear + impact @ u)[states]
        path.append(today)
    return np.transpose(path) + steady[:, None]
