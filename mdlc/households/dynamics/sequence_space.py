"""The whole model to first order, as a linear system in the paths of its variables."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from mdlc import limits
from mdlc.arrays import TINY, Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.errors import SolutionError, warn
from mdlc.households.linear.jacobians import LinearHouseholds, Surprise
from mdlc.numerics import banded
from mdlc.numerics.banded import Banded, Operator
from mdlc.numerics.block_elimination import Factors
from mdlc.numerics.last_periods import Term, closing_terms
from mdlc.numerics.matching import match, reachable
from mdlc.numerics.verifier import relative_errors
from mdlc.solvers.perturbation.linear_system import Derivatives, dynamic_derivatives
from mdlc.solvers.perturbation.natural_units import natural_scales
from mdlc.solvers.steady.system import SteadyState, static_slopes

HORIZON_EFFECT = 5e-3  # a noticeable change of a reported number with the horizon, relative to its variable's size
_ACCEPTABLE = 1e-7  # relative residual
_ROUNDING = 1e-14  # a coefficient's effect, relative to its equation's terms
_MATRICES_PER_CORE_VARIABLE, _OTHER_MATRICES = 10, 40  # a rough count of those held at once, each horizon by horizon
_NO_SURPRISE = 1e-12  # an input that moves policies less than this through the holdings pays no return on them
_SHARE_OF_LARGEST = 1e-3  # an equation that hardly moves is judged by this share of the one that moves most
_NO_DRIFT = 1e-5  # what the last period moves a line of `long_run` by, if its level is not open


def late_period(horizon: int) -> int:
    """The last period that does not ring with the cut at the horizon."""
    return 4 * horizon // 5 - 1


class SequenceSystem:
    """Equations, variables and sums are numbered as in `Structure.equations` and `Structure.levels`.

    The core is what the households' prices depend on. Only the sums in it need Jacobians. The rest of the model only
    reports, and is solved afterwards, with its sums from one more pass over the households.
    """

    def __init__(
        self,
        compiled: CompiledModel,
        steady: SteadyState,
        linearized_blocks: Sequence[LinearHouseholds],
        holdings: Mapping[str, Array],
        horizon: int,
    ) -> None:
        structure = compiled.structure
        self.structure, self.linearized_blocks, self.horizon = structure, linearized_blocks, horizon
        self.count = len(structure.unknowns)
        self.first_sum = len(structure.levels) - len(structure.sums)
        self.place = {name: i for i, name in enumerate(structure.levels)}
        self.surprises: list[Surprise | None] = [linearized.surprise(holdings) for linearized in linearized_blocks]
        self._linearize(compiled, steady)
        self._close_last_periods()
        self._find_core()
        # The coefficients of each line of `long_run`, by variable.
        self.long_run = np.zeros((0, self.count))
        if structure.long_run:
            self.long_run = static_slopes(compiled, steady).jacobian[compiled.layout.rows["long run"], : self.count]
        self.long_run_heights = np.abs(self.long_run) @ self.units[: self.count] + TINY
        self._drifts: dict[tuple[int, bool], Array] = {}
        needed = 8.0 * horizon**2 * (_MATRICES_PER_CORE_VARIABLE * len(self.core) + _OTHER_MATRICES)
        limits.require_memory(needed, f"a horizon of {horizon:,}", structure.source, "Use a shorter one.")
        self._factors: dict[int, tuple[Factors, Factors]] = {}

    def _linearize(self, compiled: CompiledModel, steady: SteadyState) -> None:
        """Set the `coefficients`, the levels' `units`, and the `heights` of the equations' terms in those units."""
        layout = compiled.layout
        derivatives = dynamic_derivatives(compiled, steady, ~layout.steady)
        rows, slots, values = derivatives
        self.units = _units(compiled, steady, self.linearized_blocks, derivatives)
        effects = np.abs(values) * self.units[layout.level[slots]]
        self.heights = np.bincount(rows, effects, self.count)
        kept = effects > _ROUNDING * self.heights[rows]  # not so the coefficient of a holding with no excess return
        # For each equation and level, the coefficient of each lead and lag.
        self.coefficients: list[dict[int, dict[int, float]]] = [{} for _ in range(self.count)]
        for row, slot, value in zip(rows[kept], slots[kept], values[kept]):
            self.coefficients[row].setdefault(int(layout.level[slot]), {})[int(layout.shift[slot])] = float(value)

    def _close_last_periods(self) -> None:
        """Set `closing`: by equation, the terms that it gains at the horizon if leads alone leave it empty there."""
        by_shift: dict[int, Array] = defaultdict(lambda: np.zeros((self.count, len(self.units))))
        for row, entries in enumerate(self.coefficients):
            for level, shifts in entries.items():
                for shift, value in shifts.items() if not self.count <= level < self.first_sum else ():
                    by_shift[shift][row, level] = value * self.units[level] / self.heights[row]
        self.closing: list[list[Term]] = [[] for _ in range(self.count)]
        for term in closing_terms(by_shift, self.count) if by_shift else ():
            value = term.value * self.heights[term.row] / self.units[term.column]
            self.closing[term.row].append(term._replace(value=value))

    @cached_property
    def open_rows(self) -> list[int]:
        """The equations that give way to `long_run` in the last period: those that look beyond it."""
        leads = [max((max(shifts) for shifts in entries.values()), default=0) for entries in self.coefficients]
        return [row for row, lead in enumerate(leads) if lead > 0 and len(self.long_run)]

    def _find_core(self) -> None:
        """Pair each variable with an equation, and follow those from the households' prices."""
        self.faced: dict[int, list[int]] = {}  # for each sum, the aggregates that its households face
        for linearized in self.linearized_blocks:
            for level in self.sum_levels(linearized):
                self.faced[level] = [self.place[name] for name in linearized.aggregates]
        # For each equation, the variables that it reads, itself or through a sum.
        self.incidence = []
        for entries, closing in zip(self.coefficients, self.closing):
            read = {j for level in entries for j in self.faced.get(level, [level]) if j < self.count}
            self.incidence.append(sorted(read | {term.column for term in closing}))
        self.owner = match(self.incidence)
        if len(self.owner) < self.count:
            raise self.singular()
        prices = {j for levels in self.faced.values() for j in levels if j < self.count}
        self.core = sorted(reachable(prices, [self.incidence[self.owner[j]] for j in range(self.count)]))
        self.core_rows = sorted(self.owner[j] for j in self.core)
        self.other_rows = sorted(set(range(self.count)) - set(self.core_rows))
        self.core_sums = sorted(self.faced.keys() & {j for row in self.core_rows for j in self.coefficients[row]})

    def sum_levels(self, linearized: LinearHouseholds) -> list[int]:
        """The numbers of a block's sums among the levels."""
        return [self.place[total.name] for total in linearized.block.source.sums]

    def judge_horizon(self, changes: Array, variables: Sequence[int], what: str, shorter: int) -> None:
        """Warn if a variable's relative change, at the `shorter` horizon, is noticeable."""
        if changes.max(initial=0.0) > HORIZON_EFFECT:
            name = self.structure.variables[variables[int(np.argmax(changes))]]
            message = f"the horizon of {self.horizon} periods is too short: at {shorter}, the {what} of '{name}'"
            warn(f"{message} differs by {changes.max():.1%}", hint=f"Try --horizon {2 * self.horizon}.")

    @cached_property
    def jacobians(self) -> dict[tuple[int, int], Array]:
        """Of each core sum in each aggregate, by their levels."""
        found: dict[tuple[int, int], Array] = {}
        for linearized, surprise in zip(self.linearized_blocks, self.surprises):
            levels = self.sum_levels(linearized)
            sums = [k for k, level in enumerate(levels) if level in self.core_sums]
            computed = linearized.jacobians(sums, linearized.aggregates, self.horizon)
            if surprise:  # only a change at date 0 is unexpected, so holdings alter the first column alone
                for j, (name, shift) in enumerate(linearized.linear.inputs):
                    if shift == 0 and np.abs(surprise.policies[:, j]).max() > _NO_SURPRISE:
                        columns = linearized.respond({name: np.ones(1)}, self.horizon, surprise)
                        computed |= {(k, name): np.column_stack([columns[k], computed[k, name][:, 1:]]) for k in sums}
            found |= {(levels[k], self.place[name]): matrix for (k, name), matrix in computed.items()}
        return found

    def _operators(self, row: int, horizon: int, through_households: bool) -> dict[int, Operator]:
        """The equation's operator on each level. Sums are levels of their own, or replaced by their Jacobians."""
        entries: dict[int, Operator] = {}
        for level, shifts in self.coefficients[row].items():
            operator = Banded.constant(shifts, horizon)
            sources = self.faced.get(level, [level]) if through_households else [level]
            for source in sources:
                term: Operator = operator
                if source != level:
                    term = banded.product(operator, self.jacobians[level, source][:horizon, :horizon])
                if banded.norm(term) > 0:
                    entries[source] = banded.plus(entries.get(source), term)
        for _, before_end, column, shift, value in self.closing[row]:
            diagonal = value * (np.arange(horizon) == horizon - 1 - before_end)
            entries[column] = banded.plus(entries.get(column), Banded({shift: diagonal}))
        return entries

    def factors(self, horizon: int) -> tuple[Factors, Factors]:
        """The factorised equations of the core, with the households' Jacobians, and those of the rest."""
        if horizon not in self._factors:
            core, others = set(self.core), set(range(self.count)) - set(self.core)
            in_core = {row: _only(self._operators(row, horizon, True), core) for row in self.core_rows}
            outside = {row: _only(self._operators(row, horizon, False), others) for row in self.other_rows}
            try:
                scales = horizon, self.heights, self.units
                self._factors[horizon] = Factors(in_core, *scales), Factors(outside, *scales)
            except np.linalg.LinAlgError:
                raise self.singular() from None
        return self._factors[horizon]

    def singular(self) -> SolutionError:
        hint = "By Walras's law one market-clearing condition is redundant: drop the goods market."
        return SolutionError(
            "no unique solution: the linearised equations are singular", self.structure.equations[0].at, hint
        )

    def applied(self, rows: Sequence[int], paths: Array, size: bool = False) -> Array:
        """The rows' left sides, or the `size` of their terms. `paths` is by level, period and case."""
        out = np.zeros((len(rows), *paths.shape[1:]))
        for total, row in zip(out, rows):
            for level, shifts in self.coefficients[row].items():
                for shift, value in shifts.items():
                    term = value * banded.moved(paths[level], shift)
                    total += np.abs(term) if size else term
            for _, before_end, column, shift, value in self.closing[row] if not size else ():
                total[-1 - before_end] += value * paths[column, shift - 1 - before_end]
        return out

    def correct(self, paths: Array, offsets: Array, every_sum: bool = True, gaps: Array | float = 0.0) -> Array:
        """Fill in the variables and the sums, so that the equations' left sides plus `offsets` are zero.

        `paths` is by level, period and case, and `offsets` by equation, period and case. The lines of `long_run`
        plus `gaps`, by line and case, are zero late in the path.
        """
        self._fill(paths, offsets, every_sum)
        if len(self.long_run):
            late = self.long_run @ paths[: self.count, late_period(paths.shape[1])]
            paths -= self._drift(paths.shape[1], every_sum) @ (late + gaps)
        return paths

    def _drift(self, horizon: int, every_sum: bool) -> Array:
        """For each line of `long_run`, a path that moves it by one, and meets the equations until the last period.

        A change in the last period dies out towards the start, unless a unit root carries it all the way.
        """
        if (horizon, every_sum) not in self._drifts:
            rows = self.open_rows
            offsets = np.zeros((self.count, horizon, len(rows)))
            offsets[rows, -1, np.arange(len(rows))] = self.heights[rows]
            paths = self._fill(np.zeros((len(self.structure.levels), horizon, len(rows))), offsets, every_sum)
            moves = self.long_run @ paths[: self.count, late_period(horizon)]
            if np.linalg.matrix_rank(moves / self.long_run_heights[:, None], _NO_DRIFT) < len(moves):
                raise self.not_open()
            self._drifts[horizon, every_sum] = paths @ np.linalg.pinv(moves)
        return self._drifts[horizon, every_sum]

    def not_open(self) -> SolutionError:
        return SolutionError(
            "long_run gives a level that the equations do not leave open",
            self.structure.long_run[-1].at,
            "It is for a level that looks ahead, and of which only the change is determined, as by interest parity "
            "under a real-rate rule. Set a price level in steady_state_model, and meet a target by calibration.",
        )

    def _fill(self, paths: Array, offsets: Array, every_sum: bool) -> Array:
        core, others = self.factors(paths.shape[1])
        self._core_sums(paths)
        self._solve(core, self.core_rows, paths, offsets)
        self._core_sums(paths)
        if every_sum:
            self._every_sum(paths)
        self._solve(others, self.other_rows, paths, offsets)
        return paths

    def _every_sum(self, paths: Array) -> None:
        _, horizon, cases = paths.shape
        for linearized, surprise in zip(self.linearized_blocks, self.surprises):
            levels = self.sum_levels(linearized)
            for case in range(cases):
                faced = {name: paths[self.place[name], :, case] for name in linearized.aggregates}
                paths[levels, :, case] = linearized.respond(faced, horizon, surprise)

    def _core_sums(self, paths: Array) -> None:
        horizon = paths.shape[1]
        paths[self.first_sum :] = 0.0
        for (level, source), jacobian in self.jacobians.items():
            paths[level] += jacobian[:horizon, :horizon] @ paths[source]

    def _solve(self, factors: Factors, rows: Sequence[int], paths: Array, offsets: Array) -> None:
        try:
            solution = factors.solve(dict(zip(rows, -self.applied(rows, paths) - offsets[list(rows)])))
        except np.linalg.LinAlgError:
            raise self.singular() from None
        for level, path in solution.items():
            paths[level] += path

    def unit_responses(self, horizon: int) -> Array:
        """By level, period and shock. The sums come from a pass without Jacobians, so the residuals test those."""
        shocks = len(self.structure.shocks)
        paths = np.zeros((len(self.structure.levels), horizon, shocks))
        paths[self.count + np.arange(shocks), 0, np.arange(shocks)] = 1.0
        with np.errstate(all="ignore"):
            self.correct(paths, np.zeros((self.count, horizon, shocks)))
            rows = range(self.count)
            sizes = self.applied(rows, paths, size=True).max(axis=1)
            sizes += _SHARE_OF_LARGEST * np.outer(self.heights, (sizes / self.heights[:, None]).max(axis=0))
            errors = relative_errors(self.applied(rows, paths), sizes[:, None])
            errors[self.open_rows, -1] = 0.0
        if not errors.max(initial=0.0) < _ACCEPTABLE:
            raise self.singular()
        paths[: self.count] *= ~self.is_noise(paths)[:, None]
        for linearized in self.linearized_blocks:
            linearized.require_balanced({name: paths[self.place[name]] for name in linearized.aggregates})
        return paths

    def is_noise(self, paths: Array) -> Array:
        """By variable and case: whether its movement is below the accuracy of every equation that holds it.

        So is the residual of a market that clears by Walras's law.
        """
        sizes = self.applied(range(self.count), paths, size=True).max(axis=1)
        peaks = np.abs(paths[: self.count]).max(axis=1)
        is_noise = np.ones(peaks.shape, bool)
        is_noise[[j for faced in self.faced.values() for j in faced if j < self.count]] = False
        for entries, size in zip(self.coefficients, sizes):
            for level, shifts in entries.items():
                if level < self.count:
                    is_noise[level] &= sum(map(abs, shifts.values())) * peaks[level] <= _ACCEPTABLE * size
        return is_noise

    def with_values_along(self, paths: Array, longer: Array) -> Array:
        """The paths, with the reported sums of value functions taken along `longer` paths of the prices."""
        paths, horizon = paths.copy(), paths.shape[1]
        for linearized, surprise in zip(self.linearized_blocks, self.surprises):
            totals = zip(self.sum_levels(linearized), linearized.block.source.sums)
            valued = {
                k: level
                for k, (level, total) in enumerate(totals)
                if level not in self.core_sums and linearized.block.is_value(total.value)
            }
            for case in range(paths.shape[2] if valued else 0):
                faced = {name: longer[self.place[name], :, case] for name in linearized.aggregates}
                change = np.zeros((len(paths), horizon, 1))
                sums = linearized.respond(faced, longer.shape[1], surprise)[list(valued), :horizon]
                change[list(valued.values()), :, 0] = sums - paths[list(valued.values()), :, case]
                self._solve(self.factors(horizon)[1], self.other_rows, change, np.zeros((self.count, horizon, 1)))
                paths[..., case] += change[..., 0]
        return paths


def _only(entries: dict[int, Operator], columns: set[int]) -> dict[int, Operator]:
    return {column: entry for column, entry in entries.items() if column in columns}


def _units(
    compiled: CompiledModel,
    steady: SteadyState,
    linearized_blocks: Sequence[LinearHouseholds],
    derivatives: Derivatives,
) -> Array:
    """The natural unit of each level. A sum's is its gross size, as that of net assets is not zero."""
    gross = np.concatenate([linearized.stationary.gross_sums for linearized in linearized_blocks])
    return natural_scales(compiled, steady, derivatives, gross).units
