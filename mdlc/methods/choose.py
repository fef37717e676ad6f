"""Choosing the method for a model. What comes after it knows a model by its method."""

from typing import Any

from mdlc.analysis.equilibrium import HORIZON, LocalMethod, Method
from mdlc.errors import UsageError
from mdlc.model.structure import Structure


def method_for(structure: Structure, backend: str = "auto", horizon: int = HORIZON, advise: bool = True) -> Method[Any]:
    """`advise` is whether advice on the model is worth extra solves. In a sweep it is not."""
    if structure.bellman:
        from mdlc.methods.bellman import BellmanMethod

        return BellmanMethod(structure, backend)
    if structure.on_grids:
        from mdlc.methods.time_iteration import TimeIterationMethod

        return TimeIterationMethod(structure, backend)
    return local_method_for(structure, backend, horizon, advise)


def local_method_for(
    structure: Structure, backend: str = "auto", horizon: int = HORIZON, advise: bool = True
) -> LocalMethod:
    """The method, for a command that needs a steady state."""
    if structure.is_global:
        what = "a bellman model" if structure.bellman else "a model on grids"
        hint = (
            f"It is solved globally: use solve, {'irf, ' * (not structure.bellman)}simulate, events, welfare or sweep."
        )
        raise UsageError(f"{what} has no steady state to perturb", hint=hint)
    method: LocalMethod
    portfolio = structure.portfolio
    if portfolio and any(investor.dimension for investor in portfolio.investors):
        from mdlc.methods.household_portfolios import HouseholdPortfolioMethod

        method = HouseholdPortfolioMethod(structure, backend, horizon)
        has_others = any(not investor.dimension for investor in portfolio.investors[1:])
        portfolio = portfolio._replace(clearing=()) if has_others else None  # the households clear their own market
    elif structure.households:
        from mdlc.methods.households import HouseholdMethod

        method = HouseholdMethod(structure, backend, horizon)
    elif structure.planner and not structure.planner.commits:
        from mdlc.methods.discretion import DiscretionMethod

        method = DiscretionMethod(structure, backend, advise)
    else:
        from mdlc.methods.perturbation import PerturbationMethod

        method = PerturbationMethod(structure, backend, advise)
    if portfolio:
        from mdlc.methods.portfolio import WithPortfolio

        return WithPortfolio(method, portfolio, advise)
    return method
