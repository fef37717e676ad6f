"""Reading conditions on the steady state: targets, as in a `calibration` block, and `long_run`."""

from collections.abc import Sequence

from mdlc.errors import ModelFileError
from mdlc.model.clauses import clauses, only_name
from mdlc.model.resolver import Resolver
from mdlc.model.structure import Equation, Target
from mdlc.symbolic import expressions as ex
from mdlc.syntax import tree
from mdlc.syntax.tree import Clause


def read_targets(lines: Sequence[Clause], resolver: Resolver) -> tuple[Target, ...]:
    """Each line frees one parameter, and gives the equation that determines it."""
    targets: dict[str, Target] = {}
    for line in lines:
        with resolver.table.findings.collecting():
            name = only_name(line)
            resolver.table.require(name.name, name.at, "parameter")
            if name.name in targets:
                raise ModelFileError(f"'{name.name}' has two targets", line.at, "Each target frees its own parameter.")
            left, right = map(resolver.resolve, line.values)
            targets[name.name] = Target(name.name, Equation(left, right, f"the target for {name.name}", line.at))
    return tuple(targets.values())


def read_long_run(blocks: Sequence[tree.Block], resolver: Resolver) -> tuple[Equation, ...]:
    """Each line gives a level that the equations leave open."""
    table = resolver.table
    equations = []
    for line in clauses(blocks, "level"):
        with table.findings.collecting():
            if not table.dimensions:
                hint = "Make the level stationary, for example by a premium that rises with debt."
                raise ModelFileError("mdlc supports long_run only in a model with households", line.at, hint)
            left, right = map(resolver.resolve, line.values)
            dated = ex.variables(left, right)
            if not dated or any(node.shift != 0 or table.kind(node.name) != "variable" for node in dated):
                message = "a line of long_run holds aggregate variables without leads or lags, and parameters"
                raise ModelFileError(message, line.at, "For example: long_run; Q = 1; end;")
            equations.append(Equation(left, right, "the line of long_run", line.at))
    return tuple(equations)
