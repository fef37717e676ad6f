"""Dynare's `forecast`, `conditional_forecast` and `plot_conditional_forecast`."""

from dataclasses import replace

import numpy as np

from mdlc import limits
from mdlc.analysis.equilibrium import Equilibrium
from mdlc.analysis.loglinear import in_logs
from mdlc.arrays import Array
from mdlc.commands.data_fields import columns, coverage_of, forecast_fields, listed_variables
from mdlc.commands.smoothing import fitted
from mdlc.commands.step import Outcome, Session, Step
from mdlc.errors import ModelFileError, counted
from mdlc.estimation import forecasting
from mdlc.estimation.forecasting import Condition, Predicted
from mdlc.estimation.posterior import COVERAGE
from mdlc.matlab.values import Struct, simplest
from mdlc.model.options import number_option, read_options, switch
from mdlc.results.forecast import Forecast
from mdlc.results.result import Result, text_width
from mdlc.script.shocks import read_paths
from mdlc.script.values import Effects, ModelValues
from mdlc.solvers.paths.boundary import known
from mdlc.syntax.tree import Command

_PERIODS, _CONDITIONAL_PERIODS, _CONDITIONAL_COVERAGE = 5, 40, 0.8  # Dynare's defaults


def _solved(session: Session, command: Command, values: ModelValues, order: int) -> Equilibrium:
    equilibrium = session.solve(values, order).equilibrium
    return in_logs(equilibrium, command.at) if switch(values.options, "loglinear") else equilibrium


def forecast(session: Session, command: Command, values: ModelValues) -> Outcome:
    """At the order of the last `stoch_simul`."""
    options, structure = read_options(command), session.structure
    periods = max(1, number_option(options, "periods", _PERIODS, command.at, most=limits.HORIZON))
    outlook = forecasting.from_history(_solved(session, command, values, session.order), values, periods)
    names = listed_variables(command, structure) or structure.variables
    coverage = coverage_of(options, "conf_sig", COVERAGE, command.at)
    result = Forecast(
        structure, [forecasting.predicted(outlook)], coverage, names, is_in_logs=switch(values.options, "loglinear")
    )
    figures: dict[str, Result] = {} if switch(values.options | options, "nograph") else {"forecast": result}
    tables = [] if switch(values.options, "noprint") else result.tables(text_width())
    step = Step(command.name, command.at.line, tables, result._content, {"forecast": result}, figures)
    return step, Effects(results={"forecast": forecast_fields(result)})


def _conditions(command: Command, values: ModelValues, periods: int) -> tuple[list[Condition], tuple[str, ...]]:
    """The paths are paired, in order, with the controlled shocks."""
    structure, block = values.structure, values.for_data.conditions
    if block is None:
        raise ModelFileError("conditional_forecast needs a block conditional_forecast_paths above it", command.at)
    levels: dict[str, dict[int, float]] = {}
    for path in read_paths(block, values.evaluator()):
        if path.name not in structure.variables or path.frequency or not 1 <= path.first <= path.last <= periods:
            raise ModelFileError(f"a condition is on a variable, in periods from 1 to {periods}", path.at)
        given = np.broadcast_to(np.ravel(known(path.values, path.name)), path.last - path.first + 1)
        levels.setdefault(path.name, {}).update(zip(range(path.first - 1, path.last), given.tolist()))
    shocks = tuple(np.ravel(read_options(command).get("controlled_varexo", [])).tolist())
    if len(set(shocks)) != len(levels) or not set(shocks) <= set(structure.shocks) or not levels:
        message = f"controlled_varexo must name {counted(len(levels), 'shock')}: one for each variable that has a path"
        raise ModelFileError(message, command.at)
    pairs = zip(levels.items(), shocks)
    return [
        Condition(structure.variables.index(name), own, structure.shocks.index(shock)) for (name, own), shock in pairs
    ], shocks


def _period_0(equilibrium: Equilibrium, values: ModelValues) -> Array:
    """The levels that `histval` gives, and else those of the steady state."""
    levels = equilibrium.steady.levels[: len(values.structure.variables)].copy()
    for k, name in enumerate(values.structure.variables):
        if isinstance(level := (values.history or {}).get((name, 0)), float):
            levels[k] = np.log(level) if equilibrium.is_in_logs else level
    return levels


def conditional_forecast(session: Session, command: Command, values: ModelValues) -> Outcome:
    """At the calibration it starts from `histval` or the steady state; at estimates, from the end of the sample."""
    options, structure, at = read_options(command), session.structure, command.at
    periods = max(1, number_option(options, "periods", _CONDITIONAL_PERIODS, at, most=limits.HORIZON))
    conditions, shocks = _conditions(command, values, periods)
    if "parameter_set" not in options:
        raise ModelFileError("conditional_forecast needs a parameter_set, such as calibration or posterior_mean", at)
    if options["parameter_set"] == "calibration":
        equilibrium = _solved(session, command, values, 1)
        outlook = forecasting.from_history(equilibrium, values, periods)
        now = _period_0(equilibrium, values)
    else:
        linear = fitted(session, command, values, "")[1]
        outlook = forecasting.after_sample(linear, periods)
        outlook = outlook._replace(variances=0 * outlook.variances)
        now = linear.measurement.baseline(len(linear.measurement.sample))[-1] + linear.filtered(0)[-1]
    held, free = forecasting.conditioned(outlook, conditions, structure.variables, at), forecasting.predicted(outlook)
    coverage = coverage_of(options, "conf_sig", _CONDITIONAL_COVERAGE, at)
    result = Forecast(
        structure,
        [held],
        coverage,
        structure.variables,
        None,
        None,
        shocks,
        {"unconditional": free.means},
        switch(values.options, "loglinear"),
    )
    session.conditional = result

    def from_period_0(case: Predicted) -> Struct:
        own = replace(result, cases=[case])
        means, lower, upper = (np.vstack([now, table]) for table in (own.means, *own.interval()))
        bands = {name: simplest(np.array([low, high])) for name, low, high in zip(own.variables, lower.T, upper.T)}
        return Struct({"Mean": columns(dict(zip(own.variables, means.T))), "ci": Struct(bands)})

    last = max(max(own.levels) for own in conditions) + 1
    controlled = Struct({"Mean": columns({name: path[:last] for name, path in result.shocks.items()})})
    fields = {"cond": from_period_0(held), "uncond": from_period_0(free), "controlled_exo_variables": controlled}
    shown = result.select(
        list(listed_variables(command, structure)) or [structure.variables[own.variable] for own in conditions]
    )
    tables = [] if switch(values.options, "noprint") else shown.tables(text_width())
    step = Step(command.name, at.line, tables, result._content, {"conditional_forecast": result})
    return step, Effects(results={"conditional_forecast": Struct(fields)})


def plot_conditional_forecast(session: Session, command: Command, values: ModelValues) -> Outcome:
    if (result := session.conditional) is None:
        raise ModelFileError("plot_conditional_forecast needs a conditional_forecast before it", command.at)
    periods = number_option(read_options(command), "periods", 0, command.at) or len(result.means)
    cases = [Predicted(*(part[:periods] for part in case)) for case in result.cases]
    shown = replace(result, cases=cases).select(listed_variables(command, session.structure))
    return Step(command.name, command.at.line, [], dict, figures={"conditional_forecast": shown}), Effects()
