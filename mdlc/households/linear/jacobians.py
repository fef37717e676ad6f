"""How the households' sums respond to paths of prices, to first order.

`jacobians` is the fake-news algorithm of Auclert, Bardóczy, Rognlie and Straub (2021). `respond` gives the response
to one path without any Jacobian. Both rest on the exact derivative of the backward step, from `linearization.py`.

Below, T is the horizon and N the number of grid points. A push is a change in the distribution at the end of a
period: after the assets are chosen, and before the next shock is drawn.
"""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.households.linear.linearization import Linear, Linearization, entry_slopes, linearize
from mdlc.households.problem.stationary import Stationary, integrands, weighted
from mdlc.numerics.banded import moved
from mdlc.numerics.threads import cores, in_parallel, one_blas_thread
from mdlc.numerics.verifier import finite_part
from mdlc.symbolic.expressions import Slot

Paths = Mapping[str, Array]  # deviations from the steady state, by aggregate and period
_WORTH_ALL_CORES = np.inf  # operations


class Impact(NamedTuple):
    """What changes at date 0, at each grid point."""

    policies: Array
    integrands: Array


class Surprise(NamedTuple):
    """What unexpected returns on the households' holdings add at date 0, by quantity, input and grid point."""

    policies: Array
    integrands: Array


class _Effects(NamedTuple):
    """What a path of the inputs does at each date, to households who enter it with the stationary distribution."""

    totals: Array  # (dates, sums): the change in each sum
    pushes: Array  # (dates, N)
    tables: Array  # (terms, N): the change in the households' expectations at date 0


class LinearHouseholds:
    """The linearised households. Paths start at date 0, before which everything is at its steady state."""

    def __init__(self, stationary: Stationary) -> None:
        self.stationary, self.block, self.space = stationary, stationary.block, stationary.space
        self.linear: Linearization = linearize(stationary)
        self.count = len(self.block.source.sums)
        self.aggregates = tuple(dict.fromkeys(name for name, _ in self.linear.inputs[:-1]))  # all but the transfer
        self._jacobians: dict[tuple[int, str, int], Array] = {}  # by sum, aggregate and horizon

    @classmethod
    def of(cls, stationary: Stationary) -> "LinearHouseholds":
        """Households that have not changed keep their Jacobians."""
        linearized = stationary.derived.linearized
        if not isinstance(linearized, cls):
            linearized = stationary.derived.linearized = cls(stationary)
        return linearized

    def jacobians(self, sums: Sequence[int], aggregates: Sequence[str], horizon: int) -> dict[tuple[int, str], Array]:
        """J[t, s], the derivative of each sum at t in each aggregate at s, by the fake-news algorithm.

        1. dY[s], dD[s]: the change in the sum and the push, on news of a change s periods ahead.  (T,), (T, N)
        2. E[t]: the sum's integrand, as expected t + 1 periods after each choice.                 (T - 1, N)
        3. F[0, s] = dY[s], and F[t, s] = E[t - 1] @ dD[s]: the fake-news matrix.                  (T, T)
        4. J[t, s] = F[t, s] + J[t - 1, s - 1].                                                    (T, T)

        `sums` are the places of the block's sums that are wanted, the paper's outputs. If households face a lag of the
        aggregate, s starts at -lag: dY, dD and F have T + lag of those, and the first columns of J are dropped.
        """
        missing = [name for name in aggregates if any((k, name, horizon) not in self._jacobians for k in sums)]
        if missing and sums:
            expectations = self._expectation_vectors(sums, horizon)  # step 2 comes first: all aggregates share it

            def fill(start: int, stop: int) -> None:
                for name in missing[start:stop]:
                    found = self._jacobians_in(name, sums, expectations, horizon)
                    self._jacobians |= {(k, name, horizon): jacobian for k, jacobian in zip(sums, found)}

            with one_blas_thread() if len(missing) >= cores() else nullcontext():
                in_parallel(fill, len(missing), operations=_WORTH_ALL_CORES)
        return {(k, name): self._jacobians[k, name, horizon] for k in sums for name in aggregates}

    def _jacobians_in(self, name: str, sums: Sequence[int], expectations: Array, horizon: int) -> list[Array]:
        """Steps 1, 3 and 4, for one aggregate."""
        d_outputs, d_distribution = self._news(name, sums, horizon)
        fake_news = [_fake_news_matrix(own, d_distribution, vectors) for own, vectors in zip(d_outputs.T, expectations)]
        return [_accumulated(matrix)[:, self._lag(name) :] for matrix in fake_news]

    def _news(self, name: str, sums: Sequence[int], horizon: int) -> tuple[Array, Array]:
        """Step 1: dY and dD, from one backward pass from a unit change at date T - 1.

        They stay by date, which is s backwards, since a reversed view of dD would cost a copy in step 3.
        """
        change = np.zeros(horizon)
        change[-1] = 1.0
        effects = self._backward(self._by_slot({name: change}, horizon + self._lag(name)), sums)
        return effects.totals, effects.pushes

    def _expectation_vectors(self, sums: Sequence[int], horizon: int) -> Array:
        """Step 2: E[0] = P @ y and E[t] = P @ L @ E[t - 1], by sum, t and grid point.

        y is the integrand, P the transition of the shock, and L the lottery over the assets chosen.
        """
        vectors = np.empty((len(sums), horizon - 1, self.space.size))
        for total, out in zip(sums, vectors):
            self.stationary.motion.expect_along(self.outcomes[total], out)
        return vectors

    def _lag(self, name: str) -> int:
        """The longest lag with which households face the aggregate."""
        return -min(0, *(shift or 0 for aggregate, shift in self.linear.inputs if aggregate == name))

    @cached_property
    def outcomes(self) -> Array:
        """Each sum's integrand, less its mean, so that expectations decay. As mass is conserved, no result changes."""
        stationary = self.stationary
        values = integrands(self.block, self.space, stationary.bindings, stationary.complete, stationary.lottery)
        values = values[: self.count]
        return np.nan_to_num(values - weighted(values, stationary.mass)[:, None], posinf=0.0, neginf=0.0)

    @cached_property
    def _carried(self) -> Linear:
        """What the backward recursion needs: the terms, then what moves mass."""
        terms, policies = self.linear.terms, self.linear.policies
        through = np.concatenate([terms.through, policies.through[self.linear.movers]])
        direct = np.concatenate([terms.direct, policies.direct[self.linear.movers]])
        return Linear(through, direct)

    @cached_property
    def _redrawn(self) -> dict[int, Array]:
        """For each input that moves today's chances, the change in the mass."""
        chosen = self.stationary.chosen.reshape(self.space.shape[0], -1)
        moved = {j: slope.transition.T @ chosen for j, slope in self.linear.draws.items() if slope.transition.any()}
        return {j: self.stationary.motion.weighed(arrived.ravel()) for j, arrived in moved.items()}

    def redrawn(self, values: Array, paths: Paths) -> Array:
        """How the expectation of the values at date 0 changes, as the chances of that date do."""
        inputs, weighed = self.first_inputs(paths), self.stationary.motion.weighed(finite_part(values))
        change = np.zeros(self.space.chain.transition.shape)
        for j, slope in self.linear.draws.items():
            change += inputs[j] * slope.transition
        return (change @ weighed.reshape(len(change), -1)).ravel()

    @cached_property
    def _onto_sums(self) -> tuple[Array, Array]:
        """Each sum's derivatives at a fixed distribution: in the tables, (sums, terms, N), and in the inputs."""
        mass = self.stationary.mass
        places = self.linear.corners.ravel()
        through = self.linear.integrands.through[: self.count]
        in_tables = np.empty((*through.shape[:2], self.space.size))
        for total, term in np.ndindex(through.shape[:2]):
            in_tables[total, term] = np.bincount(places, (through[total, term] * mass).ravel(), self.space.size)
        in_inputs = self.linear.integrands.direct[: self.count] @ mass
        return in_tables, in_inputs

    def _backward(self, path: Array, sums: Sequence[int]) -> _Effects:
        """The linearised backward steps along a path, which is by date and input, from its end to date 0.

        A term is an expression whose expectation the households' equations hold, such as (1 + r(+1))/c(+1); its table
        is that expectation on the grid. With dV[t] the change in the tables, dx[t] that in the inputs, and P the
        transition of the shock, each date does

            (terms, assets) = through @ dV[t] + direct @ dx[t]      at each of N points; see `Linear`
            dV[t - 1]       = P @ terms                             (terms, N)
            dD[t]           = the mass that the change in assets moves between neighbouring grid points, (N,)
            dY[t]           = in_tables @ dV[t] + in_inputs @ dx[t]

        An input that moves the chances of date t also moves that date's mass, and so dD[t] and dY[t].

        The kernel fills `tables`, `pushes` (dD) and `totals` (dY) in place; `results` is its scratch space.
        """
        carried = self._carried
        in_tables, in_inputs = self._onto_sums
        results = np.zeros((len(carried.direct), self.space.size))
        tables = np.zeros((carried.through.shape[1], self.space.size))
        pushes = np.zeros((len(path), self.space.size))
        totals = path @ in_inputs[list(sums)].T
        for j, mass in self._redrawn.items():
            dates = np.flatnonzero(path[:, j])
            totals[dates] += np.outer(path[dates, j], self.outcomes[list(sums)] @ mass)
            pushes[dates] += np.outer(path[dates, j], self.stationary.motion.chosen(mass))
        self.block.kernels.linear_backward(
            carried.through, carried.direct, np.ascontiguousarray(path), self.linear.corners,
            self.linear.moves, self.space.chain.transition, in_tables[list(sums)], results, tables, pushes, totals,
        )  # fmt: skip
        return _Effects(totals, pushes, tables)

    def _by_slot(self, paths: Paths, periods: int) -> Array:
        """The paths by date and input, where r(-1), r and r(+1) are three inputs."""
        path = np.zeros((periods, len(self.linear.inputs)))
        for j, (name, shift) in enumerate(self.linear.inputs):
            if name in paths:
                dates = np.arange(periods) + (shift or 0)
                inside = (dates >= 0) & (dates < len(paths[name]))
                path[inside, j] = paths[name][dates[inside]]
        return path

    def _padded(self, periods: int) -> int:
        """A lagged aggregate still acts after its path has ended."""
        return periods - min(0, *(shift or 0 for _, shift in self.linear.inputs))

    def respond(self, paths: Paths, periods: int, surprise: Surprise | None = None) -> Array:
        """The path of every sum, (sums, periods), by one pass backward and one forward."""
        lottery, size = self.stationary.lottery, self.space.size
        path = self._by_slot(paths, self._padded(periods))
        totals, pushes, _ = self._backward(path, range(self.count))
        if surprise is not None:
            assets = np.einsum("qjn,j->qn", surprise.policies[self.linear.movers], path[0])
            moved = np.einsum("acn,an->cn", self.linear.moves, assets)
            pushes[0] += np.bincount(lottery.corners.ravel(), moved.ravel(), size)
            totals[0] += surprise.integrands[: self.count] @ self.stationary.mass @ path[0]
        self.stationary.motion.carry_forward(pushes)
        totals[1:] += pushes[:-1] @ self.stationary.motion.weighed(self.outcomes).T
        return totals[:periods].T

    def on_impact(self, paths: Paths, periods: int, surprise: Surprise | None = None) -> Impact:
        """How each household responds at date 0, when it learns of the paths."""
        path = self._by_slot(paths, self._padded(periods))
        tables = self._backward(path, ()).tables
        corners = self.linear.corners
        in_policies = self.linear.policies.at(tables, corners, path[0])
        in_integrands = self.linear.integrands.at(tables, corners, path[0])
        if surprise is not None:
            in_policies += np.einsum("qjn,j->qn", surprise.policies, path[0])
            in_integrands += np.einsum("qjn,j->qn", surprise.integrands, path[0])
        return Impact(in_policies, in_integrands)

    def require_balanced(self, paths: Paths) -> None:
        """Raise if the rows of a transition matrix cease to sum to one along these paths."""
        slopes = entry_slopes(self.stationary)
        if slopes:
            changes = np.sum(
                [np.outer(slope, moved(paths[name], shift or 0).ravel()) for (name, shift), slope in slopes.items()], 0
            )
            for process, own in self.space.draws.each(changes):
                process.require_balanced(own)

    def first_inputs(self, paths: Paths) -> Array:
        """The change in each input at date 0."""
        return self._by_slot(paths, 1)[0]

    @cached_property
    def unit_surprises(self) -> dict[str, Surprise]:
        """For each holding, the surprise if every household carried one unit of it into date 0."""
        found = {}
        for name in self.block.source.holdings:
            held: dict[Slot, Array] = {(name, -1): np.ones(self.space.size)}
            linear = linearize(self.stationary, held)
            found[name] = Surprise(
                linear.policies.direct - self.linear.policies.direct,
                linear.integrands.direct - self.linear.integrands.direct,
            )
        return found

    def surprise(self, holdings: Mapping[str, Array]) -> Surprise | None:
        """Expected excess returns are zero to first order, so holdings matter at date 0 alone."""
        units = {name: unit for name, unit in self.unit_surprises.items() if name in holdings}
        if not units:
            return None
        carried = self.stationary.holding_slots({name: holdings[name] for name in units})
        in_policies = sum(unit.policies * carried[name, -1] for name, unit in units.items())
        in_integrands = sum(unit.integrands * carried[name, -1] for name, unit in units.items())
        return Surprise(np.asarray(in_policies), np.asarray(in_integrands))


def _fake_news_matrix(d_output: Array, d_distribution: Array, expectations: Array) -> Array:
    """Step 3: the effect at t of news at date 0 of a change at s, which is withdrawn at date 1."""
    by_date = np.vstack([d_output, expectations @ d_distribution.T])
    return by_date[:, ::-1]  # the later the date in the backward pass, the smaller is s


def _accumulated(fake_news: Array) -> Array:
    """Step 4: J[t, s] = F[t, s] + J[t - 1, s - 1], the sums along the diagonals."""
    jacobian = fake_news.copy()
    for t in range(1, len(jacobian)):
        jacobian[t, 1:] += jacobian[t - 1, :-1]
    return jacobian
