"""A path with expectation errors: at each piece of news, people plan afresh from where the last plan has led."""

from dataclasses import replace

import numpy as np

from mdlc.analysis.equilibrium import LocalMethod
from mdlc.errors import ModelFileError, collected
from mdlc.model.options import switch
from mdlc.script.values import ModelValues, as_vector
from mdlc.solvers.paths.boundary import Boundary, apply_shocks, known, vector_of


def solve_with_surprises(
    method: LocalMethod, values: ModelValues, first: Boundary, bounded: bool
) -> tuple[Boundary, float]:
    """The path that comes about, and the largest residual of any plan. `first` is what is known in period 1."""
    structure = method.structure
    news = sorted({1, *(shock.learnt for shock in values.paths), *(change.learnt for change in values.revisions)})
    if structure.households or news[-1] > first.periods:
        raise ModelFileError("learnt_in needs a model without households, and a period of the path", structure.source)
    levels, past, terminal, worst = first.levels.copy(), first.past, first.terminal, 0.0
    future = levels.shape[1] - past - first.periods
    believed = replace(values.copy(), initial=values.initial or dict(values.levels))
    for period in news:
        periods = first.periods if switch(values.options, "constant_simulation_length") else first.periods - period + 1
        end = past + period - 1 + periods
        levels = np.hstack([levels, np.repeat(terminal[:, None], end + future - levels.shape[1], axis=1)])
        if changed := _revise(believed, period):
            with collected(pass_on_error=True):
                believed.levels |= method.steady_state(believed).as_effects().levels
            terminal = vector_of(believed, believed.levels, as_vector(values.parameters, structure.parameters))
            levels[:, end:] = terminal[:, None]
            for row in map(structure.levels.index, changed):
                levels[row, past + period - 1 :] = terminal[row]
        if period > 1:
            apply_shocks(values, replace(first, levels=levels), period)
        plan, residual = method.path(
            believed, Boundary(levels[:, period - 1 :].copy(), past, periods, terminal), bounded
        )
        levels[:, period - 1 :], worst = plan, max(worst, residual)
    return Boundary(levels, past, first.periods, terminal), worst


def _revise(believed: ModelValues, period: int) -> list[str]:
    """Take in that period's news of terminal values, and say whose they are."""
    changes = [change for change in believed.revisions if change.learnt == period]
    for _, name, action, given in changes:
        value, before = known(given, name), known(believed.levels.get(name, 0.0), name)
        believed.levels[name] = {"set": value, "add": before + value, "multiply": before * value}[action]
    return [change.name for change in changes]
