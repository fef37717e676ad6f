"""A model, its data and what is estimated: all that a likelihood depends on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mdlc.analysis.equilibrium import Equilibrium, LocalMethod
from mdlc.analysis.loglinear import in_logs
from mdlc.arrays import Array
from mdlc.codegen.tape import Real
from mdlc.errors import ModelFileError, collected, listing
from mdlc.estimation.data.sample import Data, Sample, read_sample
from mdlc.estimation.estimates import Estimate, read_estimates, starts
from mdlc.estimation.linear import Linear, Measurement, Start
from mdlc.estimation.rule_filter import RuleFilter
from mdlc.estimation.setting import values_at
from mdlc.matlab.undefined import Undefined
from mdlc.model.options import number_option, switch
from mdlc.model.structure import Structure
from mdlc.script.values import ModelValues
from mdlc.syntax.source import Position

_STARTS = {1: "stationary", 2: "wide", 3: "diffuse"}  # by lik_init
_NEWEY_WEST = (2 / 3, 1 / 3)  # the weights of the first two autocovariances


@dataclass(frozen=True, eq=False)
class Problem:
    """A point is a vector that follows the `estimates`. With none, it is empty, and the model is the file's own."""

    method: LocalMethod
    values: ModelValues
    estimates: tuple[Estimate, ...]
    sample: Sample
    start: Start
    at: Position
    near: Equilibrium | None = None  # for the first solution to start from
    _last: dict[bytes, Equilibrium] = field(
        default_factory=dict, init=False
    )  # by the estimates that the solution depends on

    @property
    def structure(self) -> Structure:
        return self.method.structure

    @property
    def is_bayesian(self) -> bool:
        return any(estimate.prior for estimate in self.estimates)

    @property
    def is_in_logs(self) -> bool:
        return switch(self.values.options, "loglinear")

    @cached_property
    def first(self) -> Equilibrium:
        """At the starting values. Every other solution that wants a start gets this one."""
        values = values_at(self.values, self.estimates, starts(self.estimates))
        return self.method.solve(values, 1, self.near if self.method.wants_near else None)

    def _solved(self, values: ModelValues, point: Array) -> Equilibrium:
        """The shocks' sizes change no solution, unless it has a portfolio."""
        moves = [estimate.kind == "parameter" or bool(self.structure.portfolio) for estimate in self.estimates]
        key = point[moves].tobytes()
        if key == starts(self.estimates)[moves].tobytes():
            return self.first
        if key not in self._last:
            with collected():
                found = self.method.solve(values, 1, self.first if self.method.wants_near else None)
            self._last.clear()
            self._last[key] = found
        return self._last[key]

    def linear(self, point: Array) -> Linear:
        """It raises an `MdlcError` if the model has no solution there."""
        values = values_at(self.values, self.estimates, point)
        equilibrium = self._solved(values, point)
        equilibrium = in_logs(equilibrium, self.at) if self.is_in_logs else equilibrium
        values.parameters = equilibrium.steady.model_values.parameters
        names, variables = self.sample.names, self.structure.variables
        measurement = Measurement(
            self.sample,
            places=np.array([variables.index(name) for name in names], int),
            levels=equilibrium.steady.levels[: len(variables)],
            slopes=np.array([_slope(name, values) for name in names]),
            errors=values.covariance_of(names),
        )
        if equilibrium.dynamics.perturbation:
            return RuleFilter(equilibrium, values.covariance, measurement, self.start)
        from mdlc.estimation.moving_average import MovingAverage

        return MovingAverage(equilibrium, values.covariance, measurement, self.start)

    def log_prior(self, point: Any) -> Real:
        """On numbers or on a tape. It has the constant of an endogenous prior, whose rest comes with the likelihood."""
        total = sum(own.prior.log_density(value) for own, value in zip(self.estimates, point) if own.prior)
        if moments := self.start.sample_moments:
            total += (np.linalg.slogdet(moments[1])[1] - len(moments[1]) * math.log(2 * math.pi)) / 2
        return total


def _slope(name: str, values: ModelValues) -> float:
    trend = values.for_data.trends.get(name)
    if isinstance(slope := values.evaluator().number(trend) if trend else 0.0, Undefined):
        raise slope.error(f"The trend of '{name}' needs this value.")
    return slope


def problem_at(method: LocalMethod, values: ModelValues, data: Data = None, is_estimated: bool = True) -> Problem:
    """As the file has it at these values."""
    structure = method.structure
    at = values.command.at if values.command else next(iter(structure.observed.values()), structure.equations[0].at)
    values.require_clear("all", "data")
    if structure.occbin:
        raise ModelFileError("mdlc does not filter data with occbin_constraints", structure.occbin.constraints[0].at)
    for option in values.for_data.odd_options:
        raise ModelFileError(f"mdlc has no option '{option.name}' for this block", option.at)
    sample = read_sample(values, data, at)
    for name, trend in values.for_data.trends.items():
        if name not in sample.names:
            raise ModelFileError(f"'{name}' has a trend, but is not in varobs", trend.at)
    estimates = read_estimates(values, at) if is_estimated else ()
    start = _start(values.options, sample, at)
    if structure.households and (start.kind != "stationary" or start.sample_moments):
        message = "with households the likelihood is that of a stationary model, without an endogenous prior"
        raise ModelFileError(message, at, "Remove lik_init, diffuse_filter and endogenous_prior.")
    _require_free(estimates, structure)
    return Problem(method, values, estimates, sample, start, at)


def _require_free(estimates: tuple[Estimate, ...], structure: Structure) -> None:
    owners = {line.target: "steady_state_model" for line in structure.closed_form}
    owners |= {target.parameter: "the calibration block" for target in structure.targets}
    owners |= dict.fromkeys(structure.portfolio.parameters if structure.portfolio else (), "the portfolio block")
    for estimate in estimates:
        if estimate.kind == "parameter" and (owner := owners.get(estimate.names[0])):
            raise ModelFileError(f"'{estimate.label}' is estimated, but {owner} sets it too", estimate.at, "Keep one.")


def _start(options: Mapping[str, Any], sample: Sample, at: Position) -> Start:
    number = 3 if switch(options, "diffuse_filter") else number_option(options, "lik_init", 1, at)
    if number not in _STARTS:
        raise ModelFileError(f"mdlc does not have lik_init={number}", at, f"It has {listing(list(map(str, _STARTS)))}.")
    presample = number_option(options, "presample", 0, at)
    if presample >= len(sample):
        raise ModelFileError(f"the presample takes all {len(sample)} periods of the data", at)
    if not switch(options, "endogenous_prior"):
        return Start(_STARTS[number], presample)
    if number != 1 or np.isnan(sample.values).any() or len(sample) <= len(sample.names) + len(_NEWEY_WEST):
        raise ModelFileError("endogenous_prior needs lik_init=1, and a sample in which nothing is missing", at)
    return Start(_STARTS[number], presample, _variances(sample.values))


def _variances(data: Array) -> tuple[Array, Array]:
    """The sample's variances, and the inverse of their sampling covariance (Christiano, Trabandt and Walentin)."""
    squares, periods = (data - data.mean(axis=0)) ** 2, len(data)
    gaps = squares - squares.mean(axis=0)
    long_run = gaps.T @ gaps / periods
    for lag, weight in enumerate(_NEWEY_WEST, 1):
        own = gaps[lag:].T @ gaps[:-lag] / (periods - lag)
        long_run += weight * (own + own.T)
    return squares.mean(axis=0)[:, None], periods * np.linalg.pinv(long_run)
