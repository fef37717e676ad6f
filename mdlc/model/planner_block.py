"""Reading what a file says of a planner: the objective, the instruments, the bounds, and the kind of policy."""

from collections.abc import Callable, Sequence

from mdlc.errors import ModelFileError, counted, listing
from mdlc.model.clauses import clauses
from mdlc.model.equations import read_bounds
from mdlc.model.resolver import Resolver
from mdlc.model.structure import DISCOUNT, Bounds, Planner, Symbol
from mdlc.model.symbols import SymbolTable
from mdlc.symbolic import expressions as ex
from mdlc.syntax import tree
from mdlc.syntax.keywords import PLANNERS

Blocks = Callable[[str], list[tree.Block]]


def read_planner(statements: Sequence[tree.Statement], blocks: Blocks, resolver: Resolver) -> Planner | None:
    """An objective alone makes no planner."""
    commands = [own for own in statements if isinstance(own, tree.Command) and own.name in PLANNERS]
    if not commands:
        return None
    first, table = commands[0], resolver.table
    commits = first.name != "discretionary_policy"
    for command in commands:
        if (command.name != "discretionary_policy") != commits:
            raise ModelFileError("a file has either a Ramsey planner or discretion", command.at, "Choose with @#if.")
    for kind in ("portfolio", "bellman", "discretization", "occbin_constraints"):
        for block in blocks(kind):
            raise ModelFileError(f"mdlc has no '{first.name}' for a model with a '{kind}' block", block.at)
    if DISCOUNT not in table.symbols:
        table.declare(Symbol(DISCOUNT, "parameter", first.at, "Planner's discount factor", r"\beta_{p}"))
    table.require(DISCOUNT, first.at, "parameter")
    bounds = _bounds(blocks("ramsey_constraints"), resolver)
    if bounds and not commits:
        raise ModelFileError("ramsey_constraints is for a Ramsey planner", bounds[0].at)
    return Planner(commits, _objective(first, blocks, resolver), _instruments(commands, table), bounds, first.at)


def _objective(command: tree.Command, blocks: Blocks, resolver: Resolver) -> tree.Expr:
    lines = clauses(blocks("planner_objective"), "objective")
    if len(lines) != 1:
        hint = "Write it once, above this line, as in: planner_objective infl^2 + weight*gap^2;"
        raise ModelFileError(f"{command.name} needs one planner_objective, and has {len(lines)}", command.at, hint)
    objective = resolver.resolve_undated(lines[0].values[0])
    for node in ex.variables(objective):
        if node.shift is not None and (node.shift or resolver.table.kind(node.name) != "variable"):
            message = f"the objective takes this period's variables, and not {ex.show(node)}"
            raise ModelFileError(message, node.at, "Define a variable for it in the model.")
    if not any(node.shift == 0 for node in ex.variables(objective)):
        resolver.table.findings.stop_on_errors()
        raise ModelFileError("this objective has no variable", lines[0].at)
    return objective


def _instruments(commands: Sequence[tree.Command], table: SymbolTable) -> tuple[str, ...]:
    given = [option for command in commands if (option := command.options.get("instruments"))]
    nodes = [node for option in given[:1] if option.value for node in ex.nodes(option.value)]
    return tuple(
        dict.fromkeys(table.require(own.name, own.at, "variable").name for own in nodes if isinstance(own, tree.Name))
    )


def _bounds(blocks: Sequence[tree.Block], resolver: Resolver) -> tuple[Bounds, ...]:
    """A variable may have a line for each side."""
    variables = {name for name, symbol in resolver.table.symbols.items() if symbol.kind == "variable"}
    found: dict[str, Bounds] = {}
    for line in (item for block in blocks for item in block.items if isinstance(item, tree.Equation)):
        own = read_bounds(line.left, variables, resolver, "variable")
        earlier = found.get(own.name, own._replace(lower=None, upper=None))
        if (own.lower and earlier.lower) or (own.upper and earlier.upper):
            raise ModelFileError(f"'{own.name}' has two bounds on one side", line.at)
        found[own.name] = own._replace(lower=own.lower or earlier.lower, upper=own.upper or earlier.upper)
    return tuple(found.values())


def require_freedom(planner: Planner, equations: int, variables: int) -> None:
    """The planner needs fewer equations than variables: one fewer for each instrument."""
    counts = f"{counted(equations, 'equation')} for {counted(variables, 'variable')}"
    if equations >= variables:
        raise ModelFileError(f"the planner has nothing to choose: {counts}", planner.at, "Remove the policy rule.")
    if not (planner.instruments or planner.commits):
        raise ModelFileError("discretionary_policy needs its instruments, as in instruments=(i)", planner.at)
    if planner.instruments and len(planner.instruments) != variables - equations:
        message = f"{counts} leave {counted(variables - equations, 'instrument')}, but the file names"
        raise ModelFileError(f"{message} {listing(planner.instruments)}", planner.at)
