"""Running a file's formulas and a model's generated code on `Traced` numbers, to record them on a tape."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.codegen.tape import Real, Recorder, apply, traced_expression, traced_module
from mdlc.script.values import ModelValues
from mdlc.solvers.perturbation.linearizer import FirstOrder
from mdlc.symbolic import elementary
from mdlc.symbolic import expressions as ex
from mdlc.syntax import tree

Terms = list[tuple[int, int, Real]]  # of a matrix: row, column and value


class NeedsInterpreter(Exception):
    """Why no tape can stand for the model."""


def placed(recorder: Recorder, terms: Terms) -> Array:
    """Each term's row, column and place on the tape."""
    return np.array([(row, column, recorder.place(value)) for row, column, value in terms], np.int64).reshape(-1, 3)


class Tracer:
    """Its methods take the levels and the parameters that are `known`, by name. All else is as in the `values`."""

    def __init__(self, compiled: CompiledModel, values: ModelValues) -> None:
        self.compiled, self.structure, self.values = compiled, compiled.structure, values
        self._functions = traced_module(compiled.text)

    def formula(self, expr: tree.Expr, known: Mapping[str, Real]) -> Real:
        """One of Dynare's expressions outside the model."""

        def value_of(node: Any) -> Real:
            if isinstance(node, tree.Name) and node.name in known:
                return known[node.name]
            if isinstance(node, tree.Call) and len(node.args) in elementary.ARITY.get(node.name.lower(), ()):
                return apply(node.name.lower(), *(self.formula(arg, known) for arg in node.args))
            if not ex.names(node) & known.keys() and isinstance(value := self.values.evaluator().number(node), float):
                return np.float64(value)
            raise NeedsInterpreter(f"line {node.at.line} calls MATLAB code")

        if any(isinstance(node, tree.Apply) and node.op in ("output", "[]") for node in ex.nodes(expr)):
            raise NeedsInterpreter(f"line {expr.at.line} calls MATLAB code")
        return traced_expression(expr, value_of)

    def closed_form(self, known: dict[str, Real]) -> None:
        """Add what `steady_state_model` sets."""
        for line in self.structure.closed_form:
            if line.target not in self.values.pinned or line.target not in self.structure.parameters:
                known[line.target] = self.formula(line.value, known)

    def call(self, name: str, known: Mapping[str, Real]) -> list[Real]:
        """The `residuals`, the `terms` or the `jacobian`."""
        layout = self.compiled.layout
        out: list[Real] = [0.0] * (len(layout.jacobian_rows) if name == "jacobian" else layout.size)
        slots = [known[name] for name, _ in layout.slots]
        self._functions[name](slots, [known[name] for name in self.structure.parameters], out)
        return out

    def system(self, known: Mapping[str, Real], first: FirstOrder, units: Sequence[Real]) -> Terms:
        """[C B A D], with the timing and the equations' factors of `first`, and these `units` of the levels."""
        layout, timing = self.compiled.layout, first.rule.timing
        terms: Terms = [
            (row, timing.column[slot], value * first.scales.equations[row] * units[layout.level[slot]])
            for row, slot, value in zip(layout.jacobian_rows, layout.jacobian_slots, self.call("jacobian", known))
            if row < len(self.structure.equations) and timing.column[slot] >= 0
        ]
        for copy, source in timing.links:
            terms += [(copy, len(timing.states) + copy, 1.0), (copy, source, -1.0)]
        return terms
