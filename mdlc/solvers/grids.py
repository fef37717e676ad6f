"""Grids and Markov chains, built from a `discretization` block and the parameters."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mdlc import limits
from mdlc.arrays import TINY, Array
from mdlc.errors import ModelFileError, warn
from mdlc.matlab.undefined import Undefined
from mdlc.model.structure import GridPiece, GridRule
from mdlc.script.values import ModelValues
from mdlc.symbolic.elementary import normcdf

_TOO_STICKY = 0.1  # a chain's 1 - rho, over the one asked for
_SAME_POINT = 1e-14  # relative to the grids' reach
_ROW_SUM = 1e-6  # rounded probabilities this close to one are rescaled
_LOG_GRID_START = 0.25  # added to |min|, so that a grid from zero can be spaced evenly in logs


class Chain(NamedTuple):
    """`values` has a row for each process and a column for each joint state. A row of `transition` is today's state."""

    values: Array
    transition: Array

    def crossed_with(self, grids: Iterable[Array]) -> Array:
        """A row for each process and then each grid, a column for each joint point. The last grid changes fastest."""
        state, *others = np.meshgrid(np.arange(len(self.transition)), *grids, indexing="ij")
        return np.ascontiguousarray(np.vstack([self.values[:, state.ravel()], *(other.ravel() for other in others)]))


class _Arguments:
    """The arguments of one grid or process, evaluated and checked as they are asked for."""

    def __init__(self, piece: GridPiece, model_values: ModelValues) -> None:
        self.piece = piece
        self.evaluator = model_values.evaluator()

    def array(self, name: str) -> Array:
        value = self.evaluator.value(self.piece.arguments[name])
        if isinstance(value, Undefined):
            raise value.error(f"The argument '{name}' of {self.piece.kind} needs this value.")
        array = np.atleast_2d(value if isinstance(value, float | np.ndarray) else np.nan)
        self.require(array.dtype.kind in "fb" and bool(np.isfinite(array).all()), name, "must be finite")
        return array.astype(float)

    def number(self, name: str) -> float:
        value = self.array(name)
        self.require(value.size == 1, name, "must be one number")
        return value.item()

    def count(self, least: int, most: int) -> int:
        count = self.number("n")
        if count > most:
            is_chain = least == 1  # a grid has two points at least
            numbers = count**2 if is_chain else count
            size = f"one table of them would take {8 * numbers / 1e9:,.3g} GB of memory"
            raise limits.past_limit(
                f"the number of points, {count:,.0f},", most, self.piece.arguments["n"].at, f"Use fewer: {size}."
            )
        self.require(count >= least and count.is_integer(), "n", f"must be a whole number, {least} or more")
        return int(count)

    def require(self, condition: object, name: str, complaint: str) -> None:
        if not condition:
            raise ModelFileError(f"'{name}' of {self.piece.kind} {complaint}", self.piece.arguments[name].at)


def point_count(rule: GridRule, model_values: ModelValues) -> int:
    """An upper bound that builds nothing, so that a problem too large for memory is refused at once."""
    total = 0
    for piece in rule.pieces:
        arguments = _Arguments(piece, model_values)
        if "n" in piece.arguments:
            total += int(max(1, arguments.number("n")))
        else:
            total += arguments.array("values").size
    return total


def build_grid(rule: GridRule, model_values: ModelValues) -> Array:
    """The points, in increasing order. Joined grids count a shared end point once."""
    points = np.zeros(0)
    for piece in rule.pieces:
        new = _points(_Arguments(piece, model_values))
        if len(points) and abs(new[0] - points[-1]) <= _SAME_POINT * max(np.abs(points).max(), np.abs(new).max()):
            new = new[1:]
        points = np.concatenate([points, new])
        if (np.diff(points) <= 0).any():
            raise ModelFileError(
                f"the points of '{rule.name}' overlap or repeat",
                piece.at,
                "Each grid starts where the last ends, or above.",
            )
    return points


def _points(arguments: _Arguments) -> Array:
    if arguments.piece.kind == "choices":
        return np.sort(arguments.array("values").ravel())
    low, high = arguments.number("min"), arguments.number("max")
    count = arguments.count(2, limits.GRID_POINTS)
    arguments.require(high > low, "max", f"must be above min, which is {low:g}")
    if arguments.piece.kind == "linear_grid":
        points = np.linspace(low, high, count)
    else:
        pivot = abs(low) + _LOG_GRID_START
        points = np.geomspace(low + pivot, high + pivot, count) - pivot
    points[0], points[-1] = low, high
    return points


def build_chain(rules: Sequence[GridRule], model_values: ModelValues) -> Chain:
    """The joint chain of independent processes. The last one changes fastest."""
    total = math.prod(point_count(rule, model_values) for rule in rules)
    if total > limits.CHAIN_STATES:
        raise limits.past_limit(f"the number of exogenous states, {total:,},", limits.CHAIN_STATES, rules[0].at)
    chains = [build_process(rule, model_values) for rule in rules]
    values = np.meshgrid(*(chain.values[0] for chain in chains), indexing="ij")
    transition: Array = np.ones((1, 1))
    for chain in chains:
        transition = np.kron(transition, chain.transition)
    return Chain(np.reshape(values, (len(chains), len(transition))), np.ascontiguousarray(transition))


def build_process(rule: GridRule, model_values: ModelValues) -> Chain:
    """The chain of one process: given outright, or Rouwenhorst's or Tauchen's for an AR(1)."""
    arguments = _Arguments(rule.pieces[0], model_values)
    if arguments.piece.kind == "markov_chain":
        return _given_chain(arguments)
    rho, deviation = arguments.number("rho"), arguments.number("sd")
    count = arguments.count(1, limits.CHAIN_STATES)
    arguments.require(abs(rho) < 1, "rho", "must lie strictly between -1 and 1")
    arguments.require(deviation >= 0, "sd", "cannot be negative")
    if arguments.piece.kind == "rouwenhorst":
        return rouwenhorst(rho, deviation, count)
    arguments.require(arguments.number("width") > 0, "width", "must be positive")
    chain = tauchen(arguments.number("mean"), rho, deviation, count, arguments.number("width"))
    if deviation:
        _check_tauchen(chain, rho, arguments.piece)
    return chain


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


def _given_chain(arguments: _Arguments) -> Chain:
    values, transition = arguments.array("values").reshape(1, -1), arguments.array("transition")
    count = values.size
    arguments.require(
        transition.shape == (count, count), "transition", f"must have {count} rows of {count}, one for each value"
    )
    arguments.require((transition >= 0).all(), "transition", "has a negative probability")
    for row, total in enumerate(transition.sum(axis=1), 1):
        if abs(total - 1) > _ROW_SUM:
            hint = "A row holds the chances of tomorrow's states, given today's."
            if np.allclose(transition.sum(axis=0), 1):
                hint += " The columns do: transpose it."
            at = arguments.piece.arguments["transition"].at
            raise ModelFileError(f"row {row} of the transition matrix sums to {total:.8g}, not to one", at, hint)
    return Chain(values, transition / transition.sum(axis=1, keepdims=True))


def rouwenhorst(rho: float, deviation: float, count: int) -> Chain:
    """A process with mean one, whose log has this persistence and unconditional deviation.

    The state counts how many of `count - 1` independent switches are on.
    """
    stay = (1 + rho) / 2
    staying = [np.ones(1)]
    for _ in range(count - 1):
        staying.append(np.convolve(staying[-1], [1 - stay, stay]))
    transition = np.array([np.convolve(staying[on], staying[count - 1 - on][::-1]) for on in range(count)])
    weights = np.array([math.comb(count - 1, on) / 2 ** (count - 1) for on in range(count)])
    levels = np.exp(deviation * math.sqrt(count - 1) * (np.linspace(-1, 1, count) - 1))
    return Chain((levels / (weights @ levels))[None], transition)


def tauchen(mean: float, rho: float, deviation: float, count: int, width: float) -> Chain:
    """A process in levels. The chances do not depend on the deviation, so that may be zero."""
    points = np.linspace(-width, width, count) if count > 1 else np.zeros(1)
    edges = np.concatenate([[-np.inf], (points[1:] + points[:-1]) / 2, [np.inf]])
    chances = np.diff(normcdf(edges, rho * points[:, None], math.sqrt(1 - rho**2)))
    # Differences lose the upper tail to rounding. It is the mirror image of the lower one.
    transition = np.where(points > rho * points[:, None], chances[::-1, ::-1], chances)
    return Chain((mean + deviation * points)[None], transition)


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
