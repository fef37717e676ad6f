"""Completing a model in which a planner sets the instruments, so that it has one equation for each variable."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from mdlc.errors import ModelFileError
from mdlc.model.structure import DISCOUNT, Equation, Planner, Structure, Symbol
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.differentiate import gradients, power, product
from mdlc.syntax.tree import Expr, Number, Parameter, Variable


def completed(structure: Structure, planner: Planner) -> Structure:
    for equation in structure.equations:
        if equation.bounds:
            hint = "Under ramsey_model, write it in a ramsey_constraints block."
            raise ModelFileError("an equation that constrains a planner cannot have a bound", equation.bounds.at, hint)
    if planner.commits:
        return _under_commitment(structure, planner)
    # Under discretion the solver replaces these.
    pegs = [
        Equation(Variable(name, 0, planner.at), Variable(name, None, planner.at), f"the choice of {name}", planner.at)
        for name in planner.instruments
    ]
    return _with_equations(structure, pegs)


def _with_equations(structure: Structure, added: Sequence[Equation]) -> Structure:
    """They come after the file's own, and before those of the auxiliaries."""
    own = len(structure.equations) - len(structure.auxiliaries)
    dynamic, static = ((*each[:own], *added, *each[own:]) for each in (structure.equations, structure.static_equations))
    return replace(structure, equations=dynamic, static_equations=static, digest=f"{structure.digest} completed")


def _under_commitment(structure: Structure, planner: Planner) -> Structure:
    """Add a multiplier for each equation f = left - right, and a first-order condition for each variable y.

    The Lagrangian is E sum over t of beta^t (U[t] + m[t]' f[t]), so the condition is

        dU/dy + sum over the dates k of beta^-k m(-k)' (df/dy(k))(-k) = 0.
    """
    at, gradient = planner.at, gradients()
    multipliers = [f"MULT_{k}" for k in range(1, len(structure.equations) + 1)]
    for name in set(multipliers) & structure.symbols.keys():
        raise ModelFileError(f"'{name}' is the name of one of the planner's multipliers", structure.symbols[name].at)
    terms: dict[str, list[Expr]] = defaultdict(list)
    for (name, _), slope in gradient(planner.objective).items():
        terms[name].append(slope)
    for multiplier, equation in zip(multipliers, structure.equations):
        for (name, date), slope in gradient(equation.residual).items():
            back = -(date or 0)
            weight = power(Parameter(DISCOUNT, at), back), Variable(multiplier, back, equation.at)
            terms[name].append(product(*weight, ex.shifted(slope, back)))

    bounds = {own.name: own for own in planner.bounds}
    conditions = [
        Equation(
            ex.add(*terms[name]),
            Number(0.0, at),
            f"the planner's condition for {name}",
            at,
            bounds.get(name),
            f"Planner's condition for {name}",
        )
        for name in structure.unknowns
    ]
    symbols = {
        name: Symbol(name, "variable", at, f"Multiplier on {equation.label}", rf"\mu_{{{k}}}")
        for k, (name, equation) in enumerate(zip(multipliers, structure.equations), 1)
    }
    extended = replace(_with_equations(structure, conditions), symbols={**structure.symbols, **symbols})
    return replace(extended, multipliers=tuple(multipliers))
