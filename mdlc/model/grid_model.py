"""Checking a `model` block that stands beside a `discretization`, and so is solved globally."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from mdlc.errors import ModelFileError, listing
from mdlc.model.discretization import in_chain_order
from mdlc.model.resolver import Resolver
from mdlc.model.structure import Equation, GridModel, GridRule, Symbol, Target
from mdlc.model.symbols import SymbolTable
from mdlc.symbolic import expressions as ex
from mdlc.syntax import tree
from mdlc.syntax.source import Position
from mdlc.syntax.tree import Apply, Expr, Variable

MOST_STATES = 2
_MOST_BOUNDS = 6  # each point may try three regimes for each


def read_grid_model(
    blocks: Sequence[tree.Block], grids: Mapping[str, GridRule], equations: Sequence[Equation], resolver: Resolver
) -> GridModel:
    """The `blocks` are the discretizations. From here on, the processes are reported as variables."""
    table, at = resolver.table, blocks[0].at
    options = [block.options["prefer"] for block in blocks if "prefer" in block.options]
    if options and options[-1].value is None:
        raise ModelFileError("'prefer' takes an expression", options[-1].at, "For example: discretization(prefer=-c);")
    prefer = resolver.resolve(options[-1].value) if options and options[-1].value else None
    table.findings.stop_on_errors()
    bounds = [equation.bounds for equation in equations if equation.bounds]
    today = [*filter(None, [prefer, *(side for own in bounds for side in (own.lower, own.upper))])]
    used = ex.variables(*(equation.residual for equation in equations), *today)
    _check_dates(used, ex.variables(*today), table)
    lagged = {node.name: node for node in reversed(used) if node.shift == -1}
    states = tuple(name for name in table.symbols if name in lagged)
    shocks = [name for name, symbol in table.symbols.items() if symbol.kind == "shock"]
    for rule in grids.values():
        table.require(rule.name, rule.at, "shock" if rule.is_process else "variable")
        if not rule.is_process and (rule.name not in states or rule.pieces[0].kind == "choices"):
            hint = "Only a variable that appears lagged takes one. For a discrete choice, use a bellman block."
            raise ModelFileError(f"'{rule.name}' has a grid, but is no continuous state", rule.at, hint)
    for name in (name for name in (*states, *shocks) if name not in grids):
        if name in states:
            hint = f"Add to the discretization: {name} = linear_grid(min=..., max=..., n=200);"
            raise ModelFileError(f"'{name}' appears lagged, so it needs a grid", lagged[name].at, hint)
        hint = f"Add to the discretization: {name} = tauchen(rho=0.9, sd=0.02, n=7);"
        raise ModelFileError(f"the shock '{name}' has no process", table.symbols[name].at, hint)
    if not 1 <= len(states) <= MOST_STATES:
        found = f"this has {listing(states)}" if states else "this has none"
        hint = "Write a shock's own law of motion as its process in the discretization."
        raise ModelFileError(f"a model on grids has one or two variables that appear lagged; {found}", at, hint)
    if len(bounds) > _MOST_BOUNDS:
        raise ModelFileError(f"a model on grids has at most {_MOST_BOUNDS} equations with bounds", bounds[-1].at)
    for name in shocks:
        table.symbols[name] = table.symbols[name]._replace(kind="variable")
    return GridModel(states, in_chain_order(shocks, grids), grids, prefer, at)


def _check_dates(used: Sequence[Variable], today: Sequence[Variable], table: SymbolTable) -> None:
    for node in used:
        kind = table.kind(node.name)
        if kind not in ("variable", "shock") or node.shift is None:
            hint = "It has no steady state, no trend, no EXPECTATION and no varexo_det."
            raise ModelFileError(f"a model on grids has no {ex.show(node)}", node.at, hint)
        if not (0 if kind == "shock" else -1) <= node.shift <= 1:
            hint = "Leads and lags are of one period, and a shock has no lag. Define a variable for the step between."
            raise ModelFileError(f"a model on grids has no {ex.show(node)}", node.at, hint)
    for node in today:
        if node.shift == 1:
            hint = "Define a variable for its expectation."
            raise ModelFileError(f"a bound, or 'prefer', cannot hold {ex.show(node)}", node.at, hint)


@contextmanager
def taking_means(resolver: Resolver, constraints: Iterable[str], at: Position) -> Iterator[None]:
    """Within it, an expression may hold MEAN and STD, and a constraint's name, which is 1 where that binds."""
    symbols = resolver.table.symbols
    added = {name: Symbol(name, "variable", at) for name in constraints if name not in symbols}
    symbols.update(added)
    resolver.takes_means = True
    try:
        yield
    finally:
        resolver.takes_means = False
        for name in added:
            del symbols[name]


def require_means(targets: Sequence[Target], lagged: Sequence[str]) -> None:
    """With no steady state, a target is on the ergodic distribution."""
    for target in targets:
        for node in _outside_means(target.equation.residual):
            hint = f"Write MEAN({ex.show(node)}): this model has no steady state."
            raise ModelFileError(f"in this target, '{node.name}' must stand inside MEAN(...)", node.at, hint)
        require_known_today(target.equation.residual, lagged)


def require_known_today(expr: Expr, lagged: Sequence[str]) -> None:
    """`lagged` are the states."""
    for node in ex.variables(expr):
        if node.shift != 0 and not (node.shift == -1 and node.name in lagged):
            hint = f"Use today's variables{f', and the lags of {listing(lagged)}' * bool(lagged)}."
            raise ModelFileError(f"{ex.show(node)} is not available here", node.at, hint)


def _outside_means(expr: Expr) -> list[Variable]:
    def combine(node: Apply, parts: list[list[Variable]]) -> list[Variable]:
        return [] if node.op in ("mean", "std") else [found for part in parts for found in part]

    return ex.fold(lambda node: [node] if isinstance(node, Variable) else [], combine)(expr)
