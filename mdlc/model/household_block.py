"""Checking one block of heterogeneous households."""

from collections.abc import Mapping, Sequence

from mdlc.errors import ModelFileError, listing
from mdlc.model.counting import require_square
from mdlc.model.resolver import Resolver
from mdlc.model.structure import Equation, GridRule, HouseholdBlock, Symbol
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Expr

MOST_ASSETS = 2


def check_households(
    resolver: Resolver, equations: Sequence[Equation], grids: Mapping[str, GridRule], observed: Sequence[Expr]
) -> HouseholdBlock:
    """`observed` are the other expressions over these households: groups, marginal values and bounds."""
    table = resolver.table
    name = resolver.dimension
    own = {symbol.name: symbol for symbol in table.symbols.values() if symbol.dimension == name}
    variables = _of_kind(own, "variable")
    processes = _of_kind(own, "shock")
    holdings = _of_kind(own, "holding")
    if not equations:
        hint = f"Add: model(heterogeneity={name}); ... end;"
        raise ModelFileError(f"the {name} have no equations", table.dimensions[name], hint)
    at = equations[0].at
    require_square(equations, variables, table.symbols, at)
    sides = [side for equation in equations for side in (equation.left, equation.right)]
    lagged = {slot for slot, shift in ex.slots(*sides) if shift == -1}
    states = tuple(variable for variable in variables if variable in lagged)
    _check_dates(sides, own, states, ahead=1)
    _check_dates([total.value for total in resolver.sums.values()] + list(observed), own, states, ahead=0)
    if not 1 <= len(states) <= MOST_ASSETS:
        found = f"these have {listing(states)}" if states else "these have none"
        raise ModelFileError(f"households need one or two assets, variables that appear lagged; {found}", at)
    for rule in grids.values():
        table.require(rule.name, rule.at, "shock" if rule.is_process else "variable")
        if rule.name not in (*states, *processes):
            message = f"'{rule.name}' has a grid, but is not a state of the {name}"
            raise ModelFileError(message, rule.at, "Only shocks, and variables that appear lagged, take a grid.")
    if lacking := [state for state in (*processes, *states) if state not in grids]:
        raise ModelFileError(
            f"the state '{lacking[0]}' has no grid", own[lacking[0]].at, _how_to_declare(name, lacking, states)
        )
    _check_bounds(equations, own)
    sums = tuple(resolver.sums.values())
    return HouseholdBlock(name, variables, states, processes, grids, tuple(equations), sums, holdings, at)


def _of_kind(symbols: Mapping[str, Symbol], kind: str) -> tuple[str, ...]:
    return tuple(name for name, symbol in symbols.items() if symbol.kind == kind)


def _check_dates(exprs: Sequence[Expr], own: Mapping[str, Symbol], states: Sequence[str], ahead: int) -> None:
    for node in ex.variables(*exprs):
        if node.name not in own:
            continue
        has_past = node.name in states or own[node.name].kind == "holding"
        earliest = -1 if has_past else 0
        if node.shift is None or not earliest <= node.shift <= ahead:
            hint = (
                "A household's variable may look one period ahead in its own equations, and an asset one period back."
            )
            raise ModelFileError(f"households have no {ex.show(node)} here", node.at, hint)


def _how_to_declare(dimension: str, lacking: Sequence[str], states: Sequence[str]) -> str:
    """Dynare 7 keeps the grids outside the file, so its users need the whole block."""
    grid, process = "log_grid(min=0, max=200, n=500)", "rouwenhorst(rho=0.9, sd=0.5, n=7)"
    lines = [f"  {state} = {grid if state in states else process};" for state in lacking]
    closing = "mdlc finds the steady state itself: write stoch_simul(order=1); for Dynare 7's heterogeneity_ commands."
    block = [f"discretization(heterogeneity={dimension});", *lines, "end;"]
    return "\n".join(["Add this block, with your own numbers:", *block, closing])


def _check_bounds(equations: Sequence[Equation], own: Mapping[str, Symbol]) -> None:
    bounded: set[str] = set()
    for bounds in (equation.bounds for equation in equations if equation.bounds):
        if bounds.name in bounded:
            hint = f"Put both bounds on one equation: lower <= {bounds.name} <= upper."
            raise ModelFileError(f"'{bounds.name}' is bounded in two equations", bounds.at, hint)
        bounded.add(bounds.name)
        for node in ex.variables(*filter(None, (bounds.lower, bounds.upper))):
            if node.name not in own:
                continue
            latest = 0 if own[node.name].kind == "shock" else -1
            if (node.shift or 0) > latest:
                hint = "It may use parameters, aggregates, the household's shocks and its lagged assets."
                raise ModelFileError(f"a bound cannot depend on {ex.show(node)}", node.at, hint)
