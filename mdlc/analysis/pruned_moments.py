"""The exact autocovariances of the pruned system, at order 2 or 3.

With the normal z = (first-order states, shocks), pruning (Andreasen, Fernández-Villaverde and Rubio-Ramírez) gives

    y2 = G x2(-1) + Q(z, z)/2 + risk,    y3 = G x3(-1) + Q(x2(-1), z) + C(z, z, z)/6 + R z.

Written in Hermite polynomials of the shocks, the pushes fall into three `Family`s of degree 1, 2 and 3. These are
uncorrelated at all dates, so their autocovariances add. No array has more than four indices of states or shocks.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.numerics.tensors import along, sandwich, series
from mdlc.solvers.perturbation.first_order import DecisionRule
from mdlc.solvers.perturbation.second_order import SecondOrder
from mdlc.solvers.perturbation.third_order import ThirdOrder

Parts = Sequence[Array]  # one tensor for each kind of term, with a row for each variable


class Family(NamedTuple):
    """y = G x(-1) + q, where q is `loads` times some random terms, and has the `covariances` with them.

    Tomorrow's terms are expected to be today's, taken `along` their `motions`. The first kind may `feed` the second.
    """

    loads: Parts
    covariances: Parts
    motions: Sequence[Sequence[Array]]
    feed: Callable[[Array], Array] | None = None

    def advanced(self, covariances: Parts) -> list[Array]:
        """From the covariances of something with today's terms, to those with tomorrow's."""
        moved = [along(own, motion) for own, motion in zip(covariances, self.motions)]
        return [moved[0], moved[1] + self.feed(covariances[0])] if self.feed else moved

    def with_pushes(self, covariances: Parts) -> Array:
        """And to those with q."""
        return sum(_flat(own) @ _flat(load).T for own, load in zip(covariances, self.loads))  # type: ignore[return-value]


def _flat(tensor: Array) -> Array:
    return tensor.reshape(len(tensor), int(np.prod(tensor.shape[1:])))


class _Driven:
    """The states that one family drives."""

    def __init__(self, family: Family, rule: DecisionRule) -> None:
        self.family, self.loading, self.states = family, rule.transition, rule.timing.states
        self.transition = transition = self.loading[self.states]

        # The covariances of x(-1) with today's terms.
        pushed = family.advanced([own[self.states] for own in family.covariances])
        self.memory = [series(pushed[0], transition, family.motions[0])]
        if family.feed:
            fed = family.feed(np.tensordot(transition, self.memory[0], 1))
            self.memory.append(series(pushed[1] + fed, transition, family.motions[1]))

        self._pushes, self._carried = family.with_pushes(family.covariances), family.with_pushes(self.memory)
        cross = transition @ self._carried[:, self.states]
        renewed = self._pushes[np.ix_(self.states, self.states)] + cross + cross.T
        self.variance = series(renewed, transition, [transition.T])

    def autocovariances(self) -> Iterator[Array]:
        """Cov(y, y(-k)) for k = 0, 1, 2 and so on."""
        family, loading = self.family, self.loading
        cross = loading @ self._carried
        yield (current := loading @ self.variance @ loading.T + cross + cross.T + self._pushes)
        terms = [own + np.tensordot(loading, kept, 1) for own, kept in zip(family.covariances, self.memory)]
        while True:
            terms = family.advanced(terms)
            yield (current := loading @ current[self.states] + family.with_pushes(terms).T)


class PrunedSystem:
    """It must have no unit root. All is in natural units."""

    def __init__(self, rule: DecisionRule, second: SecondOrder, third: ThirdOrder | None, covariance: Array) -> None:
        self.rule, self.second, self.third = rule, second, third
        self.states, self.count = rule.timing.states, len(rule.timing.states)
        self.slopes = np.hstack([rule.transition, rule.impact])
        self.transition = rule.transition[self.states]
        self.motion = np.vstack([self.slopes[self.states], np.zeros((len(covariance), self.slopes.shape[1]))])  # of z
        self.news = np.zeros(self.motion.shape)  # the variance that each period adds to z
        self.news[self.count :, self.count :] = covariance

    @cached_property
    def variance(self) -> Array:
        """Of z."""
        return series(self.news, self.motion, [self.motion.T])

    @cached_property
    def second_mean(self) -> Array:
        """Of x2."""
        push = np.tensordot(self.second.curvature[self.states], self.variance, 2) / 2 + self.second.risk[self.states]
        return np.linalg.solve(np.eye(self.count) - self.transition, push)

    @cached_property
    def _squares(self) -> _Driven:
        """The terms are z z' less their means."""
        curvature = self.second.curvature
        return _Driven(Family([curvature / 2], [sandwich(curvature, self.variance)], [[self.motion.T] * 2]), self.rule)

    @cached_property
    def _contractions(self) -> tuple[Array, Array, Array]:
        """U, Cov(c(-1), z) and Var(c), where c = A c(-1) A' + U z is the part of x2 x1' that is of degree 1."""
        transition, motion, variance = self.transition, self.motion, self.variance
        pushes = motion[: self.count] @ variance @ self.second.curvature[self.states]
        with_z = series(pushes @ variance @ motion.T, transition, [transition.T, motion.T])
        carried = transition @ np.tensordot(transition, with_z, 1)
        half = np.tensordot(carried + pushes @ variance / 2, pushes, (2, 2))
        return pushes, with_z, series(half + half.transpose(2, 3, 0, 1), transition, [transition.T] * 3)

    def _lines(self, cubic: Array | None) -> Family:
        """The terms are z, and at order 3 also c(-1). The first-order part of y is included."""
        count, variance = self.count, self.variance
        on_z = np.hstack([np.zeros(self.rule.transition.shape), self.rule.impact])
        if self.third is None or cubic is None:
            return Family([on_z], [on_z @ variance], [[self.motion.T]])
        on_z += self.third.risk + self.second_mean @ self.second.curvature[:, :count]
        on_z += np.tensordot(cubic, variance, 2) / 2
        on_c, (pushes, with_z, own) = self.second.curvature[:, :count, :count], self._contractions
        covariances = [
            on_z @ variance + np.tensordot(on_c, with_z, 2),
            np.tensordot(on_z, with_z, (1, 2)) + np.tensordot(on_c, own, 2),
        ]
        motions = [[self.motion.T], [self.transition.T] * 2]
        return Family([on_z, on_c], covariances, motions, lambda of_z: np.tensordot(of_z, pushes, (1, 2)))

    def _cubes(self, cubic: Array) -> Family:
        """The terms are z z z and x2(-1) z, less their parts of lower degree."""
        count, variance, on_pairs = self.count, self.variance, self.second.curvature[:, : self.count]
        with_squares = self._squares.memory[0]  # Cov(x2(-1), z z')
        mixed = np.tensordot(on_pairs @ variance, with_squares, (1, 0))
        with_cubes = along(cubic, [variance] * 3) + mixed + mixed.transpose(0, 2, 1, 3) + mixed.transpose(0, 2, 3, 1)
        with_pairs = np.tensordot(cubic, with_squares, ([1, 2], [1, 2])).transpose(0, 2, 1) @ variance / 2
        with_pairs += self._squares.variance @ on_pairs @ variance
        crossed = np.tensordot(on_pairs[:, :, :count], self._contractions[2], ([1, 2], [0, 3]))
        with_pairs[:, :, :count] += crossed.transpose(0, 2, 1)
        of_states = self.second.curvature[self.states] / 2

        def feed(of_cubes: Array) -> Array:
            return np.tensordot(of_cubes, of_states, ([1, 2], [1, 2])).transpose(0, 2, 1) @ self.motion.T

        motions = [[self.motion.T] * 3, [self.transition.T, self.motion.T]]
        return Family([cubic / 6, on_pairs], [with_cubes, with_pairs], motions, feed)

    @property
    def bytes_for_moments(self) -> float:
        size, width = self.slopes.shape
        return 8.0 * (8 * size * width**3 + 4 * self.count**4 if self.third else 6 * size * width**2)

    def autocovariances(self, lags: int) -> list[Array]:
        """Cov(y, y(-k)) for k from 0 to `lags`."""
        cubic = self.third.cubic[:, self.third.triples.places] if self.third else None
        families = [self._lines(cubic)] + ([] if cubic is None else [self._cubes(cubic)])
        parts = [own.autocovariances() for own in (self._squares, *(_Driven(own, self.rule) for own in families))]
        return [np.sum([next(part) for part in parts], axis=0) for _ in range(lags + 1)]

    def third_order_responses(self, impulses: Array, periods: int, is_stationary: bool) -> Array:
        """What order 3 adds to the mean effect of the impulses, by impulse, period and variable.

        The mean is over all other shocks, before and after. With a unit root there are none before the impulse.
        """
        assert self.third is not None
        count, states, transition, curvature = self.count, self.states, self.transition, self.second.curvature
        variance, second_mean = (self.variance, self.second_mean) if is_stationary else (self.news, np.zeros(count))
        z = np.hstack([np.zeros((len(impulses), count)), impulses])
        second, third = np.zeros((2, len(impulses), count))  # the effects on the means of x2 and x3
        contractions, paths = np.zeros((len(impulses), count, count)), []
        for _ in range(periods):
            bent = np.tensordot(z, curvature, (1, 2))  # by impulse, variable and element of z
            today = third @ self.rule.transition.T + z @ self.third.risk.T
            today += self.third.triples.cubes(self.third.cubic, z, variance)
            today += np.einsum("inx,ix->in", bent[:, :, :count], second + second_mean)
            today += np.tensordot(contractions, curvature[:, :count, :count], ([1, 2], [1, 2]))
            paths.append(today)

            third, bent = today[:, states], bent[:, states]
            contractions = transition @ contractions @ transition.T + bent @ variance @ self.motion[:count].T
            second = second @ transition.T + np.einsum("ixz,iz->ix", bent, z) / 2
            second_mean = transition @ second_mean + np.tensordot(curvature[states], variance, 2) / 2
            second_mean = second_mean + self.second.risk[states]
            z, variance = z @ self.motion.T, self.motion @ variance @ self.motion.T + self.news
        return np.stack(paths, axis=1)
