"""A solved model with heterogeneous households."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mdlc.analysis import impulses
from mdlc.analysis.decomposition import decompose
from mdlc.analysis.sequence_dynamics import SequenceDynamics
from mdlc.arrays import Array
from mdlc.errors import UsageError
from mdlc.households.dynamics.portfolio import mean_holdings
from mdlc.households.linear import statistics
from mdlc.households.linear.jacobians import LinearHouseholds
from mdlc.report import figures, household_report, solution_tables
from mdlc.report.table import Table
from mdlc.results.comparison import Decomposition
from mdlc.results.labelled import Labelled
from mdlc.results.result import Names, as_names, select
from mdlc.results.solution import Sections, Solution
from mdlc.solvers.grids import build_process


@dataclass(frozen=True, eq=False, repr=False)
class Households:
    """One block's arrays. Their axes are its shocks, then its assets at the start of the period."""

    _linearized: LinearHouseholds
    _dynamics: SequenceDynamics

    def __repr__(self) -> str:
        return f"<{self._linearized.block.name} by {', '.join(self.grids)}>"

    @cached_property
    def grids(self) -> dict[str, Array]:
        source, model_values = self._linearized.block.source, self._dynamics.steady.model_values
        processes = {name: build_process(source.grids[name], model_values).values[0] for name in source.processes}
        return processes | dict(zip(source.states, self._linearized.space.grids))

    def _labelled(self, name: str, values: Array) -> Labelled:
        return Labelled(name, values.reshape([len(points) for points in self.grids.values()]).copy(), self.grids)

    @property
    def policies(self) -> dict[str, Labelled]:
        stationary = self._linearized.stationary
        return {
            name: self._labelled(name, row) for name, row in zip(stationary.block.source.variables, stationary.complete)
        }

    @property
    def distribution(self) -> Labelled:
        return self._labelled("mass", self._linearized.stationary.mass)

    @property
    def mpc(self) -> Labelled:
        """The share of a small transfer that is consumed in the same period."""
        return self._labelled("mpc", statistics.marginal_propensities(self._linearized.stationary))

    @property
    def holdings(self) -> dict[str, Labelled]:
        """Each optimal holding, by today's shock and the assets chosen today."""
        return {
            name: self._labelled(name, self._dynamics.holdings[name]) for name in self._linearized.block.source.holdings
        }

    @cached_property
    def statistics(self) -> statistics.Statistics:
        return statistics.summarize(self._linearized.stationary)

    def jacobian(self, output: str, input: str) -> Labelled:
        """J[t, s]: the derivative of a sum at t in an aggregate at s. `output` is as in the file: "SUM(c)", or "c"."""
        linearized, horizon = self._linearized, self._dynamics.system.horizon
        names = [total.name for total in linearized.block.source.sums]
        bare = {name.replace(" ", ""): name for name in names}
        wanted = bare.get(output.replace(" ", "")) or bare.get(f"SUM({output})".replace(" ", "")) or output
        if wanted not in names:
            raise UsageError(f"unknown sum '{output}'", hint=f"The model has {', '.join(names)}.")
        select(linearized.aggregates, input, "input")
        matrix = linearized.jacobians([names.index(wanted)], [input], horizon)[names.index(wanted), input]
        return Labelled(f"d {wanted} / d {input}", matrix.copy(), {"t": np.arange(horizon), "s": np.arange(horizon)})


@dataclass(frozen=True, eq=False, repr=False)
class HouseholdSolution(Solution):
    """Adds `households`, by the name of their block, and `decompose`."""

    @property
    def _sequence(self) -> SequenceDynamics:
        assert isinstance(self.equilibrium.dynamics, SequenceDynamics)
        return self.equilibrium.dynamics

    @cached_property
    def households(self) -> Mapping[str, Households]:
        return {
            linearized.block.name: Households(linearized, self._sequence)
            for linearized in self._sequence.system.linearized_blocks
        }

    def decompose(
        self, variable: str, shock: Names = None, size: float | None = None, periods: int = 40
    ) -> Decomposition:
        """The response of a sum over households, split by the aggregates that they face."""
        (name,) = select(self.structure.variables, variable)[:1]
        total = replace(self, chosen=()).irf(shock, size, periods)
        innovations = impulses.impulses(self.equilibrium.steady.model_values, as_names(shock), size)[1]
        parts = {
            one: {source: path[:periods] for source, path in decompose(self._sequence, name, impulse).items()}
            for one, impulse in zip(total.shocks, innovations)
        }
        return Decomposition(total.select(name), parts)

    def verdict(self) -> str:
        if not self._sequence.is_settled:
            return "Determinacy is in doubt: the winding number changes with the horizon."
        horizon = self._sequence.system.horizon
        return f"The solution is unique and stable: the winding number is 0, at a horizon of {horizon}."

    def _household_portfolio(self) -> dict[str, dict[str, Any]]:
        """The households' mean holdings, and the parameters that clear their market."""
        dynamics, portfolio = self._sequence, self.structure.portfolio
        if portfolio is None or not dynamics.holdings:
            return {}
        cleared = {target.parameter: self.parameters[target.parameter] for target in portfolio.clearing}
        held, free = (
            mean_holdings(list(dynamics.system.linearized_blocks), tables)
            for tables in (dynamics.holdings, dynamics.unconstrained)
        )
        bounded = any(not np.isclose(held[name], free[name], rtol=1e-9) for name in held)
        return {
            "holdings": cleared | held,
            "unconstrained": {name: None if bounded else value for name, value in cleared.items()} | free,
            "status": dict.fromkeys(cleared, "clearing") | dict.fromkeys(held, "mean of households"),
        }

    def _method_sections(self) -> Sections:
        def distributions() -> dict[str, Any]:
            return {
                name: household_report.distribution_content(block._linearized.stationary, block.statistics)
                for name, block in self.households.items()
            }

        def portfolio() -> dict[str, Any]:
            others = self._portfolio_content(True) if self.portfolio else {}
            return others | {key: others.get(key, {}) | values for key, values in self._household_portfolio().items()}

        verdict = {
            "unique": self._sequence.is_settled or None,
            "winding_number": 0,
            "horizon": self._sequence.system.horizon,
        }
        sections: Sections = {"determinacy": lambda: verdict, "households": distributions}
        return sections | ({"portfolio": portfolio} if self._sequence.holdings else {})

    def _method_tables(self) -> list[Table | str]:
        tables: list[Table | str] = [
            household_report.distribution_table(b._linearized.stationary, b.statistics)
            for b in self.households.values()
        ]
        if found := self._household_portfolio():
            rows = {name: [value, found["status"][name]] for name, value in found["holdings"].items()}
            footnote = "--plot draws each holding by wealth and income."
            tables.append(
                solution_tables.described(
                    self.structure, "Portfolio of the households", ["holding", ""], rows, footnote
                )
            )
        return tables

    def _panels(self) -> tuple[Sequence[figures.Panel], str]:
        panels: list[figures.Panel] = []
        for linearized in self._sequence.system.linearized_blocks:
            holdings = {name: self._sequence.holdings[name] for name in linearized.block.source.holdings}
            panels += household_report.household_panels(
                linearized.stationary, statistics.marginal_propensities(linearized.stationary), holdings
            )
        return panels, f"Stationary policies and distribution of the {' and the '.join(self.households)}"
