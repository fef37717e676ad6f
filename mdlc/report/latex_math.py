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
_LONGEST = 20_000
Piece = tuple[str, int]  # LaTeX, and how tightly it binds


def text(words: str) -> str:
    """Plain text that pdflatex can set: accents are kept, and other scripts become question marks."""
    kept = (
        c if " " <= c <= "~" or (c.isalpha() and "À" <= c <= "ÿ") else unicodedata.normalize("NFKD", c) for c in words
    )
    return "".join(_SPECIAL.get(c, c) if " " <= c <= "~" or "À" <= c <= "ÿ" else "?" for part in kept for c in part[:1])


def symbol(structure: Structure, name: str) -> str:
    own = " ".join(structure.symbols[name].latex.split()) if name in structure.symbols else ""
    if own and is_safe(own):
        return indexable(own)

    def word(part: str) -> str:
        return f"\\{part}" if part in GREEK else part if len(part) <= 1 else rf"\mathit{{{part}}}"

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
            return number(node.value), 2 if node.value < 0 or "10^" in number(node.value) else 6
        if isinstance(node, Call):
            return _function(node.name, [visit(arg) for arg in node.args])
        if isinstance(node, Variable) and (node.name in sums or node.name in hidden):
            inner = visit(ex.shifted(sums.get(node.name) or hidden[node.name], node.shift))[0]
            expectation = rf"\mathbb{{E}}_{{{_date(node.shift or 0)}}}\left[{inner}\right]"
            return (rf"\left(\int {inner} \, d\mu\right)" if node.name in sums else expectation), 6
        name = symbol(structure, node.name) if isinstance(node, Variable | Parameter | Name) else r"\text{?}"
        if isinstance(node, Variable) and dated:
            return (rf"\overline{{{name}}}" if node.shift is None else f"{{{name}}}_{{{_date(node.shift)}}}"), 5
        return f"{{{name}}}", 5

    def combine(node: Apply, parts: list[Piece]) -> Piece:
        latex, strength = _operation(node, parts)
        return (latex, strength) if len(latex) < _LONGEST else (r"\cdots", 6)

    visit = ex.fold(leaf, combine)
    return visit


def _date(shift: int) -> str:
    return f"t{shift:+d}" if shift else "t"


def within(piece: Piece, strength: int) -> str:
    return piece[0] if piece[1] >= strength else rf"\left({piece[0]}\right)"


def signed_terms(parts: list[Piece]) -> list[str]:
    terms = [within(part, 2) for part in parts]
    return [term if i == 0 or term.startswith("-") else f"+ {term}" for i, term in enumerate(terms)]


def _operation(node: Apply, parts: list[Piece]) -> Piece:
    match node.op:
        case "+":
            return " ".join(signed_terms(parts)), 1
        case "neg":
            return f"- {within(parts[0], 3)}", 2
        case "inv":
            return parts[0]  # its product puts it under the line
        case "*":
            under = [isinstance(arg, Apply) and arg.op == "inv" for arg in node.args]
            top, bottom = (_product([p for p, low in zip(parts, under) if low == side]) for side in (False, True))
            return (rf"\frac{{{top[0]}}}{{{bottom[0]}}}", 4) if any(under) else top
        case "^":
            return f"{within(parts[0], 5)}^{{{parts[1][0]}}}", 4
        case op if op in _RELATIONS:
            return rf"\mathbf{{1}}\left\{{{parts[0][0]} {_RELATIONS[op]} {parts[1][0]}\right\}}", 4
    return _function(node.op, parts)


def _product(parts: list[Piece]) -> Piece:
    if len(parts) == 1:
        return parts[0]
    factors = [within(part, 3) for part in parts]
    joined = "".join(
        ("" if i == 0 else r" \cdot " if factor[0].isdigit() else r" \, ") + factor for i, factor in enumerate(factors)
    )
    return joined or "1", 3


def _function(name: str, parts: list[Piece]) -> Piece:
    inside = ", ".join(part[0] for part in parts)
    if name in ("sqrt", "abs"):
        return (rf"\sqrt{{{inside}}}" if name == "sqrt" else rf"\left|{inside}\right|"), 4
    head = {"normcdf": r"\Phi", "normpdf": r"\phi"}.get(name, rf"\operatorname{{{text(name)}}}")
    return rf"{head}\left({inside}\right)", 4
