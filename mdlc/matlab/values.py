"""MATLAB's values. None is changed in place once another name may hold it.

A number is a float, a bool or a complex; a row of characters is a str; any other array of these is a NumPy array with
two axes or more.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.matlab.undefined import MatlabError, Unavailable, Undefined

EMPTY: Array = np.zeros((0, 0))
_CHAR = np.dtype("<U1")


class Quoted(str):
    """A text in double quotes. It is a row of characters, but `+` joins it to another."""


class Lazy:
    """A field that is computed only if it is read."""

    def __init__(self, compute: "Callable[[], Value]") -> None:
        self._compute = compute

    @cached_property
    def value(self) -> "Value":
        return self._compute()


@dataclass(frozen=True, eq=False)
class Cell:
    items: Array  # of objects


@dataclass(frozen=True, eq=False)
class Struct:
    """If it was built on an undefined value, that is the cause of each field that it lacks."""

    fields: "Mapping[str, Value | Lazy]"
    unknown: Undefined | None = None
    is_dynares: bool = False  # so a field that it lacks may be one that Dynare has

    def held(self, name: str) -> "Value | None":
        """The field, which may be undefined; None if there is none."""
        value = self.fields.get(name, self.unknown)
        return value.value if isinstance(value, Lazy) else value

    def __getitem__(self, name: str) -> "Value":
        if (value := self.held(name)) is None:
            raise lacking_field(self, name)
        return defined(value)

    def setting(self, name: str, value: "Value") -> "Struct":
        return Struct({**self.fields, name: value}, self.unknown, self.is_dynares)


@dataclass(frozen=True, eq=False)
class StructArray:
    """Any number of structs but one. They all have these fields."""

    names: tuple[str, ...]
    items: Array  # of Struct


@dataclass(frozen=True, eq=False)
class Handle:
    """`call` takes the arguments and the number of outputs."""

    text: str
    call: "Callable[[Sequence[Value], int], list[Value]]"

    def __call__(self, *args: "Value") -> "Value":
        return defined(first(self.call(args, 1)))


Value: TypeAlias = float | bool | complex | str | Array | Cell | Struct | StructArray | Handle | Undefined


def defined(value: Value) -> Any:
    if type(value) is Undefined:
        raise Unavailable(value)
    return value


def lacking_field(value: Value, name: str) -> Exception:
    if isinstance(value, Struct) and value.is_dynares:
        return Unavailable(f"mdlc has no field '{name}' in this structure of Dynare's")
    return MatlabError(f"there is no field '{name}'")


def first(values: Sequence[Value]) -> Value:
    if not values:
        raise MatlabError("a value is needed, and this gives none")
    return values[0]


def require_size(*shape: float) -> None:
    if not math.prod(shape) <= limits.MATRIX_ELEMENTS:
        raise Unavailable(f"the size of a matrix is past the limit of {limits.MATRIX_ELEMENTS:,} elements")


def objects(values: Iterable[Value], shape: Sequence[int]) -> Array:
    """An array of values, filled column by column."""
    flat = np.empty(math.prod(shape), object)
    for i, value in enumerate(values):
        flat[i] = value
    return flat.reshape(shape, order="F")


def elements(items: Array) -> list[Any]:
    return items.ravel(order="F").tolist()


def column_cell(values: Sequence[Value]) -> Cell:
    return Cell(objects(values, (len(values), 1)))


def row_cell(values: Sequence[Value]) -> Cell:
    return Cell(objects(values, (1, len(values))))


def structs(names: Sequence[str], items: Array) -> Struct | StructArray:
    return items.flat[0] if items.size == 1 else StructArray(tuple(names), items)


def field_names(value: Value) -> tuple[str, ...]:
    if isinstance(value, Struct) and value.unknown:
        raise Unavailable(value.unknown)
    if not isinstance(value, Struct | StructArray):
        raise MatlabError(f"a {class_of(value)} has no fields")
    return tuple(value.fields) if isinstance(value, Struct) else value.names


def as_array(value: Value) -> Array:
    """The elements of any value, with two axes or more."""
    if isinstance(value, np.ndarray):
        return value
    if isinstance(value, Cell | StructArray):
        return value.items
    if isinstance(value, str):
        return np.array([list(value)], _CHAR) if value else np.zeros((0, 0), _CHAR)
    if isinstance(value, Struct | Handle):
        return objects([value], (1, 1))
    return np.array([[defined(value)]])


def like(model: Value, items: Array) -> Value:
    """The value with these elements, of the same kind as the model."""
    if isinstance(model, Cell):
        return Cell(trimmed(items))
    if isinstance(model, Struct | StructArray):
        return structs(tuple(model.fields) if isinstance(model, Struct) else model.names, trimmed(items))
    return items.flat[0] if isinstance(model, Handle) and items.size == 1 else simplest(items)


def trimmed(array: Array) -> Array:
    """MATLAB drops trailing axes of length one."""
    while array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    return array


def simplest(value: Any) -> Value:
    """What NumPy or Python computed, as a value. A vector is a row."""
    if type(value) is float or isinstance(value, str | bool | Cell | Struct | StructArray | Handle | Undefined):
        return value
    array = trimmed(np.atleast_2d(value))
    kind = array.dtype.kind
    if kind == "U":
        is_row = array.ndim == 2 and (len(array) == 1 or array.shape == (0, 0))
        return "".join(char or "\0" for char in array.ravel().tolist()) if is_row else array
    if kind == "c" and not array.imag.any():
        array = array.real
    elif kind in "iu" or (kind == "f" and array.itemsize != 8):
        array = array.astype(float)
    elif kind not in "fcb":
        raise TypeError
    return array.item() if array.size == 1 else array


def is_text(value: Value) -> bool:
    return isinstance(value, str) or (isinstance(value, np.ndarray) and value.dtype.kind == "U")


def characters(codes: Array) -> Array:
    return codes if codes.dtype.kind == "U" else np.ascontiguousarray(codes.real).astype(np.uint32).view(_CHAR)


def numeric(value: Value) -> Array:
    """As numbers: a character is its code, and a truth value 0 or 1."""
    array = as_array(value)
    kind = array.dtype.kind
    if kind == "O":
        raise MatlabError(f"a {class_of(value)} is not a number")
    if kind == "U":
        return np.ascontiguousarray(array).view(np.uint32).astype(float)
    return array.astype(float) if kind == "b" else array


def real(value: Value) -> Array:
    if (array := numeric(value)).dtype.kind == "c":
        raise MatlabError("a real number is needed, and this one is complex")
    return array


def scalar(value: Value) -> float:
    if type(value) is float:
        return value
    if (array := real(value)).size != 1:
        raise MatlabError(f"one number is needed, and this has {array.size}")
    return float(array.item())


def whole(value: Value) -> int:
    if not (number := scalar(value)).is_integer():
        raise MatlabError(f"a whole number is needed, not {number:g}")
    return int(number)


def text(value: Value) -> str:
    if isinstance(value, str):
        return value
    if not as_array(value).size:
        return ""
    raise MatlabError(f"a text is needed, and this is a {class_of(value)}")


def one_text(value: Value) -> str:
    """A cell of one text counts too, since Dynare's names were rows of characters before version 4.6."""
    return text(value.items.item() if isinstance(value, Cell) and value.items.size == 1 else value)


def texts(value: Value) -> list[str]:
    """Of a text, of a cell of texts, or of the rows of a character matrix without their padding."""
    if isinstance(value, Cell):
        return [text(item) for item in elements(value.items)]
    if isinstance(value, np.ndarray) and is_text(value):
        return ["".join(row).rstrip() for row in value.tolist()]
    return [text(value)]


def padded(rows: Sequence[str]) -> Value:
    """The texts as the rows of a character matrix."""
    width = max(map(len, rows), default=0)
    require_size(len(rows), width)
    return simplest(np.array([list(row.ljust(width)) for row in rows], _CHAR).reshape(len(rows), width))


def shape_of(value: Value) -> tuple[int, ...]:
    if type(value) is float:
        return 1, 1
    if isinstance(value, str):
        return (1, len(value)) if value else (0, 0)
    return as_array(value).shape


def count_of(value: Value) -> int:
    return math.prod(shape_of(value))


def class_of(value: Value) -> str:
    if is_text(value):
        return "char"
    names = {Cell: "cell", Struct: "struct", StructArray: "struct", Handle: "function_handle"}
    return names.get(type(value)) or ("logical" if as_array(value).dtype.kind == "b" else "double")


def truths(value: Value) -> Array:
    array = numeric(value)
    if np.isnan(array).any():
        raise MatlabError("NaN is neither true nor false")
    return array != 0


def is_true(value: Value) -> bool:
    if type(value) is bool:
        return value
    array = truths(value)
    return bool(array.size and array.all())


def are_equal(left: Value, right: Value, nans_too: bool = False) -> bool:
    if isinstance(left, Struct) and isinstance(right, Struct):
        names = field_names(left)
        return {*names} == {*field_names(right)} and all(are_equal(left[n], right[n], nans_too) for n in names)
    if isinstance(left, Handle) or isinstance(right, Handle):
        return left is right
    first_items, second_items = as_array(left), as_array(right)
    if first_items.shape != second_items.shape:
        return False
    if object not in (first_items.dtype, second_items.dtype):
        return np.array_equal(numeric(left), numeric(right), equal_nan=nans_too)
    pairs = zip(elements(first_items), elements(second_items))
    return type(left) is type(right) and all(are_equal(a, b, nans_too) for a, b in pairs)
