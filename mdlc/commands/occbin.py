"""Dynare's `occbin_solver` and `occbin_graph`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mdlc import limits
from mdlc.analysis.regimes import Regimes
from mdlc.arrays import Array
from mdlc.commands.saved import solution_effects
from mdlc.commands.step import Outcome, Session, Step
from mdlc.errors import ModelFileError, counted, warn
from mdlc.matlab.values import Lazy, Struct, StructArray, Value, objects, simplest
from mdlc.model.options import number_option, switch
from mdlc.results.paths import Path
from mdlc.results.result import text_width
from mdlc.results.solution import require_room
from mdlc.script.model_struct import column
from mdlc.script.values import Effects, ModelValues
from mdlc.solvers.paths.boundary import known
from mdlc.syntax.tree import Command

_PERIODS = 100  # Dynare's default


def _innovations(command: Command, values: ModelValues) -> Array:
    """By period and shock, up to the last one that is given."""
    shocks, given = values.structure.shocks, values.surprises_set_up
    values.require_clear("path")
    if given is None:
        raise ModelFileError("occbin_solver needs occbin_setup above it", command.at)
    if len(given) != len(values.surprises) or any(a is not b for a, b in zip(given, values.surprises)):
        warn("shocks(surprise) after occbin_setup have no effect, as in Dynare", command.at, "Call occbin_setup again.")
    elif not given:
        warn("nothing disturbs the steady state: occbin_solver takes its shocks from shocks(surprise)", command.at)
    if values.history is not None:
        warn("as in Dynare, occbin_solver starts from the steady state, and leaves out histval", command.at)
    table = np.zeros((max((shock.last for shock in given), default=1), len(shocks)))
    for shock in given:
        numbers = np.ravel(known(shock.values, shock.name))
        if (
            shock.name not in shocks
            or shock.frequency
            or shock.first < 1
            or np.iscomplexobj(numbers)
            or not np.isfinite(numbers).all()
        ):
            raise ModelFileError("a surprise is a finite number, for a varexo, in a period from 1", shock.at)
        table[shock.first - 1 : shock.last, shocks.index(shock.name)] = numbers
    return table


def _regime_history(plans: Sequence[Array]) -> Value:
    """For each period: the regimes that are expected from then on, and the periods in which they start."""

    def record(plan: Array) -> Struct:
        fields: dict[str, Value] = {}
        for k, binds in enumerate(plan.T, 1):
            starts, number = np.flatnonzero(np.diff(1.0 * binds, prepend=-1)), str(k) * (plan.shape[1] > 1)
            fields |= {f"regime{number}": simplest([binds[starts]]), f"regimestart{number}": simplest([starts + 1.0])}
        return Struct(fields)

    records = list(map(record, plans))
    return (
        records[0] if len(records) == 1 else StructArray(tuple(records[0].fields), objects(records, (1, len(records))))
    )


def occbin_solver(session: Session, command: Command, values: ModelValues) -> Outcome:
    structure = session.structure
    if structure.occbin is None:
        raise ModelFileError("occbin_solver needs an occbin_constraints block", command.at)
    given = _innovations(command, values)
    periods = max(len(given), number_option(values.options, "simul_periods", _PERIODS, command.at, most=limits.PERIODS))
    require_room(structure, 2 * periods * len(structure.levels), "this simulation")
    innovations = np.vstack([given, np.zeros((periods - len(given), given.shape[1]))])
    equilibrium = session.solve(values).equilibrium
    found, steady = Regimes(equilibrium).follow(innovations), equilibrium.steady
    levels = steady.levels[: len(structure.variables)]
    exogenous = {name: steady.by_name[name] + own for name, own in zip(structure.shocks, innovations.T)}
    title, others = (
        f"Piecewise-linear path of {counted(periods, 'period')}",
        dict(zip(structure.variables, (found.linear + levels).T)),
    )
    path = Path(title, structure.variables, found.piecewise + levels, exogenous, steady.by_name, structure)
    session.path = path = replace(path, binding=found.binding, unconstrained=others)

    struck = np.flatnonzero(given.any(axis=0))
    fields: dict[str, Value | Lazy] = {
        "piecewise": simplest(path.values),
        "linear": simplest(found.linear + levels),
        "ys": column(levels),
        "shocks_sequence": simplest(given[:, struck]),
        "exo_pos": simplest([struck + 1.0]),
        "regime_history": Lazy(lambda: _regime_history(found.plans)),
    }
    effects = solution_effects(session, equilibrium)
    results = {**effects.results, "occbin": Struct({"simul": Struct(fields, is_dynares=True)}, is_dynares=True)}
    tables = [] if switch(values.options, "noprint") else path.tables(text_width())
    return Step(command.name, command.at.line, tables, path._content, {"occbin": path}), effects._replace(
        results=results
    )


def occbin_graph(session: Session, command: Command, values: ModelValues) -> Outcome:
    if session.path is None or not session.path.binding:
        raise ModelFileError("occbin_graph needs an occbin_solver before it", command.at)
    for name in command.names:
        if name.name not in session.structure.levels:
            raise ModelFileError(f"occbin_graph lists '{name.name}', which is not a variable", name.at)
    path = session.path.select([name.name for name in command.names])
    path = path.less_baseline() if "noconstant" in command.options else path
    return Step(command.name, command.at.line, [], dict, figures={"occbin": path}), Effects()
