"""A household aggregate's response, split by the prices and incomes that households face."""

import numpy as np

from mdlc.analysis.sequence_dynamics import SequenceDynamics
from mdlc.arrays import Array
from mdlc.errors import SolutionError, UsageError, listing
from mdlc.households.dynamics.sequence_space import SequenceSystem
from mdlc.model.structure import Structure
from mdlc.numerics.banded import Banded
from mdlc.numerics.block_elimination import Factors
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Variable

_ADDS_UP = 1e-6  # the gap between the parts' sum and the total, relative to the largest of them
_ROUNDING = 1e-15  # the same in the variable's natural unit, for a response that is zero
_NEGLIGIBLE = 1e-9  # a part this small, relative to the largest, is left out


def definitions(structure: Structure) -> dict[str, int]:
    """The variables that an equation defines from sums, with its row. `SUM(c) = C` counts, and so does `X = C + I`."""
    found: dict[str, int] = {}
    for _ in structure.equations:
        before = len(found)
        for row, equation in enumerate(structure.equations):
            for side, other in ((equation.left, equation.right), (equation.right, equation.left)):
                mentioned = {name for name, _ in ex.slots(other)} & set(structure.levels)
                from_sums = mentioned & set(structure.sums) or (mentioned and mentioned <= found.keys())
                if not (isinstance(side, Variable) and side.shift == 0 and side.name in structure.variables):
                    continue
                if from_sums and row not in found.values():
                    found = {side.name: row} | found
        if len(found) == before:
            break
    return found


def decompose(dynamics: SequenceDynamics, name: str, impulse: Array) -> dict[str, Array]:
    """The response if each aggregate alone moved as it does in equilibrium. The parts sum to the total."""
    system, structure = dynamics.system, dynamics.system.structure
    defined = definitions(structure)
    if name not in defined:
        hint = f"Those that are: {listing(list(defined), 20)}." if defined else "Define one, such as C = SUM(c);"
        raise UsageError(f"'{name}' is not defined as a SUM over households", hint=hint)
    paths = dynamics.paths @ impulse
    faced = {aggregate for linearized in system.linearized_blocks for aggregate in linearized.aggregates}
    rows = _rows_behind(system, name, defined, faced)
    levels = {level for row in rows.values() for level in system.coefficients[row]} - rows.keys()
    aggregates = structure.levels[: system.first_sum]
    sources = [source for source in aggregates if source in faced or system.place[source] in levels]
    factors = _factored(system, rows)
    parts = {}
    for source in sources:
        alone = np.zeros((len(paths), system.horizon, 1))
        if system.place[source] not in rows:
            alone[system.place[source], :, 0] = paths[system.place[source]]
        for linearized, surprise in zip(system.linearized_blocks, system.surprises):
            totals = system.sum_levels(linearized)
            if source in linearized.aggregates and levels.intersection(totals):
                moving = {source: paths[system.place[source]]}
                alone[totals, :, 0] = linearized.respond(moving, system.horizon, surprise)
        targets = -system.applied(list(rows.values()), alone)
        parts[source] = factors.solve(dict(zip(rows.values(), targets)))[system.place[name]][:, 0]
    total = paths[system.place[name]]
    size = max(np.abs(part).max() for part in (total, *parts.values()))
    if not np.abs(sum(parts.values()) - total).max() <= _ADDS_UP * size + _ROUNDING * system.units[system.place[name]]:
        raise SolutionError(f"the parts of '{name}' do not sum to its response")
    return {source: part for source, part in parts.items() if np.abs(part).max() > _NEGLIGIBLE * size}


def _factored(system: SequenceSystem, rows: dict[int, int]) -> Factors:
    """The defining equations, in the variables that they define."""
    equations: dict[int, dict[int, Banded]] = {row: {} for row in rows.values()}
    for row, entries in equations.items():
        for level, shifts in system.coefficients[row].items():
            if level in rows:
                entries[level] = Banded.constant(shifts, system.horizon)
    return Factors(equations, system.horizon, system.heights, system.units)


def _rows_behind(system: SequenceSystem, name: str, defined: dict[str, int], faced: set[str]) -> dict[int, int]:
    """The level and the row of the variable, and of the other defined variables that it is made of."""
    rows = {}
    pending = [name]
    while pending:
        current = pending.pop()
        row = defined[current]
        rows[system.place[current]] = row
        mentioned = [system.structure.levels[level] for level in system.coefficients[row] if level not in rows]
        pending += [other for other in mentioned if other in defined and other not in faced]
    return rows
