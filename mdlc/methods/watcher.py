"""What a portfolio needs of order 2: the movement of its holdings, and that of its premia."""

from dataclasses import replace
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np

from mdlc import limits
from mdlc.analysis.dynamics import Perturbation
from mdlc.analysis.equilibrium import Equilibrium
from mdlc.codegen.compiled import compile_model
from mdlc.errors import MdlcError, collected, listing, note, warn
from mdlc.methods.perturbation import PerturbationMethod
from mdlc.model import holdings
from mdlc.model.leads import isolate_distant_leads
from mdlc.solvers.perturbation.linearizer import Linearizer
from mdlc.symbolic.expressions import show_slot

if TYPE_CHECKING:
    from mdlc.solvers.portfolio.movement import Expansion

_NEAR = 2.0  # standard deviations from a bound
_PERIODS = 200  # of the forecast error that stands for the standard deviation, which a unit root would leave undefined


class Watcher:
    """It holds the code of the model `holdings.with_watched`."""

    def __init__(self, method: PerturbationMethod) -> None:
        assert method.structure.portfolio is not None
        self.method, self.portfolio = method, method.structure.portfolio

    @cached_property
    def linearizer(self) -> Linearizer:
        structure = isolate_distant_leads(holdings.with_watched(self.method.structure))
        return Linearizer(compile_model(structure, 2, self.method.backend), self.method.advise)

    def _at_rest(self, equilibrium: Equilibrium) -> "Expansion":
        from mdlc.solvers.portfolio.movement import expansion_at_rest

        with limits.deep_recursion():
            steady = equilibrium.steady.extended_to(self.linearizer.compiled.structure)
            return expansion_at_rest(self.linearizer, steady)

    def with_moving_holdings(self, resting: Equilibrium, order: int) -> Equilibrium:
        from mdlc.solvers.portfolio.movement import Movement

        assert resting.portfolio is not None
        movement = Movement(self._at_rest(resting), self.portfolio, resting.portfolio)
        solved, unknown = movement.solved, np.flatnonzero(movement.only_linear).tolist()
        curved = Perturbation(resting.steady, solved.first, solved.second, self.method.backend, None, tuple(unknown))
        variables = resting.structure.variables
        if order > 1 and unknown:
            names = listing([variables[k] for k in unknown if k < len(variables)])
            note(f"the second order of {names} is unknown: their paths are of first order, and they have no mean")
        for name in movement.free:
            self._warn_if_near_a_bound(solved, name)
        slopes = {
            name: {show_slot(*state): slope for state, slope in own.items()}
            for name, own in movement.slopes(holdings.exogenous_processes(resting.structure)).items()
        }
        dynamics = curved if order > 1 else replace(curved, curved=None, only_linear=())
        solution = replace(resting.portfolio, slopes=slopes)
        return replace(resting, dynamics=dynamics, order=order, portfolio=solution, watched=lambda: curved)

    def _warn_if_near_a_bound(self, solved: "Expansion", name: str) -> None:
        rule, units, levels = solved.first.rule, solved.first.units, solved.steady.by_name
        states, covariance = rule.timing.states, solved.steady.model_values.covariance
        for side in ("lower", "upper"):
            if (bound := holdings.bound_of(name, side)) not in levels:
                continue
            weights = np.zeros(len(units))
            weights[[solved.place(name), solved.place(bound)]] = 1, -1
            effects, loading = [weights * units @ rule.impact], weights * units @ rule.transition
            for _ in range(_PERIODS):
                effects.append(loading @ rule.impact[states])
                loading = loading @ rule.transition[states]
            deviation = np.sqrt(np.sum(effects @ covariance * effects))
            if (room := abs(levels[name] - levels[bound])) < _NEAR * deviation:
                warn(
                    f"the {side} bound of '{name}' is only {room / deviation:.2g} standard deviations away, and the "
                    "holding's movement ignores it",
                    self.portfolio.bounds[name].at,
                )

    def with_premia(self, equilibrium: Equilibrium) -> Equilibrium:
        """Its `watched` solution is found when it is asked for."""

        def watched() -> Perturbation:
            rest = self._at_rest(equilibrium)
            return Perturbation(equilibrium.steady, rest.first, rest.second, self.method.backend)

        if curved := self._to_check(equilibrium):
            from mdlc.analysis.premia import warn_of_other_premia

            assert equilibrium.portfolio is not None
            warn_of_other_premia(curved, self.portfolio, equilibrium.portfolio)
        return replace(equilibrium, watched=equilibrium.watched or cache(watched))

    def _to_check(self, equilibrium: Equilibrium) -> Perturbation | None:
        """Only order 2 shows whose Euler equation a model keeps. At a bound, that is worth a solve of its own."""
        rules, solution = equilibrium.dynamics.perturbation, equilibrium.portfolio
        assert rules is not None and solution is not None
        if equilibrium.watched or rules.curved:
            return equilibrium.watched() if equilibrium.watched else rules
        if not (self.method.advise and {"lower", "upper"} & set(solution.status.values())):
            return None
        try:
            with collected():
                return self.method.curved(equilibrium.steady, rules.first)
        except MdlcError:
            return None
