"""The households' state space, and the lotteries that keep their choices on it."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.errors import ModelFileError
from mdlc.households.compile.plan import KINK_WIDTH, kinks
from mdlc.households.problem.draws import Draws, build_draws
from mdlc.model.structure import HouseholdBlock
from mdlc.script.values import ModelValues
from mdlc.solvers.chains import Chain, Lattice
from mdlc.solvers.grids import build_grid, point_count
from mdlc.syntax.tree import Expr

# A grid is thinned by this stride while it has more than so many points, by the number of assets.
_THINNING = {1: (4, 160), 2: (2, 36)}
_HAIR = 1e-13  # of a grid's span
_KINK_CLEARANCE = 100 * KINK_WIDTH  # a grid point nearer than this to a kink gives way to it
MOST_HELD = 175e6  # bytes of expectations over the horizon, at a time
_STRETCHES = 4  # held at once, each of about the square root of the horizon
_BYTES_PER_VARIABLE = 400.0  # at each grid point, for its derivatives and past iterates


@dataclass(frozen=True, eq=False)
class Lottery:
    """Each household's choice, split between the `corners` of its grid cell. `slopes` are the weights' by asset."""

    corners: Array
    weights: Array
    slopes: Array

    def average(self, table: Array) -> Array:
        """The table's mean over each household's lottery."""
        return np.sum(table[self.corners] * self.weights, axis=0)

    def gradient(self, table: Array) -> Array:
        """The derivative of that mean in the choice, by asset and household."""
        return np.sum(table[self.corners] * self.slopes, axis=1)

    def spread(self, mass: Array, size: int) -> Array:
        """The mass that arrives at each of `size` grid points."""
        return np.bincount(self.corners.ravel(), (self.weights * mass).ravel(), size)


@dataclass(frozen=True, eq=False)
class CurvedLottery(Lottery):
    """Averages a table as a cubic with a continuous slope. `spans` is (choice - low)*(high - choice), by asset.

    Straight lines have no curvature within a cell and all of it at the ends, so their second differences are noise.
    """

    space: "Space"
    spans: Array

    def average(self, table: Array) -> Array:
        total = Lottery.average(self, table)
        shaped = table.reshape(self.space.shape)
        for axis, (grid, span) in enumerate(zip(self.space.grids, self.spans), 1):
            runs = np.diff(grid)
            bends = np.zeros(shaped.shape)
            smooth = np.minimum(runs[1:], runs[:-1]) > 2 * KINK_WIDTH
            slopes = np.diff(np.moveaxis(shaped, axis, -1)) / runs
            np.moveaxis(bends, axis, -1)[..., 1:-1] = np.diff(slopes) / (runs[1:] + runs[:-1]) * smooth
            total -= span * Lottery.average(self, np.where(np.isfinite(bends), bends, 0.0).ravel())
        return total


@dataclass(frozen=True, eq=False)
class Space(Lattice):
    """A kink is three grid points: itself, and one just either side. Those who bunch have a point of their own.

    With no income, or at the natural debt limit, the bottom of a grid leaves nothing to consume, give or take
    rounding. Such points are `lifted`: their assets count as a hair more.
    """

    draws: Draws
    grids: tuple[Array, ...]
    kinks: tuple[tuple[float, ...], ...]
    lifted: tuple[int, ...] = ()

    @property
    def chain(self) -> Chain:
        return self.draws.chain

    def facing(self, evaluate: Callable[[Expr], float], date: int = 0) -> "Space":
        """With the processes of today, or of the next period."""
        draws = self.draws.facing(evaluate, date)
        return self if draws is self.draws else replace(self, draws=draws)

    def by_option(self, values: Array) -> Array:
        """A view whose last three axes are the rest of the discrete state, the option, and the asset point."""
        return values.reshape(*values.shape[:-1], -1, self.draws.options, self.width)

    def over_options(self, values: Array) -> Array:
        """At each point, the sum over all the options of its state."""
        own = self.by_option(values)
        return np.broadcast_to(own.sum(axis=-2, keepdims=True), own.shape).reshape(values.shape)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return (len(self.chain.transition), *map(len, self.grids))

    @cached_property
    def points(self) -> Array:
        """A row for each shock and then each asset, a column for each grid point."""
        points = self.chain.crossed_with(self.grids)
        lifted = list(self.lifted)
        for asset, (values, grid) in enumerate(zip(points[-len(self.grids) :], self.grids)):
            values[lifted] += self.hair(asset) * (values[lifted] == grid[0])
        return points

    @cached_property
    def assets(self) -> Array:
        return self.points[-len(self.grids) :]

    @cached_property
    def bases(self) -> Array:
        """The first grid point of each point's exogenous state."""
        return np.arange(self.size) // self.width * self.width

    @cached_property
    def backward(self) -> Array:
        """The transposed transition matrix, which moves mass."""
        return np.ascontiguousarray(self.chain.transition.T)

    def expectation(self, values: Array) -> Array:
        """Over tomorrow's exogenous state, given today's. Options are added up, so the values hold their chances."""
        return (self.chain.transition @ values.reshape(*values.shape[:-1], self.shape[0], -1)).reshape(values.shape)

    def next_period(self, chosen: Array) -> Array:
        """The mass at the end of a period, after the next shock is drawn. Each option gets all of its state's."""
        return (self.backward @ chosen.reshape(self.shape[0], -1)).ravel()

    def bunched(self, choices: Array, asset: int) -> Array:
        """The choices, with those on the ramp of a kink moved onto it."""
        for kink in self.kinks[asset]:
            choices = np.where(np.abs(choices - kink) < KINK_WIDTH, kink, choices)
        return choices

    def lottery(self, choices: Array, bases: Array | None = None) -> Lottery:
        """`choices` has a row for each asset. `bases` gives their exogenous states, if not this space's points'."""
        cells, shares, runs = [], [], []
        for grid, choice in zip(self.grids, choices):
            cell = np.clip(np.searchsorted(grid, choice, side="right") - 1, 0, len(grid) - 2)
            cells.append(cell)
            runs.append(1 / (grid[cell + 1] - grid[cell]))
            shares.append((choice - grid[cell]) * runs[-1])
        corners, weights, slopes = [], [], []
        for sides in itertools.product((0, 1), repeat=len(cells)):
            place = np.ravel_multi_index([cell + side for cell, side in zip(cells, sides)], self.shape[1:])
            factors = [share if side else 1 - share for share, side in zip(shares, sides)]
            corners.append((self.bases if bases is None else bases) + place)
            weights.append(math.prod(factors))
            slopes.append(
                [(2 * side - 1) * runs[d] * math.prod(factors[:d] + factors[d + 1 :]) for d, side in enumerate(sides)]
            )
        return Lottery(np.array(corners, np.uint32), np.array(weights), np.array(slopes).swapaxes(0, 1))

    def curved(self, lottery: Lottery, choices: Array) -> CurvedLottery:
        low, high = self.assets[:, lottery.corners[0]], self.assets[:, lottery.corners[-1]]
        return CurvedLottery(lottery.corners, lottery.weights, lottery.slopes, self, (choices - low) * (high - choices))

    def locating(self, other: "Space") -> Lottery:
        """The other space's points as lotteries over this one's."""
        inside = [np.clip(values, grid[0], grid[-1]) for values, grid in zip(other.assets, self.grids)]
        return self.lottery(np.array(inside), other.bases // other.width * self.width)

    def thinned(self) -> "Space | None":
        """A coarser space to solve on first, or None if this one is small."""
        stride, most = _THINNING[len(self.grids)]
        strides = [stride if len(grid) > most else 1 for grid in self.grids]
        return self._strided(strides) if max(strides) > 1 else None

    def halved(self) -> "Space":
        """With every other point, and those of each kink."""
        return self._strided([2] * len(self.grids))

    def _strided(self, strides: list[int]) -> "Space":
        grids = []
        for grid, own, stride in zip(self.grids, self.kinks, strides):
            kept = np.arange(len(grid)) % stride == 0
            for point in (*own, grid[-1]):
                kept |= np.abs(grid - point) < 2 * KINK_WIDTH
            grids.append(grid[kept])
        return Space(self.draws, tuple(grids), self.kinks)

    def doubled(self) -> "Space":
        """With a point in the middle of each step, but for those of a kink."""
        middles = [((grid[1:] + grid[:-1]) / 2)[np.diff(grid) > 2 * KINK_WIDTH] for grid in self.grids]
        return Space(self.draws, tuple(map(np.union1d, self.grids, middles)), self.kinks)

    def lifting(self, points: list[int]) -> "Space | None":
        """The space with these points lifted too. None if each is so already, or at the bottom of no grid."""
        bottoms = [grid[0] for grid in self.grids]
        new = [i for i in sorted(set(points)) if (self.assets[:, i] == bottoms).any()]
        return replace(self, lifted=(*self.lifted, *new)) if new else None

    def hair(self, asset: int) -> float:
        """How much more of the asset a lifted point counts as having."""
        grid = self.grids[asset]
        return _HAIR * (abs(grid[0]) + grid[-1] - grid[0])


def build_space(
    block: HouseholdBlock, model_values: ModelValues, evaluate: Callable[[Expr], float], horizon: int
) -> Space:
    """The block's grids, with three points for each kink. Raises if its Jacobians would not fit in memory."""
    rules = [block.grids[name] for name in (*(name for name, _ in block.discrete(0)), *block.states)]
    points = math.prod(point_count(rule, model_values) for rule in rules)
    over_time = min(8.0 * points * horizon * len(block.sums), MOST_HELD) + _STRETCHES * 8.0 * points * horizon**0.5
    needed = over_time + points * _BYTES_PER_VARIABLE * len(block.variables)
    what = f"the state space of the {block.name}, {points:,} points over {horizon} periods,"
    limits.require_memory(needed, what, rules[-1].at, "Use fewer grid points, or a shorter --horizon.")
    grids, found = [], []
    for name in block.states:
        grid = build_grid(block.grids[name], model_values)
        if len(grid) < 3:
            hint = "Households choose it freely between the points. A discrete choice is written with choices(...)."
            raise ModelFileError(
                f"'{name}' needs a linear_grid or a log_grid of three points or more", block.grids[name].at, hint
            )
        levels = {float(evaluate(kink)) for kink in kinks(block, name)}
        own = sorted(level for level in levels if grid[0] <= level <= grid[-1])
        for kink in own:
            beside = np.clip(kink + KINK_WIDTH * np.array([-1.0, 0.0, 1.0]), grid[0], grid[-1])
            grid = np.union1d(grid[np.abs(grid - kink) > _KINK_CLEARANCE], beside)
        grids.append(grid)
        found.append(tuple(own))
    return Space(build_draws(block, model_values, evaluate), tuple(grids), tuple(found))
