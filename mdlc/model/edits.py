"""Statements that change the model as it is written: `model_replace` and its kin, `exclude_eqs`, and `var(log)`.

Each is a rewriting of the file's statements, so nothing after this knows of them.
"""

import re
from collections.abc import Callable, Iterator, Sequence

from mdlc.errors import ModelFileError
from mdlc.model.symbols import word_of
from mdlc.symbolic import expressions as ex
from mdlc.syntax import tree
from mdlc.syntax.keywords import EDITS
from mdlc.syntax.source import Position, Source
from mdlc.syntax.tree import Block, Command, Declaration, Equation, Statement

_FIRST_LINE = re.compile(r"\s*//\s*--\+\s*options:(.*)\+--")
_SELECTION = re.compile(r"(ex|in)clude_eqs=(\[[^\]]*\]+|[^\s,]+)")
Tag = tuple[str, str]


def edited(statements: Sequence[Statement], source: Source) -> list[Statement]:
    done: list[Statement] = []
    for statement in statements:
        for inner in statement.inner if isinstance(statement, tree.Matlab) else ():
            if inner[0] in (*EDITS, "model_replace"):
                raise ModelFileError(f"'{inner[0]}' cannot stand inside MATLAB's control flow", inner.at, "Use @#if.")
        if isinstance(statement, Block) and statement.kind == "model_replace":
            done = _without_equations(done, _tags(statement.options), statement.at)[0]
            done.append(Block("model", {}, statement.items, statement.at))
        elif not (isinstance(statement, Command) and statement.name in EDITS):
            done.append(statement)
        elif statement.name == "model_remove":
            done = _with_exogenous(*_without_equations(done, _tags(statement.options), statement.at))
        elif statement.name == "var_remove":
            done = _undeclared(done, {name.name for name in statement.names})
        else:
            done.append(Block("model", statement.options, (), statement.at))
    if (options := _FIRST_LINE.match(source.text)) and (chosen := _SELECTION.search(options[1])):
        tags = _listed_tags(chosen[2])
        done = _with_exogenous(*_without_equations(done, tags, Position(source, 0), keeps=chosen[1] == "in"))
    return _with_logs(done)


def _tags(options: tree.Options) -> set[Tag]:
    """A text alone is an equation's name."""
    return {("name" if name[0] in "'\"" else name, word_of(option)) for name, option in options.items()}


def _listed_tags(text: str) -> set[Tag]:
    """Of `a`, `[a, 'b c']`, `[tag=a]` or `[tag=(a, b)]`."""
    tag, _, names = text.strip("[]").rpartition("=")
    return {(tag or "name", quoted or bare) for quoted, bare in re.findall(r"'([^']*)'|([^\s,()\[\]]+)", names)}


def _own_variable(equation: Equation) -> str:
    """The variable that the equation determines: its `endogenous` tag, or the only name on its left."""
    left = ex.names(equation.left) - {"log", "exp", "diff"}
    return word_of(equation.tags.get("endogenous")) or (left.pop() if len(left) == 1 else "")


def _without_equations(
    statements: Sequence[Statement], tags: set[Tag], at: Position, keeps: bool = False
) -> tuple[list[Statement], list[Equation]]:
    """The statements without the equations that have one of the tags, or without all others; and those equations."""
    removed: list[Equation] = []
    found: set[Tag] = set()

    def stays(item: tree.Item) -> bool:
        if not isinstance(item, Equation):
            return True
        own = {("name", _own_variable(item))} if "name" not in item.tags else set()
        matched = tags & (own | {(name, word_of(tag)) for name, tag in item.tags.items()})
        found.update(matched)
        if bool(matched) != keeps:
            removed.append(item)
        return bool(matched) == keeps

    left = [s._replace(items=tuple(filter(stays, s.items))) if _is_model(s) else s for s in statements]  # type: ignore[call-arg,union-attr]
    for tag, value in sorted(tags - found):
        raise ModelFileError(f"no equation has the {tag} '{value}'", at, f"Tag one with [{tag}='{value}'].")
    return left, removed


def _is_model(statement: Statement) -> bool:
    return isinstance(statement, Block) and statement.kind == "model"


def _with_exogenous(statements: list[Statement], removed: Sequence[Equation]) -> list[Statement]:
    """The variable of each removed equation becomes exogenous, or goes if no other equation has it."""
    items = [item for s in statements if isinstance(s, Block) and _is_model(s) for item in s.items]
    used = ex.names(*(part for item in items for part in item[:2] if isinstance(part, tree.Expr)))
    for equation in removed:
        if not (name := _own_variable(equation)):
            hint = "Tag it with [endogenous='NAME']."
            raise ModelFileError("this equation is removed, but it is not clear which variable goes", equation.at, hint)
        if name in used:
            kind = {"varexo": tree.Option("varexo", None, equation.at)}
            statements.append(
                Declaration("change_type", kind, (tree.Declared(name, "", {}, equation.at),), equation.at)
            )
        else:
            statements = _undeclared(statements, {name})
    return statements


def _undeclared(statements: Sequence[Statement], names: set[str]) -> list[Statement]:
    return [
        s._replace(symbols=tuple(d for d in s.symbols if d.name not in names)) if isinstance(s, Declaration) else s
        for s in statements
    ]


def _with_logs(statements: list[Statement]) -> list[Statement]:
    """Each `var(log) k` adds LOG_k, which the equations then use, and one equation that gives k from it.

    A variable with a deflator, of households, or predetermined stays in levels.
    """
    declared = [(s, symbol) for s in statements if isinstance(s, Declaration) for symbol in s.symbols]
    dated = {symbol.name for s, symbol in declared if s.kind == "predetermined_variables"}
    logged = {
        d.name: d.at for s, d in declared if s.kind == "var" and list(s.options) == ["log"] and d.name not in dated
    }
    if not logged:
        return statements
    at = next(iter(logged.values()))
    added = tuple(tree.Declared(f"LOG_{name}", "", {}, place) for name, place in logged.items())
    in_logs = _in_logs(set(logged))
    links = tuple(Equation(k := tree.Name(name, place), in_logs(k), None, {}, place) for name, place in logged.items())
    changed = [_block_in_logs(s, set(logged), in_logs) if isinstance(s, Block) else s for s in statements]
    return [*changed, Declaration("var", {}, added, at), Block("model", {}, links, at)]


def _in_logs(logged: set[str]) -> Callable[[tree.Expr], tree.Expr]:
    def rewritten(node: tree.Expr) -> tree.Expr:
        if isinstance(node, tree.Name | tree.Call) and node.name in logged:
            return tree.Call("exp", (node._replace(name=f"LOG_{node.name}"),), node.at)
        return (
            node._replace(args=tuple(map(rewritten, node.args))) if isinstance(node, tree.Apply | tree.Call) else node
        )

    return rewritten


def _block_in_logs(block: Block, logged: set[str], in_logs: Callable[[tree.Expr], tree.Expr]) -> Block:
    def items() -> Iterator[tree.Item]:
        for item in block.items:
            if isinstance(item, Equation) and block.kind == "model":
                yield item._replace(left=in_logs(item.left), right=item.right and in_logs(item.right))
                continue
            yield item._replace(value=in_logs(item.value)) if isinstance(item, tree.Local) else item
            if isinstance(item, tree.Assignment) and item.target in logged:
                level = item.value if item.indices else tree.Name(item.target, item.at)
                yield item._replace(target=f"LOG_{item.target}", value=tree.Call("log", (level,), item.at))

    return block._replace(items=tuple(items()))
