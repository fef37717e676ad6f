"""The No-U-Turn sampler (Hoffman and Gelman), with multinomial sampling along its path (Betancourt).

It moves in free coordinates u = root @ z, where z has unit mass. A path doubles, forwards or backwards, until its ends
turn towards each other. The warm-up tunes the step by dual averaging, and the root from draws and gradients.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.estimation.coordinates import Coordinates
from mdlc.estimation.density import Density
from mdlc.estimation.sampling.chain import Chain, generator, scattered

MOST_DOUBLINGS = 9
_DIVERGES = 1000.0  # an error in the energy
_ACCEPTANCE = 0.8
_WINDOWS = (20, 90, 250)  # the first only lets the chain settle; after each of the others the root is estimated
_WARM_UP = 300
_PRIOR_DRAWS = 5.0  # the weight of the old root in the new one
_FIRST_STEP = 0.3
_SHRINKAGE, _DELAY, _FORGETTING = 0.05, 10.0, 0.75  # of dual averaging, as its authors have them


class _State(NamedTuple):
    free: Array
    momentum: Array
    force: Array  # the gradient in z
    mass: float  # the log density of the free coordinates
    value: float  # the log posterior


class _Path(NamedTuple):
    """From its `first` state to its `last`. `chosen` is drawn among them by their weights."""

    first: _State
    last: _State
    chosen: _State
    log_weight: float
    momentum: Array  # the sum over its states


class _Transition:
    def __init__(self, sampler: "Nuts", chain: Chain, draws: np.random.Generator) -> None:
        self.sampler, self.draws = sampler, draws
        self.root, self.step = np.array(chain.tuning["root"]), chain.tuning["step"]
        self.evaluations, self.is_divergent = 0, False
        self.acceptances: list[float] = []
        self.start = self._state(sampler.coordinates.free(chain.point), draws.standard_normal(len(chain.point)))
        self.energy = _energy(self.start)

    def _state(self, free: Array, momentum: Array) -> _State:
        mass, gradient, value = self.sampler.coordinates.mass(self.sampler.density, free)
        self.evaluations += 1
        return _State(free, momentum, gradient @ self.root, mass, value)

    def _leap(self, state: _State, step: float) -> _Path | None:
        """Leaving the region that has a density ends the path, and says nothing of the step's size."""
        half = state.momentum + step / 2 * state.force
        moved = self._state(state.free + step * (self.root @ half), half)
        if moved.mass == -math.inf:
            return None
        moved = moved._replace(momentum=half + step / 2 * moved.force)
        log_weight = self.energy - _energy(moved)
        self.acceptances.append(math.exp(min(0.0, log_weight)))
        if not log_weight > -_DIVERGES:
            self.is_divergent = True
            return None
        return _Path(moved, moved, moved, log_weight, moved.momentum)

    def _extension(self, state: _State, step: float, depth: int) -> _Path | None:
        """2^depth further states, unless they diverge or turn."""
        if depth == 0:
            return self._leap(state, step)
        near = self._extension(state, step, depth - 1)
        far = near and self._extension(near.last, step, depth - 1)
        if near is None or far is None or _turns(near, far):
            return None
        total = np.logaddexp(near.log_weight, far.log_weight)
        chosen = far.chosen if self.draws.random() < math.exp(far.log_weight - total) else near.chosen
        return _Path(near.first, far.last, chosen, total, near.momentum + far.momentum)

    def run(self) -> _State:
        path, heading = _Path(self.start, self.start, self.start, 0.0, self.start.momentum), 1.0
        for depth in range(MOST_DOUBLINGS):
            if self.draws.random() < 0.5:
                path, heading = path._replace(first=path.last, last=path.first), -heading
            if (far := self._extension(path.last, heading * self.step, depth)) is None:
                break
            is_taken = self.draws.random() < math.exp(min(0.0, far.log_weight - path.log_weight))
            has_turned, total = _turns(path, far), np.logaddexp(path.log_weight, far.log_weight)
            path = _Path(
                path.first, far.last, far.chosen if is_taken else path.chosen, total, path.momentum + far.momentum
            )
            if has_turned:
                break
        return path.chosen

    @property
    def acceptance(self) -> float:
        return sum(self.acceptances) / len(self.acceptances) if self.acceptances else 0.0


def _energy(state: _State) -> float:
    return state.momentum @ state.momentum / 2 - state.mass


def _turns(near: _Path, far: _Path) -> bool:
    """Whether the two together turn, or either with the other's adjoining state."""
    spans = (
        (near.first, far.last, near.momentum + far.momentum),
        (near.first, far.first, near.momentum + far.first.momentum),
        (near.last, far.last, far.momentum + near.last.momentum),
    )
    return any(one.momentum @ total <= 0 or other.momentum @ total <= 0 for one, other, total in spans)


@dataclass(frozen=True, eq=False)
class Nuts:
    """`centre` and `root` describe the posterior in free coordinates, as far as it is known before the warm-up."""

    density: Density
    seed: int
    coordinates: Coordinates
    centre: Array
    root: Array
    warm_up: int = _WARM_UP

    def begin(self, number: int) -> Chain:
        def place(z: Array) -> Array:
            return self.coordinates.point(self.centre + self.root @ z)[0]

        chain = scattered(self.density, self.seed, number, place, len(self.centre))
        chain.tuning = {"root": self.root.tolist(), **_fresh_tuning(_FIRST_STEP)}
        return chain

    def _moved(self, chain: Chain, stage: int, step: int) -> tuple[_Transition, _State]:
        with np.errstate(all="ignore"):
            transition = _Transition(self, chain, generator(self.seed, chain.number, stage, step))
            state = transition.run()
        if state is not transition.start:
            chain.point, chain.value = self.coordinates.point(state.free)[0], state.value
        return transition, state

    def warm(self, chain: Chain) -> None:
        transition, state = self._moved(chain, 1, chain.warmed)
        chain.warmed += 1
        tuning = chain.tuning
        _tune_step(tuning, transition.acceptance)
        if _WINDOWS[0] < chain.warmed <= _WINDOWS[-1]:
            tuning["places"].append(np.linalg.solve(transition.root, state.free).tolist())
            tuning["forces"].append(state.force.tolist())
        if chain.warmed in _WINDOWS[1:]:
            root = transition.root @ _whitening(np.array(tuning["places"]), np.array(tuning["forces"]))
            chain.tuning = {"root": root.tolist(), **_fresh_tuning(math.exp(tuning["average"]))}
        if chain.warmed == self.warm_up:
            chain.tuning = {"root": tuning["root"], "step": math.exp(tuning["average"])}

    def draw(self, chain: Chain) -> list[float]:
        transition, _ = self._moved(chain, 2, chain.drawn)
        chain.drawn += 1
        statistics = transition.acceptance, float(transition.is_divergent), float(transition.evaluations)
        return [*chain.point.tolist(), chain.value, *statistics]


def _fresh_tuning(step: float) -> dict[str, object]:
    start = math.log(step)
    return {"step": step, "anchor": start, "average": start, "shortfall": 0.0, "count": 0, "places": [], "forces": []}


def _tune_step(tuning: dict[str, float], acceptance: float) -> None:
    tuning["count"] += 1
    count = tuning["count"]
    tuning["shortfall"] += (_ACCEPTANCE - acceptance - tuning["shortfall"]) / (count + _DELAY)
    log_step = tuning["anchor"] - math.sqrt(count) / _SHRINKAGE * tuning["shortfall"]
    tuning["average"] += (log_step - tuning["average"]) * count**-_FORGETTING
    tuning["step"] = math.exp(log_step)


def _whitening(places: Array, forces: Array) -> Array:
    """A root of the geometric mean of the draws' covariance and the inverse of the gradients'.

    For a normal posterior both are its covariance, and their errors cancel. So few draws are needed.
    """

    def spread(rows: Array) -> Array:
        centred = rows - rows.mean(axis=0)
        return (centred.T @ centred + _PRIOR_DRAWS * np.eye(rows.shape[1])) / (len(rows) + _PRIOR_DRAWS)

    def power(matrix: Array, exponent: float) -> Array:
        roots, directions = np.linalg.eigh(matrix)
        return directions * np.maximum(roots, np.finfo(float).eps * roots[-1]) ** exponent @ directions.T

    half = power(spread(forces), 0.5)
    return np.linalg.solve(half, power(half @ spread(places) @ half, 0.25))
