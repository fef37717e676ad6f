"""Reading `discretization` blocks. Their arguments are evaluated later, with the parameters."""

from collections.abc import Iterable, Mapping, Sequence

from mdlc.errors import ModelFileError, listing, nearest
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


def require_constant(rules: Iterable[GridRule], symbols: Mapping[str, Symbol]) -> None:
    """A grid or a process is built once, from the parameters. A variable in it would stay at its starting value."""
    for rule in rules:
        for node in ex.nodes(*(value for piece in rule.pieces for value in piece.arguments.values())):
            symbol = symbols.get(node.name) if isinstance(node, Name | Call) else None
            if symbol and symbol.kind != "parameter" and not (isinstance(node, Call) and node.name in ARITY):
                what = "process" if rule.is_process else "grid"
                raise ModelFileError(
                    f"mdlc does not support a {what} that depends on the {described(symbol.kind)} '{symbol.name}'",
                    node.at,
                    f"The arguments of a {what} are expressions of parameters. "
                    "To tie one to the steady state, make it a parameter with a calibration target.",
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
    wanted = kinds[kind]
    form = f"Write {kind}({', '.join(f'{name}=...' for name in wanted)})."
    if kind == "choices" and not any(isinstance(arg, Apply) and arg.op in ("=", "[]") for arg in call.args):
        return GridPiece(kind, {"values": Apply("[]", call.args, call.at)}, call.at)
    arguments: dict[str, Expr] = {}
    positional = iter(wanted)
    for arg in call.args:
        name, value = next(positional, ""), arg
        if isinstance(arg, Apply) and arg.op == "=":
            name, value = str(arg.args[0][0]), arg.args[1]
        if not name:
            raise ModelFileError(f"{kind} has too many arguments", arg.at, form)
        if name not in wanted:
            raise ModelFileError(f"{kind} has no argument '{name}'", arg.at, form)
        if name in arguments:
            raise ModelFileError(f"{kind} is given '{name}' twice", arg.at, form)
        arguments[name] = value
    for name, default in wanted.items():
        if name not in arguments and default is None:
            raise ModelFileError(f"{kind} needs the argument '{name}'", call.at, form)
        arguments.setdefault(name, Number(default or 0.0, call.at))
    return GridPiece(kind, arguments, call.at)
