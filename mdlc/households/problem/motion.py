"""The households' law of motion, and its transpose. Nothing else knows how mass moves.

In a period, households draw their shocks, take an option if they have a discrete choice, and choose their assets:

    arrived = P' @ chosen(-1)      each option of a state has the state's whole mass
    mass    = p * arrived          p is the option's chance, or 1
    chosen  = L' @ mass            L is the lottery over the assets chosen
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.households.problem.space import Lottery, Space
from mdlc.numerics.threads import in_parallel

_THREADED = 100_000  # grid points from which the distribution moves on every core


@dataclass(frozen=True, eq=False)
class Motion:
    """That of one period, or of every period of a steady state. Arrays are by grid point."""

    space: Space
    lottery: Lottery
    chances: Array | None
    kernels: Any

    def weighed(self, values: Array) -> Array:
        """Times the option's chance."""
        return values if self.chances is None else np.where(self.chances > 0, values, 0.0) * self.chances

    def arrived(self, mass: Array) -> Array:
        return mass if self.chances is None else self.space.over_options(mass)

    def drawn(self, chosen: Array) -> Array:
        """This period's mass, from the end of the last."""
        return self.weighed(self.space.next_period(chosen))

    def chosen(self, mass: Array) -> Array:
        return self.lottery.spread(mass, self.space.size)

    def expectation(self, values: Array) -> Array:
        """Of this period's values, at each point that can be chosen in the last."""
        return self.space.expectation(self.weighed(values))

    @cached_property
    def _weights(self) -> Array:
        """Those of p * L."""
        return self.weighed(self.lottery.weights)

    def advanced(self, arrived: Array, periods: int) -> Array:
        """What arrives so many periods later."""
        space, kernels, corners = self.space, self.kernels, self.lottery.corners
        arrived, chosen = arrived.copy(), np.empty(space.size)
        if space.size < _THREADED:
            kernels.advance(arrived, corners, self._weights, space.backward, chosen, periods)
            return arrived

        def choose(first: int, last: int) -> None:
            kernels.scatter(arrived, corners, self._weights, chosen, first * space.width, last * space.width)

        def draw_shock(first: int, last: int) -> None:
            kernels.mix(space.backward, chosen, arrived, first, last)

        for _ in range(periods):
            in_parallel(choose, space.shape[0], np.inf)
            in_parallel(draw_shock, space.shape[0], np.inf)
        return arrived

    def expect_along(self, values: Array, out: Array) -> None:
        """out[t] becomes the values expected t + 1 periods after choosing each point."""
        scratch, transition = np.empty(self.space.size), self.space.chain.transition
        self.kernels.expected_paths(self.weighed(values), self.lottery.corners, self._weights, transition, scratch, out)

    def carry_forward(self, pushes: Array) -> None:
        """In place, each date's change in what is chosen becomes the whole change in what arrives at the next date."""
        scratch = np.empty(self.space.size)
        self.kernels.linear_forward(pushes, self.lottery.corners, self._weights, self.space.backward, scratch)
