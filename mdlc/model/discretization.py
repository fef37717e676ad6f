"""Reading `discretization` blocks. Their arguments are evaluated later, with the parameters."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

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
_CORRELATED: dict[str, float | None] = {"rho": None, "innovation_cov": None, "n": None, "width": 3.0, "mean": 0.0}
_OPTIONAL = {"choices": ("maximize", "taste_shock"), "markov_chain": ("shares",)}
_MAY_MOVE = ("values", "transition", "rho", "sd", "mean")  # of a household's process


def read_grids(blocks: Sequence[tree.Block]) -> dict[str, GridRule]:
    rules: dict[str, GridRule] = {}
    assignments = [item for block in blocks for item in block.items if isinstance(item, tree.Assignment)]
    for item in assignments:
        names = tuple(item.target.split(","))
        calls = item.value.args if isinstance(item.value, Apply) else (item.value,)
        pieces = tuple(_piece(call, len(names)) for call in calls if isinstance(call, Call))
        is_process = any(piece.kind in _PROCESSES for piece in pieces)
        if is_process and len(pieces) > 1:
            raise ModelFileError("a random process cannot be joined to another grid", item.at)
        for name in names:
            if name in rules:
                raise ModelFileError(f"'{name}' has two grids", item.at, "Join them: [first(...), second(...)].")
            rules[name] = GridRule(name, pieces, is_process, item.at, names * ("innovation_cov" in pieces[0].arguments))
    return rules


def in_chain_order(processes: Sequence[str], grids: Mapping[str, GridRule]) -> tuple[str, ...]:
    """With those that are correlated side by side, in their own order."""
    return tuple(dict.fromkeys(name for own in processes for name in grids[own].together or (own,)))


def require_plain(rule: GridRule, symbols: Mapping[str, Symbol], but: Collection[str] = ()) -> None:
    """Raise unless the arguments, `but` for some, are expressions of parameters."""
    for piece in rule.pieces:
        for name, value in piece.arguments.items():
            if name not in but:
                is_grid = not rule.is_process and piece.kind != "choices"
                _require_constant(value, "a grid" if is_grid else f"a value of '{name}'", symbols)


def require_no_households(rules: Iterable[GridRule]) -> None:
    for piece in (piece for rule in rules for piece in rule.pieces):
        for name in piece.arguments.keys() & set(_OPTIONAL.get(piece.kind, ())):
            hint = "Write bellman(discount=beta, taste_shock=0.01);" * (name == "taste_shock")
            raise ModelFileError(f"'{name}' of {piece.kind} is for a block of households", piece.at, hint)


def with_aggregates(rule: GridRule, resolver: Resolver) -> GridRule:
    """A household's rule, with each entry that holds aggregates resolved."""
    rule = with_resolved(rule, resolver, _MAY_MOVE if rule.is_process and not rule.together else (), ("maximize",))
    for node in ex.variables(*(entry for _, entry in moving_entries(rule))):
        if node.name in resolver.table.symbols and resolver.table.symbols[node.name].dimension:
            hint = "It may hold parameters and aggregates. Write processes that depend on each other as one chain."
            raise ModelFileError(f"a process cannot depend on the household's own '{node.name}'", node.at, hint)
    return rule


def with_resolved(rule: GridRule, resolver: Resolver, moving: Sequence[str], others: Sequence[str] = ()) -> GridRule:
    """The rule, with each entry that holds variables resolved. Only `moving` and `others` may hold any."""
    symbols, first = resolver.table.symbols, rule.pieces[0]
    require_plain(rule, symbols, (*moving, *others))

    def resolved(entry: Expr) -> Expr:
        return resolver.resolve(entry) if _non_parameters(entry, symbols) else entry

    arguments = {name: with_entries(own, resolved) if name in moving else own for name, own in first.arguments.items()}
    return rule._replace(pieces=(first._replace(arguments=arguments), *rule.pieces[1:]))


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


def _piece(call: Call, names: int) -> GridPiece:
    kinds = _GRIDS | _PROCESSES
    kind = call.name.lower()
    if kind not in kinds:
        near = nearest(kind, kinds)
        hint = f"Did you mean '{near}'?" if near else f"mdlc has {listing(list(kinds))}."
        raise ModelFileError(f"unknown grid or process '{call.name}'", call.at, hint)
    wanted, optional = kinds[kind], _OPTIONAL.get(kind, ())
    if names > 1 and kind != "tauchen":
        hint = "Write [x, y] = tauchen(rho=[[0.9, 0], [0, 0.5]], innovation_cov=[[1e-4, 0], [0, 1e-4]], n=5);"
        raise ModelFileError("only tauchen takes several names", call.at, hint)
    keywords = [arg for arg in call.args if isinstance(arg, Apply) and arg.op == "="]
    if kind == "tauchen" and (names > 1 or any(arg.args[0][0] == "innovation_cov" for arg in keywords)):
        wanted = _CORRELATED
    form = f"Write {kind}({', '.join(f'{name}=...' for name in wanted)})."
    if optional:
        form += f" Households may add {listing(optional)}."
    given = call.args
    listed = tuple(arg for arg in given if not (isinstance(arg, Apply) and arg.op == "="))
    if kind == "choices" and listed and not any(map(_is_list, listed)):
        given = (Apply("[]", listed, call.at), *keywords)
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
