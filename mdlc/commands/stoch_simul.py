"""Dynare's `stoch_simul`, with its options and its defaults."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mdlc import limits
from mdlc.analysis import bandpass
from mdlc.analysis import moments as analysis
from mdlc.analysis.dynamics import LINEAR_VARIANCE
from mdlc.analysis.loglinear import in_logs
from mdlc.arrays import Array
from mdlc.commands.saved import moment_fields, solution_effects
from mdlc.commands.step import Outcome, Session, Step
from mdlc.errors import Diagnostic, ModelFileError, caution, nearest, warn
from mdlc.matlab.undefined import Undefined
from mdlc.matlab.values import Struct, Value, column_cell, simplest
from mdlc.model.options import number_option, switch
from mdlc.numerics.hp_filter import hp_cycle
from mdlc.report import dynare_tables, plain, solution_tables
from mdlc.report.table import Table
from mdlc.results.moments import Moments
from mdlc.results.paths import Path, Responses
from mdlc.results.result import Result, text_width
from mdlc.script.model_struct import column
from mdlc.script.shocks import cholesky
from mdlc.script.values import Fields, ModelValues
from mdlc.syntax.tree import Command

_BUSINESS_CYCLE = [6.0, 32.0]
_LACKING = ("one_sided_hp_filter", "spectral_density")


def stoch_simul(session: Session, command: Command, values: ModelValues) -> Outcome:
    work = _StochSimul(session, command, values)
    session.failed_check, session.path = None, work.path or session.path
    session.order, session.solved = work.solution.order, work.solution.equilibrium
    results: dict[str, Result] = {"irfs": work.responses} if work.responses else {}
    results |= {"moments": Moments(work.moments, work.names, session.structure)} if work.moments else {}
    results |= {"simulation": work.path} if work.path else {}
    shown = work.responses if work.responses and not work.on("nograph") else None
    figures = {f"irf_{shock}": _one_shock(shown, shock) for shock in shown.shocks} if shown else {}
    tables = [] if work.on("noprint") else [*work.tables(), *(shown.tables(text_width()) if shown else [])]
    effects = solution_effects(session, work.solution.equilibrium)
    if session.keeps_results:
        listed = column_cell([name.name for name in command.names])
        workspace = {name: _plain(row.T) for name, row in work.response_rows.items()}
        workspace |= {"info": 0.0, "var_list_": listed}
        if work.path:
            workspace |= {name: column(row) for name, row in zip(session.structure.variables, work.path.values.T)}
        effects = effects._replace(results={**effects.results, **work.fields()}, workspace=workspace)
    return Step(command.name, command.at.line, tables, work.content, results, figures, work.omitted), effects


def _plain(series: Array) -> Value:
    """What `simplest` gives, but quickly: a loop makes hundreds of these at each pass."""
    return series if series.size > 1 else series.item()


def _one_shock(responses: Responses, shock: str) -> Responses:
    return replace(responses, shocks=(shock,), values=responses.values[[responses.shocks.index(shock)]])


class _StochSimul:
    def __init__(self, session: Session, command: Command, values: ModelValues) -> None:
        self.options, self.structure = values.options, session.structure
        self.at, self.seed = command.at, session.seed
        self.omitted: list[Diagnostic] = []
        self.names = self._known(
            [name.name for name in command.names] or self.structure.declared, self.structure.variables, "variable"
        )
        highest = max(session.method.orders)
        order = max(1, self.number("order", min(2, highest)))
        order = 1 if self.structure.linear or self.on("linear") else order
        if order > highest:
            self.omitted.append(caution(f"order {order} is not available; order {highest} is used", self.at))
        for name in filter(self.on, _LACKING):
            self.omitted.append(
                caution(f"mdlc does not support '{name}', so it gives no moments", self.at, severity="error")
            )
        self.solution = session.solve(values, min(order, highest))
        equilibrium = self.solution.equilibrium

        if self.on("loglinear"):
            self.solution = replace(self.solution, equilibrium=in_logs(equilibrium, self.at))
        self.dynamics = self.solution.equilibrium.dynamics
        self.covariance = equilibrium.steady.model_values.covariance

    def on(self, name: str) -> bool:
        return switch(self.options, name)

    def number(self, name: str, default: int, most: int = limits.PERIODS) -> int:
        return number_option(self.options, name, default, self.at, most=most)

    def listed(self, name: str) -> list[Any]:
        value = self.options.get(name, [])
        if isinstance(value, Undefined):
            raise value.error(f"The option '{name}' needs this value.")
        return value if isinstance(value, list) else np.ravel(value).tolist()

    def _known(self, names: Sequence[Any], known: Sequence[str], kind: str) -> tuple[str, ...]:
        for name in names:
            if name not in known:
                near = nearest(str(name), known)
                raise ModelFileError(
                    f"stoch_simul lists '{name}', which is not a {kind}",
                    self.at,
                    f"Did you mean '{near}'?" if near else "",
                )
        return tuple(dict.fromkeys(names or known))

    @cached_property
    def responses(self) -> Responses | None:
        periods, shocks = self.number("irf", 40), self.structure.shocks
        asked = self._known(self.listed("irf_shocks"), shocks, "shock")
        varying = [name for name in asked if self.covariance[shocks.index(name), shocks.index(name)] > 0]
        if not periods or not varying:
            return None
        responses = self.solution.irf(varying, None, periods, constrained=False).select(
            self.names, "level" if self.on("loglinear") else None
        )
        if self.on("relative_irf") and self.solution.order == 1:
            sizes = np.array([responses.sizes[name] or np.inf for name in varying])
            return replace(responses, values=100 * responses.values / sizes[:, None, None], unit_choice="level")
        if self.on("relative_irf"):
            self.omitted.append(
                caution("mdlc has relative_irf at order 1 only; these responses are in levels", self.at)
            )
        return responses

    @cached_property
    def path(self) -> Path | None:
        periods = self.number("periods", 0)
        if periods and periods <= self.number("drop", 100):
            raise ModelFileError("'periods' must be larger than 'drop', which is 100 by default", self.at)
        if periods and self.number("simul_replic", 1) > 1:
            warn("mdlc simulates once, and writes no file of further replications", self.at)
        return self.solution.simulate(periods, self.seed, constrained=False) if periods else None

    @cached_property
    def hp_filter(self) -> float | None:
        return number_option(self.options, "hp_filter", 0, self.at, whole=False, most=1e10) or None

    @cached_property
    def band(self) -> tuple[float, float] | None:
        """The shortest and the longest period of the cycles that the moments are of."""
        if not self.on("bandpass_filter"):
            return None
        given = self.options["bandpass_filter"]
        ends = given if isinstance(given, list) else self.options.get("passband", _BUSINESS_CYCLE)
        is_pair = isinstance(ends, list) and len(ends) == 2 and all(isinstance(end, float) for end in ends)
        if not is_pair or not 2 <= ends[0] < ends[1] or self.hp_filter:
            raise ModelFileError("bandpass_filter takes two periods, as in [6 32], and no hp_filter beside it", self.at)
        return ends[0], ends[1]

    @cached_property
    def sample(self) -> Array | None:
        if self.path is None:
            return None
        kept = self.path.values[self.number("drop", 100) :]
        if self.band and len(kept) <= 2 * bandpass.LEADS_AND_LAGS:
            raise ModelFileError("the simulation is too short for bandpass_filter", self.at)
        return kept.mean(axis=0) + bandpass.baxter_king(kept, self.band) if self.band else kept

    @cached_property
    def moments(self) -> analysis.MomentArrays | None:
        if self.on("nomoments") or any(map(self.on, _LACKING)):
            return None
        lags, dynamics = max(1, self.number("ar", 5, limits.SHIFT)), self.dynamics
        if self.sample is not None:
            return analysis.sample_moments(self.structure.variables, self.sample, lags, self.hp_filter, dynamics.units)
        if self.band:
            if dynamics.perturbation is None:
                raise ModelFileError("with households, bandpass_filter needs a simulation: give periods", self.at)
            grid = self.number("filtered_theoretical_moments_grid", self.number("hp_ngrid", bandpass.GRID))
            return bandpass.in_band(dynamics.perturbation, self.band, lags, max(grid, 1))
        if (rules := dynamics.perturbation) and rules.curved and self.on("pruning"):
            if not self.hp_filter and rules.is_stationary:
                return rules.moments(None, lags, pruned_variance=True)
            self.omitted.append(caution(LINEAR_VARIANCE, self.at))
            return rules.with_linear_variance(self.hp_filter, lags)
        return dynamics.moments(self.hp_filter, lags)

    @cached_property
    def conditional_shares(self) -> dict[int, Array]:
        """For each horizon, each shock's share of each variable's first-order forecast error variance."""
        name = "conditional_variance_decomposition"
        horizons = [number_option({name: value}, name, 0, self.at, most=limits.HORIZON) for value in self.listed(name)]
        if 0 in horizons:
            raise ModelFileError(f"the horizons of {name} start at 1", self.at)
        if not horizons or self.on("nomoments"):
            return {}
        linear = replace(rules, curved=None, cubed=None) if (rules := self.dynamics.perturbation) else self.dynamics
        responses = linear.responses(cholesky(self.covariance).T, max(horizons)) / linear.units
        parts = np.cumsum(responses**2, axis=1)
        parts[parts < 1e-26 * parts.max(initial=0.0)] = 0.0
        return {horizon: analysis.shares(parts[:, horizon - 1].T) for horizon in horizons}

    def tables(self) -> list[Table | str]:
        shocks, rules = self.structure.shocks, self.dynamics.perturbation
        tables: list[Table | str] = []
        if self.solution.portfolio:
            tables += solution_tables.portfolio_tables(self.solution.portfolio, self.structure)
        if rules:
            tables.append(dynare_tables.model_summary(rules))
        tables.append(
            solution_tables.matrix_table("MATRIX OF COVARIANCE OF EXOGENOUS SHOCKS", shocks, shocks, self.covariance, 6)
        )
        if rules and not self.on("nofunctions"):
            tables.append(dynare_tables.policy_functions(rules, self.names))
        return tables + (self._moment_tables(self.moments) if self.moments else [])

    def _moment_tables(self, moments: analysis.MomentArrays) -> list[Table | str]:
        names, sample = self.names, self.sample
        cycle = f" (HP filter, lambda = {self.hp_filter:g})" if self.hp_filter else ""
        if self.band:
            cycle = f" (Bandpass filter, {self.band[0]:g} to {self.band[1]:g} periods)"
        titles = (
            "MOMENTS OF SIMULATED VARIABLES",
            "CORRELATION OF SIMULATED VARIABLES",
            "AUTOCORRELATION OF SIMULATED VARIABLES",
        )
        if sample is None:
            titles = ("THEORETICAL MOMENTS", "MATRIX OF CORRELATIONS", "COEFFICIENTS OF AUTOCORRELATION")
        elif self.hp_filter:
            sample = hp_cycle(sample, self.hp_filter)
        tables: list[Table | str] = [dynare_tables.moment_table(titles[0] + cycle, moments, names, sample)]
        labels = replace(moments, shocks=self.structure.shocks)
        if len(labels.shocks) > 1 and not self.on("nodecomposition"):
            title = "VARIANCE DECOMPOSITION" + " OF FIRST ORDER" * (self.solution.order > 2)
            shares = (moments if sample is None else self._theoretical()).variance_decomposition
            tables += solution_tables.decomposition_table(title + cycle, shares, labels, names)
        for horizon, shares in self.conditional_shares.items():
            title = f"CONDITIONAL VARIANCE DECOMPOSITION, period {horizon}"
            tables += solution_tables.decomposition_table(title, shares, labels, names)
        moving = [
            name for name, i in zip(names, solution_tables.places(moments.variables, names)) if moments.std[i] > 0
        ]
        if moving and not self.on("nocorr"):
            tables.append(solution_tables.correlation_table(moments, moving)._replace(title=titles[1] + cycle))
        if moving and self.number("ar", 5):
            tables.append(dynare_tables.autocorrelations(titles[2] + cycle, moments, moving))
        return tables

    def _theoretical(self) -> analysis.MomentArrays:
        rules = self.dynamics.perturbation
        if rules is None:
            return self.dynamics.moments(self.hp_filter, 1)
        return bandpass.in_band(rules, self.band, 1) if self.band else rules.with_linear_variance(self.hp_filter, 1)

    def content(self) -> dict[str, Any]:
        sections = self.solution.select(self.names).sections()
        keys = ("order", "parameters", "steady_state", "portfolio", "decision_rule", "risk_correction")
        content = {key: sections[key]() for key in keys if key in sections}
        picked, shocks = solution_tables.places(self.structure.variables, self.names), self.structure.shocks
        if self.moments:
            content["moments"] = Moments(self.moments, self.names, self.structure)._content()
        if self.moments and self.moments.parts and not self.on("nodecomposition"):
            content["variance_decomposition"] = plain.named(
                self.moments.variance_decomposition[picked], self.names, shocks
            )
        if self.conditional_shares:
            shares = np.array(list(self.conditional_shares.values()))[:, picked]
            horizons = list(map(str, self.conditional_shares))
            content["conditional_variance_decomposition"] = plain.named(shares, horizons, self.names, shocks)
        return content | ({"irf": self.responses._content()["irf"]} if self.responses else {})

    @cached_property
    def response_rows(self) -> dict[str, Array]:
        """Each response as a row, under Dynare's name for it."""
        if (responses := self.responses) is None:
            return {}
        places = solution_tables.places(responses.variables, self.names)
        rows = responses.values.transpose(0, 2, 1)[:, places, None]
        named = zip(responses.shocks, rows)
        return {f"{name}_{shock}": row for shock, own in named for name, row in zip(self.names, own)}

    def fields(self) -> Fields:
        """Those of `oo_`, but for the rule."""
        picked = solution_tables.places(self.structure.variables, self.names)
        is_spectral = self.path is None and bool(self.hp_filter or self.band)
        fields = moment_fields(self.moments, picked, self.number("ar", 5), self.at, is_spectral) if self.moments else {}
        if self.response_rows:
            fields["irfs"] = Struct({name: _plain(row) for name, row in self.response_rows.items()})
        if shares := list(self.conditional_shares.values()):
            fields["conditional_variance_decomposition"] = simplest(np.stack(shares, axis=1)[picked])
        if path := self.path:
            steady = self.solution.equilibrium.steady.by_name
            draws = [path.exogenous[name] - steady[name] for name in self.structure.shocks]
            fields |= {"endo_simul": simplest(path.values.T), "exo_simul": simplest(np.transpose(draws))}
        return fields
