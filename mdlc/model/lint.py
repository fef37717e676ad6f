"""Mistakes outside the equations that show without computing anything, and things that are only odd."""

from collections.abc import Iterator, Sequence

from mdlc.errors import ModelFileError, counted, listing
from mdlc.matlab.evaluator import CONSTANTS
from mdlc.model.options import read_options
from mdlc.model.structure import Equation
from mdlc.model.symbols import SymbolTable, described
from mdlc.symbolic import expressions as ex
from mdlc.syntax import tree
from mdlc.syntax.keywords import DEFERRED
from mdlc.syntax.tree import Apply, Expr, Variable

_LEVELS = ("variable", "shock", "deterministic")


def check_script(script: Sequence[tree.Statement], closed_form: Sequence[tree.Assignment], table: SymbolTable) -> None:
    was_misplaced = False
    for statement in script:
        # Several such lines in a row are one mistake: the line that opens their block is missing.
        follows_one, was_misplaced = was_misplaced, _is_misplaced(statement, table)
        is_deferred = isinstance(statement, tree.Block) and statement.kind in DEFERRED  # checked when used
        if (follows_one and was_misplaced) or is_deferred:
            continue
        for item in statement.items if isinstance(statement, tree.Block) else [statement]:
            with table.findings.collecting():
                _check_line(item, statement.kind if isinstance(statement, tree.Block) else "", table)
    known = table.symbols.keys() | table.workspace | CONSTANTS.keys()
    # MATLAB code other than an assignment may define any name.
    is_open = any(isinstance(s, tree.Matlab) and (s.inner or not s.assigned) for s in script)
    for line in closed_form:
        with table.findings.collecting():
            if line.indices is not None or table.kind(line.target) in ("shock", "deterministic"):
                hint = "A shock's steady-state value belongs in 'initval'."
                raise ModelFileError("steady_state_model sets variables, parameters and temporaries", line.at, hint)
            for node in ex.nodes(line.value):
                if isinstance(node, tree.Name) and node.name not in known and not is_open and "." not in node.name:
                    raise table.unknown(node.name, node.at, known)
        known.add(line.target)
    if table.findings.errors:  # otherwise each command's options are checked when it is reached
        for command in (statement for statement in script if isinstance(statement, tree.Command)):
            with table.findings.collecting():
                if command.name not in DEFERRED:
                    read_options(command)


def _is_misplaced(statement: tree.Statement, table: SymbolTable) -> bool:
    return isinstance(statement, tree.Assignment) and table.kind(statement.target) != "parameter"


def _check_line(item: tree.Item | tree.Statement, block: str, table: SymbolTable) -> None:
    if isinstance(item, tree.Assignment) and item.target in table.disputed:
        return
    if isinstance(item, tree.Assignment) and not block:
        if table.kind(item.target) != "parameter":
            message = f"'{item.target}' is a {described(table.kind(item.target) or 'name')}, not a parameter"
            hint = "Is 'model;', 'steady_state_model;' or 'initval;' missing above it? Only a block can set it."
            raise ModelFileError(message, item.at, hint)
        if item.indices is not None:
            raise ModelFileError(f"the parameter '{item.target}' is one number, and takes no index", item.at)
    elif isinstance(item, tree.Assignment):
        if table.kind(item.target) == "parameter":
            raise ModelFileError(f"'{item.target}' is a parameter", item.at, f"Give it its value outside '{block}'.")
        table.require(item.target, item.at, *_LEVELS)
        dated = item.indices is not None
        if dated != (block == "histval"):
            raise ModelFileError(f"write {item.target}{'' if dated else '(0)'} = ... in '{block}'", item.at)
    elif isinstance(item, tree.Clause) and block == "homotopy_setup":
        table.require(item.names[0].name, item.at, "parameter", "shock", "deterministic")
    elif isinstance(item, tree.Clause):
        for name in item.names:
            if table.require(name.name, name.at, "shock", *_LEVELS).dimension:
                raise ModelFileError(f"'{name.name}' belongs to households", name.at, "Its process is its grid.")
    elif isinstance(item, tree.Command) and item.name == "rplot":
        for name in item.names:
            table.require(name.name, name.at, *_LEVELS)


def warn_of_oddities(
    statements: Sequence[tree.Statement], table: SymbolTable, roots: Sequence[Expr], linear: Sequence[Equation]
) -> None:
    used = ex.names(*roots, *_script_expressions(statements))
    used |= {
        word
        for statement in statements
        if isinstance(statement, tree.Unsupported | tree.Matlab)
        for word in statement.words
    }
    derived = [line.target for line in statements if isinstance(line, tree.Assignment) and ex.names(line.value)]
    used |= {name for name in derived if name in table.symbols and table.symbols[name].long_name}  # kept to be read
    for kind in ("parameter", "shock"):
        unused = [symbol for symbol in table.symbols.values() if symbol.kind == kind and symbol.name not in used]
        if len(unused) == 1:
            table.findings.warn(f"the {kind} '{unused[0].name}' is declared but never used", unused[0].at)
        elif unused:
            names = listing([symbol.name for symbol in unused], 20)
            table.findings.warn(f"{counted(len(unused), kind)} are declared but never used: {names}", unused[0].at)
    _warn_of_misused_variables(statements, table)
    for node in ex.nodes(*roots) if table.kind("e") == "shock" else ():
        if type(node) is Apply and node.op == "^" and node.args[0][0] == "e" and ex.variables(node.args[1]):
            table.findings.warn("'e' is the shock here, not 2.718...", node.at, "The exponential is exp(...).")
    degree = ex.fold(lambda node: int(type(node) is Variable and node.shift is not None), _degree)
    for equation in linear:
        if max(degree(equation.left), degree(equation.right)) > 1:
            message = f"{equation.label} is not linear, but the model is declared so; it is treated as nonlinear"
            table.findings.warn(message, equation.at, "Is a parameter declared as a variable?")


def _warn_of_misused_variables(statements: Sequence[tree.Statement], table: SymbolTable) -> None:
    """Lines that Dynare's syntax allows, and that do not do what they seem to."""
    warn, has_levels = table.findings.warn, False
    for statement in statements:
        if isinstance(statement, tree.Assignment) and not has_levels:
            for node in ex.nodes(statement.value):
                if isinstance(node, tree.Name) and table.kind(node.name) == "variable":
                    hint = "To use its steady state, set the parameter in steady_state_model or in calibration."
                    warn(f"the variable '{node.name}' has no value yet, and counts as 0", node.at, hint)
        elif isinstance(statement, tree.Block):
            has_levels |= statement.kind in ("initval", "endval")
            lines = [item for item in statement.items if isinstance(item, tree.Clause) and statement.kind == "shocks"]
            for name in (name for line in lines for name in line.names):
                if table.kind(name.name) == "variable" and name.name not in table.observed:
                    hint = "Name the shock that drives it, which is declared with varexo."
                    warn(f"'{name.name}' is a variable, not a shock, so this line has no effect", name.at, hint)
        elif isinstance(statement, tree.Command):
            has_levels |= statement.name == "steady"
            for name in statement.names if statement.name == "stoch_simul" else ():
                if name.name not in table.symbols:
                    warn(f"stoch_simul lists the unknown name '{name.name}'", name.at, table.advice(name.name))


def _degree(node: Apply, degrees: list[int]) -> int:
    if node.op == "*":
        return min(2, sum(degrees))
    return max(degrees) if node.op in ("+", "neg") else 2 * any(degrees)


def _script_expressions(statements: Sequence[tree.Statement]) -> Iterator[Expr]:
    for statement in statements:
        if isinstance(statement, tree.Block) and statement.kind == "model":
            yield from (item.value for item in statement.items if isinstance(item, tree.Local))
            continue
        for item in statement.items if isinstance(statement, tree.Block) else [statement]:
            if isinstance(item, tree.Assignment):
                yield item.value
            elif isinstance(item, tree.Clause):
                yield from item.values
            elif isinstance(item, tree.Command) and (option := item.options.get("planner_discount")) and option.value:
                yield option.value
