"""Checking one block of heterogeneous households."""

from collections.abc import Mapping, Sequence

from mdlc.errors import ModelFileError, listing
from mdlc.model.counting import require_square
from mdlc.model.discretization import in_chain_order
from mdlc.model.resolver import Resolver
from mdlc.model.structure import Choice, Equation, GridRule, HouseholdBlock, Symbol
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Expr, Name, Number, Variable

MOST_ASSETS = 2


def check_households(
    resolver: Resolver, equations: Sequence[Equation], grids: Mapping[str, GridRule], observed: Sequence[Expr]
) -> HouseholdBlock:
    """`observed` are the other expressions over these households: groups, marginal values and bounds."""
    table = resolver.table
    name = resolver.dimension
    own = {symbol.name: symbol for symbol in table.symbols.values() if symbol.dimension == name}
    chosen = _chosen_among(grids, own)
    variables = tuple(variable for variable in _of_kind(own, "variable") if not chosen or variable != chosen.name)
    processes = _of_kind(own, "shock")
    holdings = _of_kind(own, "holding")
    if not equations:
        hint = f"Add: model(heterogeneity={name}); ... end;"
        raise ModelFileError(f"the {name} have no equations", table.dimensions[name], hint)
    at = equations[0].at
    _check_bounds(equations, own, chosen)
    require_square(equations, variables, table.symbols, at)
    sides = [side for equation in equations for side in (equation.left, equation.right)]
    lagged = {slot for slot, shift in ex.slots(*sides) if shift == -1}
    states = tuple(variable for variable in variables if variable in lagged)
    reported = [total.value for total in resolver.sums.values()] + list(observed)
    limits = [side for equation in equations if equation.bounds for side in equation.bounds[1:3] if side]
    choice = None
    if chosen:
        is_state = (chosen.name, -1) in ex.slots(*sides, *reported, *limits)
        choice = Choice(chosen.name, _maximised(chosen, variables, resolver), is_state)
    remembered = (*states, *([choice.name] if choice else []))
    _check_dates(sides, own, remembered, ahead=1)
    _check_dates(reported + limits, own, remembered, ahead=0)
    if not 1 <= len(states) <= MOST_ASSETS:
        found = f"these have {listing(states)}" if states else "these have none"
        raise ModelFileError(f"households need one or two assets, variables that appear lagged; {found}", at)
    for rule in grids.values():
        table.require(rule.name, rule.at, "shock" if rule.is_process else "variable")
        if rule.name not in (*remembered, *processes):
            message = f"'{rule.name}' has a grid, but is not a state of the {name}"
            raise ModelFileError(message, rule.at, "Only shocks, and variables that appear lagged, take a grid.")
    if lacking := [state for state in (*processes, *states) if state not in grids]:
        raise ModelFileError(
            f"the state '{lacking[0]}' has no grid", own[lacking[0]].at, _how_to_declare(name, lacking, states)
        )
    processes = in_chain_order(processes, grids)
    sums = tuple(resolver.sums.values())
    return HouseholdBlock(
        name, variables, states, processes, grids, tuple(equations), sums, holdings, at, choice=choice
    )


def _chosen_among(grids: Mapping[str, GridRule], own: Mapping[str, Symbol]) -> GridRule | None:
    """The rule of the discrete choice."""
    rules = [rule for rule in grids.values() if rule.name in own and any(p.kind == "choices" for p in rule.pieces)]
    if len(rules) > 1:
        hint = "List the combinations as the values of one choice."
        raise ModelFileError("a block of households has one discrete choice", rules[1].at, hint)
    for rule in rules:
        if len(rule.pieces) > 1 or not {"maximize", "taste_shock"} <= rule.pieces[0].arguments.keys():
            hint = f"Write {rule.name} = choices(0, 1, maximize=V, taste_shock=0.1); An asset takes a log_grid."
            raise ModelFileError("a household's discrete choice needs maximize and taste_shock", rule.at, hint)
    return next(iter(rules), None)


def _maximised(rule: GridRule, variables: Sequence[str], resolver: Resolver) -> str:
    value = rule.pieces[0].arguments["maximize"]
    if isinstance(value, Name) and value.name not in resolver.table.symbols:
        raise resolver.table.unknown(value.name, value.at)
    if not (isinstance(value, Name) and value.name in variables):
        hint = "Define one, such as V = log(c) + beta*V(+1);"
        raise ModelFileError("'maximize' names a variable of these households: their value", value.at, hint)
    return value.name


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


def _check_bounds(equations: Sequence[Equation], own: Mapping[str, Symbol], chosen: GridRule | None) -> None:
    """A variable has its bounds on one equation, unless each has a multiplier."""
    bounded: set[str] = set()
    for equation in (one for one in equations if one.bounds and any(isinstance(side, Number) for side in one[:2])):
        others = ex.names(*(other.residual for other in equations if other is not equation))
        for side in equation[:2]:
            if isinstance(side, Variable) and side.name in _of_kind(own, "variable") and side.name not in others:
                hint = "Write it into the first-order conditions: mdlc adds nothing."
                raise ModelFileError(f"the multiplier '{side.name}' is in no other equation", side.at, hint)
    for equation in equations:
        bounds = equation.bounds
        defines = equation.left.name if isinstance(equation.left, Variable) and equation.left.shift == 0 else ""
        is_extra = len(equations) >= len(_of_kind(own, "variable"))
        if chosen and chosen.name == (bounds.name if bounds else defines if is_extra else ""):
            hint = "Households take the option with the best value. To rule one out, leave it no feasible plan."
            raise ModelFileError(f"the discrete choice '{chosen.name}' has no equation or bound", equation.at, hint)
        if bounds is None or any(isinstance(side, Variable) and side.name in own for side in equation[:2]):
            continue
        if bounds.name in bounded:
            hint = f"Put both bounds on one equation: lower <= {bounds.name} <= upper."
            raise ModelFileError(f"'{bounds.name}' is bounded in two equations", bounds.at, hint)
        bounded.add(bounds.name)
