"""Reading the `calibration` block, and targets in other blocks."""

from collections.abc import Sequence

from mdlc.errors import ModelFileError
from mdlc.model.clauses import only_name
from mdlc.model.resolver import Resolver
from mdlc.model.structure import Equation, Target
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
