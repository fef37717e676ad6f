"""An `external_function` as a function of numbers, with its derivatives."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from mdlc import limits
from mdlc.errors import ModelFileError
from mdlc.matlab.disk import Disk
from mdlc.matlab.interpreter import Interpreter
from mdlc.matlab.neighbours import Neighbours
from mdlc.matlab.undefined import RaisedByFile, Undefined
from mdlc.matlab.values import numeric
from mdlc.matlab.workspace import Workspace
from mdlc.symbolic.elementary import External

_STEP = 2e-3  # relative; with the stencil below it leaves errors near 1e-11 in a slope and 1e-9 in a curvature
_SMALLEST_SCALE = 1e-2  # of an argument that is near zero
_STENCIL = ((1, 3 / 4), (2, -3 / 20), (3, 1 / 60))  # the weights of central differences of order six
_SHORTENINGS = 4  # of a step that leaves the function's domain


class ExternalFunction:
    def __init__(self, declared: External, neighbours: Neighbours) -> None:
        self._declared, self._neighbours = declared, neighbours

    @cached_property
    def _interpreter(self) -> Interpreter:
        interpreter = Interpreter(Workspace(), Disk(self._neighbours, quiet=True))
        interpreter.is_isolated = True
        return interpreter

    def __call__(self, places: tuple[int, ...]) -> Callable[..., Any]:
        """The function, or its derivative in the arguments at these places, on numbers or arrays."""
        mapped = np.frompyfunc(
            lambda *point: self._derivative(places, list(map(float, point))), self._declared.arity, 1
        )
        return lambda *args: np.float64(mapped(*args))

    def _derivative(self, places: tuple[int, ...], point: list[float]) -> float:
        declared, order = self._declared, len(places)
        provider = (declared.name, *declared.derivatives, None)[min(order, 3)]
        if provider is None:
            return self._difference(places, point)
        table = self._output(provider, point, order if provider == declared.name else 0)
        if table.size != declared.arity**order:
            message = f"'{provider}' gives {table.size} numbers where {declared.arity**order} are needed"
            raise ModelFileError(message, declared.at)
        value = table.reshape([declared.arity] * order, order="F")[places]
        return float(value.real) if value.imag == 0 else np.nan

    def _output(self, name: str, point: list[float], output: int) -> Any:
        interpreter = self._interpreter
        interpreter.at, interpreter.steps, interpreter.elements_computed = self._declared.at, 0, 0
        try:
            with limits.deep_recursion(), np.errstate(all="ignore"):
                found = interpreter.attempt(lambda: [numeric(interpreter.call(name, point, output + 1)[-1])])[0]
        except RaisedByFile:
            return np.full([self._declared.arity] * output, np.nan)
        if isinstance(found, Undefined):
            raise found.error(f"The external function '{name}' needs it. It sees only its arguments.")
        return found

    def _difference(self, places: tuple[int, ...], point: list[float]) -> float:
        *others, place = places

        def moved(by: float) -> float:
            return self._derivative(tuple(others), [x + by * (k == place) for k, x in enumerate(point)])

        step = _STEP * max(abs(point[place]), _SMALLEST_SCALE)
        for _ in range(_SHORTENINGS):
            slope = sum(weight * (moved(k * step) - moved(-k * step)) for k, weight in _STENCIL) / step
            if np.isfinite(slope):
                break
            step /= 100
        return slope
