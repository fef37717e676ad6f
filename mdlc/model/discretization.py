"""Reading `discretization` blocks. Their arguments are evaluated later, with the parameters."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from mdlc.errors import ModelFileError, listing, nearest
from mdlc.model.resolver import Resolver
from mdlc.model.structure import GridPiece, GridRule, Symbol
from mdlc.model.symbols import described
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.elementary import ARITY
from mdlc.syntax import tree
from mdlc.syntax.tree import Apply, Call, Expr, Name, Number

# Each kind's arguments, with their defaults.
_GRIDS: dict[str, dict[str, float | None]] = {
    "linear_grid": {"min": None, "max": None, "n": None},
    "log_grid": {"min": None, "max": None, "n": None},
    "choices": {"values": None},
}
_PROCESSES: dict[str, dict[str, float | None]] = {
    "rouwenhorst": {"rho": None, "sd": None, "n": None},
    "tauchen": {"mean": 0.0, "rho": None, "sd": None, "n": None, "width": 3.0},
    "markov_chain": {"values": None, "transition": None},
}
_OPTIONAL = {"choices": ("maximize", "taste_shock"), "markov_chain": ("shares",)}
_MAY_MOVE = ("values", "transition", "rho", "sd", "mean")  # of a household's process


def read_grids(blocks: Sequence[tree.Block]) -> dict[str, GridRule]:
    rules: dict[str, GridRule] = {}
    assignments = [item for block in blocks for item in block.items if isinstance(item, tree.Assignment)]
    for item in assignments:
        if item.target in rules:
            raise ModelFileError(f"'{item.target}' has two grids", item.at, "Join them: [first(...), second(...)].")
        calls = item.value.args if isinstance(item.value, Apply) else (item.value,)
        pieces = tuple(_piece(call) for call in calls if isinstance(call, Call))
        is_process = any(piece.kind in _PROCESSES for piece in pieces)
        if is_process and len(pieces) > 1:
            raise ModelFileError("a random process cannot be joined to another grid", item.at)
        rules[item.target] = GridRule(item.target, pieces, is_process, item.at)
    return rules


def require_plain(rules: Iterable[GridRule], symbols: Mapping[str, Symbol]) -> None:
    """Outside a block of households, a grid or a process is built once, from the parameters."""
    for rule in rules:
        for piece in rule.pieces:
            for name, value in piece.arguments.items():
                if name in _OPTIONAL.get(piece.kind, ()):
                    raise ModelFileError(f"'{name}' of {piece.kind} is for a block of households", value.at)
                _require_constant(value, "a process" if rule.is_process else "a grid", symbols)


def with_aggregates(rule: GridRule, resolver: Resolver) -> GridRule:
    """A household's rule, with each entry that holds aggregates resolved."""
    symbols = resolver.table.symbols

    def resolved(entry: Expr) -> Expr:
        if not _non_parameters(entry, symbols):
            return entry
        value = resolver.resolve(entry)
        for node in ex.variables(value):
            if node.name in symbols and symbols[node.name].dimension:
                hint = "It may hold parameters and aggregates. Write processes that depend on each other as one chain."
                raise ModelFileError(f"a process cannot depend on the household's own '{node.name}'", node.at, hint)
        return value

    pieces = []
    for piece in rule.pieces:
        arguments = dict(piece.arguments)
        for name, value in piece.arguments.items():
            if rule.is_process and name in _MAY_MOVE:
                arguments[name] = with_entries(value, resolved)
            elif name != "maximize":
                is_grid = not rule.is_process and piece.kind != "choices"
                _require_constant(value, "a grid" if is_grid else f"a value of '{name}'", symbols)
        pieces.append(piece._replace(arguments=arguments))
    return rule._replace(pieces=tuple(pieces))


def with_entries(argument: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """The number, list or matrix, with each entry changed."""
    if isinstance(argument, Apply) and _is_list(argument):
        return argument._replace(args=tuple(with_entries(part, change) for part in argument.args))
    return change(argument)


def moving_entries(rule: GridRule) -> list[tuple[str, Expr]]:
    """Each entry that holds aggregates, with the name of its argument."""

    def entries(argument: Expr) -> list[Expr]:
        if isinstance(argument, Apply) and _is_list(argument):
            return [entry for part in argument.args for entry in entries(part)]
        return [argument] if ex.variables(argument) else []

    return [(name, entry) for name, value in rule.pieces[0].arguments.items() for entry in entries(value)]


def _is_list(argument: Expr) -> bool:
    return isinstance(argument, Apply) and argument.op == "[]"


def _non_parameters(expr: Expr, symbols: Mapping[str, Symbol]) -> list[Name | Call]:
    named = (node for node in ex.nodes(expr) if isinstance(node, Name | Call) and node.name in symbols)
    found = (node for node in named if symbols[node.name].kind != "parameter")
    return [node for node in found if not (isinstance(node, Call) and node.name in ARITY)]


def _require_constant(argument: Expr, what: str, symbols: Mapping[str, Symbol]) -> None:
    for node in _non_parameters(argument, symbols):
        raise ModelFileError(
            f"mdlc does not support {what} that depends on the {described(symbols[node.name].kind)} '{node.name}'",
            node.at,
            "Write an expression of parameters. "
            "To tie it to the steady state, make it a parameter with a calibration target.",
        )


def names_in(rules: Sequence[GridRule]) -> set[str]:
    """Every name that the grids' arguments mention."""
    return ex.names(*(value for rule in rules for piece in rule.pieces for value in piece.arguments.values()))


def _piece(call: Call) -> GridPiece:
    kinds = _GRIDS | _PROCESSES
    kind = call.name.lower()
    if kind not in kinds:
        near = nearest(kind, kinds)
        hint = f"Did you mean '{near}'?" if near else f"mdlc has {listing(list(kinds))}."
        raise ModelFileError(f"unknown grid or process '{call.name}'", call.at, hint)
    wanted, optional = kinds[kind], _OPTIONAL.get(kind, ())
    form = f"Write {kind}({', '.join(f'{name}=...' for name in wanted)})."
    if optional:
        form += f" Households may add {listing(optional)}."
    given = call.args
    listed = tuple(arg for arg in given if not (isinstance(arg, Apply) and arg.op == "="))
    if kind == "choices" and listed and not any(map(_is_list, listed)):
        given = (Apply("[]", listed, call.at), *(arg for arg in given if isinstance(arg, Apply) and arg.op == "="))
    arguments: dict[str, Expr] = {}
    positional = iter(wanted)
    for arg in given:
        name, value = next(positional, ""), arg
        if isinstance(arg, Apply) and arg.op == "=":
            name, value = str(arg.args[0][0]), arg.args[1]
        if not name:
            raise ModelFileError(f"{kind} has too many arguments", arg.at, form)
        if name not in (*wanted, *optional):
            raise ModelFileError(f"{kind} has no argument '{name}'", arg.at, form)
        if name in arguments:
            raise ModelFileError(f"{kind} is given '{name}' twice", arg.at, form)
        arguments[name] = value
    for name, default in wanted.items():
        if name not in arguments and default is None:
            raise ModelFileError(f"{kind} needs the argument '{name}'", call.at, form)
        arguments.setdefault(name, Number(default or 0.0, call.at))
    return GridPiece(kind, arguments, call.at)
