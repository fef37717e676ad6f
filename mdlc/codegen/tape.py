"""Recording arithmetic as a list of operations, which `tape_kernel.py` evaluates and differentiates.

One kernel serves every model, so a new model compiles no machine code. A tape is recorded by running ordinary code,
such as a generated module, on `Traced` numbers. Whatever involves none of those is computed at once.
"""

import math
import operator
from collections.abc import Callable, Iterable
from functools import partialmethod
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.codegen import primitives
from mdlc.codegen.tape_kernel import OPERATIONS, Tape
from mdlc.symbolic import elementary
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Apply, Expr, Number


class Traced:
    """A number that depends on the inputs."""

    __array_ufunc__ = None  # so that a NumPy number on the left leaves the operation to this class

    def __init__(self, recorder: "Recorder", place: int) -> None:
        self.recorder, self.place = recorder, place

    def _binary(self, name: str, is_reflected: bool, other: Any) -> Any:
        return apply(name, other, self) if is_reflected else apply(name, self, other)

    __add__, __radd__ = partialmethod(_binary, "+", False), partialmethod(_binary, "+", True)
    __sub__, __rsub__ = partialmethod(_binary, "-", False), partialmethod(_binary, "-", True)
    __mul__, __rmul__ = partialmethod(_binary, "*", False), partialmethod(_binary, "*", True)
    __truediv__, __rtruediv__ = partialmethod(_binary, "/", False), partialmethod(_binary, "/", True)
    __pow__, __rpow__ = partialmethod(_binary, "^", False), partialmethod(_binary, "^", True)
    __lt__, __gt__ = partialmethod(_binary, "<", False), partialmethod(_binary, "<", True)
    __le__, __ge__ = partialmethod(_binary, "<=", False), partialmethod(_binary, "<=", True)

    def __eq__(self, other: object) -> Any:
        return apply("==", self, other)

    def __ne__(self, other: object) -> Any:
        return 1.0 - apply("==", self, other)

    def __neg__(self) -> Any:
        return apply("-", 0.0, self)

    def __bool__(self) -> bool:
        raise TypeError("a branch cannot be recorded")


Real = Any  # a float or a `Traced`


class Recorder:
    """An equal step is recorded only once."""

    def __init__(self, inputs: Iterable[float]) -> None:
        self._steps = [(0, 0, 0, float(value)) for value in inputs]
        self.inputs = [Traced(self, place) for place in range(len(self._steps))]
        self._places: dict[tuple[int, int, int, float], int] = {}

    def __len__(self) -> int:
        return len(self._steps)

    def _recorded(self, step: tuple[int, int, int, float]) -> int:
        if step not in self._places:
            self._places[step] = len(self._steps)
            self._steps.append(step)
        return self._places[step]

    def place(self, number: Real) -> int:
        return number.place if isinstance(number, Traced) else self._recorded((0, 0, 0, float(number)))

    def places(self, numbers: Iterable[Real]) -> Array:
        return np.array([self.place(number) for number in numbers], np.int64)

    def step(self, name: str, left: Real, right: Real) -> Traced:
        return Traced(self, self._recorded((OPERATIONS.index(name), self.place(left), self.place(right), 0.0)))

    def finished(self) -> Tape:
        operations, left, right, values = zip(*self._steps)
        return Tape(
            np.array(operations, np.int64), np.array(left, np.int64), np.array(right, np.int64), np.array(values)
        )


_ON_FLOATS: dict[str, Callable[..., Any]] = {
    **elementary.OPERATIONS, **elementary.FUNCTIONS, "+": operator.add, "-": operator.sub, "*": operator.mul,
    "/": np.divide, "^": np.power,
}  # fmt: skip


def _normal(is_density: bool, x: Real, mean: Real = 0.0, deviation: Real = 1.0) -> Real:
    z = (x - mean) / deviation / math.sqrt(2)
    return apply("exp", -z * z) / deviation / math.sqrt(2 * math.pi) if is_density else apply("erfc", -z) / 2


# The functions that the kernel has no step for, in terms of those that it has.
_COMPOSED: dict[str, Callable[..., Real]] = {
    "neg": operator.neg, "inv": lambda x: 1.0 / x, ">": operator.gt, ">=": operator.ge, "!=": operator.ne,
    "ln": lambda x: apply("log", x),
    "log10": lambda x: apply("log", x) / math.log(10),
    "sqrt": lambda x: x**0.5,
    "abs": lambda x: apply("sign", x) * x,
    "cbrt": lambda x: apply("sign", x) * apply("abs", x) ** (1 / 3),
    "min": lambda x, y: -apply("max", -x, -y),
    "erf": lambda x: 1.0 - apply("erfc", x),
    "tan": lambda x: apply("sin", x) / apply("cos", x),
    "asin": lambda x: apply("atan", x / (1.0 - x * x) ** 0.5),
    "acos": lambda x: math.pi / 2 - apply("asin", x),
    "sinh": lambda x: (apply("exp", x) - apply("exp", -x)) / 2,
    "cosh": lambda x: (apply("exp", x) + apply("exp", -x)) / 2,
    "asinh": lambda x: apply("log", x + (x * x + 1.0) ** 0.5),
    "acosh": lambda x: apply("log", x + (x * x - 1.0) ** 0.5),
    "atanh": lambda x: apply("log", (1.0 + x) / (1.0 - x)) / 2,
    "normcdf": lambda *args: _normal(False, *args),
    "normpdf": lambda *args: _normal(True, *args),
}  # fmt: skip
_NEUTRAL = {"+": 0.0, "-": 0.0, "*": 1.0, "/": 1.0, "^": 1.0}  # on the right


def apply(name: str, *args: Real) -> Real:
    """An operator or one of the model language's functions."""
    traced = [arg for arg in args if isinstance(arg, Traced)]
    if not traced:
        with np.errstate(all="ignore"):
            return np.float64(_ON_FLOATS[name](*args))
    if name in _COMPOSED:
        return _COMPOSED[name](*args)
    left, right = args[0], args[-1]
    if name in ("+", "*") and not isinstance(left, Traced):
        left, right = right, left
    if not isinstance(right, Traced) and right == _NEUTRAL.get(name):
        return left
    if name == "*" and not isinstance(right, Traced) and right == 0:
        return np.float64(0.0)
    return traced[0].recorder.step(name, left, right)


def traced_expression(expr: Expr, value_of: Callable[[Any], Real]) -> Real:
    """`value_of` gives each leaf that is not a number."""

    def combine(node: Apply, parts: list[Real]) -> Real:
        if node.op not in ("+", "*"):
            return apply(node.op, *parts)
        total = parts[0]
        for part in parts[1:]:
            total = apply(node.op, total, part)
        return total

    return ex.fold(lambda node: np.float64(node.value) if type(node) is Number else value_of(node), combine)(expr)


def traced_module(text: str) -> dict[str, Any]:
    """The functions of a generated module, in a form that takes `Traced` numbers."""
    namespace: dict[str, Any] = {}
    exec(compile(text, "<generated by mdlc>", "exec"), namespace)
    for name in set(primitives.__all__) & _ON_FLOATS.keys():
        namespace[name] = lambda *args, name=name: apply(name, *args)
    return namespace
