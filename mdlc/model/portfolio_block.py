"""Reading the `portfolio` block."""

from collections.abc import Mapping, Sequence

from mdlc.errors import Locatable, ModelFileError, counted
from mdlc.model.calibration_block import read_targets
from mdlc.model.clauses import clauses, only_name
from mdlc.model.equations import read_bounds
from mdlc.model.resolver import Resolver
from mdlc.model.structure import Bounds, Equation, Investor, Portfolio, Symbol
from mdlc.model.symbols import Findings, require_options
from mdlc.symbolic import expressions as ex
from mdlc.syntax import tree
from mdlc.syntax.tree import Apply, Clause, Expr, Name


def _listed(line: Clause, option: str) -> tuple[Expr, ...]:
    value = line.options[option].value if option in line.options else None
    return value.args if isinstance(value, Apply) else ()


def _households_of(line: Clause, resolver: Resolver) -> str:
    """The households whose variables the investor's marginal value uses, or whose name the investor has, if any."""
    if dimension := resolver.dimension_of(line.values[0]):
        return dimension
    name = line.names[0].name
    return name if name in resolver.table.dimensions else ""


def declare_household_holdings(blocks: Sequence[tree.Block], resolver: Resolver) -> None:
    """A household's holding needs no declaration. If it has one, it is still no variable with an equation."""
    table = resolver.table
    for line in clauses(blocks, "investor"):
        dimension = _households_of(line, resolver)
        for holding in _listed(line, "holdings"):
            if dimension and isinstance(holding, Name) and table.kind(holding.name) != "parameter":
                declared = table.symbols.get(holding.name) or Symbol(holding.name, "", holding.at, dimension=dimension)
                if declared.dimension == dimension:
                    table.symbols[holding.name] = declared._replace(kind="holding")


def read_portfolio(blocks: Sequence[tree.Block], resolver: Resolver) -> Portfolio:
    """The first investor takes the other side. Each of the others has a holding for every return after the first."""
    at = blocks[0].at
    returns = tuple(_known_today(resolver.resolve(r)) for line in clauses(blocks, "returns") for r in line.values)
    lines = clauses(blocks, "investor")
    if len(returns) < 2:
        raise ModelFileError("a portfolio needs two returns or more", at, "List them: returns rH, rF;")
    markets = _read_markets(blocks, lines, len(returns) - 1, resolver)
    if len(lines) < 2 and not markets:
        hint = "The first takes the other side: investor foreign = u_f; investor home = u_h, holdings = (b);"
        raise ModelFileError("a portfolio needs two investors or more", at, hint)
    wanted = [len(returns) - 1 if i or markets else 0 for i in range(len(lines))]
    investors = tuple(_read_investor(line, count, resolver) for line, count in zip(lines, wanted))
    clearing = read_targets([line for line in clauses(blocks, "clearing") if line.names], resolver)
    held = [name for investor in investors for name in investor.holdings] + [target.parameter for target in clearing]
    _require_distinct(held, "holding", at)
    _require_distinct([investor.name for investor in investors], "investor", at)
    moving = tuple(name for name in held if resolver.table.kind(name) == "variable")
    return Portfolio(returns, investors, _read_limits(blocks, investors, resolver), clearing, at, moving, markets)


def _read_markets(
    blocks: Sequence[tree.Block], investors: Sequence[Clause], assets: int, resolver: Resolver
) -> tuple[Equation, ...]:
    """The clearing conditions that free no parameter. They are for households who trade among themselves."""
    lines = [line for line in clauses(blocks, "clearing") if not line.names]
    others = [line for line in investors if not _households_of(line, resolver)]
    if lines and others:
        hint = "List that investor first, and name the parameter that is its holding: clearing b: SUM(f) + b = q;"
        message = f"'{others[0].names[0].name}' is no block of households, so this condition needs a parameter"
        raise ModelFileError(message, lines[0].at, hint)
    if investors and investors[0] not in others and (others or len(lines) != assets):
        if others:
            raise ModelFileError(
                "the first investor cannot be a block of households", investors[0].at, "List another first."
            )
        message = (
            f"no investor takes the other side of the households, so the block needs {counted(assets, 'market')}, "
            f"one for each return after the first, and has {len(lines)}"
        )
        raise ModelFileError(message, investors[0].at, "Write, with no parameter: clearing SUM(fH) + SUM(fF) = qF;")
    return tuple(
        Equation(resolver.resolve(line.values[0]), resolver.resolve(line.values[1]), "the market", line.at)
        for line in lines
    )


def require_movable(portfolio: Portfolio, obstacles: Mapping[str, object]) -> None:
    """`obstacles` says what the model has, of the things that a moving holding cannot be combined with."""
    for what in (what for what, is_there in obstacles.items() if is_there and portfolio.moving):
        message = f"the holding '{portfolio.moving[0]}' is a variable, and it cannot move in a model with {what}"
        raise ModelFileError(message, portfolio.at, "Declare it as a parameter.")


def _require_distinct(names: Sequence[str], noun: str, at: Locatable) -> None:
    for name in names:
        if names.count(name) > 1:
            raise ModelFileError(f"the {noun} '{name}' is listed twice", at, f"Give each {noun} its own name.")


def _read_limits(blocks: Sequence[tree.Block], investors: Sequence[Investor], resolver: Resolver) -> dict[str, Bounds]:
    dimensions = {name: investor.dimension for investor in investors for name in investor.holdings}
    bounds: dict[str, Bounds] = {}
    conditions = [value for line in clauses(blocks, "bounds") for value in line.values]
    for condition in conditions:
        new = read_bounds(condition, set(dimensions), resolver.within(resolver.dimension_of(condition)), "holding")
        old = bounds.get(new.name, Bounds(new.name, None, None, new.at))
        if (old.lower and new.lower) or (old.upper and new.upper):
            raise ModelFileError(f"'{new.name}' has this bound twice", new.at, "Remove one.")
        if ex.names(*filter(None, (new.lower, new.upper))) & dimensions.keys():
            raise ModelFileError("a bound cannot depend on a holding", new.at)
        for side in filter(None, (new.lower, new.upper)):
            _require_own(side, dimensions[new.name], resolver)
        bounds[new.name] = new._replace(lower=new.lower or old.lower, upper=new.upper or old.upper)
    return bounds


def _require_own(expr: Expr, dimension: str, resolver: Resolver) -> None:
    for node in ex.variables(expr):
        symbol = resolver.table.symbols.get(node.name)
        if symbol and symbol.dimension not in ("", dimension):
            raise ModelFileError(
                f"this holding is not one of the {symbol.dimension}, so it cannot depend on '{node.name}'", node.at
            )


def _read_investor(line: Clause, wanted: int, resolver: Resolver) -> Investor:
    require_options(line.options, ("holdings", "where"), "an investor")
    name = only_name(line).name
    dimension = resolver.dimension_of(line.values[0])
    holdings = _listed(line, "holdings")
    if len(holdings) != wanted:
        message = f"'{name}' has {counted(len(holdings), 'holding')}, and needs one for each return after the first"
        if not wanted:
            message = f"'{name}' is the first investor, who takes the other side and lists no holdings"
        raise ModelFileError(message, line.at, "The form is: investor home = u, holdings = (b1, b2);")
    held = []
    for holding in holdings:
        if not isinstance(holding, Name):
            raise ModelFileError("a holding is the name of a parameter or a variable", holding.at)
        if dimension and resolver.table.kind(holding.name) != "holding":
            raise ModelFileError(
                f"'{holding.name}' must differ across the {dimension}", holding.at, "Do not declare it."
            )
        kinds = ("holding",) if dimension else ("parameter", "variable")
        held.append(resolver.table.require(holding.name, holding.at, *kinds).name)
    scope = resolver.within(dimension)
    where = [scope.resolve(condition) for condition in _listed(line, "where")]
    if where and not dimension:
        raise ModelFileError("'where' picks households, and this investor has none", line.options["where"].at)
    for condition in where:
        _require_own(condition, dimension, resolver)
    marginal_value = _known_today(scope.resolve(line.values[0]))
    return Investor(name, marginal_value, tuple(held), line.at, dimension, ex.multiply(*where) if where else None)


def _known_today(expr: Expr) -> Expr:
    for node in ex.variables(expr):
        if (node.shift or 0) > 0:
            hint = "Use realised values, dated t. For an expectation, define a variable in the model."
            raise ModelFileError("a return or a marginal value cannot have a lead", node.at, hint)
    return expr


def warn_of_misplaced_holdings(portfolio: Portfolio, equations: Sequence[Equation], findings: Findings) -> None:
    """Holdings are paired with returns and investors by the order of the lists, which a budget may contradict."""
    returns = [ex.names(value) - ex.names(portfolio.returns[0]) for value in portfolio.returns[1:]]
    holders = [investor for investor in portfolio.investors if investor.holdings]
    for investor in holders:
        for name, own in zip(investor.holdings, returns):
            budgets = [equation.residual for equation in equations if name in ex.names(equation.residual)]
            products = (node for node in ex.nodes(*budgets) if isinstance(node, Apply) and node.op == "*")
            earned = ex.names(*(node for node in products if any(arg[0] == name for arg in node.args)))
            if not earned & own and (other := next((k for k, names in enumerate(returns, 1) if earned & names), 0)):
                listed, paid = (ex.show(portfolio.returns[k]) for k in (investor.holdings.index(name) + 1, other))
                message = f"'{name}' is listed for the return {listed}, but the equations multiply it by {paid}"
                findings.warn(message, investor.at, "List the holdings in the order of the returns after the first.")
            spent = {node.name for node in ex.variables(*budgets)}
            owners = [own.name for own in holders if spent & ex.names(own.marginal_value)]
            if owners and investor.name not in owners:
                message = f"'{name}' is listed for '{investor.name}', but stands in the budget of '{owners[0]}'"
                findings.warn(message, investor.at, "Check each investor's list of holdings.")
