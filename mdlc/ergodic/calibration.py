"""Finding the parameters at which ergodic means meet their targets.

Each trial solves the model from the file's own start, so that no trial selects another's equilibrium.
"""

import logging
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from mdlc.arrays import TINY, Array
from mdlc.ergodic.long_run import LongRun
from mdlc.errors import MdlcError, SolutionError, caution, collected, listing
from mdlc.matlab.undefined import Undefined
from mdlc.script.replay import with_trial_values
from mdlc.script.values import ModelValues
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Apply

Solved = TypeVar("Solved", bound=LongRun)

_TOLERANCE = 1e-6  # of a target's gap, relative to its sides
_NOTICEABLE = 0.01  # the same, for a mean that moves in steps
_USUAL_START = 0.5  # for a parameter that the file gives no value
_FIRST_STEP, _DIFFERENCE = 5e-3, 1e-4  # relative to the parameter
_GROWTH = 3.0  # of one step over the last, while no change of sign is found
_STEP, _FLAT = 2e-5, 0.9  # a relative bracket so narrow holds a step, if closing it leaves this share of the gap
_MOST_TRIALS = 60
_HALVINGS = 8
log = logging.getLogger("mdlc")


class _Trial(NamedTuple, Generic[Solved]):
    """The `gaps` are the targets' left sides less their right sides, and `errors` the same relative to their sides."""

    point: Array
    gaps: Array
    errors: Array
    solved: Solved


def calibrated(values: ModelValues, solve: Callable[[ModelValues], Solved]) -> Solved:
    """The solution at which every target holds whose parameter is not pinned."""
    search = _Search(values, solve)
    if not search.targets:
        return solve(values)
    first = search.trial(search.start)
    best = search.bracketed(first) if len(search.targets) == 1 else search.by_broyden(first)
    best.solved.calibrated = search.names
    if best.errors.max() > _NOTICEABLE:
        equation = search.targets[0].equation
        message = f"this mean moves in steps, and the nearest misses its target by {best.errors.max():.1%}"
        hint = "Use finer grids, or a taste_shock." if values.structure.bellman else "Use finer grids."
        best.solved.remarks = (caution(message, equation.at, hint),)
    return best.solved


class _Search(Generic[Solved]):
    def __init__(self, values: ModelValues, solve: Callable[[ModelValues], Solved]) -> None:
        self.values, self.solve = values, solve
        self.targets = [target for target in values.structure.targets if target.parameter not in values.pinned]
        self.names = tuple(target.parameter for target in self.targets)
        given = (values.parameters.get(name, _USUAL_START) for name in self.names)
        self.start = np.array([_USUAL_START if isinstance(value, Undefined) else value for value in given])
        self.units = np.where(self.start == 0, 1.0, np.abs(self.start))

    def trial(self, point: Array) -> _Trial[Solved]:
        solved = self.solve(with_trial_values(self.values, dict(zip(self.names, point.tolist()))))
        left, right = np.array([list(map(solved.evaluate, target.equation[:2])) for target in self.targets], float).T
        if not np.isfinite(left - right).all():
            target = self.targets[int(np.argmin(np.isfinite(left - right)))]
            raise SolutionError(f"{target.equation.label} is undefined at {self._shown(point)}", target.equation.at)
        sizes = np.maximum(np.abs(right), np.abs(left) * (right != 0)) + (right == 0) * self._spread(solved)
        errors = np.abs(left - right) / (sizes + TINY)
        log.info("calibration: largest gap %.1e", errors.max())
        return _Trial(point, left - right, errors, solved)

    def _spread(self, solved: Solved) -> Array:
        """For a target of zero: the mean magnitude of what it averages."""
        spreads = []
        for target in self.targets:
            means = [own for own in ex.nodes(target.equation.left) if isinstance(own, Apply) and own.op == "mean"]
            spreads.append(float(np.sum([solved.mean(abs(solved.evaluate(own.args[0]))) for own in means])) or 1.0)
        return np.array(spreads)

    def _towards(self, here: _Trial[Solved], step: Array, must_improve: bool = False) -> _Trial[Solved] | None:
        """The trial after the step, which is halved while the model has no solution there."""
        for length in 0.5 ** np.arange(_HALVINGS):
            try:
                with collected():
                    there = self.trial(here.point + length * step)
            except MdlcError:
                continue
            if not must_improve or np.linalg.norm(there.errors) < np.linalg.norm(here.errors):
                return there
        return None

    def bracketed(self, here: _Trial[Solved]) -> _Trial[Solved]:
        """Secant steps until the gap changes sign. Then the Illinois method, which also closes in on a step."""
        other, step = here, -_FIRST_STEP * self.units
        for _ in range(_MOST_TRIALS):
            if here.errors[0] <= _TOLERANCE or here.gaps[0] * other.gaps[0] < 0:
                break
            if (there := self._towards(here, step)) is None:
                raise self._failure(here)
            step = there.point - here.point
            if there.gaps[0] == here.gaps[0]:  # on a flat, look ever further to either side
                other, step = here, -_GROWTH * step
                continue
            step = step * np.clip(there.gaps / (here.gaps - there.gaps), -1 - _GROWTH, _GROWTH)
            other, here = here, there
        else:
            raise self._failure(here)
        weight = 1.0
        for _ in range(_MOST_TRIALS):
            width = other.point - here.point
            if here.errors[0] <= _TOLERANCE:
                break
            share = here.gaps / (here.gaps - weight * other.gaps)
            if (there := self._towards(here, share * width)) is None:
                raise self._failure(here)
            has_crossed = there.gaps[0] * here.gaps[0] < 0
            is_flat = there.errors[0] > _FLAT * (other if has_crossed else here).errors[0]
            other, weight = (here, 1.0) if has_crossed else (other, weight / 2)
            here = there
            if is_flat and abs(other.point[0] - here.point[0]) < _STEP * self.units[0]:
                break
        return min(here, other, key=lambda trial: trial.errors[0])

    def by_broyden(self, here: _Trial[Solved]) -> _Trial[Solved]:
        slopes = None
        for _ in range(_MOST_TRIALS):
            if here.errors.max() <= _TOLERANCE:
                return here
            is_fresh = slopes is None
            if slopes is None:
                slopes = self._slopes(here)
            there = self._towards(here, -np.linalg.lstsq(slopes, here.gaps)[0] * self.units, must_improve=True)
            if there is None and is_fresh:
                break
            if there is None:
                slopes = None
                continue
            move = (there.point - here.point) / self.units
            slopes = slopes + np.outer(there.gaps - here.gaps - slopes @ move, move) / (move @ move)
            here = there
        raise self._failure(here)

    def _slopes(self, here: _Trial[Solved]) -> Array:
        columns = []
        for name, unit, step in zip(self.names, self.units, np.diag(-_DIFFERENCE * self.units)):
            there = self._towards(here, step) or self._towards(here, -step)
            if there is None or np.array_equal(there.gaps, here.gaps):
                raise self._failure(here, f"No target moves with {name}. ")
            columns.append((there.gaps - here.gaps) * unit / np.sum(there.point - here.point))
        return np.column_stack(columns)

    def _shown(self, point: Array) -> str:
        return listing([f"{name} = {value:.6g}" for name, value in zip(self.names, point)])

    def _failure(self, best: _Trial[Solved], cause: str = "") -> SolutionError:
        target = self.targets[int(np.argmax(best.errors))].equation
        side = float(best.solved.evaluate(target.left))
        message = (
            f"the calibration cannot meet {target.label}: at {self._shown(best.point)}, its left side is {side:.6g}"
        )
        hint = f"{cause}Check that the target is within reach, and start nearer to it."
        if self.values.structure.bellman and len(self.targets) > 1:
            hint += " Without a taste_shock, means move in steps, and only one target can be met."
        return SolutionError(message, target.at, hint)
