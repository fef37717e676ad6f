"""Dynare's `calib_smoother`, `shock_decomposition` and `identification`, and the `parameter_set` that they work at."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mdlc.arrays import Array
from mdlc.commands.data_fields import Fields, listed_variables, smoother_fields
from mdlc.commands.saved import solution_effects
from mdlc.commands.step import Outcome, Session, Step
from mdlc.errors import ModelFileError, listing, note, warn
from mdlc.estimation.data.sample import Sample, observed_names
from mdlc.estimation.doubts import checked_start
from mdlc.estimation.estimates import Estimate, calibrated_value, every_estimate, read_estimates, starts
from mdlc.estimation.history import shock_groups
from mdlc.estimation.identification import identify
from mdlc.estimation.linear import Linear
from mdlc.estimation.problem import Problem, problem_at
from mdlc.estimation.setting import chosen
from mdlc.matlab.values import simplest
from mdlc.model.options import read_options, switch
from mdlc.results.history import History
from mdlc.results.identification import Identification
from mdlc.results.result import Result
from mdlc.script.values import Effects, ModelValues
from mdlc.syntax.tree import Command

_OF_PRIORS = ("prior_mean", "prior_mode")
_OF_ESTIMATIONS = ("posterior_mean", "posterior_median", "posterior_mode", "mle_mode")


def effects_of(session: Session, problem: Problem, point: Array, linear: Linear, fields: Fields) -> Effects:
    """The rest of the file goes on with these estimates."""
    parameters, moments = chosen(problem.values, problem.estimates, point)
    effects = solution_effects(session, linear.equilibrium)
    results = {**effects.results, **fields}
    if linear.equilibrium.is_in_logs and "steady_state" in results:  # as in Dynare, only the rule has the logs
        results["steady_state"] = simplest(np.exp(linear.measurement.levels)[:, None])
    return effects._replace(parameters={**parameters, **effects.parameters}, moments=moments, results=results)


def parameter_set(session: Session, command: Command, values: ModelValues, default: str) -> tuple[Estimate, ...]:
    """The estimates, each starting at its value in the set that the command names. The calibration has none."""
    name = read_options(command).get("parameter_set", default)
    if name == "calibration":
        return ()
    if name in _OF_PRIORS:
        estimates = read_estimates(values, command.at)
        point = [
            (own.prior.mean if name == "prior_mean" else own.prior.mode) if own.prior else own.start
            for own in estimates
        ]
        return _starting_at(estimates, point)
    if name not in _OF_ESTIMATIONS:
        hint = f"It is one of {listing(['calibration', *_OF_PRIORS, *_OF_ESTIMATIONS])}."
        raise ModelFileError(f"unknown parameter_set '{name}'", command.at, hint)
    found = session.estimated
    if found is None or not (found.has_mode if name.endswith("mode") else found.posterior.has_draws):
        lacking = "found a mode" if name.endswith("mode") else "drawn from the posterior"
        raise ModelFileError(f"parameter_set={name} needs an estimation above it that has {lacking}", command.at)
    if name.endswith("mode"):
        return _starting_at(found.estimates, found.posterior.mode.point.tolist())
    centre = np.mean if name == "posterior_mean" else np.median
    return _starting_at(found.estimates, centre(found.posterior.pooled, axis=0).tolist())


def _starting_at(estimates: Sequence[Estimate], point: Sequence[float]) -> tuple[Estimate, ...]:
    return tuple(estimate._replace(start=value) for estimate, value in zip(estimates, point))


def fitted(session: Session, command: Command, values: ModelValues, default: str) -> tuple[Problem, Linear]:
    estimates = parameter_set(session, command, values, default)
    problem = replace(problem_at(session.method, values, is_estimated=False), estimates=estimates)
    return problem, checked_start(problem, starts(estimates))[0]


def calib_smoother(session: Session, command: Command, values: ModelValues) -> Outcome:
    problem, linear = fitted(session, command, values, "calibration")
    history = History(linear, shock_groups(values, None, command.at), listed_variables(command, session.structure))
    figures: dict[str, Result] = (
        {} if switch(values.options, "nograph") else {"smoothed_shocks": history.shocks_picture()}
    )
    tables = [] if switch(values.options, "noprint") else history.tables()[:2]
    step = Step(command.name, command.at.line, tables, history._content, {"smoothed": history}, figures)
    return step, effects_of(
        session, problem, starts(problem.estimates), linear, smoother_fields(history, values, command.at)
    )


def shock_decomposition(session: Session, command: Command, values: ModelValues) -> Outcome:
    """By default it works at the last estimation's mean, or else its mode; without one, at the calibration."""
    found, default = session.estimated, "calibration"
    if found:
        default = "posterior_mean" if found.posterior.has_draws else "posterior_mode" if found.has_mode else default
    problem, linear = fitted(session, command, values, default)
    session.history = History(linear, {})
    history, step = _decomposition(session, command, values)
    fields = {**smoother_fields(history, values, command.at), "shock_decomposition": simplest(history.by_shock)}
    return step, effects_of(session, problem, starts(problem.estimates), linear, fields)


def plot_shock_decomposition(session: Session, command: Command, values: ModelValues) -> Outcome:
    if session.history is None:
        raise ModelFileError("plot_shock_decomposition needs a shock_decomposition before it", command.at)
    if "steadystate" in command.options:
        note("the figure shows deviations from the steady state", command.options["steadystate"].at)
    return _decomposition(session, command, values)[1], Effects()


def _decomposition(session: Session, command: Command, values: ModelValues) -> tuple[History, Step]:
    assert session.history is not None
    options = read_options(command)
    name = options.get("use_shock_groups")
    groups = shock_groups(values, "default" if name is True else name, command.at)
    history = replace(session.history, groups=groups, chosen=listed_variables(command, session.structure))
    is_drawn = not switch(options if command.name.startswith("plot") else values.options, "nograph")
    figures: dict[str, Result] = {"shock_decomposition": history} if is_drawn else {}
    tables = [] if switch(values.options, "noprint") else [history.shares_table()]
    return history, Step(command.name, command.at.line, tables, history._content, {"smoothed": history}, figures)


def identification(session: Session, command: Command, values: ModelValues) -> Outcome:
    """By default at the prior's mean; without `estimated_params`, of every parameter and shock, at the calibration."""
    options, at = read_options(command), command.at
    if not values.for_data.lines:
        estimates = every_estimate(values, at)
    elif not (estimates := parameter_set(session, command, values, "prior_mean")):
        listed = read_estimates(values, at)
        given = [calibrated_value(own.kind, own.names, values) for own in listed]
        estimates = _starting_at(listed, [own.start if value is None else value for own, value in zip(listed, given)])
    if options.get("order", 1) != 1:
        raise ModelFileError("mdlc has identification at order 1", command.options["order"].at)
    if options.get("prior_mc", 1) != 1:
        warn(
            "mdlc checks identification at one point, and not over draws from the prior", command.options["prior_mc"].at
        )
    names = observed_names(values, at)
    values.options = {
        name: value for name, value in values.options.items() if name not in ("presample", "endogenous_prior")
    }
    problem = problem_at(session.method, values, Sample(names, np.zeros((1, len(names)))), is_estimated=False)
    point = starts(estimates)
    verdict = identify(replace(problem, estimates=estimates), point)
    result = Identification(tuple(own.label for own in estimates), tuple(point.tolist()), verdict)
    return Step(command.name, at.line, result.tables(), result._content, {"identification": result}), Effects()
