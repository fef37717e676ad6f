"""Dynare's `osr`: the coefficients of a rule that minimise a weighted sum of variances and covariances."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdlc.analysis.dynamics import Perturbation
from mdlc.analysis.equilibrium import Equilibrium
from mdlc.analysis.loglinear import in_logs
from mdlc.arrays import Array
from mdlc.commands.step import Outcome, Session
from mdlc.commands.stoch_simul import stoch_simul
from mdlc.errors import ModelFileError, SolutionError, collected, listing, nearest, warn
from mdlc.estimation.setting import values_at
from mdlc.matlab.undefined import Undefined
from mdlc.matlab.values import Struct
from mdlc.methods.choose import local_method_for
from mdlc.methods.perturbation import PerturbationMethod
from mdlc.model.options import switch
from mdlc.numerics import minimum
from mdlc.numerics.threads import one_blas_thread
from mdlc.numerics.verifier import EXACT
from mdlc.results.optimum import Optimum
from mdlc.script.policy_blocks import Line
from mdlc.script.values import ModelValues
from mdlc.syntax.tree import Command, Name

_TOLERANCE = 1e-10  # of the loss, relative
_HUGE = 1e7  # stands in for a bound that is not given, as in Dynare
_RUNAWAY = 100.0  # a coefficient that ends so many times as large as its start, or as 1


class _Coefficient(NamedTuple):
    kind: str
    names: tuple[str, ...]


def _known(name: Name, names: tuple[str, ...], what: str) -> int:
    if name.name not in names:
        hint = f"Did you mean '{near}'?" if (near := nearest(name.name, names)) else ""
        raise ModelFileError(f"'{name.name}' is not {what}", name.at, hint)
    return names.index(name.name)


def _numbers(line: Line, count: int) -> list[float]:
    for number in line.numbers:
        if isinstance(number, Undefined):
            raise number.error("osr needs this value.")
    if len(line.numbers) != count:
        raise ModelFileError("write the parameter, its lower bound and its upper bound", line.names[0].at)
    return [number for number in line.numbers if isinstance(number, float)]


class _Problem:
    """As in an estimation, the coefficients are written as they are: a parameter derived from them does not follow."""

    def __init__(self, session: Session, command: Command, values: ModelValues) -> None:
        structure, given, self.at = session.structure, values.simple_rule, command.at
        values.require_clear("rule")
        if not given.parameters or not given.weights:
            raise ModelFileError("osr needs osr_params and optim_weights above it", command.at)
        for name in given.parameters:
            _known(name, structure.parameters, "a parameter")
            if name.name in structure.solved_parameters or name.name in values.pinned:
                raise ModelFileError(f"osr chooses '{name.name}', but the steady state or --set does too", name.at)
        self.values, self.names = values, tuple(dict.fromkeys(name.name for name in given.parameters))
        self.method = local_method_for(structure, session.backend, advise=False)
        self.weights = np.zeros((len(structure.variables),) * 2)
        for line in given.weights.values():
            places = [_known(name, structure.variables, "a variable") for name in line.names]
            self.weights[places[0], places[-1]] = _numbers(line, 1)[0]
        self.held = np.flatnonzero(self.weights.any(axis=0) | self.weights.any(axis=1))
        self.ranges = np.tile([-np.inf, np.inf], (len(self.names), 1))
        for line in given.bounds.values():
            low, high = self.ranges[_known(line.names[0], self.names, "in osr_params")] = _numbers(line, 2)
            if not low < high:
                raise ModelFileError("these bounds leave no room", line.names[0].at)
        self.start = np.clip([values.parameter_values()[name] for name in self.names], *self.ranges.T)
        if np.isnan(self.start).any():
            raise ModelFileError("osr needs a value to start each of its parameters from", command.at)
        self.first = session.solve(self.values_at(self.start)).equilibrium  # a start without a solution is explained
        self.tried: list[list[float]] = []

    def values_at(self, point: Array) -> ModelValues:
        return values_at(self.values, [_Coefficient("parameter", (name,)) for name in self.names], point)

    def _at_same_steady_state(self, point: Array) -> Equilibrium | None:
        """A rule's coefficients seldom move the steady state. If the first one still holds, it is not sought again."""
        structure, method, steady = self.first.structure, self.method, self.first.steady
        is_read = structure.has_steady_state_file or structure.targets or structure.closed_form_inputs & set(self.names)
        if is_read or not isinstance(method, PerturbationMethod):
            return None
        parameters, layout = steady.parameters.copy(), method.compiled.layout
        parameters[[structure.parameters.index(name) for name in self.names]] = point
        before, after = (
            method.compiled.residuals(steady.levels[layout.level], own) for own in (steady.parameters, parameters)
        )
        if not (np.abs(after - before) <= EXACT * self._terms).all():
            return None
        steady = replace(steady, parameters=parameters)
        return replace(self.first, steady=steady, dynamics=Perturbation(steady, method.first_order(steady, None)))

    @cached_property
    def _terms(self) -> Array:
        steady, compiled = self.first.steady, self.method.compiled
        return compiled.terms(steady.levels[compiled.layout.level], steady.parameters)

    def loss(self, point: Array) -> float:
        """It raises if the model has no solution there."""
        found = self._at_same_steady_state(point) or self.method.solve(
            self.values_at(point), 1, self.first if self.method.wants_near else None
        )
        dynamics = (in_logs(found, self.at) if switch(self.values.options, "loglinear") else found).dynamics
        block = np.ix_(self.held, self.held)
        covariance = dynamics.moments(None, 1).covariance[block]
        if wander := [found.structure.variables[k] for k in self.held[np.isnan(np.diag(covariance))]]:
            raise SolutionError(f"a unit root leaves {listing(wander)} no variance to minimise", self.at)
        return float(np.sum(self.weights[block] * covariance))

    def __call__(self, point: Array) -> float:
        try:
            with collected():
                loss = self.loss(point) if np.abs(point).max() <= _HUGE else np.nan
        except SolutionError:
            loss = np.nan
        self.tried.append([*point, loss])
        return np.inf if np.isnan(loss) else loss


def osr(session: Session, command: Command, values: ModelValues) -> Outcome:
    problem = _Problem(session, command, values)
    problem.loss(problem.start)
    low, high = problem.ranges.T
    with one_blas_thread():
        point, loss = minimum.descend(problem, problem.start, low, high, _TOLERANCE)
        doubts = list(minimum.doubts(problem, point, loss, low, high, problem.names))
    is_far = np.isinf(high - low) & (np.abs(point) > _RUNAWAY * np.maximum(np.abs(problem.start), 1))
    if is_far.any():
        names = listing(np.array(problem.names)[is_far].tolist())
        doubts = [f"the loss falls as far as {names} may grow, so their size means little. Give osr_params_bounds"]
    for doubt in doubts:
        warn(doubt, command.at)
    best, ranges = (
        dict(zip(problem.names, point.tolist())),
        dict(zip(problem.names, map(tuple, problem.ranges.tolist()))),
    )
    result = Optimum("loss", False, best, loss, ranges, np.array(problem.tried), doubts, session.structure)
    step, effects = stoch_simul(session, command, problem.values_at(point))
    assert step is not None
    tables = [] if switch(values.options, "noprint") else [*result.tables(), *step.tables]
    fields = {
        **effects.results,
        "osr": Struct({"objective_function": loss, "optim_params": Struct(best), "error_indicator": 0.0}),
    }
    both = replace(step, tables=tables, content=lambda: step.content() | {"osr": result._content()})
    return both, effects._replace(parameters={**best, **effects.parameters}, results=fields)
