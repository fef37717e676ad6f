"""Expressions and text as LaTeX. Terms keep the order in which their author wrote them."""

import unicodedata
from collections.abc import Callable, Mapping

from mdlc.model.structure import Structure
from mdlc.report.latex_symbols import GREEK, indexable, is_safe
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Apply, Call, Expr, Name, Number, Parameter, Variable

_RELATIONS = {"<": "<", ">": ">", "<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne"}
_SPECIAL = {
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}", **{c: f"\\{c}" for c in "&%$#_{}"},
}  # fmt: skip
_LONGEST = 20_000  # characters: locals written out in place can grow exponentially

# How tightly a piece binds, from the loosest. POWER is also that of a fraction and of a function.
SUM, NEGATION, PRODUCT, POWER, SYMBOL, ATOM = range(1, 7)
Piece = tuple[str, int]  # LaTeX, and how tightly it binds


def text(words: str) -> str:
    """Plain text that pdflatex can set: accents are kept, and other scripts become question marks."""
    return "".join(map(_character, words))


def _character(c: str) -> str:
    if not (" " <= c <= "~" or (c.isalpha() and "À" <= c <= "ÿ")):
        c = unicodedata.normalize("NFKD", c)[0]  # the letter without its accent
    return _SPECIAL.get(c, c) if " " <= c <= "~" or "À" <= c <= "ÿ" else "?"


def symbol(structure: Structure, name: str) -> str:
    """The author's own LaTeX name if it is safe. Otherwise one made from the name: `rho_z` is `\\rho_{z}`."""
    own = " ".join(structure.symbols[name].latex.split()) if name in structure.symbols else ""
    if own and is_safe(own):
        return indexable(own)

    def word(part: str) -> str:
        if part in GREEK:
            return f"\\{part}"
        return part if len(part) <= 1 else rf"\mathit{{{part}}}"

    head, *rest = [part for part in name.split("_") if part] or ["x"]
    return word(head) + (f"_{{{','.join(map(word, rest))}}}" if rest else "")


def number(value: float) -> str:
    mantissa, _, exponent = f"{value:.10g}".replace("inf", r"\infty").partition("e")
    return rf"{mantissa} \cdot 10^{{{int(exponent)}}}" if exponent else mantissa.replace("nan", r"\text{n/a}")


def printer(structure: Structure, dated: bool = True) -> Callable[[Expr], Piece]:
    """A function from an expression to its LaTeX. Without `dated`, variables have no time index."""
    sums = {total.name: total.value for block in structure.households for total in block.sums}
    hidden: Mapping[str, Expr] = dict(structure.auxiliaries)

    def leaf(node: Expr) -> Piece:
        if isinstance(node, Number):
            digits = number(node.value)
            return digits, NEGATION if node.value < 0 or "10^" in digits else ATOM
        if isinstance(node, Call):
            return _function(node.name, [visit(arg) for arg in node.args])
        if isinstance(node, Variable) and (node.name in sums or node.name in hidden):
            inner = visit(ex.shifted(sums.get(node.name) or hidden[node.name], node.shift))[0]
            if node.name in sums:
                return rf"\left(\int {inner} \, d\mu\right)", ATOM
            return rf"\mathbb{{E}}_{{{_date(node.shift or 0)}}}\left[{inner}\right]", ATOM
        name = symbol(structure, node.name) if isinstance(node, Variable | Parameter | Name) else r"\text{?}"
        if isinstance(node, Variable) and dated:
            if node.shift is None:
                return rf"\overline{{{name}}}", SYMBOL
            return f"{{{name}}}_{{{_date(node.shift)}}}", SYMBOL
        return f"{{{name}}}", SYMBOL

    def combine(node: Apply, parts: list[Piece]) -> Piece:
        if node.op == "*":  # a divisor goes under the line
            parts = [visit(divisor) if (divisor := _divisor(arg)) else part for arg, part in zip(node.args, parts)]
        latex, strength = _operation(node, parts)
        return (latex, strength) if len(latex) < _LONGEST else (r"\cdots", ATOM)

    visit = ex.fold(leaf, combine)
    return visit


def _date(shift: int) -> str:
    return f"t{shift:+d}" if shift else "t"


def within(piece: Piece, strength: int) -> str:
    """The piece, in parentheses unless it binds at least this tightly."""
    latex, own = piece
    return latex if own >= strength else rf"\left({latex}\right)"


def signed_terms(parts: list[Piece]) -> list[str]:
    """The terms of a sum, each after the first with its sign."""
    terms = [within(part, NEGATION) for part in parts]
    return [term if i == 0 or term.startswith("-") else f"+ {term}" for i, term in enumerate(terms)]


def _divisor(factor: Expr) -> Expr | None:
    return factor.args[0] if isinstance(factor, Apply) and factor.op == "inv" else None


def _operation(node: Apply, parts: list[Piece]) -> Piece:
    match node.op:
        case "+":
            return " ".join(signed_terms(parts)), SUM
        case "neg":
            return f"- {within(parts[0], PRODUCT)}", NEGATION
        case "inv":
            return rf"\frac{{1}}{{{parts[0][0]}}}", POWER
        case "*":
            under = [_divisor(arg) is not None for arg in node.args]
            top = _product([part for part, is_under in zip(parts, under) if not is_under])
            bottom = _product([part for part, is_under in zip(parts, under) if is_under])
            return (rf"\frac{{{top[0]}}}{{{bottom[0]}}}", POWER) if any(under) else top
        case "^":
            return f"{within(parts[0], SYMBOL)}^{{{parts[1][0]}}}", POWER
        case op if op in _RELATIONS:
            return rf"\mathbf{{1}}\left\{{{parts[0][0]} {_RELATIONS[op]} {parts[1][0]}\right\}}", POWER
    return _function(node.op, parts)


def _product(parts: list[Piece]) -> Piece:
    if len(parts) == 1:
        return parts[0]
    pieces: list[str] = []
    for part in parts:
        factor = within(part, PRODUCT)
        if pieces:
            pieces.append(r" \cdot " if factor[0].isdigit() else r" \, ")
        pieces.append(factor)
    return "".join(pieces) or "1", PRODUCT


def _function(name: str, parts: list[Piece]) -> Piece:
    inside = ", ".join(part[0] for part in parts)
    if name == "sqrt":
        return rf"\sqrt{{{inside}}}", POWER
    if name == "abs":
        return rf"\left|{inside}\right|", POWER
    head = {"normcdf": r"\Phi", "normpdf": r"\phi"}.get(name, rf"\operatorname{{{text(name)}}}")
    return rf"{head}\left({inside}\right)", POWER
