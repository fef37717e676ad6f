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


def definitions(structure: Structure) -> dict[str, int]:
    """The variables that an equation defines from sums, with its row. `SUM(c) = C` counts, and so does `X = C + I`."""
    found: dict[str, int] = {}
    for _ in structure.equations:
        before = len(found)
        for row, equation in enumerate(structure.equations):
            for side, other in ((equation.left, equation.right), (equation.right, equation.left)):
                mentioned = {name for name, _ in ex.slots(other)} & set(structure.levels)
                from_sums = mentioned & set(structure.sums) or (mentioned and mentioned <= found.keys())
                if isinstance(side, Variable) and side.shift == 0 and side.name in structure.variables and from_sums:
                    found = found if row in found.values() else {side.name: row} | found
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
    sources = [
        source for source in structure.levels[: system.first_sum] if source in faced or system.place[source] in levels
    ]
    equations = {
        row: {j: Banded.constant(shifts, system.horizon) for j, shifts in system.coefficients[row].items() if j in rows}
        for row in rows.values()
    }
    factors, parts = Factors(equations, system.horizon, system.heights, system.units), {}
    for source in sources:
        alone = np.zeros((len(paths), system.horizon, 1))
        if system.place[source] not in rows:
            alone[system.place[source], :, 0] = paths[system.place[source]]
        for linearized, surprise in zip(system.linearized_blocks, system.surprises):
            totals = system.sum_levels(linearized)
            if source in linearized.aggregates and levels.intersection(totals):
                alone[totals, :, 0] = linearized.respond(
                    {source: paths[system.place[source]]}, system.horizon, surprise
                )
        targets = -system.applied(list(rows.values()), alone)
        parts[source] = factors.solve(dict(zip(rows.values(), targets)))[system.place[name]][:, 0]
    total = paths[system.place[name]]
    size = max(np.abs(part).max() for part in (total, *parts.values()))
    if not np.abs(sum(parts.values()) - total).max() <= 1e-6 * size + 1e-15 * system.units[system.place[name]]:
        raise SolutionError(f"the parts of '{name}' do not sum to its response")
    return {source: part for source, part in parts.items() if np.abs(part).max() > 1e-9 * size}


def _rows_behind(system: SequenceSystem, name: str, defined: dict[str, int], faced: set[str]) -> dict[int, int]:
    """The level and the row of the variable, and of the other defined variables that it is made of."""
    rows, pending = {}, [name]
    while pending:
        current = pending.pop()
        rows[system.place[current]] = defined[current]
        mentioned = (
            system.structure.levels[level] for level in system.coefficients[defined[current]] if level not in rows
        )
        pending += [other for other in mentioned if other in defined and other not in faced]
    return rows
