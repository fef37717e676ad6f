"""A solved model with heterogeneous households."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from mdlc.analysis import impulses
from mdlc.analysis.decomposition import decompose
from mdlc.analysis.sequence_dynamics import SequenceDynamics
from mdlc.arrays import Array
from mdlc.errors import UsageError
from mdlc.households.dynamics.portfolio import mean_holdings
from mdlc.households.linear.jacobians import LinearHouseholds
from mdlc.households.linear.statistics import Statistics, marginal_propensities, summarize
from mdlc.report import figures, household_figures, household_report, solution_tables
from mdlc.report.table import Significant, Table
from mdlc.report.units import BASIS_POINTS
from mdlc.results.comparison import Decomposition
from mdlc.results.labelled import Labelled
from mdlc.results.result import Names, as_names, select
from mdlc.results.solution import Sections, Solution
from mdlc.symbolic.expressions import show_slot

_SAME_HOLDING = 1e-9  # relative: a mean holding this close to the unconstrained one meets no bound


@dataclass(frozen=True, eq=False, repr=False)
class Households:
    """One block's arrays. Their axes are its shocks, any option, then its assets at the start of the period."""

    _linearized: LinearHouseholds
    _dynamics: SequenceDynamics

    def __repr__(self) -> str:
        return f"<{self._linearized.block.name} by {', '.join(self.grids)}>"

    @cached_property
    def grids(self) -> dict[str, Array]:
        """The axes of the arrays."""
        source, space = self._linearized.block.source, self._linearized.space
        names = [*(show_slot(*slot) for slot in source.discrete(0)), *source.states]
        return dict(zip(names, (*space.draws.axes, *space.grids)))

    def _labelled(self, name: str, values: Array) -> Labelled:
        return Labelled(name, values.reshape([len(points) for points in self.grids.values()]).copy(), self.grids)

    @property
    def policies(self) -> dict[str, Labelled]:
        """Each of the households' variables, in the steady state."""
        stationary = self._linearized.stationary
        names = stationary.block.source.variables
        return {name: self._labelled(name, row) for name, row in zip(names, stationary.complete)}

    @property
    def distribution(self) -> Labelled:
        """The stationary distribution."""
        return self._labelled("mass", self._linearized.stationary.mass)

    @property
    def chances(self) -> Labelled:
        """The chance of each option of the discrete choice. Without one, it is 1 everywhere."""
        return self._labelled(
            "chance", self._linearized.stationary.motion.weighed(np.ones(self._linearized.space.size))
        )

    @property
    def mpc(self) -> Labelled:
        """The share of a small transfer that is consumed in the same period."""
        return self._labelled("mpc", marginal_propensities(self._linearized.stationary))

    @property
    def holdings(self) -> dict[str, Labelled]:
        """Each optimal holding, by today's shock and the assets chosen today."""
        names = self._linearized.block.source.holdings
        return {name: self._labelled(name, self._dynamics.holdings[name]) for name in names}

    @cached_property
    def statistics(self) -> Statistics:
        """The spread of each asset and of wealth, the mean propensity to consume, and the Euler errors."""
        return summarize(self._linearized.stationary)

    def jacobian(self, output: str, input: str) -> Labelled:
        """J[t, s]: the derivative of a sum at t in an aggregate at s. `output` is as in the file: "SUM(c)", or "c"."""
        linearized = self._linearized
        horizon = self._dynamics.system.horizon
        names = [total.name for total in linearized.block.source.sums]
        bare = {name.replace(" ", ""): name for name in names}
        wanted = bare.get(output.replace(" ", "")) or bare.get(f"SUM({output})".replace(" ", "")) or output
        if wanted not in names:
            raise UsageError(f"unknown sum '{output}'", hint=f"The model has {', '.join(names)}.")
        select(linearized.aggregates, input, "input")
        place = names.index(wanted)
        matrix = linearized.jacobians([place], [input], horizon)[place, input]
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
        self, variable: Names, shock: Names = None, size: float | None = None, periods: int = 40
    ) -> Decomposition:
        """The responses of one or more sums over households, split by the aggregates that they face."""
        if not as_names(variable):
            raise UsageError("name a variable to decompose")
        names = select(self.structure.variables, variable)
        total = replace(self, chosen=()).irf(shock, size, periods)
        innovations = impulses.impulses(self.equilibrium.steady.model_values, as_names(shock), size)[1]
        parts: dict[str, dict[str, dict[str, Array]]] = {name: {} for name in names}
        for name, (one, impulse) in product(names, zip(total.shocks, innovations)):
            parts[name][one] = {own: path[:periods] for own, path in decompose(self._sequence, name, impulse).items()}
        return Decomposition(total.select(names), parts.pop(names[0]), parts)

    def verdict(self) -> str:
        """One line on existence and uniqueness."""
        if not self._sequence.is_settled:
            return "Determinacy is in doubt: the winding number changes with the horizon."
        horizon = self._sequence.system.horizon
        return f"The solution is unique and stable: the winding number is 0, at a horizon of {horizon}."

    def _household_portfolio(self) -> dict[str, dict[str, Any]]:
        """The households' mean holdings, and the parameters that clear their market."""
        dynamics = self._sequence
        portfolio = self.structure.portfolio
        if portfolio is None or not dynamics.holdings:
            return {}
        cleared = {target.parameter: self.parameters[target.parameter] for target in portfolio.clearing}
        blocks = list(dynamics.system.linearized_blocks)
        held = mean_holdings(blocks, dynamics.holdings)
        free = mean_holdings(blocks, dynamics.unconstrained)
        bounded = any(not np.isclose(held[name], free[name], rtol=_SAME_HOLDING) for name in held)
        return {
            "holdings": cleared | held,
            "unconstrained": {name: None if bounded else value for name, value in cleared.items()} | free,
            "status": dict.fromkeys(cleared, "clearing") | dict.fromkeys(held, "mean of households"),
            "premia": dict(dynamics.premia),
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
        if self._sequence.holdings:
            sections["portfolio"] = portfolio
        return sections

    def _method_tables(self) -> list[Table | str]:
        tables: list[Table | str] = [
            household_report.distribution_table(block._linearized.stationary, block.statistics)
            for block in self.households.values()
        ]
        if found := self._household_portfolio():
            premia = {name: Significant(BASIS_POINTS.factor * value) for name, value in found["premia"].items()}
            rows = {name: [own, found["status"][name], premia.get(name, "")] for name, own in found["holdings"].items()}
            footnote = "premium: in basis points per period. --plot draws each holding by wealth and income."
            title = "Portfolio of the households"
            tables.append(solution_tables.described(self.structure, title, ["holding", "", "premium"], rows, footnote))
        return tables

    def _panels(self) -> tuple[Sequence[figures.Panel], str]:
        panels: list[figures.Panel] = []
        for linearized in self._sequence.system.linearized_blocks:
            holdings = {name: self._sequence.holdings[name] for name in linearized.block.source.holdings}
            mpc = marginal_propensities(linearized.stationary)
            panels += household_figures.household_panels(linearized.stationary, mpc, holdings)
        return panels, f"Stationary policies and distribution of the {' and the '.join(self.households)}"
