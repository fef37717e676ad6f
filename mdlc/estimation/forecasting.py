"""Forecasts: plain, with shocks that are known in advance, and with some variables held on paths."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from mdlc import limits
from mdlc.analysis.equilibrium import Equilibrium
from mdlc.analysis.history import simulated
from mdlc.arrays import Array
from mdlc.errors import ModelFileError, SolutionError, listing
from mdlc.estimation.linear import Linear
from mdlc.numerics.rank import equilibrate
from mdlc.script.shocks import KnownShock
from mdlc.script.values import ModelValues
from mdlc.solvers.paths.boundary import known
from mdlc.solvers.perturbation.linear_system import assemble, dynamic_derivatives
from mdlc.syntax.source import Position

_POWERLESS = 1e-9  # the reciprocal condition of the controlled shocks' effects on impact
_BISECTIONS = 50
_WIDEST = 8.0  # deviations


class Outlook(NamedTuple):
    """Before any further shock: the levels (h, n) and their variances. With `responses` (h, n, k) to those shocks."""

    means: Array
    variances: Array
    responses: Array
    covariance: Array


class Predicted(NamedTuple):
    """Normal distributions, by period and variable; and the mean path of each shock."""

    means: Array
    deviations: Array
    shocks: Array


def after_sample(linear: Linear, periods: int) -> Outlook:
    means, variances = linear.beyond(periods)
    baseline = linear.measurement.baseline(len(linear.measurement.sample) + periods)[-periods:]
    return Outlook(baseline + means, variances, linear.responses(periods), linear.covariance)


def from_history(equilibrium: Equilibrium, values: ModelValues, periods: int) -> Outlook:
    """From `histval`, or else from the steady state. At order 2 the mean is the path without shocks, as in Dynare."""
    structure = equilibrium.structure
    count, shocks = len(structure.variables), len(structure.shocks)
    means = equilibrium.steady.levels[:count] + simulated(equilibrium, np.zeros((periods, shocks)))
    if announced := [shock for shock in values.paths if shock.name not in structure.shocks]:
        means += _announced(equilibrium, announced, periods)
    responses = unit_responses(equilibrium, periods)
    return Outlook(means, np.zeros(means.shape), responses, equilibrium.steady.model_values.covariance)


def unit_responses(equilibrium: Equilibrium, periods: int) -> Array:
    """Of first order, by period, variable and shock: the odd part of the response."""
    units = np.eye(len(equilibrium.structure.shocks))
    rises, falls = np.split(equilibrium.dynamics.responses(np.vstack([units, -units]), periods), 2)
    return (rises - falls).transpose(1, 2, 0) / 2


def _announced(equilibrium: Equilibrium, shocks: Sequence[KnownShock], periods: int) -> Array:
    """The first-order effect of paths of `varexo_det` that are known from period 1.

    With M = B + A X, and f their terms in the equations:

        y[t] = G x[t - 1] + w[t],    w[t] = -M^-1 (f[t] + A w[t + 1])
    """
    rules, steady, compiled = equilibrium.dynamics.perturbation, equilibrium.steady, equilibrium.method.compiled
    if (
        rules is None
        or rules.curved
        or equilibrium.is_in_logs
        or equilibrium.structure.moving_holdings
        or any(own.frequency or own.action != "set" for own in shocks)
    ):
        message = (
            "a forecast has known shocks only at order 1, in levels, without households or moving holdings, "
            "and from a plain shocks block"
        )
        raise ModelFileError(message, shocks[0].at)
    layout, timing, transition = compiled.layout, rules.rule.timing, rules.rule.transition
    reach = int(np.abs(layout.shift).max())
    length = max(periods, *(shock.last for shock in shocks)) + reach
    paths = np.zeros((len(steady.levels), length + 2 * reach))
    for shock in shocks:
        dates = slice(reach + max(shock.first, 1) - 1, reach + shock.last)
        paths[equilibrium.structure.levels.index(shock.name), dates] = (
            np.ravel(known(shock.values, shock.name)) - steady.by_name[shock.name]
        )
    rows, slots, values = dynamic_derivatives(compiled, steady, ~layout.steady)
    terms = np.zeros((length, len(timing.labels)))
    for row, slot, value in zip(rows, slots, values):
        terms[:, row] += value * paths[layout.level[slot], reach + layout.shift[slot] :][:length]
    moves = timing.column[slots] >= 0
    system = assemble(timing, rows[moves], timing.column[slots[moves]], values[moves])
    response = system.current.copy()
    response[:, timing.states] += system.lead @ transition[timing.forward]
    solving, path = -np.linalg.inv(response), np.zeros((length + 1, len(timing.labels)))
    for t in reversed(range(length)):
        path[t] = solving @ (terms[t] + system.lead @ path[t + 1, timing.forward])
    for t in range(1, periods):
        path[t] += transition @ path[t - 1, timing.states]
    return path[:periods, : rules.count]


def predicted(outlook: Outlook) -> Predicted:
    parts = np.sum(outlook.responses @ outlook.covariance * outlook.responses, axis=2)
    deviations = np.sqrt(np.maximum(outlook.variances + np.cumsum(parts, axis=0), 0.0))
    return Predicted(outlook.means, deviations, np.zeros((len(outlook.means), len(outlook.covariance))))


class Condition(NamedTuple):
    """A variable's levels by period, from 0, and the shock that holds it there. Both are given by their places."""

    variable: int
    levels: Mapping[int, float]
    shock: int


def conditioned(
    outlook: Outlook, conditions: Sequence[Condition], names: Sequence[str], at: Position | None
) -> Predicted:
    """In each period the controlled shocks are surprises that meet the conditions, whatever the other shocks do.

    A controlled shock is zero where its variable is free. The state at the start counts as known.
    """
    periods, count, shocks = outlook.responses.shape
    limits.require_memory(24.0 * periods**2 * count * shocks, "this conditional forecast", at, "Ask for fewer periods.")
    lags = np.subtract.outer(np.arange(periods), np.arange(periods))
    effects = np.where((lags >= 0)[:, :, None, None], outlook.responses[lags], 0.0).transpose(0, 2, 1, 3)
    for t in range(periods):
        if held := [own for own in conditions if t in own.levels]:
            impact = outlook.responses[0][np.ix_([own.variable for own in held], [own.shock for own in held])]
            _require_power(
                impact, outlook.responses[0][:, [own.shock for own in held]], [names[own.variable] for own in held], at
            )
    cells = [
        (t, own.variable, own.shock, level) for own in conditions for t, level in own.levels.items() if t < periods
    ]
    dates, variables, controlled, levels = (np.array(part) for part in zip(*cells))
    levers = effects[:, :, dates, controlled]
    settings = np.linalg.solve(levers[dates, variables], levels - outlook.means[dates, variables])
    means = outlook.means + levers @ settings
    paths = np.zeros((periods, shocks))
    paths[dates, controlled] = settings
    others = [k for k in range(shocks) if all(k != own.shock for own in conditions)]
    free = effects[:, :, :, others]
    offsets = np.linalg.solve(levers[dates, variables], free[dates, variables].reshape(len(dates), -1))
    free -= (levers @ offsets).reshape(free.shape)
    variances = np.sum(free @ outlook.covariance[np.ix_(others, others)] * free, axis=(2, 3))
    variances[dates, variables] = 0.0
    return Predicted(means, np.sqrt(np.maximum(variances, 0.0)), paths)


def _require_power(impact: Array, on_all: Array, held: Sequence[str], at: Position | None) -> None:
    impact = np.where(np.abs(impact) > _POWERLESS**1.5 * np.abs(on_all).max(axis=0), impact, 0.0)
    rows, columns = equilibrate(impact)
    sizes = np.linalg.svd(impact * rows[:, None] * columns, compute_uv=False)
    if not sizes[-1] > _POWERLESS * sizes[0]:
        hint = "Choose shocks that move these variables, each in its own way, within the period."
        raise SolutionError(f"the controlled shocks cannot hold {listing(held)} on a path", at, hint)


def mixture_quantile(means: Array, deviations: Array, share: float) -> Array:
    """Of the equal mixture of the normal distributions along the first axis."""
    low, high = (means - _WIDEST * deviations).min(axis=0), (means + _WIDEST * deviations).max(axis=0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        with np.errstate(all="ignore"):
            reached = np.where(deviations > 0, ndtr((middle - means) / deviations), middle >= means).mean(axis=0)
        low, high = np.where(reached < share, middle, low), np.where(reached < share, high, middle)
    return (low + high) / 2
