"""Dynare's `simult_`: a path under given shocks, from the rule in `oo_.dr`, which the file may have changed."""

import numpy as np

from mdlc.arrays import Array
from mdlc.matlab.undefined import MatlabError, Unavailable
from mdlc.matlab.values import Struct, Value, is_true, real, require_size, whole
from mdlc.numerics.tensors import bilinear, triples


class _Rule:
    """y = slopes z + risk + z' curvature z/2 + risk_slopes z + cubic(z, z, z)/6, as far as the order goes.

    z is the last period's states less their steady state, and then the shocks.
    """

    def __init__(self, rule: Struct, order: int) -> None:
        self._rule, self.order = rule, order
        self._rows, self.states = (real(rule[own]).ravel().astype(int) - 1 for own in ("inv_order_var", "state_var"))
        self.transition, self.impact = self._term("ghx"), self._term("ghu")
        self._sizes = {"x": len(self.states), "u": self.impact.shape[1]}
        if order > 1:
            self.risk, self.curvature = self._term("ghs2").ravel() / 2, self._curvature()
        if order > 2:
            self.triples = triples(sum(self._sizes.values()))
            self.risk_slopes, self.cubic = np.hstack([self._term("ghxss"), self._term("ghuss")]) / 2, self._cubic()

    def _term(self, name: str) -> Array:
        return real(self._rule[name])[self._rows]

    def _block(self, letters: str) -> Array:
        return self._term(f"gh{letters}").reshape(len(self._rows), *(self._sizes[letter] for letter in letters))

    def _curvature(self) -> Array:
        mixed = self._block("xu")
        return np.block([[self._block("xx"), mixed], [mixed.transpose(0, 2, 1), self._block("uu")]])

    def _cubic(self) -> Array:
        indices, cubic = self.triples.indices, np.empty((len(self._rows), len(self.triples)))
        is_shock = indices >= len(self.states)
        for count, letters in enumerate(("xxx", "xxu", "xuu", "uuu")):
            own = is_shock.sum(axis=0) == count
            cubic[:, own] = self._block(letters)[:, *(indices - len(self.states) * is_shock)[:, own]]
        return cubic

    def second(self, z: Array) -> Array:
        return bilinear(self.curvature, z, z) / 2 + self.risk

    def third(self, z: Array) -> Array:
        return self.triples.cubes(self.cubic, z) + z @ self.risk_slopes.T

    def driven(self, pushes: Array, start: Array | float = 0.0) -> tuple[Array, Array]:
        """y and the lagged states, for y = transition x(-1) + pushes."""
        own, lagged = self.transition[self.states], np.empty((len(pushes), len(self.states)))
        state = start + np.zeros(len(own))
        for period, push in enumerate(pushes[:, self.states]):
            lagged[period] = state
            state = own @ state + push
        return lagged @ self.transition.T + pushes, lagged

    def pruned(self, start: Array, innovations: Array) -> Array:
        """Each order has its own states. The whole of the `start` is of first order."""
        path, lagged = self.driven(innovations @ self.impact.T, start)
        z = np.hstack([lagged, innovations])
        if self.order > 1:
            part, lagged = self.driven(self.second(z))
            path += part
        if self.order > 2:
            path += self.driven(self.third(z) + bilinear(self.curvature[:, : len(start)], lagged, z))[0]
        return path

    def unpruned(self, start: Array, innovations: Array) -> Array:
        path = innovations @ self.impact.T
        for today, shocks in zip(path, innovations):
            z = np.concatenate([start, shocks])
            today += self.transition @ start + self.curvature @ z @ z / 2 + self.risk
            if self.order > 2:
                today += self.third(z[None])[0]
            start = today[self.states]
        return path


def simulated(options: Struct, start: Value, rule: Struct, shocks: Value, order: Value) -> Array:
    """The levels by variable and period, from the start."""
    if whole(order) not in (1, 2, 3) or is_true(options["loglinear"]):
        raise Unavailable("mdlc has simult_ at orders 1 to 3, without loglinear")
    steady, innovations, terms = real(rule["ys"]).ravel(), real(shocks), _Rule(rule, whole(order))
    if real(start).size != len(steady) or innovations.shape[1] != terms.impact.shape[1]:
        raise MatlabError("simult_ takes a value for each variable, and a column for each shock")
    if terms.order > 1 and np.isnan(terms.risk).any():
        raise Unavailable("the second order of a moving holding is unknown, so use stoch_simul(periods=...)")
    require_size(len(steady), len(innovations))
    gaps = real(start).ravel() - steady
    follow = terms.pruned if terms.order == 1 or is_true(options["pruning"]) else terms.unpruned
    return (np.vstack([gaps, follow(gaps[terms.states], innovations)]) + steady).T
