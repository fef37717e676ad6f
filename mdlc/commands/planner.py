"""Dynare's commands for a planner. The model has the planner's conditions already, so these only solve and evaluate."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mdlc.analysis.planner import PlannerValue
from mdlc.arrays import Array
from mdlc.commands.step import Outcome, Session, Step
from mdlc.commands.stoch_simul import stoch_simul
from mdlc.errors import ModelFileError
from mdlc.matlab.values import Struct
from mdlc.model.options import number_option, switch
from mdlc.model.structure import DISCOUNT
from mdlc.results.paths import Path
from mdlc.results.planner import ObjectiveValue, objective_value
from mdlc.script.values import Effects, ModelValues
from mdlc.solvers.paths.boundary import known
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Command, Parameter, Variable


def policy(session: Session, command: Command, values: ModelValues) -> Outcome:
    """`ramsey_policy` and `discretionary_policy`: `stoch_simul`, and then the objective's value."""
    step, effects = stoch_simul(session, command, values)
    value, own = evaluate_planner_objective(session, command, values)
    assert step is not None and value is not None
    both = replace(step, tables=[*step.tables, *value.tables], content=lambda: step.content() | value.content())
    return both, effects._replace(results={**effects.results, **own.results})


def evaluate_planner_objective(session: Session, command: Command, values: ModelValues) -> Outcome:
    """Of the last path or the last solution, whichever came later."""
    if session.structure.planner is None or session.solved is None:
        raise ModelFileError(
            "evaluate_planner_objective needs ramsey_model or discretionary_policy, and a solution", command.at
        )
    if isinstance(session.solved, Path):
        result = _along_path(session.solved, values)
    else:
        order = number_option(values.options, "order", 2, command.at)
        counts_risk = order > 1 or not session.structure.planner.commits
        history = {label: known(level, label[0]) for label, level in (values.history or {}).items()}
        result = objective_value(PlannerValue(session.solved, counts_risk), history, _first_innovations(values))
    conditional = Struct(result.conditional) if isinstance(result.conditional, Mapping) else result.conditional
    fields = Struct({"unconditional": result.unconditional, "conditional": conditional})
    tables = [] if switch(values.options, "noprint") else result.tables()
    step = Step(command.name, command.at.line, tables, lambda: {"planner_objective": result._content()})
    return step, Effects(results={"planner_objective_value": fields})


def _first_innovations(values: ModelValues) -> Array:
    shocks = values.structure.shocks
    innovations = np.zeros(len(shocks))
    for shock in values.paths:
        if (shock.first, shock.last, shock.action) != (1, 1, "set") or shock.name not in shocks:
            raise ModelFileError("the value of a rule can be conditional only on the shocks of period 1", shock.at)
        innovations[shocks.index(shock.name)] = np.ravel(known(shock.values, shock.name))[0]
    return innovations


def _along_path(path: Path, values: ModelValues) -> ObjectiveValue:
    """The last period's objective goes on for ever."""
    parameters, planner = path.details["parameters"], values.structure.planner
    assert planner is not None

    def value_of(node: Variable | Parameter) -> Array | float:
        if isinstance(node, Parameter):
            return parameters[node.name]
        return path.baseline[node.name] if node.shift is None else path[node.name]

    flows, discount = ex.evaluator(value_of)(planner.objective), parameters[DISCOUNT]
    at_end = float(flows[-1]) / (1 - discount) if discount < 1 else np.nan
    total = float(flows @ discount ** np.arange(len(flows))) + discount ** len(flows) * at_end
    return ObjectiveValue(float(flows[-1]), at_end, total)
