"""The macro language's values, operators and functions."""

import itertools
import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from mdlc import limits
from mdlc.syntax.tokens import PastLimit, Unreadable

Value: TypeAlias = "bool | float | str | tuple[Value, ...] | list[Value]"  # a list is an array

_RANGE_SLACK = 1e-10  # in steps, so that rounding does not cost 0:0.1:0.3 its last element
_CHARACTERS_PER_ELEMENT = 100  # in the size of a string
_TOP_POWER = 64  # of an array; the limit on size alone would not stop that of an empty one
_ABRIDGED_LENGTH = 60
_ABRIDGED_ITEMS = 4

# The value of a name that is defined without one. It is 1 in Dynare 5 and true in Dynare 6, so it equals both.
FLAG = float("1")

_TYPES = {bool: "boolean", float: "real", str: "string", tuple: "tuple", list: "array"}
_ARITHMETIC: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": math.pow,
}  # fmt: skip
_ORDER = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}


def show(value: Value) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        return f"{value + 0.0:.15g}"
    if isinstance(value, str):
        return value
    inside = ", ".join(map(show, value))
    return f"[{inside}]" if isinstance(value, list) else f"({inside})"


def abridged(value: Value, depth: int = 2) -> str:
    """The start of a value, at a cost that does not grow with it."""
    if not isinstance(value, list | tuple):
        return show(value)[:_ABRIDGED_LENGTH]
    items = [abridged(item, depth - 1) for item in value[:_ABRIDGED_ITEMS]] if depth else []
    if len(items) < len(value):
        items.append("...")
    inside = ", ".join(items)
    return f"[{inside}]" if isinstance(value, list) else f"({inside})"


def truth(value: Value) -> bool:
    if not isinstance(value, bool | float):
        raise Unreadable(f"a condition must be a boolean or a real, not of type {_TYPES[type(value)]}")
    return bool(value)


def size(value: Value) -> int:
    """The number of elements, nested ones included. Counting stops past the limit."""
    if not isinstance(value, list | tuple):
        return 1 + len(value) // _CHARACTERS_PER_ELEMENT if isinstance(value, str) else 1
    total = 0
    for item in value:
        total += size(item) or 1
        if isinstance(item, list | tuple) and len(item) == 1:
            total += 1  # or wrapping a value again and again would cost nothing
        if total > limits.MACRO_VALUE:
            break
    return total


def require_size(elements: float) -> None:
    if not elements <= limits.MACRO_VALUE:
        raise PastLimit(f"the size of a macro value is past the limit of {limits.MACRO_VALUE:,} elements")


def span(start: Any, *rest: Any) -> list[Value]:
    """`start:stop` or `start:step:stop`."""
    step, stop = rest if len(rest) == 2 else (1.0, rest[0])
    if not all(type(bound) is float for bound in (start, step, stop)) or step == 0:
        raise Unreadable("a range needs reals, and a step other than zero")
    steps = (stop - start) / step
    require_size(steps + 1)
    return [start + step * i for i in range(math.floor(max(steps, -1) + _RANGE_SLACK) + 1)]


def index(value: Value, selectors: list[Any]) -> Value:
    """The elements at these places, counted from 1. A selector is one place or an array of them."""
    if not isinstance(value, list | tuple | str):
        raise Unreadable(f"a {_TYPES[type(value)]} cannot be indexed")
    places = [place for selector in selectors for place in (selector if isinstance(selector, list) else [selector])]
    for place in places:
        if type(place) is not float or not place.is_integer() or not 1 <= place <= len(value):
            raise Unreadable(f"the index {show(place)} is not a whole number from 1 to {len(value)}")
    if isinstance(value, str):
        return "".join(value[int(place) - 1] for place in places)
    picked = [value[int(place) - 1] for place in places]
    return picked[0] if len(picked) == 1 else picked


def binary(op: str, left: Value, right: Value) -> Value:
    if op in ("==", "!="):
        return _same(left, right) == (op == "==")
    if op == "in" and isinstance(right, list | tuple):
        return any(_same(left, item) for item in right)
    if isinstance(left, bool | float) and isinstance(right, bool | float) and op in _ARITHMETIC | _ORDER:
        return (_ARITHMETIC | _ORDER)[op](float(left), float(right))
    if isinstance(left, str) and isinstance(right, str) and op in ("+", *_ORDER):
        return left + right if op == "+" else _ORDER[op](left, right)
    if isinstance(left, list) and isinstance(right, list) and op in "+-|&*":
        return _combine_arrays(op, left, right)
    if (
        isinstance(left, list)
        and op == "^"
        and type(right) is float
        and right.is_integer()
        and 1 <= right <= _TOP_POWER
    ):
        power = left
        for _ in range(int(right) - 1):
            power = _combine_arrays("*", power, left)
        return power
    raise Unreadable(f"'{op}' does not apply to the types {_TYPES[type(left)]} and {_TYPES[type(right)]}")


def _same(left: Any, right: Any) -> bool:
    """As in Dynare, values of different types differ: true is not 1."""
    if (left is FLAG and right is True) or (left is True and right is FLAG):
        return True
    if type(left) is not type(right) or left != right:
        return False
    return not isinstance(left, list | tuple) or all(map(_same, left, right))


def _combine_arrays(op: str, left: list[Value], right: list[Value]) -> list[Value]:
    """Concatenation, Cartesian product, difference, union or intersection."""
    if op == "+":
        return left + right
    if op == "*":
        require_size(size(left) * size(right))
        return [_cast_tuple(a) + _cast_tuple(b) for a, b in itertools.product(left, right)]
    # Elements are compared as text, since a list has no hash and true is not 1.
    if op == "-":
        removed = set(map(repr, right))
        return [item for item in left if repr(item) not in removed]
    members = set(map(repr, left))
    if op == "|":
        return left + list({repr(item): item for item in right if repr(item) not in members}.values())
    return [item for item in right if repr(item) in members]


def _single(value: Any) -> Any:
    if isinstance(value, list | tuple):
        (value,) = value
    return value


def _cast_bool(value: Any) -> bool:
    value = _single(value)
    if isinstance(value, str):
        return value.lower() == "true" if value.lower() in ("true", "false") else bool(float(value))
    return bool(value)


def _cast_tuple(value: Value) -> tuple[Value, ...]:
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def _real(function: Callable[..., Any]) -> Callable[..., float]:
    return lambda *args: float(function(*args))


def _is(kind: type) -> Callable[[Any], bool]:
    return lambda value: type(value) is kind


_ELEMENTARY = "exp log log10 sin cos tan asin acos atan sqrt cbrt floor ceil trunc erf erfc gamma lgamma"
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _real(getattr(math, name)) for name in _ELEMENTARY.split()},
    **{f"is{name}": _is(kind) for kind, name in _TYPES.items()},
    "ln": math.log,
    "abs": math.fabs,
    "max": lambda a, b: max(a + 0.0, b + 0.0),
    "min": lambda a, b: min(a + 0.0, b + 0.0),
    "mod": math.fmod,
    "sign": lambda x: float((x > 0) - (x < 0)),
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "normpdf": lambda x, mu=0.0, sd=1.0: math.exp(-(((x - mu) / sd) ** 2) / 2) / (sd * math.sqrt(2 * math.pi)),
    "normcdf": lambda x, mu=0.0, sd=1.0: math.erfc((mu - x) / (sd * math.sqrt(2))) / 2,
    "length": _real(len),
    "empty": lambda value: len(value) == 0,
    "isempty": lambda value: len(value) == 0,
    "sum": math.fsum,
    "(bool)": _cast_bool,
    "(real)": lambda value: float(_single(value)),
    "(string)": show,
    "(tuple)": _cast_tuple,
    "(array)": lambda value: list(_cast_tuple(value)),
}
