"""What a sampler is, and the state of one of its chains."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import SolutionError
from mdlc.estimation.density import Density
from mdlc.estimation.kernels import status

# What a draw's row has after its estimates.
STATISTICS = ("log_posterior", "acceptance", "divergent", "evaluations")
_TRIES, _SHRINKAGE = 200, 0.95  # of a chain's random start


@dataclass(eq=False)
class Chain:
    """A sampler changes it as it goes. `tuning` is plain data for JSON, and no longer changes after the warm-up."""

    number: int  # from 1
    point: Array
    value: float
    warmed: int = 0  # steps of the warm-up that are done
    drawn: int = 0
    tuning: dict[str, Any] = field(default_factory=dict)


class Sampler(Protocol):
    """A step's random numbers depend only on the seed, the chain and the step's number.

    So a chain is the same on any worker, wherever it is interrupted, and it can go on from its last draw alone.
    """

    @property
    def warm_up(self) -> int:
        """Its number of steps."""

    def begin(self, number: int) -> Chain: ...

    def warm(self, chain: Chain) -> None:
        """One step of the warm-up."""

    def draw(self, chain: Chain) -> list[float]:
        """One more draw, as its estimates and its `STATISTICS`."""


def generator(seed: int, chain: int, stage: int, step: int) -> np.random.Generator:
    """The stages are the start, the warm-up and the draws."""
    return np.random.default_rng([seed, chain, stage, step])


def scattered(density: Density, seed: int, number: int, place: Any, size: int) -> Chain:
    """A chain at `place(z)` for a normal z, which shrinks until the point has a density."""
    draws = generator(seed, number, 0, 0)
    for tried in range(_TRIES):
        point = place(_SHRINKAGE**tried * draws.standard_normal(size))
        code, value = density.judged(point)
        if code == status.FINE:
            return Chain(number, point, value)
    raise SolutionError(f"no chain can start near the mode: there {status.REASONS[code]}")
