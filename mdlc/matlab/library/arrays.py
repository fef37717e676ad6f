"""Making, measuring, rearranging and searching arrays."""

import math
from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.matlab import indexing
from mdlc.matlab.library.call import Call, Functions, axis_of, dimensions
from mdlc.matlab.operators import concatenate, transposed
from mdlc.matlab.undefined import MatlabError, Unavailable
from mdlc.matlab.values import (
    Cell,
    Value,
    are_equal,
    as_array,
    class_of,
    count_of,
    elements,
    is_text,
    like,
    numeric,
    objects,
    real,
    require_size,
    scalar,
    shape_of,
    text,
    texts,
    whole,
)


def _size(call: Call, value: Value, dimension: Value | None = None) -> Any:
    shape = shape_of(value)
    if dimension is not None:
        return [[(*shape, 1)[min(axis_of(shape, k), len(shape))] for k in elements(real(dimension))]]
    return indexing.extents(shape, call.outputs) if call.outputs > 1 else np.array(shape)


def _rearranged(change: Callable[..., Array]) -> Callable[..., Value]:
    return lambda value, *more: like(value, change(as_array(value), *more).copy())


def _reshape(array: Array, *sizes: Value) -> Array:
    shape = dimensions(sizes) if len(sizes) == 1 else [whole(size) if count_of(size) else -1 for size in sizes]
    try:
        return array.reshape(shape, order="F")
    except ValueError:
        raise MatlabError("reshape cannot change the number of elements") from None


def _repmat(array: Array, *sizes: Value) -> Array:
    counts = dimensions(sizes)
    require_size(array.size, *counts)
    axes = max(array.ndim, len(counts))
    return np.tile(array.reshape(array.shape + (1,) * (axes - array.ndim)), counts + (1,) * (axes - len(counts)))


def _squeeze(array: Array) -> Array:
    kept = [length for length in array.shape if length != 1]
    return array if array.ndim == 2 else array.reshape([*kept, 1, 1][: max(2, len(kept))])


def _permute(array: Array, order: Value) -> Array:
    axes = [whole(k) - 1 for k in elements(real(order))]
    return array.reshape(array.shape + (1,) * (len(axes) - array.ndim)).transpose(axes)


def _spaced(first: Value, last: Value, count: Value = 100.0) -> Any:
    require_size(scalar(count))
    return np.linspace(scalar(first), scalar(last), int(scalar(count))) if scalar(count) >= 2 else last


def _grids(call: Call, *vectors: Value, indexing: Any) -> tuple[Array, ...]:
    axes = [
        numeric(vector).ravel(order="F")
        for vector in (vectors * max(call.outputs, 2) if len(vectors) == 1 else vectors)
    ]
    require_size(*map(len, axes))
    return tuple(np.meshgrid(*axes, indexing=indexing))


def _find(call: Call, value: Value, most: Value = math.inf, end: Value = "first") -> Any:
    array = numeric(value)
    places = np.flatnonzero(array.ravel(order="F"))
    if scalar(most) < len(places):
        places = places[-whole(most) :] if text(end) == "last" else places[: whole(most)]
    is_row = array.ndim == 2 and len(array) == 1
    shape = (0, 0) if not places.size and array.shape in ((0, 0), (1, 1)) else (1, -1) if is_row else (-1, 1)
    if call.outputs < 2:
        return (places + 1).reshape(shape)
    found = (places % max(1, len(array)) + 1, places // max(1, len(array)) + 1, array.ravel(order="F")[places])
    return tuple(part.reshape(shape) for part in found)


def _keys(value: Value) -> Array:
    """What sorting and set operations compare."""
    if isinstance(value, Cell):
        return np.array(texts(value), str).reshape(value.items.shape, order="F")
    if (array := numeric(value)).dtype.kind == "c":
        return np.abs(array) + 1j * np.angle(array)
    return array


def _sort(value: Value, *more: Value) -> tuple[Value, Array]:
    keys = _keys(value)
    axis = axis_of(keys.shape, next((arg for arg in more if not isinstance(arg, str)), None))
    if any(isinstance(arg, str) and arg.lower() == "descend" for arg in more):
        order = keys.shape[axis] - 1 - np.flip(np.argsort(np.flip(keys, axis), axis, kind="stable"), axis)
    else:
        order = np.argsort(keys, axis, kind="stable")
    return like(value, np.take_along_axis(as_array(value), order, axis)), order + 1


def _sortrows(value: Value, columns: Value | None = None) -> tuple[Array, Array]:
    array = real(value)
    chosen = range(1, array.shape[1] + 1) if columns is None else map(whole, elements(real(columns)))
    order = np.lexsort([np.sign(k) * array[:, abs(k) - 1] for k in chosen][::-1])
    return array[order], order[:, None] + 1


def _picked_as_vector(value: Value, places: Array, is_row: bool) -> Value:
    found = as_array(value).ravel(order="F")[places]
    return like(value, found[None] if is_row else found[:, None])


def _unique(value: Value, order: Value = "sorted") -> tuple[Value, Array, Array]:
    if text(order) not in ("sorted", "stable"):
        raise Unavailable(f"mdlc does not run unique(..., '{text(order)}')")
    _, firsts, kinds = np.unique(_keys(value).ravel(order="F"), return_index=True, return_inverse=True, equal_nan=False)
    if order == "stable":
        firsts, kinds = np.sort(firsts), np.argsort(np.argsort(firsts))[kinds]
    return _picked_as_vector(value, firsts, shape_of(value)[0] == 1), firsts[:, None] + 1, kinds[:, None] + 1


def _alike(first: Value, second: Value) -> tuple[Value, Value]:
    """Beside a cell of texts, a text is one element."""
    if not (isinstance(first, Cell) or isinstance(second, Cell)):
        return first, second
    cells = [v if isinstance(v, Cell) else Cell(objects(texts(v), (len(texts(v)), 1))) for v in (first, second)]
    return cells[0], cells[1]


def _ismember(value: Value, among: Value) -> tuple[Array, Array]:
    keys, known = map(_keys, _alike(value, among))
    places = {key: k for k, key in reversed(list(enumerate(elements(known), 1)))}
    found = np.array([places.get(key, 0) for key in elements(keys)]).reshape(keys.shape, order="F")
    return found > 0, found


def _filtered(keeps: bool, value: Value, other: Value, order: Value = "sorted") -> tuple[Value, ...]:
    """`intersect` or `setdiff`."""
    value, other = _alike(value, other)
    firsts = _unique(value, order)[1].ravel() - 1
    places = _ismember(value, other)[1].ravel(order="F")
    kept = firsts[(places[firsts] > 0) == keeps]
    return _picked_as_vector(value, kept, shape_of(value)[0] == 1), kept[:, None] + 1, places[kept][:, None]


def _union(first: Value, second: Value) -> Value:
    is_row = all(shape_of(part)[0] <= 1 for part in (first, second))
    parts = [_picked_as_vector(part, np.arange(count_of(part)), is_row) for part in _alike(first, second)]
    return _unique(concatenate(parts, int(is_row)))[0]


def _ind2sub(call: Call, shape: Value, index: Value) -> tuple[Array, ...]:
    sizes = indexing.extents(dimensions([shape]), max(call.outputs, 1))
    return tuple(part + 1 for part in np.unravel_index(real(index).astype(int) - 1, sizes, order="F"))


def _sub2ind(shape: Value, *indices: Value) -> Any:
    sizes = indexing.extents(dimensions([shape]), len(indices))
    return np.ravel_multi_index([real(index).astype(int) - 1 for index in indices], sizes, order="F") + 1


def _nchoosek(items: Value, count: Value) -> Any:
    if count_of(items) == 1:
        require_size(scalar(items), scalar(count))
        return float(math.comb(whole(items), whole(count)))
    require_size(math.comb(count_of(items), whole(count)), whole(count))
    return np.array(list(combinations(elements(real(items)), whole(count))))


def _circshift(array: Array, by: Value, dimension: Value | None = None) -> Array:
    shifts = tuple(map(whole, elements(real(by))))
    return np.roll(array, shifts, axis_of(array.shape, dimension) if len(shifts) == 1 else tuple(range(len(shifts))))


def _drawn(draw: Callable[..., Array], parameters: int = 0) -> Callable[..., Array | None]:
    def function(call: Call, *args: Value) -> Array | None:
        call.interpreter.side_effects += 1
        if args and isinstance(args[0], str):  # as in rand('seed', 1)
            call.disk.reseed(abs(int(scalar(args[1]))))
            return None
        call.disk.tell_once("mdlc's random numbers are not MATLAB's; --seed chooses them", call.interpreter.place)
        given = [real(arg) for arg in args[:parameters]]
        sizes = args[parameters:]
        shape = dimensions(sizes) if sizes else np.broadcast_shapes((1, 1), *(part.shape for part in given))
        return draw(call.disk.draws, *given, shape)

    return function


def _randi(call: Call, bounds: Value, *sizes: Value) -> Array | None:
    low, high = [1, *map(whole, elements(real(bounds)))][-2:]
    return _drawn(lambda draws, shape: draws.integers(low, high + 1, shape))(call, *sizes)


def _eye(*sizes: Value) -> Array:
    rows, columns = dimensions(sizes)
    return np.eye(rows, columns)


def _is_vector(value: Value) -> bool:
    return len(shape_of(value)) == 2 and 1 in shape_of(value)


def _isa(value: Value, name: Value) -> bool:
    return class_of(value) == ("double" if text(name) in ("numeric", "float") else text(name))


def _has_class(name: str) -> Callable[[Value], bool]:
    return lambda value: class_of(value) == name


_CLASSES = {
    "isnumeric": "double", "isfloat": "double", "ischar": "char", "isstr": "char", "iscell": "cell",
    "isstruct": "struct", "islogical": "logical", "is_function_handle": "function_handle",
}  # fmt: skip
_REARRANGEMENTS: dict[str, Callable[..., Array]] = {
    "reshape": _reshape, "repmat": _repmat, "squeeze": _squeeze, "permute": _permute, "circshift": _circshift,
    "fliplr": np.fliplr, "flipud": np.flipud, "flip": lambda array, k=None: np.flip(array, axis_of(array.shape, k)),
    "vec": lambda array: array.reshape(-1, 1, order="F"),
}  # fmt: skip

PURE: Functions = {
    **{name: _has_class(kind) for name, kind in _CLASSES.items()},
    **{name: _rearranged(change) for name, change in _REARRANGEMENTS.items()},
    "class": class_of,
    "isa": _isa,
    "isreal": lambda value: is_text(value) or as_array(value).dtype.kind in "fb",
    "numel": count_of,
    "length": lambda value: max(shape_of(value)) if count_of(value) else 0,
    "ndims": lambda value: len(shape_of(value)),
    "rows": lambda value: shape_of(value)[0],
    "columns": lambda value: shape_of(value)[1],
    "isempty": lambda value: not count_of(value),
    "isscalar": lambda value: count_of(value) == 1,
    "isvector": _is_vector,
    "isrow": lambda value: _is_vector(value) and shape_of(value)[0] == 1,
    "iscolumn": lambda value: _is_vector(value) and shape_of(value)[1] == 1,
    "ismatrix": lambda value: len(shape_of(value)) == 2,
    "isequal": lambda first, *others: all(are_equal(first, other) for other in others),
    "isequaln": lambda first, *others: all(are_equal(first, other, nans_too=True) for other in others),
    "eye": _eye,
    "linspace": _spaced,
    "logspace": lambda first, last, count=50.0: 10.0 ** _spaced(first, last, count),
    "horzcat": lambda *parts: concatenate(parts, 1),
    "vertcat": lambda *parts: concatenate(parts, 0),
    "cat": lambda dimension, *parts: concatenate(parts, axis_of((), dimension)),
    "transpose": transposed,
    "nnz": lambda value: np.count_nonzero(numeric(value)),
    "nonzeros": lambda value: (flat := numeric(value).ravel(order="F"))[flat != 0][:, None],
    "sort": _sort,
    "sortrows": _sortrows,
    "unique": _unique,
    "ismember": _ismember,
    "intersect": partial(_filtered, True),
    "setdiff": partial(_filtered, False),
    "union": _union,
    "sub2ind": _sub2ind,
    "nchoosek": _nchoosek,
}
CALLED: Functions = {
    "size": _size,
    "find": _find,
    "ind2sub": _ind2sub,
    "meshgrid": partial(_grids, indexing="xy"),
    "ndgrid": partial(_grids, indexing="ij"),
    "rand": _drawn(lambda draws, shape: draws.random(shape)),
    "randn": _drawn(lambda draws, shape: draws.standard_normal(shape)),
    "normrnd": _drawn(lambda draws, *args: draws.normal(*args), parameters=2),
    "unifrnd": _drawn(lambda draws, *args: draws.uniform(*args), parameters=2),
    "randi": _randi,
}
