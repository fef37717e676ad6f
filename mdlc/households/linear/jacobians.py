"""How the households' sums respond to paths of prices, to first order."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.households.linear.linearization import Linear, Linearization, linearize
from mdlc.households.problem.stationary import Stationary, integrands, weighted
from mdlc.numerics.threads import cores, in_parallel, one_blas_thread
from mdlc.symbolic.expressions import Slot

Paths = Mapping[str, Array]  # deviations from the steady state, by aggregate and period


class Impact(NamedTuple):
    """What changes at date 0, at each grid point."""

    policies: Array
    integrands: Array


class Surprise(NamedTuple):
    """What unexpected returns on the households' holdings add at date 0, by quantity, input and grid point."""

    policies: Array
    integrands: Array


class LinearHouseholds:
    """The linearised households. Paths start at date 0, before which everything is at its steady state."""

    def __init__(self, stationary: Stationary) -> None:
        self.stationary, self.block, self.space = stationary, stationary.block, stationary.space
        self.linear: Linearization = linearize(stationary)
        self.count = len(self.block.source.sums)
        self.aggregates = tuple(dict.fromkeys(name for name, _ in self.linear.inputs[:-1]))
        self._jacobians: dict[tuple[int, str, int], Array] = {}

    @classmethod
    def of(cls, stationary: Stationary) -> "LinearHouseholds":
        """Households that have not changed keep their Jacobians."""
        if "responder" not in stationary.shared:
            stationary.shared["responder"] = cls(stationary)
        return stationary.shared["responder"]

    @cached_property
    def outcomes(self) -> Array:
        """Each sum's integrand, less its mean, so that expectations decay. As mass is conserved, no result changes."""
        stationary = self.stationary
        values = integrands(self.block, self.space, stationary.bindings, stationary.complete, stationary.lottery)[
            : self.count
        ]
        return np.nan_to_num(values - weighted(values, stationary.mass)[:, None], posinf=0.0, neginf=0.0)

    @cached_property
    def _carried(self) -> Linear:
        """What the backward recursion needs: the terms, then the assets."""
        linear, rows = self.linear, self.stationary.backward.asset_rows
        return Linear(
            *(
                np.concatenate([terms, policies[rows]])
                for terms, policies in zip(vars(linear.terms).values(), vars(linear.policies).values())
            )
        )

    @cached_property
    def _onto_sums(self) -> tuple[Array, Array]:
        """The derivatives of each sum in the tables and in the inputs, with the distribution held still."""
        stationary, through = self.stationary, self.linear.integrands.through[: self.count]
        places = stationary.lottery.corners.ravel()
        onto = [
            [np.bincount(places, (slopes * stationary.mass).ravel(), self.space.size) for slopes in total]
            for total in through
        ]
        return np.reshape(onto, (*through.shape[:2], self.space.size)), self.linear.integrands.direct[
            : self.count
        ] @ stationary.mass

    def _backward(self, path: Array, sums: Sequence[int]) -> tuple[Array, Array, Array]:
        """By date, the push to the distribution and the direct change in the sums; and the tables of date 0."""
        carried, (onto, direct), size = self._carried, self._onto_sums, self.space.size
        results, tables = np.zeros((len(carried.direct), size)), np.zeros((carried.through.shape[1], size))
        pushes, totals = np.zeros((len(path), size)), path @ direct[list(sums)].T
        self.block.kernels.linear_backward(
            carried.through, carried.direct, np.ascontiguousarray(path), self.stationary.lottery.corners, self.linear.moves,
            self.space.chain.transition, onto[list(sums)], results, tables, pushes, totals,
        )  # fmt: skip
        return pushes, totals, tables

    def _by_slot(self, paths: Paths, periods: int) -> Array:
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
        """The path of every sum, by one pass backward and one forward."""
        path = self._by_slot(paths, self._padded(periods))
        pushes, totals, _ = self._backward(path, range(self.count))
        if surprise is not None:
            assets = np.einsum("qjn,j->qn", surprise.policies[self.stationary.backward.asset_rows], path[0])
            moved = np.einsum("acn,an->cn", self.linear.moves, assets)
            pushes[0] += np.bincount(self.stationary.lottery.corners.ravel(), moved.ravel(), self.space.size)
            totals[0] += surprise.integrands[: self.count] @ self.stationary.mass @ path[0]
        lottery = self.stationary.lottery
        self.block.kernels.linear_forward(
            pushes, lottery.corners, lottery.weights, self.space.backward, np.empty(self.space.size)
        )
        totals[1:] += pushes[:-1] @ self.outcomes.T
        return totals[:periods].T

    def on_impact(self, paths: Paths, periods: int, surprise: Surprise | None = None) -> Impact:
        path = self._by_slot(paths, self._padded(periods))
        tables, corners = self._backward(path, ())[2], self.stationary.lottery.corners
        changes = [part.at(tables, corners, path[0]) for part in (self.linear.policies, self.linear.integrands)]
        for change, extra in zip(changes, surprise or ()):
            change += np.einsum("qjn,j->qn", extra, path[0])
        return Impact(*changes)

    def first_inputs(self, paths: Paths) -> Array:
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
        carried = self.stationary.holding_slots(
            {name: holdings[name] for name in self.unit_surprises if name in holdings}
        )
        parts = [
            [part * carried[name, -1] for part in unit]
            for name, unit in self.unit_surprises.items()
            if name in holdings
        ]
        return Surprise(*map(sum, zip(*parts))) if parts else None  # type: ignore[arg-type]

    def jacobians(self, sums: Sequence[int], aggregates: Sequence[str], horizon: int) -> dict[tuple[int, str], Array]:
        """J[t, s], the derivative of each sum at t in each aggregate at s, by the fake-news algorithm."""
        missing = [name for name in aggregates if any((total, name, horizon) not in self._jacobians for total in sums)]
        if missing and sums:
            expected = self._expected_outcomes(sums, horizon)

            def fill(start: int, stop: int) -> None:
                for name in missing[start:stop]:
                    lag, pushes, totals = self._news(name, sums, horizon)
                    for k, total in enumerate(sums):
                        news = np.vstack([totals[:, k], expected[k] @ pushes.T])[:, ::-1]
                        self._jacobians[total, name, horizon] = _accumulated(news)[:, lag:]

            with one_blas_thread() if len(missing) >= cores() else nullcontext():
                in_parallel(fill, len(missing), np.inf)
        return {(total, name): self._jacobians[total, name, horizon] for total in sums for name in aggregates}

    def _news(self, name: str, sums: Sequence[int], horizon: int) -> tuple[int, Array, Array]:
        """The effects, at each earlier date, of a change in the aggregate whose last lag falls on the final date."""
        lag = -min(0, *(shift or 0 for slot, shift in self.linear.inputs if slot == name))
        blip = np.zeros(horizon)
        blip[-1] = 1.0
        return (lag, *self._backward(self._by_slot({name: blip}, horizon + lag), sums)[:2])

    def _expected_outcomes(self, sums: Sequence[int], horizon: int) -> Array:
        """Each integrand as expected 1, 2, ... periods after each choice."""
        lottery, transition = self.stationary.lottery, self.space.chain.transition
        paths, scratch = np.empty((len(sums), horizon - 1, self.space.size)), np.empty(self.space.size)
        for total, out in zip(sums, paths):
            self.block.kernels.expected_paths(
                self.outcomes[total], lottery.corners, lottery.weights, transition, scratch, out
            )
        return paths


def _accumulated(news: Array) -> Array:
    """J[t, s] = news[t, s] + J[t - 1, s - 1]."""
    jacobian = news.copy()
    for t in range(1, len(jacobian)):
        jacobian[t, 1:] += jacobian[t - 1, :-1]
    return jacobian
