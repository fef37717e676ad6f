"""Paths with occasionally binding constraints, as pieces of linear models (Guerrieri and Iacoviello's OccBin)."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.solvers.perturbation.first_order import DecisionRule
from mdlc.solvers.perturbation.linear_system import LinearSystem

Regime = tuple[bool, ...]  # whether each constraint binds
_LONGEST_SPELL = 2000  # periods; the look-ahead is doubled up to this, if a constraint still binds at its end
_MOST_NUMBERS = 20_000_000  # in the rules that are kept for reuse


class Unsettled(Exception):
    """`kind` is "cycle", "endless" or "singular". `where` marks the periods from `start` on, and the constraints."""

    def __init__(self, kind: str, where: Array) -> None:
        super().__init__(kind)
        self.kind, self.where, self.start = kind, where, 0


class _Step(NamedTuple):
    """y = affine @ (x(-1), 1) + impact @ e, in one period of a spell. `earlier` are the steps before it."""

    affine: Array
    impact: Array
    earlier: dict[Regime, "_Step"]


class Piecewise:
    """In each regime, A E y(+1) + B y + C x(-1) + D e + c = 0. After the last period in which a constraint binds, the
    `baseline` rule holds. So, backwards from there, with tomorrow's rule y(+1) = G x + k:

        y = -(B + A G)^-1 (C x(-1) + D e + c + A k).

    Which constraints bind when is guessed, and then corrected by the path that the guess gives. Each period's shocks
    are a surprise. `equations` gives a regime's system and its c. `verdict` takes a path (periods, n) and its regimes
    (periods, constraints), and gives the regimes that the conditions call for.
    """

    def __init__(
        self,
        baseline: DecisionRule,
        equations: Callable[[Regime], tuple[LinearSystem, Array]],
        verdict: Callable[[Array, Array], Array],
        constraints: int,
    ) -> None:
        self.baseline, self.equations, self.verdict, self.constraints = baseline, equations, verdict, constraints
        self.states, self.forward = baseline.timing.states, baseline.timing.forward
        self._size = len(baseline.transition)
        self._last = _Step(np.column_stack([baseline.transition, np.zeros(self._size)]), baseline.impact, {})
        self._squares = [baseline.transition[self.states].T]  # the states' own transition, to the powers 1, 2, 4, ...
        self._kept = 0

    def _steps(self, regimes: Array) -> list[_Step]:
        """One for each period up to the last in which a constraint binds, and at least one."""
        if self._kept > _MOST_NUMBERS:
            self._last.earlier.clear()
            self._kept = 0
        steps = [self._last]
        spell = regimes[: np.flatnonzero(regimes.any(axis=1)).max(initial=-1) + 1].tolist()
        for t in reversed(range(len(spell))):
            regime, later = tuple(spell[t]), steps[-1]
            if regime not in later.earlier:
                try:
                    later.earlier[regime] = self._before(later, regime)
                except np.linalg.LinAlgError:
                    raise Unsettled("singular", regimes & (np.arange(len(regimes)) >= t)[:, None]) from None
            steps.append(later.earlier[regime])
        return steps[:0:-1] or steps

    def _before(self, later: _Step, regime: Regime) -> _Step:
        system, constant = self.equations(regime)
        response = system.current.copy()
        expected = system.lead @ later.affine[self.forward]
        response[:, self.states] += expected[:, :-1]
        today = -np.linalg.solve(response, np.column_stack([system.lag, constant + expected[:, -1], system.shock]))
        self._kept += today.size
        inputs = len(self.states) + 1
        return _Step(today[:, :inputs].copy(), today[:, inputs:].copy(), {})

    def _expected(self, regimes: Array, state: Array, innovations: Array) -> Array:
        """The path under these regimes, if no more shocks come."""
        steps = self._steps(regimes)
        path, inputs = np.empty((len(regimes), self._size)), np.append(state, 1.0)
        path[0] = steps[0].affine @ inputs + steps[0].impact @ innovations
        for before, today, step in zip(path, path[1:], steps[1:]):
            inputs[:-1] = before[self.states]
            step.affine.dot(inputs, out=today)
        later = self._left_alone(path[len(steps) - 1, self.states], len(path) - len(steps))
        np.matmul(later, self.baseline.transition.T, out=path[len(steps) :])
        return path

    def _left_alone(self, state: Array, periods: int) -> Array:
        """The states under the baseline rule, from this one on. Each pass doubles the periods that are known."""
        states = np.empty((periods, len(state)))
        states[:1] = state
        for doubling in range((periods - 1).bit_length() if periods else 0):
            if doubling == len(self._squares):
                self._squares.append(self._squares[-1] @ self._squares[-1])
            fresh = states[2**doubling : 2 ** (doubling + 1)]
            np.matmul(states[: len(fresh)], self._squares[doubling], out=fresh)
        return states

    def _settled(self, guess: Array, state: Array, innovations: Array, is_curbed: bool) -> tuple[Array, Array]:
        """A `curbed` search lets each constraint go in only one period at a time, the last that asks for it."""
        seen: dict[bytes, Array] = {}
        while guess.tobytes() not in seen and len(seen) < _LONGEST_SPELL:
            seen[guess.tobytes()] = guess
            path = self._expected(guess, state, innovations)
            wanted = self.verdict(path, guess)
            if not np.isfinite(path).all() or (wanted[-1].any() and len(guess) >= _LONGEST_SPELL):
                raise Unsettled("endless", guess | wanted)
            if np.array_equal(wanted, guess) and not wanted[-1].any():
                return path, guess
            if is_curbed:
                released = guess & ~wanted
                wanted = wanted | (released & (np.cumsum(released[::-1], axis=0)[::-1] > 1))
            guess = np.vstack([wanted, np.zeros_like(wanted)]) if wanted[-1].any() else wanted
        visited = (
            list(seen.values())[list(seen).index(guess.tobytes()) :] if guess.tobytes() in seen else [guess, ~guess]
        )
        raise Unsettled("cycle", np.any(visited, axis=0) & ~np.all(visited, axis=0))

    def _plan(self, guesses: Sequence[Array], state: Array, innovations: Array) -> tuple[Array, Array]:
        failures = []
        for guess, is_curbed in ((guess, is_curbed) for is_curbed in (False, True) for guess in guesses):
            try:
                return self._settled(guess, state, innovations, is_curbed)
            except Unsettled as failure:
                failures.append(failure)
        raise failures[0]

    def simulate(self, innovations: Array, state: Array, look_ahead: int) -> tuple[Array, Array, list[Array]]:
        """By period: y; whether each constraint binds; and the regimes that are expected from then on."""
        paths, plans = np.empty((len(innovations), self._size)), []
        slack = np.zeros((look_ahead, self.constraints), bool)
        path, regimes, age = np.empty(0), slack, 0
        with np.errstate(all="ignore"):
            for t, shocks in enumerate(innovations):
                if not t or shocks.any() or 2 * age >= len(path):
                    expected = np.vstack([regimes[age:], np.zeros((age, self.constraints), bool)])
                    try:
                        path, regimes = self._plan([expected, slack] if expected.any() else [slack], state, shocks)
                    except Unsettled as failure:
                        failure.start = t
                        raise
                    age = 0
                paths[t], state = path[age], path[age, self.states]
                plans.append(regimes[age:])
                age += 1
        return paths, np.array([plan[0] for plan in plans]), plans
