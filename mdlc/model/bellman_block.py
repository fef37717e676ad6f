"""Checking a `bellman` block."""

from collections.abc import Mapping, Sequence

from mdlc.errors import ModelFileError, listing
from mdlc.model.clauses import clauses
from mdlc.model.discretization import moving_entries, with_resolved
from mdlc.model.resolver import Resolver
from mdlc.model.structure import BellmanProblem, Constraint, Definition, GridRule, Symbol
from mdlc.model.symbols import require_options, word_of
from mdlc.numerics.matching import components
from mdlc.symbolic import expressions as ex
from mdlc.syntax import tree
from mdlc.syntax.tree import Apply, Expr, Name, Variable

_INEQUALITIES = ("<", "<=", ">", ">=")


def read_bellman(blocks: Sequence[tree.Block], grids: Mapping[str, GridRule], resolver: Resolver) -> BellmanProblem:
    """The checked problem. What has a grid is a choice or a shock, and a choice that appears lagged is a state."""
    block = blocks[0]
    table = resolver.table
    rewards = clauses(blocks, "maximize")
    require_options(block.options, ("discount", "taste_shock"), "'bellman'")
    discount = block.options["discount"].value if "discount" in block.options else None
    if len(blocks) > 1 or len(rewards) != 1 or discount is None:
        hint = "The form is: bellman(discount=beta); maximize log(c); ... end;"
        raise ModelFileError("a file has one bellman block, with a discount and one 'maximize'", blocks[-1].at, hint)
    lines = [item for item in block.items if isinstance(item, tree.Equation)]
    _declare(lines, grids, resolver)
    definitions: dict[str, Definition] = {}
    constraints: list[Constraint] = []
    for item in block.items:
        with table.findings.collecting():
            if isinstance(item, tree.Local):
                resolver.define(item)
            elif isinstance(item, tree.Equation) and item.right is None:
                constraints += _constraints(item, resolver)
            elif isinstance(item, tree.Equation):
                name = _defined_name(item, grids, definitions)
                definitions[name] = Definition(name, resolver.resolve(item.right or item.left))
    reward = resolver.resolve(rewards[0].values[0])
    discount = resolver.resolve(discount)
    taste = block.options.get("taste_shock")
    taste_shock = resolver.resolve(taste.value) if taste and taste.value else None
    if taste and (taste_shock is None or ex.variables(taste_shock)):
        raise ModelFileError("taste_shock takes an expression of parameters", taste.at)
    grids = {name: _with_choices(rule, grids, resolver) for name, rule in grids.items()}
    table.findings.stop_on_errors()
    choices = tuple(name for name, rule in grids.items() if not rule.is_process)
    if not choices:
        hint = "Give each choice a grid: discretization; k = linear_grid(min=1, max=5, n=500); end;"
        raise ModelFileError("there is nothing to choose", block.at, hint)
    if ex.variables(discount):
        raise ModelFileError("the discount factor can only use parameters", discount.at)
    used = ex.variables(reward, *(d.value for d in definitions.values()), *(c.slack for c in constraints))
    _check_leads(reward, constraints, definitions)
    _check_uses(used, choices, {*grids, *definitions}, resolver)
    states = tuple(name for name in choices if any(node.name == name and node.shift == -1 for node in used))
    processes = tuple(name for name in grids if name not in choices)
    ordered = _in_order(list(definitions.values()))
    return BellmanProblem(
        reward, discount, ordered, tuple(constraints), choices, states, processes, grids, block.at, taste_shock
    )


def _with_choices(rule: GridRule, grids: Mapping[str, GridRule], resolver: Resolver) -> GridRule:
    """A chain's chances may hold today's discrete choices."""
    rule = with_resolved(rule, resolver, ("transition",))
    for node in ex.variables(*(entry for _, entry in moving_entries(rule))):
        if node.shift != 0 or node.name not in grids or any(own.kind != "choices" for own in grids[node.name].pieces):
            hint = "It may hold parameters, and today's value of a name that is given by choices(...)."
            raise ModelFileError(f"a transition matrix cannot depend on {ex.show(node)}", node.at, hint)
    return rule


def _check_leads(reward: Expr, constraints: Sequence[Constraint], definitions: Mapping[str, Definition]) -> None:
    """A definition with a lead is a table over today's shocks and choices."""
    for node in ex.variables(reward, *(constraint.slack for constraint in constraints)):
        if node.shift == 1:
            hint = f"Name its expectation in a definition, as in expected = {ex.show(node)};"
            raise ModelFileError(f"the reward and the constraints cannot hold {ex.show(node)}", node.at, hint)
    for name, value in definitions.values():
        if any(node.shift == 1 for node in ex.variables(value)):
            for node in (node for node in ex.variables(value) if node.shift == -1):
                hint = "Give the expectation a definition of its own."
                raise ModelFileError(f"'{name}' looks ahead, so it cannot hold {ex.show(node)}", node.at, hint)


def _declare(lines: Sequence[tree.Equation], grids: Mapping[str, GridRule], resolver: Resolver) -> None:
    """Choices, shocks and definitions need no declaration, and all are reported as variables."""
    symbols = resolver.table.symbols
    places = {name: rule.at for name, rule in grids.items()}
    places |= {line.left.name: line.at for line in lines if isinstance(line.left, Name) and line.right is not None}
    for name, at in places.items():
        symbols.setdefault(name, Symbol(name, "variable", at))
        symbols[name] = resolver.table.require(name, at, "variable", "shock")._replace(kind="variable")


def _defined_name(item: tree.Equation, grids: Mapping[str, GridRule], definitions: Mapping[str, Definition]) -> str:
    if not isinstance(item.left, Name) or item.bound is not None:
        hint = "Solve it for the variable that it defines, as in c = y - k; or write a constraint with <= or >=."
        raise ModelFileError("a definition has one name on its left", item.at, hint)
    if item.left.name in grids:
        hint = "Remove its grid, or restrict it with inequalities."
        raise ModelFileError(f"'{item.left.name}' has a grid, so it cannot also have a definition", item.at, hint)
    if item.left.name in definitions:
        raise ModelFileError(f"'{item.left.name}' is defined twice", item.at, "Remove one definition.")
    return item.left.name


def _constraints(item: tree.Equation, resolver: Resolver) -> list[Constraint]:
    """One for each comparison of the line; `lo <= x <= hi` is two."""
    found: list[Constraint] = []
    node: Expr = item.left
    while isinstance(node, Apply) and node.op in _INEQUALITIES:
        inner = node.args[0]
        if isinstance(inner, Apply) and inner.op in _INEQUALITIES:
            left = resolver.resolve(inner.args[1])
        else:
            left = resolver.resolve(inner)
        right = resolver.resolve(node.args[1])
        slack = ex.subtract(left, right) if node.op[0] == ">" else ex.subtract(right, left)
        found.insert(0, Constraint(slack, "=" not in node.op, ex.show(ex.apply(node.op, left, right)), item.at))
        node = inner
    if not found:
        raise ModelFileError("this is neither a definition nor an inequality", item.at, "Use =, <=, >=, < or >.")
    name = word_of(item.tags.get("name"))
    if name:
        found = [c._replace(label=name if len(found) == 1 else f"{name}: {c.label}") for c in found]
    return found


def _check_uses(used: Sequence[Variable], choices: Sequence[str], known: set[str], resolver: Resolver) -> None:
    for symbol in resolver.table.symbols.values():
        if symbol.kind in ("variable", "shock") and symbol.name not in known:
            hint = "Give it a grid in 'discretization', or a definition in 'bellman'."
            raise ModelFileError(f"'{symbol.name}' has neither a grid nor a definition", symbol.at, hint)
    for node in used:
        dates = (1, 0, -1) if node.name in choices else (1, 0)
        if node.name not in known or node.shift not in dates:
            hint = "Leads and lags are of one period, and only a choice with a grid may be lagged."
            raise ModelFileError(f"a bellman block has no {ex.show(node)}", node.at, hint)


def _in_order(definitions: list[Definition]) -> tuple[Definition, ...]:
    """Each after those that it uses."""
    place = {definition.name: i for i, definition in enumerate(definitions)}
    needs = [[place[name] for name, shift in ex.slots(own.value) if name in place and not shift] for own in definitions]
    ordered = []
    for first, *others in components(needs):
        if others or first in needs[first]:
            circle = listing([definitions[i].name for i in (first, *others)])
            raise ModelFileError(
                f"the definition of {circle} is circular", definitions[first].value.at, "Solve it out."
            )
        ordered.append(definitions[first])
    return tuple(ordered)
