"""Reading `model` blocks into equations."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from mdlc.errors import ModelFileError, counted
from mdlc.model.resolver import Resolver
from mdlc.model.structure import Bounds, Equation
from mdlc.model.symbols import require_options, word_of
from mdlc.symbolic.elementary import COMPARISONS
from mdlc.syntax import tree
from mdlc.syntax.source import Position
from mdlc.syntax.tokens import NUMBER, number_value
from mdlc.syntax.tree import Apply, Expr, Name, Number

# These only choose one of Dynare's algorithms, but for differentiate_forward_vars, which `build.py` reads.
_ALGORITHMS = (
    "use_dll block bytecode cutoff mfs static_mfs no_static differentiate_forward_vars parallel_local_files "
    "balanced_growth_test_tol".split()
)
_MCP = re.compile(rf"\s*(\w+)\s*([<>])=?\s*([-+]?)\s*(?:({NUMBER})|([A-Za-z_]\w*))\s*")


class Version(NamedTuple):
    """An equation with OccBin's tags. One that holds in the steady state has a `row` among the dynamic equations."""

    equation: Equation
    row: int | None
    binds: frozenset[str]
    relaxes: frozenset[str]


class Equations(NamedTuple):
    dynamic: list[Equation]
    static: list[Equation]
    versions: Sequence[Version] = ()


def read_equations(blocks: Sequence[tree.Block], resolver: Resolver) -> Equations:
    findings = resolver.table.findings
    items = [item for block in blocks for item in block.items]
    resolver.later_locals = {item.name: item.at for item in items if isinstance(item, tree.Local)}
    for block in blocks:
        with findings.collecting():
            require_options(block.options, ["linear", "heterogeneity", *_ALGORITHMS], "'model'")
    dynamic: list[Equation] = []
    static_only: list[Equation] = []
    replaced: list[int] = []
    versions: list[Version] = []
    for item in items:
        with findings.collecting():
            if isinstance(item, tree.Local):
                resolver.define(item)
            elif isinstance(item, tree.Equation) and "static" in item.tags:
                if resolver.dimension:
                    message = "a household's equation cannot be [static]"
                    findings.error(message, item.at, "Their steady state follows from their dynamic equations.")
                static_only.append(read_equation(item, f"[static] equation {len(static_only) + 1}", resolver))
            elif isinstance(item, tree.Equation) and "bind" in item.tags:
                versions.append(Version(read_equation(item, "the binding equation", resolver), None, *_regimes(item)))
            elif isinstance(item, tree.Equation):
                if "dynamic" in item.tags:
                    replaced.append(len(dynamic))
                dynamic.append(read_equation(item, f"equation {len(dynamic) + 1}", resolver))
                if "relax" in item.tags:
                    versions.append(Version(dynamic[-1], len(dynamic) - 1, *_regimes(item)))
    if len(replaced) != len(static_only) and not findings.errors:
        message = f"{counted(len(static_only), '[static] equation')} but {counted(len(replaced), '[dynamic] equation')}"
        at = (static_only[0] if static_only else dynamic[replaced[0]]).at
        findings.error(message, at, "Each [static] equation stands in for one tagged [dynamic].")
    substitutes = dict(zip(replaced, static_only))
    return Equations(dynamic, [substitutes.get(i, equation) for i, equation in enumerate(dynamic)], versions)


def _regimes(item: tree.Equation) -> tuple[frozenset[str], frozenset[str]]:
    """The constraints that its bind tag names, and those that its relax tag names."""
    binds, relaxes = (frozenset(re.findall(r"[^,\s]+", word_of(item.tags.get(tag)))) for tag in ("bind", "relax"))
    return binds, relaxes


def read_equation(item: tree.Equation, label: str, resolver: Resolver) -> Equation:
    name = " ".join(word_of(item.tags.get("name")).split())
    condition = _mcp_condition(item.tags["mcp"]) if "mcp" in item.tags else item.bound
    sides, signs = _comparison_chain(item.left)
    is_inequality = bool(item.bound and item.right is None and signs)
    if item.right is None and isinstance(item.left, Apply) and item.left.op in COMPARISONS and not is_inequality:
        hint = "Write one '='." if item.left.op == "==" else "A model block holds equations, not inequalities."
        resolver.table.findings.warn(f"{label} has no '=', so it says that this comparison is false", item.at, hint)
    written = sides[:2] if is_inequality else [item.left, item.right or Number(0.0, item.at)]
    left, right = map(resolver.resolve, written)
    bounds = None
    if condition is not None:
        kinds = resolver.table.kind
        own = {
            n for n, s in resolver.table.symbols.items() if kinds(n) == "variable" and s.dimension == resolver.dimension
        }
        bounds = read_bounds(condition, own, resolver, "variable")
    if bounds and is_inequality:
        if len(signs) > 1 or (bounds.lower and bounds.upper):
            hint = "Write L >= R ⟂ x >= lower, or L = R ⟂ lower <= x <= upper."
            raise ModelFileError("an inequality before ⟂ has one side, and so has the bound after it", item.at, hint)
        if (signs[0] == ">") != bool(bounds.lower):  # the left side is the larger at a lower bound
            left, right = right, left
    return Equation(left, right, f"{label} '{name}'" if name else label, item.at, bounds, name)


def _mcp_condition(tag: tree.Option) -> Expr:
    match = _MCP.fullmatch(word_of(tag))
    if not match:
        raise ModelFileError("an mcp tag reads 'variable > number' or 'variable < number'", tag.at)
    limit: Expr = Number(number_value(match[4]), tag.at) if match[4] else Name(match[5], tag.at)
    limit = Apply("neg", (limit,), tag.at) if match[3] == "-" else limit
    return Apply(match[2], (Name(match[1], tag.at), limit), tag.at)


def read_bounds(condition: Expr, candidates: set[str], resolver: Resolver, noun: str) -> Bounds:
    """Read `x >= lo`, `lo <= x`, `lo <= x <= hi` and their mirror images."""
    terms, signs = _comparison_chain(condition)
    places = [1] if len(terms) == 3 else [0, 1]
    named = [(i, term.name) for i in places if signs and isinstance(term := terms[i], Name)]
    subject = next(((i, name) for i, name in named if name in candidates), None)
    if subject is None or len(terms) > 3 or len(set(signs)) > 1:
        for i, name in named:
            if name not in resolver.table.symbols:
                raise resolver.table.unknown(name, terms[i].at)
        raise _not_a_bound(noun, condition.at)
    place, name = subject
    before = resolver.resolve(terms[place - 1]) if place else None
    after = resolver.resolve(terms[place + 1]) if place + 1 < len(terms) else None
    return Bounds(name, before, after, condition.at) if signs[0] == "<" else Bounds(name, after, before, condition.at)


def _comparison_chain(condition: Expr) -> tuple[list[Expr], list[str]]:
    terms = [condition]
    signs: list[str] = []
    while isinstance(first := terms[0], Apply) and first.op in ("<", "<=", ">", ">="):
        terms[:1] = first.args
        signs.insert(0, first.op[0])
    return terms, signs


def _not_a_bound(noun: str, at: Position) -> ModelFileError:
    return ModelFileError(
        f"this is not a bound on one {noun}", at, "Write x >= lower, x <= upper or lower <= x <= upper."
    )
