"""The values from which time iteration starts."""

from typing import Any

import numpy as np

from mdlc.households.compile.expectations import table_name
from mdlc.households.compile.inversion import solve_for
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.expressions import Slot
from mdlc.time_iteration.plan import Plan
from mdlc.time_iteration.space import Space


def starting_values(space: Space, plan: Plan) -> dict[Slot, float]:
    """Those of `initval`, and whatever follows from them. Else a state starts mid-grid, and a guess at one."""
    known = {name: (grid[0] + grid[-1]) / 2 for name, grid in zip(space.model.states, space.grids)}
    given = {name: value for name, value in space.model_values.levels.items() if isinstance(value, float)}
    known |= given | dict(zip(space.model.processes, np.median(space.chain.values, axis=1)))
    _add_implied(space, known)
    known = dict.fromkeys(plan.variables, 0.0) | dict.fromkeys(plan.guessed, 1.0) | known
    values: dict[Slot, Any] = {(name, date): value for name, value in known.items() for date in (-1, 0)}
    values |= {(table_name(k), 0): np.nan for k in range(len(plan.terms))}
    for step in (*plan.given, *plan.steps, *plan.passive):
        if step.slot[0] not in given:
            values[step.slot] = float(np.nan_to_num(space.evaluator(values)(step.value), posinf=0.0, neginf=0.0))
    return values


def _add_implied(space: Space, known: dict[str, float]) -> None:
    """An equation within the period that holds one variable without a value gives it one."""
    residuals = [own.residual for own in space.model_values.structure.equations if not own.bounds]
    residuals = [own for own in residuals if all(shift != 1 for _, shift in ex.slots(own))]
    for _ in residuals:
        count = len(known)
        for residual in residuals:
            lacking = [slot for slot in ex.slots(residual) if slot[0] not in known]
            if len(lacking) == 1 and (formula := solve_for(residual, lacking[0])):
                values: dict[Slot, float] = {(name, date): value for name, value in known.items() for date in (-1, 0)}
                if np.isfinite(value := space.evaluator(values)(formula)):
                    known[lacking[0][0]] = float(value)
        if len(known) == count:
            return
