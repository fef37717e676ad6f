"""A solved model."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Self, TypedDict

import numpy as np

from mdlc import limits
from mdlc.analysis import impulses
from mdlc.analysis.bounds import warn_if_past_bounds
from mdlc.analysis.dynamics import Perturbation
from mdlc.analysis.equilibrium import Equilibrium
from mdlc.analysis.history import simulated
from mdlc.analysis.state_space import UNIT_ROOT
from mdlc.errors import UsageError, counted
from mdlc.model.structure import Structure
from mdlc.report import figures, plain, solution_tables, units
from mdlc.report.table import Table
from mdlc.results.moments import Moments
from mdlc.results.paths import AT_ORDER, BAND, Path, Responses, noise_floors, require_finite
from mdlc.results.result import Names, Result, as_names, require_count, require_sample, select

if TYPE_CHECKING:
    from mdlc.results.comparison import Decomposition
    from mdlc.results.planner import ObjectiveValue
    from mdlc.results.welfare import Welfare
    from mdlc.solvers.portfolio.zero_order import PortfolioSolution

LAGS = 5
# Tables larger than this are printed only for the variables asked for.
_MOST_RULE_CELLS = 800
_MOST_CORRELATED = 10
_MOST_CURVATURE_CELLS = 20_000  # likewise, for the quadratic terms in `to_dict`
_LEAST_SMOOTHING = 1e-3  # the range of the HP filter's lambda, far wider than any frequency of data needs
_MOST_SMOOTHING = 1e10
_BYTES_PER_NUMBER = 150.0  # of a path, with the copies that printing or exporting it makes
_RESPONSE_PERIODS = 40

Sections = dict[str, Callable[[], Any]]  # each function gives JSON data


class _Determinacy(TypedDict):
    unique: bool | None  # under discretion it is not known
    states: int
    forward_looking: int
    unit_roots: int
    largest_stable_root: float


def require_smoothing(hp_filter: float | None) -> None:
    """None and 0 both mean no filter."""
    if hp_filter is None:
        return
    if not (math.isfinite(hp_filter) and (hp_filter == 0 or _LEAST_SMOOTHING <= hp_filter <= _MOST_SMOOTHING)):
        raise UsageError("the HP filter's lambda must lie between 0.001 and 1e10, such as 1600 for quarterly data")


def require_room(structure: Structure, numbers: float, what: str) -> None:
    """Refuse paths of so many numbers that they would not fit in memory."""
    limits.require_memory(_BYTES_PER_NUMBER * numbers, what, structure.source, "Ask for fewer periods.")


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Result):
    """What `Model.solve` gives. `chosen` and `hp_filter` only decide what it prints and exports."""

    equilibrium: Equilibrium
    chosen: tuple[str, ...] = ()
    hp_filter: float | None = None
    unit_choice: str = "auto"
    others: Callable[[], Sequence[Equilibrium]] = tuple  # at draws from a posterior, for bands

    LEVELS: ClassVar[str] = "steady_state"  # where `to_dict` has the number that a bare variable's name stands for

    @property
    def structure(self) -> Structure:
        return self.equilibrium.structure

    @property
    def order(self) -> int:
        return self.equilibrium.order

    @property
    def variables(self) -> tuple[str, ...]:
        return self.chosen or self.structure.variables

    @cached_property
    def steady_state(self) -> dict[str, float]:
        levels = self.equilibrium.steady.by_name
        return {name: levels[name] + 0.0 for name in self.structure.variables}  # adding zero turns -0.0 into 0.0

    @cached_property
    def parameters(self) -> dict[str, float]:
        """After calibration and portfolio choice. NaN for one that has no value, and that nothing needs."""
        return dict(zip(self.structure.parameters, self.equilibrium.steady.parameters.tolist()))

    @property
    def portfolio(self) -> "PortfolioSolution | None":
        """`holdings`, `unconstrained`, `status`, `premia` and `slopes` are by holding."""
        return self.equilibrium.portfolio

    def select(self, variables: Names = None, hp_filter: float | None = None, units: str | None = None) -> Self:
        """The same solution, showing these variables, these moments and these units."""
        require_smoothing(hp_filter)
        chosen = select(self.structure.variables, variables) if variables else self.chosen
        return replace(
            self, chosen=chosen, hp_filter=hp_filter or self.hp_filter, unit_choice=units or self.unit_choice
        )

    def moments(self, hp_filter: float | None = None, lags: int = LAGS) -> Moments:
        """Theoretical moments. Those of the pruned system: at order 2 only the mean, and at order 3 all."""
        require_smoothing(hp_filter)
        require_count("the number of lags", lags, limits.SHIFT)
        arrays = self.equilibrium.dynamics.moments(hp_filter or self.hp_filter, lags)
        return Moments(arrays, self.variables, self.structure)

    @cached_property
    def _moments(self) -> Moments:
        return self.moments()

    def irf(
        self,
        shock: Names = None,
        size: float | None = None,
        periods: int = _RESPONSE_PERIODS,
        *,
        constrained: bool = True,
    ) -> Responses:
        """Responses to one standard deviation of each shock named, or of every shock; or to an innovation of `size`.

        They follow the file's `occbin_constraints`, unless they are not to be `constrained`.
        """
        require_count("the number of periods", periods, limits.PERIODS)
        structure = self.structure
        shocks, innovations = impulses.impulses(self.equilibrium.steady.model_values, as_names(shock), size)
        require_room(structure, len(shocks) * periods * len(structure.variables), "these responses")
        with np.errstate(all="ignore"):
            values = self.equilibrium.dynamics.responses(innovations, periods)
        require_finite(values, structure.variables, "response")
        sizes = {name: float(row[structure.shocks.index(name)]) for name, row in zip(shocks, innovations)}
        names = structure.variables
        natural_units = self.equilibrium.dynamics.units
        floors = {name: noise_floors(paths, names, natural_units) for name, paths in zip(shocks, values)}
        responses = Responses(
            shocks, names, values, sizes, self.steady_state, self.parameters, self.order, structure, _floors=floors
        )
        warn_if_past_bounds(self.equilibrium.steady, values)
        if self._has_premium_responses:
            from mdlc.analysis.premia import premium_responses

            assert self.portfolio and self.equilibrium.watched
            paths = premium_responses(self.equilibrium.watched(), self.portfolio, innovations, periods)
            premia = dict(zip(self.portfolio.places, paths.transpose(2, 0, 1)))
            responses = replace(responses, premia=premia, shown_premia=tuple(premia))
        if structure.occbin and constrained:
            from mdlc.results.regimes import constrained_responses

            responses = constrained_responses(self.equilibrium, responses, innovations, is_asked=size is not None)
        elif others := self.others():
            draws = [
                own.dynamics.responses(impulses.impulses(own.steady.model_values, shocks, size)[1], periods)
                for own in others
            ]
            responses = replace(responses, bands=np.quantile(draws, [(1 - BAND) / 2, (1 + BAND) / 2], axis=0))
        return responses.select(self.chosen, self.unit_choice)

    @property
    def _has_premium_responses(self) -> bool:
        return bool(self.equilibrium.watched and (self.order > 1 or self.structure.moving_holdings))

    def simulate(self, periods: int = 200, seed: int = 0, drop: int = 0, *, constrained: bool = True) -> Path:
        """A random path, pruned above order 1. It starts `drop` periods earlier, from the steady state or `histval`."""
        require_sample(periods, seed, drop)
        structure, steady = self.structure, self.equilibrium.steady
        require_room(structure, (periods + drop) * len(structure.levels), "this simulation")
        innovations = impulses.draw_innovations(steady.model_values, periods + drop, seed)
        with np.errstate(all="ignore"):
            values = simulated(self.equilibrium, innovations)[drop:] + steady.levels[: len(structure.variables)]
        require_finite(values, structure.variables, "path")
        warn_if_past_bounds(steady, values - steady.levels[: len(structure.variables)])
        exogenous = {name: steady.by_name[name] + innovations[drop:, k] for k, name in enumerate(structure.shocks)}
        title = f"Simulation of {counted(periods, 'period')}, seed {seed}{AT_ORDER[self.order]}"
        details = {"order": self.order, "seed": seed, "steady_state": self.steady_state}
        floors = noise_floors(values, structure.variables, self.equilibrium.dynamics.units)
        path = Path(title, structure.variables, values, exogenous, steady.by_name, structure, details, True, floors)
        if structure.occbin and constrained:
            from mdlc.results.regimes import constrained_path

            path = constrained_path(self.equilibrium, path, innovations)
        return path.select(self.chosen)

    def decompose(
        self, variable: Names, shock: Names = None, size: float | None = None, periods: int = _RESPONSE_PERIODS
    ) -> "Decomposition":
        """The responses of sums over households, split by the aggregates that they face."""
        raise UsageError("only a sum over heterogeneous households can be decomposed, and this model has none")

    def events(self, when: str, before: int = 4, after: int = 4) -> NoReturn:
        raise UsageError(
            "events are for a model that is solved globally", hint="Use simulate --csv, and average there."
        )

    def welfare(self, shock: Names = None, size: float | None = None, against: object = None) -> "Welfare":
        """Consumption-equivalent gains, overall and by group: after each of these shocks, and under recurring ones."""
        from mdlc.results.welfare import Welfare

        if against is not None:
            hint = "Compare welfare.recurring in a sweep."
            raise UsageError("only a model that is solved globally has a gain over another", hint=hint)
        return Welfare(self.equilibrium, as_names(shock), size)

    def planner_objective(self) -> "ObjectiveValue":
        """Its value from the steady state. In a nonlinear Ramsey model, risk counts only above order 1."""
        from mdlc.analysis.planner import PlannerValue
        from mdlc.results.planner import objective_value

        if (planner := self.structure.planner) is None:
            raise UsageError("this model has no planner", hint="Add ramsey_model or discretionary_policy.")
        value = PlannerValue(self.equilibrium, self.order > 1 or self.structure.linear or not planner.commits)
        return objective_value(value, {}, np.zeros(len(self.structure.shocks)))

    @property
    def decision_rule(self) -> dict[str, dict[str, float]]:
        """Each variable's first-order coefficients on the lagged states and the shocks, such as "k(-1)" and "eps"."""
        dynamics = self.perturbation()
        coefficients = np.hstack([dynamics.rule.transition, dynamics.rule.impact])[self._picked]
        return plain.named(coefficients, self.variables, solution_tables.rule_inputs(dynamics))

    @property
    def risk_correction(self) -> dict[str, float]:
        """The constant of the second-order rule, less the steady state. It is zero at order 1."""
        second = self.perturbation().second
        return plain.named(second.risk[self._picked] if second else np.zeros(len(self._picked)), self.variables)

    def perturbation(self) -> Perturbation:
        """The decision rules as arrays."""
        rules = self.equilibrium.dynamics.perturbation
        if rules is None:
            raise UsageError("a model with households has impulse responses and Jacobians, but no decision rule")
        return rules

    @property
    def _picked(self) -> list[int]:
        return solution_tables.places(self.structure.variables, self.variables)

    def _every_response(self, key: str, asked: Sequence[str]) -> dict[str, Any]:
        """As far as the latest date asked for. A shock asked for by name has zero responses if it has no variance."""
        paths = [path.split(".") for path in asked if path.startswith(f"{key}.")]
        dates = [int(keys[-1]) for keys in paths if keys[-1].isdigit()]
        periods = max(_RESPONSE_PERIODS, max(dates, default=0) + 1)
        variances = dict(zip(self.structure.shocks, np.diag(self.equilibrium.steady.model_values.covariance)))
        named = {keys[1] for keys in paths}
        still = [name for name, variance in variances.items() if name in named and not variance]
        found: dict[str, Any] = {}
        if still:
            found |= self.irf(still, 0.0, periods)._content()[key]
        if any(variances.values()) or not still:
            found |= self.irf(periods=periods)._content()[key]
        return found

    def sections(self, asked: Sequence[str] = ()) -> Sections:
        """The keys of `to_dict`, each with the function that computes it.

        A sweep gives the dotted paths that it has `asked` for. They may reach into "irf", "premia" and "welfare" too.
        """
        names = self.variables
        sections: Sections = {
            "order": lambda: self.order,
            "parameters": lambda: plain.named(self.equilibrium.steady.parameters, self.structure.parameters),
            "steady_state": lambda: {name: self.steady_state[name] for name in names},
            "moments": lambda: self._moments._content(),
            "variance_decomposition": lambda: plain.named(
                self._moments.arrays.variance_decomposition[self._picked], names, self.structure.shocks
            ),
        }
        if self.portfolio:
            brief = tuple(f"portfolio.{key}" for key in ("holdings", "unconstrained", "status", "premia", "slopes"))
            explained = not asked or any(path.startswith("portfolio") and not path.startswith(brief) for path in asked)
            sections["portfolio"] = lambda: self._portfolio_content(explained)
        if self.structure.planner:
            sections["planner_objective"] = lambda: self.planner_objective()._content()
        if asked:
            sections["irf"] = lambda: self._every_response("irf", asked)
            if self._has_premium_responses:
                sections["premia"] = lambda: self._every_response("premia", asked)
            sections["welfare"] = lambda: self.welfare().content_for(asked)
        return sections | self._method_sections()

    def _method_sections(self) -> Sections:
        dynamics = self.perturbation()
        sections: Sections = {"determinacy": self._determinacy, "decision_rule": lambda: self.decision_rule}
        if dynamics.second:
            curvature = dynamics.second.curvature
            inputs = solution_tables.rule_inputs(dynamics)
            sections["risk_correction"] = lambda: self.risk_correction
            if self.chosen or curvature.size <= _MOST_CURVATURE_CELLS:
                sections["curvature"] = lambda: plain.named(curvature[self._picked], self.variables, inputs, inputs)
        if third := dynamics.third:
            sections["risk_slopes"] = lambda: plain.named(third.risk[self._picked], self.variables, inputs)
            if self.chosen or third.cubic.size <= _MOST_CURVATURE_CELLS:
                products = ["*".join(inputs[k] for k in own) for own in third.triples.indices.T]
                sections["third_derivatives"] = lambda: plain.named(third.cubic[self._picked], self.variables, products)
        return sections

    def _determinacy(self) -> _Determinacy:
        rule = self.perturbation().first.rule
        moduli = np.abs(rule.stable_roots)
        return {
            "unique": self.structure.planner is None or self.structure.planner.commits or None,
            "states": len(rule.timing.states),
            "forward_looking": len(rule.timing.forward),
            "unit_roots": int((moduli > UNIT_ROOT).sum()),
            "largest_stable_root": float(moduli.max(initial=0.0)),
        }

    def _portfolio_content(self, explained: bool) -> dict[str, Any]:
        solution = self.portfolio
        shocks = self.structure.shocks
        assert solution is not None
        content = {
            "holdings": plain.named(list(solution.holdings.values()), list(solution.holdings)),
            "unconstrained": plain.named(list(solution.unconstrained.values()), list(solution.unconstrained)),
            "status": solution.status,
            "premia": solution.premia,
        }
        if self.structure.moving_holdings:
            content["slopes"] = {name: dict(slopes) for name, slopes in solution.slopes.items()}
        if explained:
            content["by_shock"] = {name: plain.named(values, shocks) for name, values in solution.by_shock.items()}
            content["variance_shares"] = {name: plain.named(v, shocks) for name, v in solution.variance_shares.items()}
        return content

    def _content(self) -> dict[str, Any]:
        return {key: compute() for key, compute in self.sections().items()}

    def verdict(self) -> str:
        """One line on existence and uniqueness."""
        facts = self._determinacy()
        roots = f"{counted(facts['forward_looking'], 'unstable root')} for as many forward-looking variables"
        slowest = f"The largest stable root is {facts['largest_stable_root']:.4f}."
        if facts["unit_roots"]:
            slowest = f"It has {counted(facts['unit_roots'], 'unit root')}."
        if self.structure.planner and not self.structure.planner.commits:
            return f"The policy is time-consistent and stable: it is the limit of a finite horizon. {slowest}"
        verdict = f"The solution is unique and stable: {roots}. {slowest}"
        return verdict + " All below leaves out the occbin_constraints." * bool(self.structure.occbin)

    def tables(self, width: int = 100) -> Sequence[Table | str]:
        structure = self.structure
        steady = self.equilibrium.steady
        names = self.variables
        moments = self._moments.arrays
        size = f"{counted(len(structure.variables), 'variable')}, {counted(len(structure.shocks), 'shock')}"
        parts: list[Table | str] = [
            f"{os.path.basename(structure.source.path)}: {size}, order {self.order}.\n{self.verdict()}"
        ]
        parts += solution_tables.calibration_table(steady)
        if self.portfolio:
            parts += solution_tables.portfolio_tables(self.portfolio, structure)
        if structure.planner:
            parts += self.planner_objective().tables()
        shown_in = units.units_of(structure, self.steady_state, self.unit_choice)
        parts.append(solution_tables.overview_table(steady, moments, shown_in, names, self.order > 1))
        if np.count_nonzero(np.diag(steady.model_values.covariance)) > 1:
            parts += solution_tables.decomposition_table(
                "Variance decomposition" + " of first order" * (self.order > 2),
                moments.variance_decomposition,
                moments,
                names,
            )
        if len(names) > 1 and (self.chosen or len(names) <= _MOST_CORRELATED):
            parts.append(solution_tables.correlation_table(moments, names))
        return parts + self._method_tables()

    def _method_tables(self) -> list[Table | str]:
        dynamics = self.perturbation()
        if self.chosen or len(self.variables) * len(solution_tables.rule_inputs(dynamics)) <= _MOST_RULE_CELLS:
            return [solution_tables.rule_table(dynamics, self.variables)]
        return ["Choose variables with --vars to see their correlations and decision rules."]

    def _panels(self) -> tuple[Sequence[figures.Panel], str]:
        return self.irf()._panels()
