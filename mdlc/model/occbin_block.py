"""Reading `occbin_constraints`, and the equations that are tagged with them."""

from collections.abc import Sequence

from mdlc.errors import ModelFileError, nearest
from mdlc.model.equations import Version
from mdlc.model.resolver import Resolver
from mdlc.model.structure import OccasionalConstraint, Occbin, Variant
from mdlc.symbolic import expressions as ex
from mdlc.syntax import tree

_LINES = ("name", "bind", "relax", "error_bind", "error_relax")  # the last two only steer Dynare's search
_FORM = "Write: name 'zlb'; bind shadow < 0; relax shadow > 0;"


def read_occbin(blocks: Sequence[tree.Block], versions: Sequence[Version], resolver: Resolver) -> Occbin | None:
    if not blocks:
        for own in versions[:1]:
            message = "no occbin_constraints block has been read, so the equations tagged bind are left out"
            resolver.table.findings.warn(message, own.equation.at, "Put the block above the first solving command.")
        return None
    constraints = _constraints(
        [item for block in blocks for item in block.items if isinstance(item, tree.Clause)], resolver
    )
    names = [constraint.name for constraint in constraints]
    rows = {own.equation.name: own.row for own in versions if own.row is not None}
    variants = []
    for equation, row, binds, relaxes in versions:
        for name in sorted((binds | relaxes) - set(names)):
            hint = f"Did you mean '{near}'?" if (near := nearest(name, names)) else ""
            raise ModelFileError(f"occbin_constraints has no constraint '{name}'", equation.at, hint)
        if row is None and (not equation.name or equation.name not in rows):
            hint = "Give both versions one name: [name='rule', relax='zlb'] and [name='rule', bind='zlb']."
            raise ModelFileError("this equation replaces none that has its name and a relax tag", equation.at, hint)
        variants.append(
            Variant(rows[equation.name] if row is None else row, tuple(sorted(binds)), tuple(sorted(relaxes)), equation)
        )
    for constraint in constraints:
        if not any(constraint.name in variant.binds for variant in variants):
            raise ModelFileError(f"no equation is tagged bind='{constraint.name}'", constraint.at)
    return Occbin(constraints, tuple(variants))


def _constraints(lines: Sequence[tree.Clause], resolver: Resolver) -> tuple[OccasionalConstraint, ...]:
    groups: dict[str, dict[str, tree.Clause]] = {}
    own: dict[str, tree.Clause] | None = None
    for line in lines:
        if line.kind == "name" and isinstance(text := line.values[0], tree.Text) and text.value not in groups:
            own = groups[text.value] = {}
        elif own is None or line.kind not in _LINES[1:] or line.kind in own:
            raise ModelFileError(f"this '{line.kind}' line is out of place", line.at, _FORM)
        own[line.kind] = line

    def constraint(name: str, given: dict[str, tree.Clause]) -> OccasionalConstraint:
        if "bind" not in given:
            raise ModelFileError(f"'{name}' does not say when it binds", given["name"].at, _FORM)
        relax = _condition(given["relax"], resolver) if "relax" in given else None
        return OccasionalConstraint(name, _condition(given["bind"], resolver), relax, given["name"].at)

    return tuple(constraint(name, given) for name, given in groups.items())


def _condition(line: tree.Clause, resolver: Resolver) -> tree.Apply:
    condition = resolver.resolve_undated(line.values[0])
    if not (isinstance(condition, tree.Apply) and condition.op in ("<", "<=", ">", ">=")):
        raise ModelFileError("a condition is one inequality", line.at, _FORM)
    for node in ex.variables(condition):
        if node.shift is not None and (node.shift or resolver.table.kind(node.name) != "variable"):
            message = f"a condition takes this period's variables, and not {ex.show(node)}"
            raise ModelFileError(message, node.at, "Define a variable for it in the model.")
    return condition
