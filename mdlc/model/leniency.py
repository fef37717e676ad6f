"""Dynare's `nostrict`: the declarations and starting values are mended to fit the equations, with a warning each."""

from collections.abc import Collection, Sequence

from mdlc.errors import listing
from mdlc.matlab.evaluator import CONSTANTS
from mdlc.model.symbols import Findings
from mdlc.symbolic import expressions as ex
from mdlc.syntax import tree

_STARTING_BLOCKS = ("initval", "endval", "histval")


def mended(statements: Sequence[tree.Statement], findings: Findings) -> list[tree.Statement]:
    """A variable that no equation has is dropped, and a name that nothing declares becomes a shock."""
    models = [own for own in statements if isinstance(own, tree.Block) and own.kind == "model"]
    items = [item for block in models for item in block.items]
    sides = [item.value for item in items if isinstance(item, tree.Local)]
    sides += [side for item in items if isinstance(item, tree.Equation) for side in item[:3] if side]
    declarations = [own for own in statements if isinstance(own, tree.Declaration)]
    declared = {symbol.name for own in declarations for symbol in own.symbols}
    used = ex.names(*sides)
    unused = {symbol.name for own in declarations if own.kind == "var" for symbol in own.symbols} - used
    known = declared | CONSTANTS.keys() | {item.name for item in items if isinstance(item, tree.Local)}
    undeclared = {
        node.name: node.at for node in ex.nodes(*sides) if isinstance(node, tree.Name) and node.name not in known
    }

    kept = [_without(own, unused, (declared - unused) | undeclared.keys(), findings) for own in statements]
    if undeclared:
        at = next(iter(undeclared.values()))
        findings.warn(f"under --nostrict, what nothing declares is a shock: {listing(list(undeclared))}", at)
        shocks = tuple(tree.Declared(name, "", {}, place) for name, place in undeclared.items())
        kept.insert(statements.index(models[0]), tree.Declaration("varexo", {}, shocks, at))
    return kept


def _without(
    statement: tree.Statement, unused: Collection[str], declared: Collection[str], findings: Findings
) -> tree.Statement:
    if isinstance(statement, tree.Declaration) and statement.kind == "var":
        for symbol in (symbol for symbol in statement.symbols if symbol.name in unused):
            findings.warn(f"under --nostrict, '{symbol.name}' is dropped, since no equation has it", symbol.at)
        return statement._replace(symbols=tuple(own for own in statement.symbols if own.name not in unused))
    if isinstance(statement, tree.Block) and statement.kind in _STARTING_BLOCKS:
        stray = [own for own in statement.items if isinstance(own, tree.Assignment) and own.target not in declared]
        for line in stray:
            findings.warn(f"under --nostrict, this value of '{line.target}' is ignored", line.at)
        return statement._replace(items=tuple(own for own in statement.items if own not in stray))
    return statement
