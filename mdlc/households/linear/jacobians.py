"""How the households' sums respond to paths of prices, to first order.

`jacobians` is the fake-news algorithm of Auclert, Bardóczy, Rognlie and Straub (2021). `respond` gives the response
to one path without any Jacobian. Both rest on the exact derivative of the backward step, from `linearization.py`.

Below, T is the horizon and N the number of grid points. A push is a change in the distribution at the end of a
period: after the assets are chosen, and before the next shock is drawn.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.households.linear.linearization import Linear, Linearization, entry_slopes, linearize
from mdlc.households.problem.space import MOST_HELD
from mdlc.households.problem.stationary import Stationary, integrands, weighted
from mdlc.numerics.banded import moved
from mdlc.numerics.threads import cores, in_parallel, one_blas_thread
from mdlc.numerics.verifier import finite_part
from mdlc.symbolic.expressions import Slot

Paths = Mapping[str, Array]  # deviations from the steady state, by aggregate and period
_WORTH_ALL_CORES = np.inf  # operations
_MOST_PUSHES = 40e6  # bytes at a time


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
            fake_news = {name: np.empty((len(sums), horizon, horizon + self._lag(name))) for name in missing}
            for first, expectations in self._expectation_vectors(sums, horizon):  # all aggregates share step 2
                fill = partial(self._fill_rows, list(fake_news.items()), sums, first, expectations)
                with one_blas_thread() if len(missing) >= cores() else nullcontext():
                    in_parallel(fill, len(missing), operations=_WORTH_ALL_CORES)
            for name, matrices in fake_news.items():
                for k, by_date in zip(sums, matrices):  # the later the date in the backward pass, the smaller is s
                    self._jacobians[k, name, horizon] = _accumulated(by_date[:, ::-1])[:, self._lag(name) :]
        return {(k, name): self._jacobians[k, name, horizon] for k in sums for name in aggregates}

    def _fill_rows(
        self, fake_news: list[tuple[str, Array]], sums: Sequence[int], first: int, expectations: Array, start: int,
        stop: int,
    ) -> None:  # fmt: skip
        """Steps 1 and 3, for some aggregates and the E[t] from the `first`: one backward pass from a change at T - 1.

        The columns stay by date, which is s backwards, since a reversed view of dD would cost a copy.
        """
        for name, matrices in fake_news[start:stop]:
            change = np.zeros(matrices.shape[1])
            change[-1] = 1.0
            path, carried = self._by_slot({name: change}, matrices.shape[2]), self._nothing_carried()
            for dates in self._stretches(len(path))[::-1]:
                d_outputs, d_distribution, _ = self._backward(path[dates], sums, carried)
                matrices[:, 0, dates] = d_outputs.T
                matrices[:, 1 + first : 1 + first + expectations.shape[1], dates] = expectations @ d_distribution.T
                del d_distribution  # before the next is made

    def _expectation_vectors(self, sums: Sequence[int], horizon: int) -> Iterator[tuple[int, Array]]:
        """Step 2: E[0] = P @ y and E[t] = P @ L @ E[t - 1], by sum, t and grid point; and the first t.

        y is the integrand, P the transition of the shock, and L the lottery over the assets chosen. On a large grid,
        they come in several batches, each of which overwrites the last.
        """
        stationary, values = self.stationary, self.outcomes[list(sums)]
        batches = math.ceil((horizon - 1) * values.nbytes / MOST_HELD)
        vectors = np.empty((len(sums), math.ceil((horizon - 1) / batches), self.space.size))
        for first in range(0, horizon - 1, vectors.shape[1]):
            batch = vectors[:, : horizon - 1 - first]
            for own, out in zip(values, batch):
                stationary.motion.expect_along(own, out)
                own[:] = stationary.lottery.average(out[-1])
            yield first, batch

    def _stretches(self, periods: int) -> list[slice]:
        """The dates, cut so that the pushes of one stretch take little memory."""
        length = max(math.isqrt(periods), int(_MOST_PUSHES / (8 * self.space.size)))
        return [slice(first, min(first + length, periods)) for first in range(0, periods, length)]

    def _nothing_carried(self) -> Array:
        """What a backward pass starts from."""
        return np.zeros((len(self._carried.direct), self.space.size))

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

    def _backward(self, path: Array, sums: Sequence[int], results: Array) -> _Effects:
        """The linearised backward steps along a path, which is by date and input, from its end to date 0.

        A term is an expression whose expectation the households' equations hold, such as (1 + r(+1))/c(+1); its table
        is that expectation on the grid. With dV[t] the change in the tables, dx[t] that in the inputs, and P the
        transition of the shock, each date does

            (terms, assets) = through @ dV[t] + direct @ dx[t]      at each of N points; see `Linear`
            dV[t - 1]       = P @ terms                             (terms, N)
            dD[t]           = the mass that the change in assets moves between neighbouring grid points, (N,)
            dY[t]           = in_tables @ dV[t] + in_inputs @ dx[t]

        An input that moves the chances of date t also moves that date's mass, and so dD[t] and dY[t].

        The `results` are the terms and the assets of the date after the path, and become those of its first date.
        """
        carried = self._carried
        in_tables, in_inputs = self._onto_sums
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
            np.empty((2, self.space.size)),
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
        motion, lottery, sums = self.stationary.motion, self.stationary.lottery, range(self.count)
        path = self._by_slot(paths, self._padded(periods))
        stretches, carried = self._stretches(len(path)), [self._nothing_carried()]
        for dates in stretches[:0:-1]:  # only what each stretch starts from is kept, and its pushes are found again
            carried.append(carried[-1].copy())
            self._backward(path[dates], (), carried[-1])
        outcomes, found = motion.weighed(self.outcomes).T, np.zeros((len(path) + 1, self.count))
        arrived = None
        for dates in stretches:
            totals, pushes, _ = self._backward(path[dates], sums, carried.pop())
            if arrived is not None:
                pushes[0] += motion.chosen(motion.weighed(arrived))
            elif surprise is not None:
                assets = np.einsum("qjn,j->qn", surprise.policies[self.linear.movers], path[0])
                moved = np.einsum("acn,an->cn", self.linear.moves, assets)
                pushes[0] += np.bincount(lottery.corners.ravel(), moved.ravel(), self.space.size)
                totals[0] += surprise.integrands[: self.count] @ self.stationary.mass @ path[0]
            motion.carry_forward(pushes)
            found[dates] += totals
            found[1:][dates] += pushes @ outcomes
            arrived = pushes[-1].copy()
        return found[:periods].T

    def on_impact(self, paths: Paths, periods: int, surprise: Surprise | None = None) -> Impact:
        """How each household responds at date 0, when it learns of the paths."""
        path = self._by_slot(paths, self._padded(periods))
        carried = self._nothing_carried()
        for dates in self._stretches(len(path))[::-1]:
            tables = self._backward(path[dates], (), carried).tables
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


def _accumulated(fake_news: Array) -> Array:
    """Step 4: J[t, s] = F[t, s] + J[t - 1, s - 1], the sums along the diagonals."""
    jacobian = fake_news.copy()
    for t in range(1, len(jacobian)):
        jacobian[t, 1:] += jacobian[t - 1, :-1]
    return jacobian
