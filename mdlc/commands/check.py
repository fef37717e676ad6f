"""Dynare's `check`, `model_diagnostics` and `model_info`, and its function `resol`."""

from typing import Any

import numpy as np

from mdlc.commands.saved import solution_effects
from mdlc.commands.step import Outcome, Session, Step
from mdlc.errors import SolutionError, listing, warn
from mdlc.matlab.undefined import Undefined
from mdlc.matlab.values import Struct, numeric
from mdlc.model.options import number_option, switch
from mdlc.report import dynare_tables, plain
from mdlc.report.table import Table
from mdlc.script.values import Effects, ModelValues
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Command

_SAME_RULE = 1e-10
_KINDS = {(False, False): "static", (True, False): "backward", (False, True): "forward", (True, True): "mixed"}


def check(session: Session, command: Command, values: ModelValues) -> Outcome:
    """As in Dynare, a failed check stops nothing: the next command may change the parameters, or need no rule."""
    title, line = command.name.upper(), command.at.line
    try:
        solution = session.solve(values)
    except SolutionError as error:
        session.failed_check, reason = error, error.reason
        warn(f"{command.name}: {reason}", command.at)
        step = Step(command.name, line, [f"{title}: {reason}"], lambda: {"unique": False, "reason": reason})
        return step, Effects(failure=Undefined(reason, command.at))
    session.failed_check = None
    tables: list[Table | str] = [f"{title}: {solution.verdict()}"]
    content: dict[str, Any] = {"unique": True}
    is_discretion = session.structure.planner and not session.structure.planner.commits  # which counts no roots
    if command.name == "check" and not is_discretion and (perturbation := solution.equilibrium.dynamics.perturbation):
        rule = perturbation.first.rule
        tables = [dynare_tables.eigenvalues(rule)]
        content["moduli"] = plain.numbers(np.abs(dynare_tables.roots_of(rule)))
    elif command.name == "model_diagnostics":
        tables.append("No obvious problems with this model were detected.")
    elif command.name == "model_info":
        content |= (kinds := _kinds(session))
        tables += [
            f"{kind.capitalize()} variables: {listing(names, len(names)) or 'none'}" for kind, names in kinds.items()
        ]
    effects = Effects()
    if command.name == "check":
        effects = _keeping_higher_orders(solution_effects(session, solution.equilibrium), values)
        effects = effects._replace(parameters={})  # as in Dynare, what the closed form sets is not kept
    return Step(command.name, line, tables, lambda: dict(content)), effects


def _keeping_higher_orders(effects: Effects, values: ModelValues) -> Effects:
    """A check of the model that was last solved leaves its whole rule in `oo_.dr`."""
    new, old = effects.results.get("dr"), values.results.get("dr")
    if not (isinstance(new, Struct) and isinstance(old, Struct) and old.fields.keys() > new.fields.keys()):
        return effects
    pairs = [(numeric(new[name]), numeric(old[name])) for name in ("ys", "ghx", "ghu")]
    is_same = all(own.shape == last.shape and np.allclose(own, last, _SAME_RULE, _SAME_RULE) for own, last in pairs)
    return effects._replace(results={**effects.results, "dr": old}) if is_same else effects


def _kinds(session: Session) -> dict[str, list[str]]:
    """The variables, by whether they have a lag and whether a lead."""
    slots = ex.slots(*(equation.residual for equation in session.structure.equations))
    lagged, leading = ({name for name, shift in slots if (shift or 0) * side > 0} for side in (-1, 1))
    names = session.structure.variables
    return {kind: [name for name in names if (name in lagged, name in leading) == key] for key, kind in _KINDS.items()}


def resol(session: Session, command: Command, values: ModelValues) -> Outcome:
    order = 1 if session.structure.linear else max(1, number_option(values.options, "order", 2, command.at))
    if switch(values.options, "loglinear"):
        return None, Effects(failure=Undefined("mdlc's resol does not follow loglinear", command.at))
    if order not in session.method.orders:
        return None, Effects(failure=Undefined(f"order {order} is not available", command.at))
    return None, solution_effects(session, session.solve(values, order).equilibrium)
