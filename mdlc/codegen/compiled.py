"""A model's aggregate equations, ready to evaluate."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.codegen import modules
from mdlc.codegen.layout import Layout
from mdlc.model.structure import Structure


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """Each method takes the slots' values, as a vector or with one column for each period, and the parameters."""

    structure: Structure
    layout: Layout
    text: str
    module: Any
    numba: bool

    def residuals(self, slots: Array, parameters: Array) -> Array:
        return self._call(self.module.residuals, self.layout.size, slots, parameters)

    def terms(self, slots: Array, parameters: Array) -> Array:
        """The sum of the magnitudes of each row's terms."""
        return self._call(self.module.terms, self.layout.size, slots, parameters)

    def jacobian(self, slots: Array, parameters: Array) -> Array:
        """The entries that the layout's `jacobian_rows` and `jacobian_slots` place."""
        return self._call(self.module.jacobian, len(self.layout.jacobian_rows), slots, parameters)

    def higher(self, order: int, slots: Array, parameters: Array) -> Array:
        """The second or third derivatives that the layout's `higher` places."""
        function = self.module.hessian if order == 2 else self.module.third
        return self._call(function, len(self.layout.higher[order][0]), slots, parameters)

    def _call(
        self, function: Callable[[Array, Array, Array], None], size: int, slots: Array, parameters: Array
    ) -> Array:
        if self.numba and slots.ndim > 1:
            out = np.empty((slots.shape[1], size))
            for column, row in zip(np.ascontiguousarray(slots.T), out):
                function(column, parameters, row)
            return out.T
        out = np.full((size, *slots.shape[1:]), np.nan)
        with np.errstate(all="ignore"), suppress(ArithmeticError):  # only literals can raise; `out` then keeps its NaN
            function(slots, parameters, out)
        return out


def compile_model(structure: Structure, order: int = 1, backend: str = "auto") -> CompiledModel:
    """NumPy evaluates all periods at once, so these equations are never hot enough for numba unless it is asked for."""

    def write() -> tuple[str, Layout]:
        from mdlc.codegen.generate import generate

        return generate(structure, order)

    source = modules.generated(structure, f"aggregate {order}", write)
    numba = modules.uses_numba(backend, hot=False) and not structure.externals
    module = modules.instantiate(source, numba)
    if structure.externals:
        module.external = {op.name: op.function for op in structure.externals}
    return CompiledModel(structure, source.description, source.text, module, numba)
