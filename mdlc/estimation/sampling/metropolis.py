"""Random-walk Metropolis."""

import math
from dataclasses import dataclass, field

from mdlc.arrays import Array
from mdlc.estimation.density import Density
from mdlc.estimation.sampling.chain import Chain, generator, scattered

USUAL_ACCEPTANCE = 0.25
_BLOCK = 256  # steps whose random numbers are drawn together
_SLOWING = 0.6  # the power of the step's number by which the tuning slows down


def usual_scale(estimates: int) -> float:
    """The best for a normal posterior (Roberts, Gelman and Gilks)."""
    return 2.38 / math.sqrt(estimates)


@dataclass(eq=False)
class Metropolis:
    """A proposal is the point plus scale * root @ z. A warm-up moves the scale towards the wanted `acceptance`."""

    density: Density
    seed: int
    centre: Array
    root: Array
    scale: float
    scatter: float  # the scale of the chains' starts
    warm_up: int = 0
    acceptance: float = USUAL_ACCEPTANCE
    _blocks: dict[int, tuple[tuple[int, int], Array, list[float]]] = field(default_factory=dict)  # by chain

    def begin(self, number: int) -> Chain:
        def place(z: Array) -> Array:
            return self.centre + self.scatter * self.root @ z

        chain = scattered(self.density, self.seed, number, place, len(self.centre))
        chain.tuning = {"scale": self.scale}
        return chain

    def _step(self, chain: Chain, stage: int, step: int) -> float:
        """Whether the proposal was accepted."""
        block, k = divmod(step, _BLOCK)
        if chain.number not in self._blocks or self._blocks[chain.number][0] != (stage, block):
            draws = generator(self.seed, chain.number, stage, block)
            jumps = draws.standard_normal((_BLOCK, len(self.centre))) @ self.root.T
            self._blocks[chain.number] = (stage, block), jumps, draws.standard_exponential(_BLOCK).tolist()
        _, jumps, allowances = self._blocks[chain.number]
        proposal = chain.point + chain.tuning["scale"] * jumps[k]
        value = self.density.judged(proposal)[1]
        if not value > chain.value - allowances[k]:
            return 0.0
        chain.point, chain.value = proposal, value
        return 1.0

    def warm(self, chain: Chain) -> None:
        excess = self._step(chain, 1, chain.warmed) - self.acceptance
        chain.warmed += 1
        chain.tuning["scale"] *= math.exp(excess / chain.warmed**_SLOWING)

    def draw(self, chain: Chain) -> list[float]:
        accepted = self._step(chain, 2, chain.drawn)
        chain.drawn += 1
        return [*chain.point.tolist(), chain.value, accepted, 0.0, 1.0]
