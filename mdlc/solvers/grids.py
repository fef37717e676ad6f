"""Grids, built from a `discretization` block and the parameters."""

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.errors import ModelFileError
from mdlc.matlab.undefined import Undefined
from mdlc.model.discretization import with_entries
from mdlc.model.structure import GridPiece, GridRule
from mdlc.script.values import ModelValues
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Expr, Number

_SAME_POINT = 1e-14  # relative to the grids' reach
_LOG_GRID_START = 0.25  # added to |min|, so that a grid from zero can be spaced evenly in logs


class Arguments:
    """The arguments of one grid or process, evaluated and checked as they are asked for."""

    def __init__(self, piece: GridPiece, model_values: ModelValues) -> None:
        self.piece = piece
        self.evaluator = model_values.evaluator()

    def array(self, name: str, instead: Expr | None = None) -> Array:
        value = self.evaluator.value(instead or self.piece.arguments[name])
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


def with_numbers(argument: Expr, one: Expr | None = None) -> Expr:
    """With 0 in each entry that holds aggregates, but for `one`, which is 1."""
    return with_entries(argument, lambda entry: Number(float(entry is one), entry.at) if ex.variables(entry) else entry)


def joint_counts(rule: GridRule, arguments: Arguments) -> list[int]:
    """The number of points of each of several correlated processes."""
    counts = arguments.array("n").ravel()
    is_whole = (counts >= 1).all() and (counts == counts.round()).all()
    arguments.require(
        is_whole and len(counts) in (1, len(rule.together)), "n", "must be one count, or one for each name"
    )
    return [int(count) for count in np.broadcast_to(counts, len(rule.together))]


def point_count(rule: GridRule, model_values: ModelValues) -> int:
    """An upper bound that builds nothing, so that a problem too large for memory is refused at once."""
    total = 0
    for piece in rule.pieces:
        arguments = Arguments(piece, model_values)
        if rule.together:
            total += joint_counts(rule, arguments)[rule.together.index(rule.name)]
        elif "n" in piece.arguments:
            total += int(max(1, arguments.number("n")))
        else:
            total += arguments.array("values", with_numbers(piece.arguments["values"])).size
    return total


def build_grid(rule: GridRule, model_values: ModelValues) -> Array:
    """The points, in increasing order. Joined grids count a shared end point once."""
    points = np.zeros(0)
    for piece in rule.pieces:
        new = _points(Arguments(piece, model_values))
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


def _points(arguments: Arguments) -> Array:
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
