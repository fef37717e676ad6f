"""A model's equations, symbols and calibration as LaTeX."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from mdlc import limits
from mdlc.model.structure import BellmanProblem, Equation, Structure
from mdlc.report import latex_math
from mdlc.report.latex_math import Piece
from mdlc.syntax.tree import Apply, Expr, Name, Number

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[utf8]{inputenc}
\usepackage[margin=2cm]{geometry}
\usepackage{amsmath,amssymb,longtable}
\allowdisplaybreaks
\begin{document}
"""
_LINE = 62  # visible characters on a line of an equation
_MOST_UNBROKEN = 20  # lines of an equation: `multline` cannot break across pages, and `gather` can
_ROUNDING = 1e-12  # a smaller value is set as zero


class Display(NamedTuple):
    """An equation. Its lines may break between the `terms`, which are LaTeX; the `label` is plain text."""

    label: str
    terms: Sequence[str]


Sections = dict[str, list[Display]]  # by title


def document(parts: Sequence[str], standalone: bool = True) -> str:
    """The parts as a whole document, or as a fragment to input."""
    body = "\n\n".join(filter(None, parts)) + "\n"
    return f"{_PREAMBLE}{body}\\end{{document}}\n" if standalone else f"% Needs amsmath, amssymb and longtable.\n{body}"


def _length(latex: str) -> float:
    """A rough visible width: an index counts for little."""
    visible = re.sub(r"\\(left|right|frac|mathit|operatorname|mathbf)|\\,", "", latex)
    visible = re.sub(r"_\{t([-+]\d+)?\}", lambda match: "tt" if match[1] else "t", visible)
    return len(re.sub(r"[{}_^\s]", "", re.sub(r"\\[a-zA-Z]+", "x", visible)))


def _display(label: str, terms: Sequence[str]) -> str:
    """One numbered equation, broken into lines between its terms."""
    lines = [""]
    for term in terms:
        if lines[-1] and _length(f"{lines[-1]} {term}") > _LINE:
            lines.append("")
        lines[-1] += f" {term}"
    heading = f"\\noindent {latex_math.text(label)}\\nopagebreak\n" if label else ""
    if len(lines) == 1:
        kind = "equation"
    elif len(lines) <= _MOST_UNBROKEN:
        kind = "multline"
    else:
        kind = "gather"
    line_break = " \\notag \\\\\n" if kind == "gather" else " \\\\\n"
    return f"{heading}\\begin{{{kind}}}\n{line_break.join(lines)}\n\\end{{{kind}}}"


def _terms(expr: Expr, show: Callable[[Expr], Piece]) -> list[str]:
    if isinstance(expr, Apply) and expr.op == "+":
        return latex_math.signed_terms([show(arg) for arg in expr.args])
    return [show(expr)[0]]


def _relation(left: Expr, sign: str, right: Expr, show: Callable[[Expr], Piece]) -> list[str]:
    first, *rest = _terms(right, show)
    return [*_terms(left, show), f"{sign} {first}", *rest]


def _set(sections: Sections) -> str:
    return "\n\n".join(
        f"\\section*{{{latex_math.text(title)}}}\n" + "\n".join(_display(*own) for own in displays)
        for title, displays in sections.items()
    )


def _equation(equation: Equation, show: Callable[[Expr], Piece]) -> Display:
    terms = _relation(equation.left, "=", equation.right, show)
    if bounds := equation.bounds:
        sides = [bounds.lower, Name(bounds.name, bounds.at), bounds.upper]
        terms.append(r"\quad\perp\quad " + r" \le ".join(show(side)[0] for side in sides if side))
    return Display(equation.name, terms)


def equations(structure: Structure, static: bool = False) -> str:
    return _set(equation_sections(structure, static))


def equation_sections(structure: Structure, static: bool = False) -> Sections:
    """Terms dated t + 1 or later are under the expectation of t."""
    show = latex_math.printer(structure, dated=not static)
    own = (structure.static_equations if static else structure.equations)[
        : len(structure.variables) - len(structure.moving_holdings)
    ]
    sections = {f"The {block.name}": block.equations for block in structure.households}
    planner = structure.planner
    added = 0
    if planner:
        added = len(structure.unknowns) - len(structure.multipliers) if planner.commits else len(planner.instruments)
    sections["Steady-state equations" if static else "Equations"] = own[: len(own) - added]
    if planner and planner.commits:
        sections["The planner's first-order conditions"] = own[len(own) - added :]
    if structure.occbin and not static:
        variants = [variant for variant in structure.occbin.variants if variant.binds]
        sections["While constraints bind"] = tuple(
            own.equation._replace(name=f"{own.equation.name}, under {' and '.join(own.binds)}") for own in variants
        )
    with limits.deep_recursion():
        if structure.bellman:
            return _bellman(structure.bellman, structure, show)
        parts = {title: [_equation(equation, show) for equation in group] for title, group in sections.items()}
        undated = latex_math.printer(structure, dated=False)
        if planner:
            parts["The planner's objective"] = [Display("", _terms(planner.objective, show))]
        if structure.targets:
            targets = [target.equation._replace(name=f"Determines {target.parameter}") for target in structure.targets]
            parts["Calibration targets"] = [_equation(equation, undated) for equation in targets]
        if structure.long_run:
            parts["In the long run"] = [_equation(equation, undated) for equation in structure.long_run]
    return parts


def _bellman(problem: BellmanProblem, structure: Structure, show: Callable[[Expr], Piece]) -> Sections:
    choices = ", ".join(latex_math.symbol(structure, name) for name in problem.choices)
    value = [rf"V_t = \max_{{{choices}}}", *_terms(problem.reward, show)]
    discount = latex_math.within(show(problem.discount), latex_math.PRODUCT)
    lines = [Display("", [*value, rf"+ {discount} \, \mathbb{{E}}_t V_{{t+1}}"])]
    for name, expr in problem.definitions:
        first, *rest = _terms(expr, show)
        lines.append(Display("", [f"{{{latex_math.symbol(structure, name)}}}_t = {first}", *rest]))
    for constraint in problem.constraints:
        sign = ">" if constraint.strict else r"\ge"
        lines.append(Display("", _relation(constraint.slack, sign, Number(0.0, constraint.at), show)))
    return {"Bellman equation": lines}


def closed_form(structure: Structure) -> str:
    """The lines of `steady_state_model`."""
    show = latex_math.printer(structure, dated=False)
    with limits.deep_recursion():
        lines = [
            Display("", _relation(Name(line.target, line.at), "=", line.value, show)) for line in structure.closed_form
        ]
    return _set({"Steady state": lines}) if lines else ""


def _value(value: float) -> str:
    if math.isnan(value):
        return ""
    rounded = float(f"{value:.5g}") if abs(value) > _ROUNDING else 0.0
    return f"${latex_math.number(rounded)}$"


def symbol_table(
    structure: Structure, title: str, names: Sequence[str], values: Mapping[str, float], heading: str
) -> str:
    if not names:
        return ""
    lines = [
        f"\\section*{{{title}}}",
        r"\begin{longtable}{llp{8cm}r}",
        rf"\hline Symbol & Name & Description & {heading if values else ''} \\ \hline \endhead",
    ]
    for name in names:
        shown = _value(values.get(name, math.nan))
        about = latex_math.text(structure.symbols[name].long_name)
        lines.append(
            rf"${latex_math.symbol(structure, name)}$ & \texttt{{{latex_math.text(name)}}} & {about} & {shown} \\"
        )
    return "\n".join([*lines, r"\hline", r"\end{longtable}"])


def definitions(structure: Structure, steady: Mapping[str, float]) -> str:
    """The tables of variables and of shocks."""

    def named(*kinds: str) -> list[str]:
        return [name for name, symbol in structure.symbols.items() if symbol.kind in kinds]

    variables = symbol_table(structure, "Variables", named("variable"), steady, "Steady state")
    return f"{variables}\n\n{symbol_table(structure, 'Shocks', named('shock', 'deterministic'), {}, '')}"


def calibration(structure: Structure, values: Mapping[str, float]) -> str:
    return symbol_table(structure, "Parameters", structure.parameters, values, "Value")


def priors(rows: Sequence[tuple[str, str, float, float, float, float]]) -> str:
    """Each row has a name, a shape, the mean, the standard deviation and the ends of the support."""

    def number(value: float) -> str:
        return f"${value:.4g}$".replace("inf", r"\infty")

    lines = [
        " & ".join([*(own.replace("_", r"\_") for own in row[:2]), *map(number, row[2:])]) + r" \\" for row in rows
    ]
    head = [r"\begin{longtable}{llrrrr}", r"Estimate & Prior & Mean & Std.\ dev. & From & To \\", r"\hline"]
    return "\n".join([*head, *lines, r"\end{longtable}"])
