"""Reading the declarations into a table of symbols."""

import re
from collections.abc import Iterable, Sequence
from contextlib import contextmanager
from typing import Any

from mdlc import limits
from mdlc.errors import EXPECTATION_HINT, Diagnostic, Locatable, ModelFileError, caution, nearest
from mdlc.model.structure import Symbol
from mdlc.symbolic.elementary import External
from mdlc.symbolic.expressions import nodes
from mdlc.syntax import tree
from mdlc.syntax.source import Position

KINDS = {
    "var": "variable", "varexo": "shock", "varexo_det": "deterministic", "parameters": "parameter",
    "trend_var": "trend", "log_trend_var": "log_trend", "model_local_variable": "local",
}  # fmt: skip
_IN_PLACE = {
    "e": "variable", "x": "shock", "p": "parameter",
    "endogenous": "variable", "exogenous": "shock", "parameter": "parameter",
}  # fmt: skip
_OPTIONS = {
    "var": ("deflator", "log_deflator", "log", "heterogeneity"),
    "varexo": ("heterogeneity",),
    "trend_var": ("growth_factor",),
    "log_trend_var": ("log_growth_factor",),
}


class Findings:
    """The errors and warnings of one pass over a file, so that independent mistakes are reported together."""

    def __init__(self) -> None:
        self.errors: list[Diagnostic] = []
        self.notes: list[Diagnostic] = []

    def error(self, message: str, at: Locatable, hint: str = "") -> None:
        self._record(ModelFileError(message, at, hint))

    def warn(self, message: str, at: Locatable, hint: str = "") -> None:
        if len(self.notes) < 10 * limits.ERRORS_SHOWN:
            self.notes.append(caution(message, at, hint))

    @contextmanager
    def collecting(self) -> Any:
        try:
            yield
        except ModelFileError as error:
            self._record(error)

    def stop_on_errors(self) -> None:
        if self.errors:
            raise ModelFileError.of(self.errors)

    def _record(self, error: ModelFileError) -> None:
        self.errors = list(dict.fromkeys([*self.errors, *error.diagnostics]))
        if len(self.errors) >= limits.ERRORS_SHOWN:
            self.stop_on_errors()


def described(kind: str) -> str:
    return {"deterministic": "deterministic shock", "log_trend": "trend", "local": "'#' local"}.get(kind, kind)


def word_of(option: tree.Option | None) -> str:
    """The name or text that an option is set to."""
    value = option.value if option else None
    if isinstance(value, tree.Number):
        return f"{value.value:g}"
    return value.name if isinstance(value, tree.Name) else value.value if isinstance(value, tree.Text) else ""


def require_options(options: tree.Options, known: Iterable[str], owner: str) -> None:
    for option in options.values():
        if option.name not in known:
            near = nearest(option.name, known)
            hint = f"Did you mean '{near}'?" if near else "Remove it."
            raise ModelFileError(f"mdlc has no option '{option.name}' for {owner}", option.at, hint)


class SymbolTable:
    def __init__(self, statements: Sequence[tree.Statement], findings: Findings) -> None:
        self.findings = findings
        self.symbols: dict[str, Symbol] = {}
        self.dimensions: dict[str, Position] = {}
        self.predetermined: set[str] = set()
        self.disputed: set[str] = set()  # names declared as two kinds of thing
        self._unknown: dict[str, tuple[Diagnostic, ...]] = {}
        self.trends: dict[str, tree.Option] = {}  # a variable's deflator, or a trend's growth factor
        self.workspace = {name for s in statements if isinstance(s, tree.Matlab) for name in s.assigned}
        self.external: dict[str, External] = {}
        self.observed: dict[str, Position] = {}
        for statement in statements:
            with findings.collecting():
                if isinstance(statement, tree.Declaration):
                    self._read(statement)
                elif isinstance(statement, tree.Block) and statement.kind == "model":
                    self._read_in_place(statement)
                elif isinstance(statement, tree.Command) and statement.name == "external_function":
                    self._read_external(statement)

    def kind(self, name: str) -> str:
        return self.symbols[name].kind if name in self.symbols else ""

    def declare(self, symbol: Symbol, quietly: bool = False) -> None:
        earlier = self.symbols.get(symbol.name)
        if not re.fullmatch(r"[A-Za-z_]\w*", symbol.name, re.ASCII):
            self.findings.error(f"'{symbol.name}' is not a name", symbol.at, "Use letters, digits and _.")
        elif earlier is None:
            self.symbols[symbol.name] = symbol
        elif (earlier.kind, earlier.dimension) != (symbol.kind, symbol.dimension):
            message = (
                f"'{symbol.name}' is declared twice: as a {described(earlier.kind)} on line {earlier.at.line}, "
                f"and here as a {'household ' * bool(symbol.dimension)}{described(symbol.kind)}"
            )
            self.disputed.add(symbol.name)
            self.findings.error(message, symbol.at, "Rename one of them.")
        elif not quietly:
            message = f"'{symbol.name}' is declared twice; the first is on line {earlier.at.line}"
            self.findings.warn(message, symbol.at, "Remove one declaration.")

    def require(self, name: str, at: Position, *kinds: str) -> Symbol:
        if name not in self.symbols:
            raise self.unknown(name, at)
        symbol = self.symbols[name]
        if symbol.kind not in kinds:
            if name in self.disputed:
                raise ModelFileError.of(self.findings.errors)  # its declarations are the mistake
            raise ModelFileError(
                f"'{name}' is a {described(symbol.kind)}, but a {described(kinds[0])} belongs here", at
            )
        return symbol

    def unknown(self, name: str, at: Position, others: Iterable[str] = ()) -> ModelFileError:
        """Every use of one name gives the error of its first use, so that it is reported once."""
        if name not in self._unknown:
            self._unknown[name] = ModelFileError(f"unknown name '{name}'", at, self.advice(name, others)).diagnostics
        return ModelFileError.of(self._unknown[name])

    def advice(self, name: str, others: Iterable[str] = ()) -> str:
        declare = "Declare it with var, varexo or parameters."
        if name in self.workspace:
            return "It is given a value, but never declared. Add it to 'parameters', above that line."
        if name in ("E_t", "Et"):
            return EXPECTATION_HINT
        if (dated := re.fullmatch(r"(\w+?)_t", name)) and dated[1] in self.symbols:
            return f"Write {dated[1]} for this period, and {dated[1]}(-1) or {dated[1]}(+1) for the last or the next."
        if near := nearest(name, [*self.symbols, *others]):
            return f"Did you mean the {described(self.kind(near) or 'name')} '{near}'?".replace("the name ", "")
        return declare + " For the exponential function, write exp(...)." * (name == "e")

    def dimension(self, options: tree.Options) -> str:
        option = options.get("heterogeneity")
        name = word_of(option)
        if option and name not in self.dimensions:
            near = nearest(name, self.dimensions)
            hint = f"Did you mean '{near}'?" if near else f"Declare it first: heterogeneity_dimension {name};"
            raise ModelFileError(f"unknown heterogeneity dimension '{name}'", option.at, hint)
        return name

    def _read(self, declaration: tree.Declaration) -> None:
        match declaration.kind:
            case "heterogeneity_dimension":
                self.dimensions |= {declared.name: declared.at for declared in declaration.symbols}
            case "predetermined_variables":
                self.predetermined |= {self.require(d.name, d.at, "variable").name for d in declaration.symbols}
            case "change_type":
                kind = KINDS.get(next(iter(declaration.options), ""))
                if kind is None:
                    raise ModelFileError("change_type takes var, varexo, varexo_det or parameters", declaration.at)
                for declared in declaration.symbols:
                    symbol = self.require(declared.name, declared.at, *KINDS.values())
                    self.symbols[symbol.name] = symbol._replace(kind=kind)
            case "varobs":
                self.observed |= {declared.name: declared.at for declared in declaration.symbols}
            case _:
                self._read_symbols(declaration)

    def _read_external(self, command: tree.Command) -> None:
        options, provided = command.options, ("first_deriv_provided", "second_deriv_provided")
        require_options(options, ("name", "nargs", *provided), "'external_function'")
        name, arity = word_of(options.get("name")), word_of(options.get("nargs")) or "1"
        if not name.isidentifier() or not arity.isdigit():
            raise ModelFileError("write external_function(name=NAME, nargs=NUMBER);", command.at)
        op = self.external[name] = External(name)
        first, second = (word_of(options[option]) or name if option in options else None for option in provided)
        op.name, op.arity, op.derivatives, op.at = name, int(arity), (first, second), command.at

    def _read_symbols(self, declaration: tree.Declaration) -> None:
        options, kind, dimension = declaration.options, KINDS[declaration.kind], ""
        with self.findings.collecting():
            require_options(options, _OPTIONS.get(declaration.kind, ()), f"'{declaration.kind}'")
            dimension = self.dimension(options)
        trend = next((option for option in options.values() if option.name.endswith(("deflator", "factor"))), None)
        if (trend and trend.value is None) or (kind.endswith("trend") and not trend):
            self.findings.error("a trend needs an expression, as in (growth_factor=g) or (deflator=A)", declaration.at)
        for declared in declaration.symbols:
            long_name = " ".join(word_of(declared.attributes.get("long_name")).split())
            self.declare(Symbol(declared.name, kind, declared.at, long_name, declared.latex.strip(), dimension))
            if trend and trend.value:
                self.trends[declared.name] = trend

    def _read_in_place(self, block: tree.Block) -> None:
        text = block.at.source.text
        has_pipes = text.find("|", block.at.offset) >= 0
        for item in block.items:
            if isinstance(item, tree.Equation):
                for tag in item.tags.values():
                    if len(tag.name) > 1 and tag.name in _IN_PLACE:
                        self.declare(Symbol(word_of(tag), _IN_PLACE[tag.name], tag.at), quietly=True)
            sides = [side for side in item[:2] if has_pipes and isinstance(side, tree.Expr)]  # type: ignore[arg-type]
            for node in nodes(*sides):
                if isinstance(node, tree.Apply) and node.op == "|":
                    name, letter = (part[0] for part in node.args)
                    if letter not in ("e", "x", "p"):
                        raise ModelFileError("'|' declares a name, and takes e, x or p", node.args[1].at)
                    self.declare(Symbol(str(name), _IN_PLACE[str(letter)], node.at), quietly=True)
