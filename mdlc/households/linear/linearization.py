"""The exact derivative of the backward step, at the stationary solution.

At each grid point the households' equations, with a bound in place of each condition that does not hold, are solved
for the changes in the variables. Those are linear in the changes of the tables at the corners of the lottery, and
of the inputs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mdlc.arrays import TINY, Array
from mdlc.errors import SolutionError
from mdlc.households.compile.description import indicator_name
from mdlc.households.compile.expectations import BEST, CHANCE, table_name
from mdlc.households.linear.budget import budget_of
from mdlc.households.problem.block import Bindings
from mdlc.households.problem.stationary import Stationary, at_points, indicator_tables, integrands
from mdlc.numerics.verifier import finite_part
from mdlc.solvers.chains import Chain
from mdlc.symbolic.expressions import Slot

Entries = Sequence[tuple[int, Slot, Any]]
TRANSFER: Slot = ("transfer", 0)
_BOUND_RTOL, _BOUND_ATOL = 1e-7, 1e-9  # a choice this near a bound moves with it; one at a grid's end does not
_NO_MASS = 1e-14  # at a point with less, an undefined derivative counts for nothing


@dataclass(frozen=True, eq=False)
class Linear:
    """The derivatives of some quantities at each grid point, in the tables of expectations and in the inputs."""

    through: Array  # by quantity, term, corner and point
    direct: Array  # by quantity, input and point

    def at(self, tables: Array, corners: Array, inputs: Array) -> Array:
        """The change in each quantity, by grid point, given those in the tables and the inputs."""
        return np.einsum("qkcn,kcn->qn", self.through, tables[:, corners]) + np.einsum("qjn,j->qn", self.direct, inputs)


@dataclass(frozen=True, eq=False)
class Linearization:
    """`inputs` are the dated aggregates, and a lump-sum transfer.

    `corners` are those of each point's lottery, and then those of the other options of its state. Among the policies,
    an option's chance is in logs. The `movers` are the rows of those that move mass, by `moves`: an array by mover,
    own corner and point. `draws` has the derivative of today's chain in each input that moves it.
    """

    inputs: tuple[Slot, ...]
    corners: Array
    movers: list[int]
    draws: dict[int, Chain]
    policies: Linear
    terms: Linear
    integrands: Linear
    moves: Array


def dense(entries: Entries, rows: int, columns: Sequence[Slot], size: int) -> Array:
    """The derivatives in these slots as an array, by row, column and grid point."""
    place = {slot: j for j, slot in enumerate(columns)}
    matrix = np.zeros((rows, len(columns), size))
    for row, slot, value in entries:
        if slot in place:
            matrix[row, place[slot]] += value
    return matrix


def linearize(stationary: Stationary, holdings: Mapping[Slot, Any] | None = None) -> Linearization:
    """Differentiate G(x, E, p) = 0 at each grid point: dx = -G_x^-1 (G_E dE + G_p dp).

    x are the variables, E the tables at the corners of the point's lottery, and p the inputs.
    """
    with np.errstate(all="ignore"):
        return _Linearizer(stationary, holdings or {}).result()


def expectation_bindings(stationary: Stationary) -> tuple[Bindings, Array, Array]:
    """All that the equations read; the tables; and the derivative of each point's expectations in them, by corner."""
    block, plan, lottery = stationary.block, stationary.block.plan, stationary.lottery
    tables = stationary.backward.expected(stationary.complete, list(range(len(plan.terms))))
    values = {}
    shares = np.repeat(lottery.weights[None], len(tables), axis=0)
    for k, table in enumerate(tables):
        curvature = stationary.backward.curvature(k)
        values[table_name(k), 0] = lottery.average(table ** (1 / curvature)) ** curvature
        if curvature != 1:
            shares[k] *= (values[table_name(k), 0] / table[lottery.corners]) ** (1 - 1 / curvature)
    bindings = stationary.bindings | block.state(stationary.space, 0, -1) | block.dated(stationary.complete, 0) | values
    return bindings, tables, shares


def entry_slopes(stationary: Stationary) -> dict[Slot, Array]:
    """For each dated aggregate in the processes, the derivative of their entries."""
    slopes: dict[Slot, Array] = {}
    for row, slot, value in stationary.block.slopes("entry", stationary.bindings):
        if slot[1] is not None:
            slopes.setdefault(slot, np.zeros(len(stationary.space.draws.values)))[row] = value
    return slopes


def _later(slot: Slot, periods: int | None) -> Slot:
    return slot[0], (slot[1] or 0) + (periods or 0)


class _Linearizer:
    def __init__(self, stationary: Stationary, holdings: Mapping[Slot, Any]) -> None:
        self.stationary = stationary
        self.block, self.plan = stationary.block, stationary.block.plan
        self.size = stationary.space.size
        self.inputs = (*(slot for slot in self.block.inputs if slot[1] is not None), TRANSFER)
        self.today: list[Slot] = [(name, 0) for name in self.block.source.variables]
        self.table_slots: list[Slot] = [(table_name(k), 0) for k in range(len(self.plan.terms))]
        self.holdings = holdings
        self.budget = budget_of(stationary)
        self.draws = {slot: stationary.space.draws.slope(slopes) for slot, slopes in entry_slopes(stationary).items()}
        self.corners = self._beside_other_options(stationary.lottery.corners)

    def _beside_other_options(self, by_corner: Array) -> Array:
        """An array by corner and point, extended by the corners of the next options in turn."""
        space = self.stationary.space
        turns = [np.roll(space.by_option(by_corner), -turn, axis=-2) for turn in range(space.draws.options)]
        return np.concatenate([turn.reshape(by_corner.shape) for turn in turns], axis=-2)

    def _slopes(self, kind: str, bindings: Bindings) -> list[tuple[int, Slot, Any]]:
        """The block's, with those in each aggregate that moves a process's values."""
        entries = self.block.slopes(kind, bindings)
        processes = self.block.source.processes
        for row, (name, date), value in list(entries):
            for slot, slope in self.draws.items() if name in processes else ():
                moves = np.repeat(slope.values[processes.index(name)], self.stationary.space.width)
                entries.append((row, _later(slot, date), np.where(moves != 0, value, 0.0) * moves))
        return entries

    def result(self) -> Linearization:
        stationary, block = self.stationary, self.block
        policies = self._policies()
        tomorrow = stationary.bindings | block.state(stationary.space, 1, 0) | block.dated(stationary.complete, 1)
        entries = self._slopes("term", tomorrow)
        if (shifts := self._table_shifts(entries)).any():
            indirect = np.einsum("qkcn,kjcn->qjn", policies.through, shifts[:, :, stationary.lottery.corners])
            policies = Linear(policies.through, policies.direct + indirect)
        slopes = dense(entries, len(self.plan.terms), [(name, 1) for name in self.plan.variables], self.size)
        slopes[~np.isfinite(slopes)] = 0.0  # marginal utility at zero consumption stays infinite
        movers = stationary.backward.asset_rows
        moves = stationary.lottery.slopes * stationary.mass * ~self._at_kinks()[:, None]
        if block.source.choice:
            policies = self._with_chances(policies, block.source.choice.value)
            movers = movers + block.rows((CHANCE,))
            slopes[:, movers[-1]] = stationary.motion.weighed(slopes[:, movers[-1]])
            moves = np.concatenate([moves, [stationary.lottery.weights * stationary.mass]])
        draws = {self.inputs.index(slot): slope for slot, slope in self.draws.items()}
        return Linearization(
            self.inputs, self.corners, movers, draws, policies, _composed(slopes, policies),
            self._integrands(policies), np.ascontiguousarray(moves),
        )  # fmt: skip

    def _table_shifts(self, entries: Entries) -> Array:
        """By term, input and point. An aggregate acts on that date's tables in a term, and in the next chances."""
        stationary, space, count = self.stationary, self.stationary.space, len(self.plan.terms)
        shifts = space.expectation(np.nan_to_num(dense(entries, count, self.inputs, self.size), posinf=0, neginf=0))
        for slot, slope in self.draws.items():
            terms = finite_part(stationary.backward.terms_of(stationary.complete, list(range(count))))
            moved = slope.transition @ terms.reshape(count, space.shape[0], -1)
            shifts[:, self.inputs.index(_later(slot, 1))] += moved.reshape(terms.shape)
        return shifts

    def _with_chances(self, policies: Linear, value: str) -> Linear:
        """Add d best = sum of chance * d value, and d log(chance) = (d value - d best)/scale."""
        stationary, space = self.stationary, self.stationary.space
        row, weighed = self.block.rows((value,))[0], stationary.motion.weighed
        assert self.plan.variables[-2:] == (BEST, CHANCE)
        through = np.zeros((len(self.plan.variables), len(self.plan.terms), len(self.corners), self.size))
        through[:-2, :, : len(stationary.lottery.corners)] = policies.through
        through[-2] = self._beside_other_options(weighed(policies.through[row]))
        direct = np.concatenate([policies.direct, np.zeros((2, len(self.inputs), self.size))])
        direct[-2] = space.over_options(weighed(policies.direct[row]))
        for part in (through, direct):
            part[-1] = (part[row] - part[-2]) / space.draws.taste_shock
        return Linear(through, direct)

    def _at_kinks(self) -> Array:
        """Who bunches at a kink, by asset and grid point."""
        choices = self.stationary.policies[self.stationary.backward.asset_rows]
        return np.array([np.isin(choice, kinks) for choice, kinks in zip(choices, self.stationary.space.kinks)])

    def _equations(self, bindings: Bindings, unknowns: list[Slot]) -> tuple[Array, Array, Array]:
        """The equations' derivatives in the unknowns, the expectations and the inputs."""
        entries = self._slopes("equation", bindings | self.holdings)
        if self.budget:  # a transfer enters the budget as consumption does, with the other sign
            spending = self.budget.row, (self.budget.consumption, 0)
            entries += [(row, TRANSFER, -value) for row, slot, value in entries if (row, slot) == spending]
        count = len(self.plan.equations)
        by_unknown = dense(entries, count, unknowns, self.size)
        by_table = dense(entries, count, self.table_slots, self.size)
        by_input = dense(entries, count, self.inputs, self.size)
        return by_unknown, by_table, by_input

    def _policies(self) -> Linear:
        stationary, lottery = self.stationary, self.stationary.lottery
        bindings, tables, shares = expectation_bindings(stationary)
        by_variable, by_table, by_input = self._equations(bindings, self.today)
        by_corner = by_table[:, :, None] * shares
        for k, table in enumerate(tables):  # the choice of an asset also moves the point at which a table is read
            curvature = stationary.backward.curvature(k)
            value = bindings.values[table_name(k), 0]
            slopes = curvature * value ** (1 - 1 / curvature) * lottery.gradient(table ** (1 / curvature))
            by_variable[:, stationary.backward.asset_rows] += np.where(
                by_table[:, k, None] != 0, by_table[:, k, None] * slopes, 0.0
            )
        if self.plan.origin:
            self._interpolate_origin(tables, by_variable, by_corner, by_input)
        self._impose_bounds(bindings, by_variable, by_corner, by_input)
        flat = by_corner.reshape(len(self.today), -1, self.size)
        solved = self._solve(by_variable, np.concatenate([flat, by_input], axis=1))
        solved[..., stationary.backward.failed] = 0.0
        through, direct = np.split(solved, [flat.shape[1]], axis=1)
        return Linear(through.reshape(by_corner.shape), direct)

    def _interpolate_origin(self, tables: Array, by_variable: Array, by_corner: Array, by_input: Array) -> None:
        """With an endogenous grid, the condition is that the origin, interpolated at the choice, is a(-1)."""
        stationary, block, ordering = self.stationary, self.block, self.plan.origin
        assert ordering is not None
        lagged: Slot = (block.source.states[0], -1)
        values: dict[Slot, Any] = {**dict(zip(self.table_slots, tables)), lagged: stationary.backward.origin}
        bindings = stationary.bindings | block.state(stationary.space, 0, 0) | values
        for step in ordering.steps:
            bindings = bindings | {step.slot: bindings.evaluator()(step.value)}
        unknowns = [*ordering.guessed, *(step.slot for step in ordering.steps)]
        rows = [*ordering.checks, *(step.row for step in ordering.steps)]
        matrix, in_tables, in_inputs = (part[rows] for part in self._equations(bindings, unknowns))
        still = _not_finite(tables) | np.isinf(stationary.backward.origin)
        origin = self._solve(matrix, np.concatenate([in_tables, in_inputs], axis=1), still)
        corners = origin[unknowns.index(lagged)][:, stationary.lottery.corners] * stationary.lottery.weights
        row = self.plan.rows[lagged[0]]
        by_variable[row] = 0.0
        by_variable[row, stationary.backward.asset_rows[0]] = stationary.lottery.gradient(stationary.backward.origin)[0]
        by_corner[row], by_input[row] = corners[: len(tables)], corners[len(tables) :].sum(axis=1)

    def _impose_bounds(self, bindings: Bindings, by_variable: Array, by_corner: Array, by_input: Array) -> None:
        """Where a choice is at a bound or a kink, its condition is that it stays there. Changes the arrays."""
        stationary, block = self.stationary, self.block
        evaluate = bindings.evaluator()
        at_kinks = self._at_kinks()
        entries = self._slopes("bound", bindings)
        slopes, in_choices = (
            dense(entries, 2 * len(block.bounds), own, self.size) for own in (self.inputs, self.today)
        )
        for j, (name, row) in enumerate(self.plan.rows.items()):
            column = self.today.index((name, 0))
            values = stationary.policies[column]
            lower, upper = stationary.bounds[:, j]
            held = (values <= lower) | (values >= upper)
            if j < len(at_kinks):
                held |= at_kinks[j]
            by_variable[row][:, held] = by_corner[row][..., held] = by_input[row][:, held] = 0.0
            by_variable[row, column, held] = 1.0
            if name not in block.bounds:
                continue
            bounds = block.bounds[name]
            for side, limit in enumerate((bounds.lower, bounds.upper)):
                if limit:
                    binds = held & np.isclose(values, evaluate(limit), rtol=_BOUND_RTOL, atol=_BOUND_ATOL)
                    place = 2 * list(block.bounds).index(name) + side
                    by_input[row][:, binds] = -slopes[place][:, binds]
                    by_variable[row][:, binds] -= in_choices[place][:, binds]

    def _solve(self, matrix: Array, targets: Array, still: Array | None = None) -> Array:
        """-matrix^-1 @ targets at each point. Points that are `still` do not move."""
        matrix, targets = matrix.transpose(2, 0, 1).copy(), targets.transpose(2, 0, 1).copy()
        # A variable in which an equation is infinitely steep stays where it is, as consumption does at zero.
        points, rows = np.nonzero(np.isinf(matrix).any(axis=2))
        steep = np.isinf(matrix[points, rows])
        matrix[points, rows] = np.eye(matrix.shape[2])[steep.argmax(axis=1)]
        targets[points, rows] = 0.0
        undefined = ~(np.isfinite(matrix).all(axis=(1, 2)) & np.isfinite(targets).all(axis=(1, 2)))
        if still is None:
            still = _not_finite(self.stationary.backward.terms) | self.stationary.backward.failed
        if (undefined & ~still).any():
            where = self.stationary.backward.where(int(np.argmax(undefined & ~still)))
            raise SolutionError(
                f"the equations of the {self.block.name} have no finite derivative at {where}", self.block.source.at
            )
        matrix[undefined], targets[undefined] = np.eye(matrix.shape[1]), 0.0
        heights = 1 / np.abs(matrix).max(axis=2, keepdims=True).clip(TINY)
        try:
            solved = np.linalg.solve(matrix * heights, targets * heights)
        except np.linalg.LinAlgError:  # a variable at zero under a power, such as hours at a wage of zero
            solved = np.linalg.pinv(matrix * heights) @ (targets * heights)
        return np.ascontiguousarray(-solved.transpose(1, 2, 0))

    def _integrands(self, policies: Linear) -> Linear:
        stationary, block, space = self.stationary, self.block, self.stationary.space
        bindings = at_points(block, space, stationary.bindings, stationary.complete, stationary.lottery)
        entries = self._slopes("integrand", bindings | self.holdings)
        count = len(block.description.integrands)
        slopes = dense(entries, count, [(name, 0) for name in self.plan.variables], self.size)
        if block.source.choice:  # an integrand counts by its option's chance
            values = integrands(
                block, space, stationary.bindings | self.holdings, stationary.complete, stationary.lottery
            )
            slopes[:, block.rows((CHANCE,))[0]] = values
        tables = indicator_tables(block, space, stationary.bindings)
        by_indicator = dense(entries, count, [(indicator_name(k), 0) for k in range(len(tables))], self.size)
        for k, table in enumerate(tables.values()):
            by_asset = by_indicator[:, k, None] * stationary.lottery.gradient(table) * ~self._at_kinks()
            slopes[:, stationary.backward.asset_rows] += by_asset
        direct = dense(entries, count, self.inputs, self.size)
        for part in (slopes, direct):
            part[~np.isfinite(part) & (stationary.mass < _NO_MASS)] = 0.0
        composed = _composed(slopes, policies)
        return Linear(composed.through, composed.direct + direct)


def _not_finite(rows: Array) -> Array:
    return np.asarray(~np.isfinite(rows).all(axis=0))


def _composed(slopes: Array, policies: Linear) -> Linear:
    """The chain rule, for quantities with these slopes in the variables."""
    through = np.einsum("qmn,mkcn->qkcn", slopes, policies.through)
    direct = np.einsum("qmn,mjn->qjn", slopes, policies.direct)
    return Linear(through, direct)
