"""The results of working with data, in the layout of Dynare's `oo_`."""

from collections.abc import Mapping, Sequence

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import ModelFileError, nearest
from mdlc.estimation.estimates import Estimate
from mdlc.estimation.linear import Linear
from mdlc.estimation.posterior import Posterior, shortest_interval
from mdlc.matlab.values import Struct, Value, simplest
from mdlc.model.options import number_option, switch
from mdlc.model.structure import Structure
from mdlc.results.forecast import Forecast
from mdlc.results.history import History
from mdlc.script.model_struct import column
from mdlc.script.values import ModelValues
from mdlc.syntax.source import Position
from mdlc.syntax.tree import Command

Fields = dict[str, Value]
Series = dict[str, dict[str, Array]]  # by the field of oo_, and by name


def listed_variables(command: Command, structure: Structure) -> tuple[str, ...]:
    """Those after the command, which may be none."""
    for name in command.names:
        if name.name not in structure.variables:
            hint = f"Did you mean '{near}'?" if (near := nearest(name.name, structure.variables)) else ""
            raise ModelFileError(f"{command.name} lists '{name.name}', which is not a variable", name.at, hint)
    return tuple(dict.fromkeys(name.name for name in command.names))


def coverage_of(options: Mapping[str, object], name: str, default: float, at: Position) -> float:
    if not 0 < (coverage := number_option(options, name, default, at, whole=False)) < 1:
        raise ModelFileError(f"the option '{name}' takes a number between 0 and 1", at)
    return coverage


def columns(paths: Mapping[str, Array]) -> Struct:
    return Struct({name: column(path) for name, path in paths.items()})


def by_group(estimates: Sequence[Estimate], numbers: Sequence[float] | Array) -> Struct:
    groups: dict[str, Fields] = {}
    for estimate, number in zip(estimates, numbers):
        groups.setdefault(estimate.group, {})[estimate.field] = float(number)
    return Struct({name: Struct(fields) for name, fields in groups.items()})


def smoother_series(history: History, values: ModelValues) -> Series:
    linear, structure, periods = history.linear, history.structure, len(history.periods)
    baseline, measurement = linear.measurement.baseline(periods + 1), linear.measurement
    series = {
        "SmoothedVariables": dict(zip(structure.variables, history.levels.T)),
        "SmoothedShocks": dict(zip(structure.shocks, history.smoothed.shocks.T)),
        "UpdatedVariables": dict(zip(structure.variables, (linear.filtered(0) + baseline[:-1]).T)),
    }
    if measurement.errors.any():
        series["SmoothedMeasurementErrors"] = dict(zip(measurement.sample.names, history.smoothed.errors.T))
    if switch(values.options, "filtered_vars") or "filter_step_ahead" in values.options:
        series["FilteredVariables"] = dict(zip(structure.variables, (linear.filtered(1) + baseline[1:]).T))
    return series


def smoother_fields(history: History, values: ModelValues, at: Position) -> Fields:
    fields: Fields = {name: columns(paths) for name, paths in smoother_series(history, values).items()}
    asked = np.ravel(values.options.get("filter_step_ahead", [1.0] if "FilteredVariables" in fields else [])).tolist()
    if steps := [number_option({"filter_step_ahead": step}, "filter_step_ahead", 1, at, most=1000) for step in asked]:
        fields["FilteredVariablesKStepAhead"] = simplest(_steps_ahead(history.linear, steps))
    return fields


def _steps_ahead(linear: Linear, steps: Sequence[int]) -> Array:
    """By step, variable and the date that is forecast. Where there is no forecast it has the baseline."""
    periods = len(linear.measurement.sample)
    table = np.tile(linear.measurement.baseline(periods + max(steps)), (len(steps), 1, 1))
    for own, step in zip(table, steps):
        own[step : step + periods] += linear.filtered(step)
    return table.transpose(0, 2, 1)


def forecast_fields(forecast: Forecast) -> Struct:
    tables = zip(("Mean", "HPDinf", "HPDsup"), (forecast.means, *forecast.interval()))
    return Struct({name: columns(dict(zip(forecast.variables, table.T))) for name, table in tables})


def summarised(draws: Mapping[str, Array], coverage: float, variance: str = "Var", by_row: bool = False) -> Struct:
    """Dynare's moments of each name's draws, which lie along the first axis. A dot in a name nests it."""
    moments: dict[str, Fields] = {name: {} for name in ("Mean", "Median", variance, "HPDinf", "HPDsup", "deciles")}
    for name, own in draws.items():
        found = own.mean(axis=0), np.median(own, axis=0), own.var(axis=0), *shortest_interval(own, coverage)
        for fields, value in zip(moments.values(), found):
            fields[name] = column(value)
        deciles = np.quantile(own, np.arange(1, 10) / 10, axis=0).reshape(9, -1)
        moments["deciles"][name] = simplest(deciles.T if by_row else deciles)
    return Struct({moment: _nested(fields) for moment, fields in moments.items()})


def _nested(fields: Mapping[str, Value]) -> Struct:
    groups: dict[str, Fields] = {}
    for name, value in fields.items():
        head, _, rest = name.partition(".")
        groups.setdefault(head, {})[rest] = value
    return Struct({head: own[""] if "" in own else _nested(own) for head, own in groups.items()})


def prior_fields(estimates: Sequence[Estimate]) -> Struct:
    priors = [estimate.prior for estimate in estimates if estimate.prior]
    pairs = Struct({"first": column([own.first for own in priors]), "second": column([own.second for own in priors])})
    variances = simplest(np.diag([own.deviation**2 for own in priors]))
    means, modes = column([own.mean for own in priors]), column([own.mode for own in priors])
    return Struct({"mean": means, "mode": modes, "variance": variances, "hyperparameters": pairs})


def estimate_fields(estimates: Sequence[Estimate], posterior: Posterior, has_mode: bool, coverage: float) -> Fields:
    mode, kind = posterior.mode, "posterior" if estimates[0].prior else "mle"
    fields: Fields = {}
    marginal: Fields = {}
    stages: Fields = {}
    if has_mode:
        fields[f"{kind}_mode"] = by_group(estimates, mode.point)
        fields[f"{kind}_std_at_mode"] = by_group(estimates, mode.deviations)
        variance = np.linalg.inv(mode.hessian) if mode.is_peaked and mode.hessian is not None else np.nan
        stages["optimization"] = Struct(
            {"mode": column(mode.point), "Variance": simplest(variance), "log_density": mode.value}
        )
        marginal |= {"LaplaceApproximation": float(mode.laplace)} if estimates[0].prior else {}
    if posterior.has_draws:
        draws = posterior.pooled
        moments = {"mean": posterior.centre, "median": np.median(draws, axis=0), "std": draws.std(axis=0)}
        moments |= {
            "variance": draws.var(axis=0),
            **dict(zip(("hpdinf", "hpdsup"), shortest_interval(draws, coverage))),
        }
        fields |= {f"posterior_{name}": by_group(estimates, numbers) for name, numbers in moments.items()}
        stages["metropolis"] = Struct({"mean": column(posterior.centre), "Variance": simplest(np.cov(draws.T))})
        marginal["ModifiedHarmonicMean"] = posterior.harmonic_mean
    return fields | {name: Struct(own) for name, own in (("posterior", stages), ("MarginalDensity", marginal)) if own}
