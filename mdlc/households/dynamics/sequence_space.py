"""The whole model to first order, as a linear system in the paths of its variables."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.errors import SolutionError, warn
from mdlc.households.linear.jacobians import LinearHouseholds, Surprise
from mdlc.numerics import banded as op
from mdlc.numerics.banded import Banded, Operator
from mdlc.numerics.block_elimination import Factors
from mdlc.numerics.matching import match, reachable
from mdlc.numerics.verifier import relative_errors
from mdlc.solvers.perturbation.linear_system import Derivatives, dynamic_derivatives
from mdlc.solvers.perturbation.natural_units import natural_scales
from mdlc.solvers.steady.system import SteadyState

HORIZON_EFFECT = 5e-3  # a noticeable change of a reported number with the horizon, relative to its variable's size
_ACCEPTABLE = 1e-7  # relative residual
_ROUNDING = 1e-14  # a coefficient's effect, relative to its equation's terms
_SHARE_OF_LARGEST = 1e-3  # an equation that hardly moves is judged by this share of the one that moves most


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
        structure, layout = compiled.structure, compiled.layout
        self.structure, self.linearized_blocks, self.horizon = structure, linearized_blocks, horizon
        self.count, self.first_sum = len(structure.unknowns), len(structure.levels) - len(structure.sums)
        self.place = {name: i for i, name in enumerate(structure.levels)}
        self.surprises: list[Surprise | None] = [linearized.surprise(holdings) for linearized in linearized_blocks]
        # For each equation and level, the coefficient of each lead and lag.
        self.coefficients: list[dict[int, dict[int, float]]] = [{} for _ in range(self.count)]
        rows, slots, values = derivatives = dynamic_derivatives(compiled, steady, ~layout.steady)
        self.units = _units(compiled, steady, linearized_blocks, derivatives)
        effects = np.abs(values) * self.units[layout.level[slots]]
        self.heights = np.bincount(rows, effects, self.count)  # of each equation's terms, in those units
        kept = effects > _ROUNDING * self.heights[rows]  # not so the coefficient of a holding with no excess return
        for row, slot, value in zip(rows[kept], slots[kept], values[kept]):
            self.coefficients[row].setdefault(int(layout.level[slot]), {})[int(layout.shift[slot])] = float(value)
        self.faced = {
            level: [self.place[name] for name in linearized.aggregates]
            for linearized in linearized_blocks
            for level in self.sum_levels(linearized)
        }
        self.incidence = [
            sorted({j for level in entries for j in self.faced.get(level, [level]) if j < self.count})
            for entries in self.coefficients
        ]
        self.owner = match(self.incidence)
        if len(self.owner) < self.count:
            raise self.singular()
        prices = {j for levels in self.faced.values() for j in levels if j < self.count}
        self.core = sorted(reachable(prices, [self.incidence[self.owner[j]] for j in range(self.count)]))
        self.core_rows = sorted(self.owner[j] for j in self.core)
        self.other_rows = sorted(set(range(self.count)) - set(self.core_rows))
        limits.require_memory(
            8.0 * horizon**2 * (10 * len(self.core) + 40),
            f"a horizon of {horizon:,}",
            structure.source,
            "Use a shorter one.",
        )
        self.core_sums = sorted(self.faced.keys() & {j for row in self.core_rows for j in self.coefficients[row]})
        self._factors: dict[int, tuple[Factors, Factors]] = {}

    def sum_levels(self, linearized: LinearHouseholds) -> list[int]:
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
            for j, (name, shift) in enumerate(linearized.linear.inputs if surprise else ()):
                if surprise and shift == 0 and np.abs(surprise.policies[:, j]).max() > 1e-12:
                    columns = linearized.respond({name: np.ones(1)}, self.horizon, surprise)
                    computed |= {(k, name): np.column_stack([columns[k], computed[k, name][:, 1:]]) for k in sums}
            found |= {(levels[k], self.place[name]): matrix for (k, name), matrix in computed.items()}
        return found

    def _operators(self, row: int, horizon: int, through_households: bool) -> dict[int, Operator]:
        """The equation's operator on each level. Sums are levels of their own, or replaced by their Jacobians."""
        entries: dict[int, Operator] = {}
        for level, shifts in self.coefficients[row].items():
            operator = Banded.constant(shifts, horizon)
            for source in self.faced[level] if through_households and level in self.faced else [level]:
                term = (
                    operator
                    if source == level
                    else op.product(operator, self.jacobians[level, source][:horizon, :horizon])
                )
                if op.norm(term) > 0:
                    entries[source] = op.plus(entries.get(source), term)
        return entries

    def factors(self, horizon: int) -> tuple[Factors, Factors]:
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
                    term = value * op.moved(paths[level], shift)
                    total += np.abs(term) if size else term
        return out

    def correct(self, paths: Array, offsets: Array, every_sum: bool = True) -> Array:
        """Fill in the variables and the sums, so that the equations' left sides plus `offsets` are zero."""
        core, others = self.factors(horizon := paths.shape[1])
        self._core_sums(paths)
        self._solve(core, self.core_rows, paths, offsets)
        self._core_sums(paths)
        for linearized, surprise in zip(self.linearized_blocks, self.surprises) if every_sum else ():
            levels = self.sum_levels(linearized)
            for case in range(paths.shape[2]):
                faced = {name: paths[self.place[name], :, case] for name in linearized.aggregates}
                paths[levels, :, case] = linearized.respond(faced, horizon, surprise)
        self._solve(others, self.other_rows, paths, offsets)
        return paths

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
        if not errors.max(initial=0.0) < _ACCEPTABLE:
            raise self.singular()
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
