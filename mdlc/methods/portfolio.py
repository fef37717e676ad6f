"""The search for a portfolio, around any method: it solves the model at one set of holdings after another."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from mdlc.analysis.equilibrium import Equilibrium, Frame, Gains, LocalMethod
from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.errors import collected, listing, note
from mdlc.matlab.undefined import Undefined
from mdlc.methods.perturbation import PerturbationMethod
from mdlc.methods.watcher import Watcher
from mdlc.model.structure import Portfolio, WelfareBlock
from mdlc.script.quiet import follow_script
from mdlc.script.replay import again, with_shocks_to_come
from mdlc.script.values import ModelValues
from mdlc.solvers.portfolio.impact import Holdings, ImpactResponses, measure_impact
from mdlc.solvers.portfolio.zero_order import solve_portfolio
from mdlc.solvers.steady.system import SteadyState

if TYPE_CHECKING:
    from mdlc.solvers.paths.boundary import Boundary

Quick = Callable[[Mapping[str, float]], Equilibrium | None]  # from the values that are set, to order 1


class WithPortfolio:
    """Everything but the search is the `inner` method's."""

    def __init__(self, inner: LocalMethod, portfolio: Portfolio, advise: bool) -> None:
        self.inner, self.portfolio, self.advise = inner, portfolio, advise
        self.structure, self.kind, self.wants_near = inner.structure, inner.kind, inner.wants_near
        self.orders, self.why_no_other_order = inner.orders[:2], inner.why_no_other_order
        if self.orders != inner.orders:
            self.why_no_other_order = "Order 3 would need more of the holdings' movement than a portfolio has"
        self.default_periods, self.paths_need_steady_states = inner.default_periods, inner.paths_need_steady_states
        self.watcher = Watcher(inner) if isinstance(inner, PerturbationMethod) and not self.structure.linear else None

    @property
    def compiled(self) -> CompiledModel:
        return self.inner.compiled

    def _is_pinned(self, pinned: Mapping[str, float]) -> bool:
        return all(name in pinned for name in self.portfolio.parameters)

    def follow(
        self, pinned: Mapping[str, float], like: ModelValues | None = None, near: Equilibrium | None = None
    ) -> ModelValues:
        """While a holding is open, no steady state is found: the search follows the file again for each trial."""
        if self._is_pinned(pinned):
            return self.inner.follow(pinned, like, near)
        return follow_script(self.structure, pinned, like)

    def steady_state(self, values: ModelValues, near: Equilibrium | None = None) -> SteadyState:
        if self._is_pinned(values.pinned):
            return self.inner.steady_state(values, near)
        solved = self.solve(values, 1, near)
        return self.inner.steady_state(self.inner.follow({**values.pinned, **solved.holdings}, values, solved))

    def solve(
        self, values: ModelValues, order: int = 1, near: Equilibrium | None = None, quick: Quick | None = None
    ) -> Equilibrium:
        """Each trial of the holdings is solved the `quick` way, where that gives a solution."""
        pinned, like = values.pinned, with_shocks_to_come(values)
        first_trial: list[Equilibrium] = []  # every later one starts from it, so none depends on the order of the rest

        def measure(holdings: Holdings) -> ImpactResponses:
            start = first_trial[0] if first_trial else near
            with collected() as notes:
                given = {**pinned, **holdings}
                trial = quick(given) if quick else None
                trial = trial or self.inner.solve(self.inner.follow(given, like, start), 1, start)
            trial = replace(trial, warnings=(*notes, *trial.warnings))
            if not first_trial:
                first_trial.append(trial)
            assert self.structure.portfolio is not None
            impact, units = trial.dynamics.impact, trial.dynamics.units
            return measure_impact(self.compiled, self.structure.portfolio, trial.steady, impact, units, trial)

        with collected(pass_on_error=True) as found:
            solution = solve_portfolio(self.portfolio, measure, self._start(values), pinned)
            best: Equilibrium = solution.responses.solution
            result = replace(best, portfolio=solution)
            if self.watcher and self.portfolio.moving:
                result = self.watcher.with_moving_holdings(result, order)
            elif order > 1:
                with collected():
                    curved = self.inner.solve(
                        self.inner.follow(best.steady.model_values.pinned, like, best), order, best
                    )
                result = replace(result, steady=curved.steady, dynamics=curved.dynamics, order=order)
            if self.watcher:
                result = self.watcher.with_premia(result)
        return replace(result, warnings=(*best.warnings, *found))

    def _start(self, values: ModelValues) -> Holdings:
        """The holdings as the file writes them, whatever an earlier command has found."""
        followed, start = again(values, values.pinned), {}
        written = {**dict.fromkeys(self.portfolio.moving, 0.0), **followed.levels, **followed.parameters}
        for name in self.portfolio.parameters:
            if isinstance(value := written[name], Undefined):
                raise value.error(f"The holding '{name}' starts from this value.")
            start[name] = value
        return start

    def frame(self, periods: int) -> Frame:
        return self.inner.frame(periods)

    def path(self, values: ModelValues, boundary: "Boundary", bounded: bool) -> tuple[Array, float]:
        if moving := self.portfolio.moving:
            note(f"perfect foresight has no risk to share, so it keeps {listing(moving)} at rest")
        return self.inner.path(values, boundary, bounded)

    def gains(self, equilibrium: Equilibrium, welfare: WelfareBlock) -> Gains:
        return self.inner.gains(equilibrium, welfare)

    def code(self, order: int) -> str:
        return self.inner.code(order)
