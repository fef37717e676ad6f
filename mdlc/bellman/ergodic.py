"""The long run of a solved Bellman equation: its distribution, its moments, and what binds."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
import scipy.sparse.linalg

from mdlc import limits
from mdlc.analysis.moments import MomentArrays
from mdlc.arrays import Array
from mdlc.bellman.generate import ROUNDING
from mdlc.bellman.solve import Optimum
from mdlc.errors import Diagnostic, SolutionError, caution, counted
from mdlc.numerics.anderson import fixed_point
from mdlc.solvers.chains import long_run
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.expressions import Slot
from mdlc.syntax.tree import Apply, Expr, Number

_INVARIANT = 1e-7  # the mass that one period may move; rare moves are left out of it
_NOTICEABLE = 1e-6  # share of time
_SHIFT = 1e-13  # off the unit root
_FACTORED = 3_000  # states up to which a sparse LU is as quick as iterating
_EXACT = 1e-10  # a constraint with less slack, relative to its terms, holds with equality
_RARE = 1e-8  # a chance too small for iterating or factoring to weigh the states that it joins
_INVERSE_ITERATIONS = 4
_ITERATED = 1e-10  # the error of an iterated distribution, and the distance between those from two starts
_PERIODS, _ROUNDS, _MEMORY = 12, 100, 20  # of that iteration: periods in a round, rounds, and iterates mixed


@dataclass(frozen=True, eq=False)
class LongRun:
    """What an optimal policy implies. Arrays are by state, numbered as in `Programme`."""

    optimum: Optimum

    @cached_property
    def outcomes(self) -> dict[Slot, Array]:
        return self.optimum.programme.outcomes(self.optimum.policy)

    @cached_property
    def transition(self) -> scipy.sparse.csr_matrix:
        """Between states. A dead end has an empty row, and nothing leads to it."""
        programme, policy = self.optimum.programme, self.optimum.policy
        alive = np.flatnonzero(policy >= 0)
        places = alive, programme.successors(policy)[alive]
        choice = scipy.sparse.csr_matrix((np.ones(len(alive)), places), (programme.size, programme.size))
        chain = scipy.sparse.csr_matrix(programme.chain.transition)
        redraw = scipy.sparse.kron(chain, scipy.sparse.identity(programme.width), "csr")
        return choice @ redraw

    @cached_property
    def _classes(self) -> Array:
        """Each state's ergodic class, or -1 if the chain leaves it for good."""
        labels, leaks = _components(self.transition)
        return np.where(leaks | (self.optimum.policy < 0), -1, labels)

    @cached_property
    def class_count(self) -> int:
        return len(np.unique(self._classes[self._classes >= 0]))

    @cached_property
    def mass(self) -> Array:
        """The long-run share of time in each state, from a uniform start over the states that have a feasible plan."""
        transition = self.transition
        closed = np.flatnonzero(self._classes >= 0)
        _, anchors, classes = np.unique(self._classes[closed], return_index=True, return_inverse=True)
        arriving = np.ones(len(closed))
        if len(anchors) > 1:
            passing = np.flatnonzero((self._classes < 0) & (self.optimum.policy >= 0))
            leaving = transition[passing]
            arriving += leaving[:, closed].T @ _visits(leaving[:, passing], np.ones(len(passing)), 0.0)
        within = transition[closed][:, closed]
        shares = _iterated(within) if len(anchors) == 1 and len(closed) > _FACTORED else None
        if shares is None:
            # Inverse iteration, just off the unit root. It needs no anchor state, which might be a very rare one.
            shares = _visits(within, np.ones(len(closed)), _SHIFT, rounds=_INVERSE_ITERATIONS).clip(0.0)
        mass = np.zeros(transition.shape[0])
        mass[closed] = shares * (np.bincount(classes, arriving) / np.bincount(classes, shares))[classes]
        mass /= mass.sum()
        if len(anchors) == 1 and ((within.data < _RARE) & (within.data > 0)).any():
            mass[closed] = _across_rare_moves(within, mass[closed])
        if not np.abs(transition.T @ mass - mass).sum() < _INVARIANT:
            raise SolutionError(
                "the ergodic distribution cannot be computed accurately", self.optimum.programme.problem.at
            )
        return mass

    def moments(self, lags: int) -> MomentArrays:
        """Under the long-run distribution."""
        names = self.optimum.programme.model_values.structure.variables
        visited = np.flatnonzero(self.mass)
        mass, transition = self.mass[visited], self.transition[visited][:, visited]
        values = np.array([self.outcomes[name, 0][visited] for name in names])
        with np.errstate(all="ignore"):
            mean = values @ mass
            gaps = np.where(np.ptp(values, axis=1, keepdims=True) == 0, 0.0, values - mean[:, None])
            own = []
            ahead = gaps.T
            for _ in range(lags):
                ahead = transition @ ahead
                own.append((gaps * ahead.T) @ mass)
            return MomentArrays(names, (), mean, (gaps * mass) @ gaps.T, np.column_stack(own))

    @cached_property
    def _slacks(self) -> list[Expr]:
        """Each constraint's slack, in proportion to its terms."""
        programme = self.optimum.programme
        pairs = zip(programme.problem.constraints, programme.slack_weights)
        return [ex.multiply(constraint.slack, Number(weight, constraint.at)) for constraint, weight in pairs]

    @cached_property
    def binding(self) -> list[Array]:
        """Where each constraint binds: it has no slack, or it rules out a better neighbour on the grids."""
        optimum, programme = self.optimum, self.optimum.programme
        slacks = self._slacks
        if not slacks:
            return []
        here = programme.evaluator(self.outcomes)
        binds = [np.broadcast_to(np.abs(here(slack)) < _EXACT, programme.size).copy() for slack in slacks]
        future = programme.future(optimum.values)
        places = np.array(np.unravel_index(optimum.policy.clip(0), programme.choice_shape))
        steps = [sign * unit for unit in np.eye(len(places), dtype=int) for sign in (1, -1)]
        for step in steps:
            neighbour = np.ravel_multi_index(tuple(places + step[:, None]), programme.choice_shape, mode="clip")
            there = programme.evaluator(programme.outcomes(neighbour))
            onward = future[programme.shocks, neighbour]
            with np.errstate(invalid="ignore"):
                better = there(programme.problem.reward) + onward > optimum.values
            for bound, slack, constraint in zip(binds, slacks, programme.problem.constraints):
                bound |= better & (there(slack) < (ROUNDING if constraint.strict else -ROUNDING))
        return binds

    @cached_property
    def at_edges(self) -> dict[str, tuple[float, float]]:
        """For each gridded choice, the share of time at its first and last point, unless a constraint holds it."""
        programme = self.optimum.programme
        here = programme.evaluator(self.outcomes)
        edges = {}
        for name, grid in programme.grids.items():
            if programme.problem.grids[name].pieces[0].kind != "choices":
                held = np.zeros(programme.size, bool)
                for slack in self._slacks:
                    held |= (np.abs(here(slack)) < _EXACT) & ((name, 0) in ex.slots(slack))
                first, last = (float(self.mass @ ((self.outcomes[name, 0] == end) & ~held)) for end in grid[[0, -1]])
                edges[name] = first, last
        return edges

    @cached_property
    def warnings(self) -> tuple[Diagnostic, ...]:
        with limits.deep_recursion():
            return tuple(self._caveats())

    def _caveats(self) -> Iterator[Diagnostic]:
        programme, problem = self.optimum.programme, self.optimum.programme.problem
        if self.class_count > 1:
            yield caution(
                f"there are {self.class_count:,} ergodic classes, so the long run depends on the start; "
                "the moments start from a uniform distribution"
            )
        tied = float(self.mass @ self.optimum.ties)
        if tied > _NOTICEABLE:
            yield caution(
                f"the best choice is a tie in {counted(int(self.optimum.ties.sum()), 'state')}, "
                f"{tied:.1%} of the time; the moments depend on how it is broken"
            )
        for name, shares in self.at_edges.items():
            for side, share, end in zip(("lower", "upper"), shares, programme.grids[name][[0, -1]]):
                if share > _NOTICEABLE:
                    message = f"'{name}' rests on the {side} edge of its grid, {end:g}, {100 * share:.3g}% of the time"
                    hint = "Widen the grid or, if the edge is a real limit, state it as a constraint."
                    yield caution(message, problem.grids[name].at, hint)
        for node in ex.nodes(problem.reward):
            if not (isinstance(node, Apply) and node.op == "inv" and ex.variables(node)):
                continue
            divisor = node.args[0]
            if isinstance(divisor, Apply) and divisor.op == "^":
                divisor = divisor.args[0]
            if np.any((programme.evaluator(self.outcomes)(divisor) < 0) & (self.mass > 0)):
                message = f"the reward divides by {ex.show(divisor)}, which the policy makes negative"
                yield caution(message, node.at, "Is a constraint missing?")

    def simulate(self, periods: int, seed: int) -> Array:
        """The states of a random path that starts from the long-run distribution."""
        programme = self.optimum.programme
        width = programme.width
        draws = np.random.default_rng(seed).random(periods).tolist()
        successors = programme.successors(self.optimum.policy).tolist()
        thresholds = np.cumsum(programme.chain.transition, axis=1)
        rows = (thresholds / thresholds[:, -1:]).tolist()
        cumulative = np.cumsum(self.mass)
        states = [int(np.searchsorted(cumulative, draws[0] * cumulative[-1], side="right"))]
        for draw in draws[1:]:
            shock, point = divmod(successors[states[-1]], width)
            states.append(bisect_right(rows[shock], draw) * width + point)
        return np.array(states)


def _components(transition: scipy.sparse.csr_matrix) -> tuple[Array, Array]:
    """Each state's strongly connected component, and whether the chain can leave that."""
    _, labels = scipy.sparse.csgraph.connected_components(transition, connection="strong")
    rows, columns = transition.nonzero()
    exits = rows[labels[rows] != labels[columns]]
    return labels, np.isin(labels, labels[exits])


def _iterated(transition: scipy.sparse.csr_matrix) -> Array | None:
    """The invariant distribution, if two different starts reach it. In a chain that mixes too slowly they do not."""
    forward, size = transition.T.tocsr(), transition.shape[0]

    def advance(mass: Array) -> Array:
        for _ in range(_PERIODS):
            mass = forward @ mass
        return (mass + forward @ mass) / 2  # a periodic chain would not settle

    found = []
    uneven = np.random.default_rng(0).uniform(size=size) * np.linspace(0, 4, size)
    for start in (np.ones(size), uneven):
        mass, error = fixed_point(
            advance, start / start.sum(), lambda _: size, _ITERATED, _ROUNDS, _MEMORY, linear=True
        )
        if mass is None or error > _ITERATED:
            return None
        found.append(mass.clip(0.0))
    return found[0] if np.abs(found[0] - found[1]).sum() < _ITERATED else None


def _across_rare_moves(transition: scipy.sparse.csr_matrix, shares: Array) -> Array:
    """The distribution of a chain that falls apart without its rare moves, as a very persistent shock's does.

    The shares within each part stand. The parts are weighed by the chain of the flows between them, solved exactly.
    """
    common = transition.multiply(transition >= _RARE).tocsr()
    common.eliminate_zeros()
    labels, leaks = _components(common)
    lasting = ~leaks
    _, parts = np.unique(labels[lasting], return_inverse=True)
    if parts.max() == 0:
        return shares
    if parts.max() >= limits.CHAIN_STATES:
        raise SolutionError("the ergodic distribution rests on chances too small to compute with")
    members = np.eye(parts.max() + 1)[parts]
    within = _visits(common[lasting][:, lasting], np.ones(len(parts)), _SHIFT, rounds=_INVERSE_ITERATIONS).clip(0.0)
    within /= (within @ members)[parts]
    flows = (members * within[:, None]).T @ transition[lasting]  # from each part to each state
    between = flows[:, lasting] @ members
    if not lasting.all():  # what lands on a passing state soon goes on to some part
        passing = transition[~lasting]
        onward = scipy.sparse.identity(passing.shape[0]) - passing[:, ~lasting]
        between += flows[:, ~lasting] @ scipy.sparse.linalg.splu(onward.tocsc()).solve(passing[:, lasting] @ members)
    shares = np.zeros(len(shares))
    shares[lasting] = within * long_run(between.clip(0.0))[parts]
    return shares


def _visits(within: scipy.sparse.csr_matrix, start: Array, shift: float, rounds: int = 1) -> Array:
    """start @ ((1 + shift) I - within)^-1, so many times over."""
    if not len(start):
        return start
    factors = scipy.sparse.linalg.splu(((1 + shift) * scipy.sparse.identity(len(start)) - within).tocsc())
    for _ in range(rounds):
        start = factors.solve(start, "T") * (shift or 1.0)
    return start
