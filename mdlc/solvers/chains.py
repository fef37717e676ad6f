"""Markov chains, built from a `discretization` block, the parameters, and any aggregates that they hold.

The builders also take complex numbers, whose imaginary part then carries a derivative.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdlc import limits
from mdlc.arrays import TINY, Array
from mdlc.errors import ModelFileError, SolutionError, warn
from mdlc.model.discretization import moving_entries
from mdlc.model.structure import GridPiece, GridRule
from mdlc.script.values import ModelValues
from mdlc.solvers.grids import Arguments, joint_counts, point_count, with_numbers
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.elementary import normcdf

_TOO_STICKY = 0.1  # a chain's 1 - rho, over the one asked for
_ROW_SUM = 1e-6  # rounded probabilities this close to one are rescaled
_OUTSIDE = 1e-9  # a moving chance so far outside [0, 1] is more than the error of the solution

Entries = Sequence[complex] | Array  # the values of a process's entries that hold aggregates


class Chain(NamedTuple):
    """`values` has a row for each process and a column for each joint state. A row of `transition` is today's state."""

    values: Array
    transition: Array

    def crossed_with(self, grids: Iterable[Array]) -> Array:
        """A row for each process and then each grid, a column for each joint point. The last grid changes fastest."""
        state, *others = np.meshgrid(np.arange(len(self.transition)), *grids, indexing="ij")
        return np.ascontiguousarray(np.vstack([self.values[:, state.ravel()], *(other.ravel() for other in others)]))


def joined(chains: Sequence[Chain]) -> Chain:
    """The joint chain of independent ones. The last changes fastest."""
    values: Array = np.zeros((0, 1))
    transition: Array = np.ones((1, 1))
    for chain in chains:
        values = np.vstack([np.repeat(values, len(chain.transition), axis=1), np.tile(chain.values, len(transition))])
        transition = np.kron(transition, chain.transition)
    return Chain(values, np.ascontiguousarray(transition))


class Lattice(ABC):
    """Points that are numbered by the state of a chain, and then by their place on some grids."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The number of the chain's states, and of each grid's points."""

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def width(self) -> int:
        """The number of points for each state of the chain."""
        return self.size // self.shape[0]

    @cached_property
    def shocks(self) -> Array:
        """Each point's state of the chain."""
        return np.arange(self.size) // self.width


def axes_of(processes: Sequence["Process"], parts: Sequence[Chain]) -> list[Array]:
    """The points of each name, given each process's chain."""
    return [axis for process, part in zip(processes, parts) for axis in process.axes(part)]


def build_processes(rules: Sequence[GridRule], model_values: ModelValues) -> tuple["Process", ...]:
    """The independent ones. Correlated names share a process."""
    require_few_states(rules, model_values)
    own = [rule for rule in rules if rule.together[:1] in ((), (rule.name,))]
    return tuple((Correlated if rule.together else Process)(rule, model_values) for rule in own)


def require_few_states(rules: Sequence[GridRule], model_values: ModelValues) -> None:
    total = math.prod(point_count(rule, model_values) for rule in rules)
    if total > limits.CHAIN_STATES:
        raise limits.past_limit(f"the number of exogenous states, {total:,},", limits.CHAIN_STATES, rules[0].at)


class Process:
    """One process: given outright, or Rouwenhorst's or Tauchen's for an AR(1). `entries` are those that move."""

    def __init__(self, rule: GridRule, model_values: ModelValues) -> None:
        self.name, self.piece = rule.name, rule.pieces[0]
        self._arguments = arguments = Arguments(self.piece, model_values)
        self.names = rule.together or (rule.name,)
        is_counted = "n" in self.piece.arguments and not rule.together
        self._count = arguments.count(1, limits.CHAIN_STATES) if is_counted else 0
        written = self.piece.arguments
        self._fixed = {name: arguments.array(name, with_numbers(value)) for name, value in written.items()}
        moving = moving_entries(rule)
        self.entries = [entry for _, entry in moving]
        self._places = [
            (name, arguments.array(name, with_numbers(written[name], entry)) - self._fixed[name])
            for name, entry in moving
        ]
        self._moving = {name for name, _ in moving}

    def _argument(self, name: str, entries: Entries) -> Array:
        moving = (place * value for (own, place), value in zip(self._places, entries) if own == name)
        array = sum(moving, self._fixed[name])
        self._require(np.isfinite(array).all(), name, "must be finite")
        return array

    def _number(self, name: str, entries: Entries) -> complex:
        self._arguments.require(self._fixed[name].size == 1, name, "must be one number")
        return self._argument(name, entries).item()

    def _require(self, condition: object, name: str, complaint: str) -> None:
        """What the aggregates bring about is a fault of the solution, and not of the file."""
        if not condition and name in self._moving:
            raise SolutionError(f"'{name}' of the process '{self.name}' {complaint}", self.piece.arguments[name].at)
        self._arguments.require(condition, name, complaint)

    def chain(self, entries: Entries) -> Chain:
        """A search may try aggregates at which chances are none. They are mended here, for `require_chances`."""
        if self.piece.kind == "markov_chain":
            return self._given(entries)
        rho, deviation = self._number("rho", entries), self._number("sd", entries)
        self._require(abs(rho.real) < 1, "rho", "must lie strictly between -1 and 1")
        self._require(deviation.real >= 0, "sd", "cannot be negative")
        if self.piece.kind == "rouwenhorst":
            return rouwenhorst(rho, deviation, self._count)
        width = self._number("width", entries).real
        self._require(width > 0, "width", "must be positive")
        chain = tauchen(self._number("mean", entries), rho, deviation, self._count, width)
        if deviation and "rho" not in self._moving:
            _check_tauchen(chain, rho.real, self.piece)
        return chain

    def _given(self, entries: Entries) -> Chain:
        values, transition = self._argument("values", entries).reshape(1, -1), self._argument("transition", entries)
        count = values.size
        is_square = transition.shape == (count, count)
        self._arguments.require(is_square, "transition", f"must have {count} rows of {count}, one for each value")
        if "transition" in self._moving:
            transition = np.where(transition.real < -_OUTSIDE, 0.0, transition)
            self._require(transition.real.any(axis=1).all(), "transition", "has a row without a chance")
        else:
            self._require((transition >= 0).all(), "transition", "has a negative probability")
            self._require_row_sums(transition, ModelFileError)
        return Chain(values, transition / transition.sum(axis=1, keepdims=True))

    def _require_row_sums(self, transition: Array, error: type[ModelFileError | SolutionError]) -> None:
        for row, total in enumerate(transition.sum(axis=1), 1):
            if abs(total - 1) > _ROW_SUM:
                hint = "A row holds the chances of tomorrow's states, given today's."
                if np.allclose(transition.sum(axis=0), 1):
                    hint += " The columns do: transpose it."
                at = self.piece.arguments["transition"].at
                raise error(f"row {row} of the transition matrix sums to {total:.8g}, not to one", at, hint)

    def require_chances(self, entries: Entries, when: str) -> None:
        """Raise unless the moving entries make a transition matrix."""
        if "transition" not in self._moving:
            return
        outside = [
            (value, entry)
            for (name, _), entry, value in zip(self._places, self.entries, np.real(entries))
            if name == "transition" and not -_OUTSIDE <= value <= 1 + _OUTSIDE
        ]
        if outside:
            value, entry = max(outside, key=lambda found: found[0])
            message = f"the transition matrix of '{self.name}' has the chance {ex.show(entry)} = {value:.6g} {when}"
            raise SolutionError(message, entry.at, "A chance lies between 0 and 1. Check the equations that set it.")
        transition = self._argument("transition", entries)
        self._arguments.require((transition >= -_OUTSIDE).all(), "transition", "has a negative probability")
        self._require_row_sums(transition, SolutionError)

    def require_balanced(self, changes: Array) -> None:
        """Raise unless the rows still sum to one when the entries change so. `changes` is by entry and case."""
        moved = [(place.sum(axis=1), row) for (name, place), row in zip(self._places, changes) if name == "transition"]
        if not moved:
            return
        rows, sizes = map(np.array, zip(*moved))
        gaps = np.abs(rows.T @ sizes).max(axis=1, initial=0.0)
        if gaps.max() > _ROW_SUM * np.abs(sizes).max(initial=0.0):
            message = f"row {np.argmax(gaps) + 1} of the transition matrix sums to one in the steady state alone"
            hint = "When one chance moves, another must make room, as in [1 - f, f]."
            raise ModelFileError(message, self.piece.arguments["transition"].at, hint)

    def axes(self, chain: Chain) -> list[Array]:
        """For each name, the points along its dimension of the chain."""
        return list(chain.values)

    def moves(self, chain: Chain, name: str, size: float | None) -> tuple[float, Array]:
        """A shock's size, and its move along each axis. The default is the deviation of the forecast's error."""
        if size is None:
            errors = chain.values[0] - (chain.transition @ chain.values[0])[:, None]
            size = math.sqrt(self.shares(chain) @ np.sum(chain.transition * errors**2, axis=1))
        return size, np.array([size])

    def shares(self, chain: Chain) -> Array:
        """The long-run share of each state: the file's, or else the chain's own."""
        if "shares" not in self._fixed:
            return long_run(chain.transition)
        shares, require = self._fixed["shares"].ravel(), self._arguments.require
        require(len(shares) == len(chain.transition), "shares", "must have one number for each value")
        require((shares >= 0).all(), "shares", "cannot be negative")
        require(abs(shares.sum() - 1) <= _ROW_SUM, "shares", f"must sum to one, not to {shares.sum():.8g}")
        following = ", ".join(f"{share:.6g}" for share in shares @ chain.transition)
        is_kept = np.abs(shares @ chain.transition - shares).max() <= _ROW_SUM
        require(is_kept, "shares", f"must be left unchanged by the chain, which turns them into [{following}]")
        return shares / shares.sum()


class Correlated(Process):
    """x - mean = R (x(-1) - mean) + e, where e has the covariance L L'.

    Tauchen's method is applied to w = L^-1 (x - mean), whose innovations are independent and standard normal.
    """

    def __init__(self, rule: GridRule, model_values: ModelValues) -> None:
        super().__init__(rule, model_values)
        count, require, fixed = len(self.names), self._arguments.require, self._fixed
        for name in ("rho", "innovation_cov"):
            require(fixed[name].shape == (count, count), name, f"must have {count} rows of {count}, one for each name")
        covariance, width = fixed["innovation_cov"], self._arguments.number("width")
        require(fixed["mean"].size in (1, count), "mean", "must have one number for each name")
        require(width > 0, "width", "must be positive")
        require(np.allclose(covariance, covariance.T, rtol=_ROW_SUM, atol=0), "innovation_cov", "must be symmetric")
        require(np.linalg.eigvalsh(covariance).min() > 0, "innovation_cov", "must be positive definite")
        require(np.abs(np.linalg.eigvals(fixed["rho"])).max() < 1, "rho", "must have its roots inside the unit circle")
        self._mean = np.broadcast_to(fixed["mean"].ravel(), count)
        self._factor = np.linalg.cholesky(covariance)
        self._rho = np.linalg.solve(self._factor, fixed["rho"] @ self._factor)
        variances = np.linalg.solve(np.eye(count**2) - np.kron(self._rho, self._rho), np.eye(count).ravel())
        reaches = width * np.sqrt(variances[:: count + 1])
        counts = joint_counts(rule, self._arguments)
        self._points = [np.linspace(-reach, reach, n) if n > 1 else np.zeros(1) for reach, n in zip(reaches, counts)]

    def chain(self, entries: Entries) -> Chain:
        points = np.reshape(np.meshgrid(*self._points, indexing="ij"), (len(self.names), -1))
        transition = np.ones((points.shape[1], 1))
        for own, expected in zip(self._points, self._rho @ points):
            gaps = (own[1:] + own[:-1]) / 2 - expected[:, None]
            # Differences lose the upper tail to rounding. It is the mirror image of the lower one.
            masses = np.where(own > expected[:, None], normal_masses(-gaps[:, ::-1])[:, ::-1], normal_masses(gaps))
            transition = (transition[:, :, None] * masses[:, None, :]).reshape(len(transition), -1)
        return Chain(self._mean[:, None] + self._factor @ points, transition)

    def axes(self, chain: Chain) -> list[Array]:
        """Each name's values while the earlier names are at their means."""
        return [mean + scale * own for mean, scale, own in zip(self._mean, np.diag(self._factor), self._points)]

    def moves(self, chain: Chain, name: str, size: float | None) -> tuple[float, Array]:
        """The default is one orthogonal innovation. A given size moves that name alone."""
        place, scales = self.names.index(name), np.diag(self._factor)
        unit = np.eye(len(self.names))[place]
        if size is None:
            return float(scales[place]), scales * unit
        return size, scales * np.linalg.solve(self._factor, size * unit)


def _check_tauchen(chain: Chain, rho: float, piece: GridPiece) -> None:
    """With points far apart beside its innovations, the process hardly ever leaves one."""
    count, transition = len(chain.transition), chain.transition
    hint = "Use more points, a smaller width, or rouwenhorst, which keeps the persistence and the spread exactly."
    moving = transition * ~np.eye(count, dtype=bool)
    if count > 1 and rho > 0 and not (np.diag(moving, 1).all() and np.diag(moving, -1).all()):
        message = f"at rho = {rho:g}, tauchen's chance of moving between its {count} points is too small to represent"
        raise ModelFileError(message, piece.at, hint)
    points = np.linspace(-1, 1, count)
    shares = long_run(transition)
    # 1 - rho = E[(x' - x)^2] / (2 E[x^2]), which loses nothing to cancellation.
    fading = shares @ (moving * (points - points[:, None]) ** 2).sum(axis=1) / (2 * shares @ points**2 + TINY)
    if count > 1 and fading < _TOO_STICKY * (1 - rho):
        warn(
            f"this process is far more persistent than asked: its rho is 1 - {fading:.2g}, not {rho:g}", piece.at, hint
        )


def rouwenhorst(rho: complex, deviation: complex, count: int) -> Chain:
    """A process with mean one, whose log has this persistence and unconditional deviation.

    The state counts how many of `count - 1` independent switches are on.
    """
    stay = (1 + rho) / 2
    staying: list[Array] = [np.ones(1)]
    for _ in range(count - 1):
        staying.append(np.convolve(staying[-1], [1 - stay, stay]))
    transition = np.array([np.convolve(staying[on], staying[count - 1 - on][::-1]) for on in range(count)])
    weights = np.array([math.comb(count - 1, on) / 2 ** (count - 1) for on in range(count)])
    levels = np.exp(deviation * math.sqrt(count - 1) * (np.linspace(-1, 1, count) - 1))
    return Chain((levels / (weights @ levels))[None], transition)


def tauchen(mean: complex, rho: complex, deviation: complex, count: int, width: float) -> Chain:
    """A process in levels. The chances do not depend on the deviation, so that may be zero."""
    points = np.linspace(-width, width, count) if count > 1 else np.zeros(1)
    edges = (points[1:] + points[:-1]) / 2
    chances = normal_masses((edges - rho * points[:, None]) / np.sqrt(1 - rho**2))
    # Differences lose the upper tail to rounding. It is the mirror image of the lower one.
    transition = np.where(points > rho.real * points[:, None], chances[::-1, ::-1], chances)
    return Chain((mean + deviation * points)[None], transition)


def normal_masses(edges: Array) -> Array:
    """The standard normal mass below the first edge of each row, between its edges, and above the last."""
    below = normcdf(edges.real)
    if np.iscomplexobj(edges):
        below = below + 1j * edges.imag * np.exp(-(edges.real**2) / 2) / math.sqrt(2 * math.pi)
    return np.diff(below, prepend=0.0, append=1.0)


def long_run(transition: Array) -> Array:
    """The chain's long-run distribution. Each closed class, and each state outside them, starts with an equal share.

    This is the elimination of Grassmann, Taksar and Heyman. It never subtracts, so a chance of 1e-200 counts in full.
    States are taken out one by one, and what would have reached one goes on to where that leads. One that leads to no
    state that is left stands for a closed class.
    """
    chances = transition.copy()
    left = np.ones(len(transition), bool)
    removed = []
    for state in reversed(range(len(transition))):
        left[state] = False
        leaving = chances[state] * left
        if not leaving.any():
            left[state] = True
            continue
        inflow, total = chances[:, state] * left, leaving.sum()
        chances += np.outer(inflow, leaving / total)
        removed.append((state, inflow, total, leaving / total))
    classes = np.eye(len(transition))[left]  # one distribution for each closed class
    for state, inflow, total, _ in reversed(removed):
        entering = classes @ inflow
        scales = np.where(entering > total, total / np.maximum(entering, total), 1.0)  # so that nothing overflows
        classes *= scales[:, None]
        classes[:, state] = np.minimum(entering, total) / total
    arriving = (left | ~classes.any(axis=0)).astype(float)
    for state, _, _, onward in removed:
        arriving += arriving[state] * onward
    return arriving[left] / arriving[left].sum() @ (classes / classes.sum(axis=1, keepdims=True))
