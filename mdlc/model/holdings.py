"""What a portfolio adds to the equations: one for each holding that is a variable, and variables to watch."""

from collections.abc import Sequence
from dataclasses import replace

from mdlc.model.structure import Definition, Equation, Portfolio, Structure
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Variable


def resting(portfolio: Portfolio) -> list[Equation]:
    """Each holding that is a variable stays where it is put. Its own condition replaces this once it is known."""
    at = portfolio.at
    return [
        Equation(Variable(name, 0, at), Variable(name, None, at), f"the choice of {name}", at)
        for name in portfolio.moving
    ]


def marginal_value_of(investor: int) -> str:
    return f"log marginal value {investor + 1}"


def return_of(asset: int) -> str:
    return f"return {asset + 1}"


def bound_of(holding: str, side: str) -> str:
    return f"{side} bound of {holding}"


def with_watched(structure: Structure) -> Structure:
    """Log marginal values, returns and bounds become variables, so that the rule has their curvature and lags."""
    portfolio = structure.portfolio
    assert portfolio is not None
    watched = [Definition(return_of(k), value) for k, value in enumerate(portfolio.returns)]
    for k, investor in enumerate(portfolio.investors):
        ratio = ex.divide(investor.marginal_value, ex.shifted(investor.marginal_value, None))
        watched.append(Definition(marginal_value_of(k), ex.apply("log", ratio)))
    for bounds in (portfolio.bounds[name] for name in portfolio.moving if name in portfolio.bounds):
        sides = {"lower": bounds.lower, "upper": bounds.upper}
        watched += [Definition(bound_of(bounds.name, side), limit) for side, limit in sides.items() if limit]
    return _with_auxiliaries(structure, watched)


def _with_auxiliaries(structure: Structure, added: Sequence[Definition]) -> Structure:
    equations = [Equation(Variable(name, 0, value.at), value, f"the {name}", value.at) for name, value in added]
    return replace(
        structure,
        equations=(*structure.equations, *equations),
        static_equations=(*structure.static_equations, *equations),
        auxiliaries=(*structure.auxiliaries, *added),
        digest=f"{structure.digest} with its portfolio watched",
    )


def exogenous_processes(structure: Structure) -> list[str]:
    """The shocks, and the variables that equations without leads give from the shocks and from each other's past."""
    unknowns = set(structure.unknowns)
    equations = [
        [(name, shift) for name, shift in ex.slots(equation.residual) if name in unknowns and shift is not None]
        for equation in structure.equations
    ]
    equations = [slots for slots in equations if all(shift <= 0 for _, shift in slots)]
    candidates = unknowns - set(structure.moving_holdings)
    while True:
        usable = [{name for name, shift in own if not shift} for own in equations if {n for n, _ in own} <= candidates]
        given: set[str] = set()
        while more := set().union(*(today - given for today in usable if len(today - given) == 1)):
            given |= more
        if given == candidates:
            return [*structure.shocks, *given]
        candidates = given
