"""Reading, writing and deleting elements by their indices. An index of None is a colon."""

import math
from collections.abc import Sequence

import numpy as np

from mdlc.arrays import Array
from mdlc.matlab.undefined import MatlabError
from mdlc.matlab.values import (
    EMPTY,
    Cell,
    Struct,
    StructArray,
    Value,
    as_array,
    characters,
    count_of,
    elements,
    field_names,
    is_text,
    like,
    numeric,
    objects,
    require_size,
    shape_of,
)

Indices = Sequence[Value | None]


def extents(shape: Sequence[int], count: int) -> tuple[int, ...]:
    """The shape as so many indices see it: the last one runs over all the axes that are left."""
    if count >= len(shape):
        return (*shape, *[1] * (count - len(shape)))
    return (*shape[: count - 1], math.prod(shape[count - 1 :]))


def one_place(array: Array, indices: Indices) -> tuple[int, int] | None:
    """The row and the column, if the indices are plain numbers within a matrix. Loops mostly index so."""
    if array.ndim != 2 or not 1 <= len(indices) <= 2:
        return None
    row, column = indices[0], indices[1] if len(indices) == 2 else 1.0
    if type(row) is not float or type(column) is not float or not (row.is_integer() and column.is_integer()):
        return None
    if len(indices) == 1:
        return ((int(row) - 1) % len(array), (int(row) - 1) // len(array)) if 1 <= row <= array.size else None
    return (int(row) - 1, int(column) - 1) if 1 <= row <= len(array) and 1 <= column <= array.shape[1] else None


def _places(index: Value | None, extent: int) -> Array:
    if index is None or (isinstance(index, str) and index == ":"):
        return np.arange(extent)
    if as_array(index).dtype == bool:
        return np.flatnonzero(as_array(index).ravel(order="F"))
    given = numeric(index).ravel(order="F")
    if given.dtype.kind == "c" or not ((given >= 1) & (given % 1 == 0)).all():
        raise MatlabError("the index is not a whole number of 1 or more. Is a '*' missing?")
    require_size(given.max(initial=0.0))
    return given.astype(int) - 1


def _is_vector(shape: Sequence[int]) -> bool:
    return len(shape) == 2 and 1 in shape


def picked(array: Array, indices: Indices) -> Array:
    """A copy of those elements."""
    if not indices:
        return array.copy()
    sizes = extents(array.shape, len(indices))
    places = [_places(index, size) for index, size in zip(indices, sizes)]
    if any(place.max(initial=-1) >= size for place, size in zip(places, sizes)):
        raise MatlabError("the index is past the end of the array")
    require_size(*map(len, places))
    if len(indices) > 1:
        return array.reshape(sizes, order="F")[np.ix_(*places)]
    found, index = array.ravel(order="F")[places[0]], indices[0]
    if index is None or isinstance(index, str):
        return found[:, None]
    shape = shape_of(index)
    if as_array(index).dtype == bool and shape != (0, 0):
        is_row = len(shape) == 2 and shape[0] == 1
        shape = (0, 0) if shape == (1, 1) and not found.size else (1, len(found)) if is_row else (len(found), 1)
    if _is_vector(array.shape) and array.size != 1 and _is_vector(shape):  # a vector keeps its direction
        return found[None, :] if len(array) == 1 else found[:, None]
    return found.reshape(shape, order="F")


def index(value: Value, indices: Indices) -> Value:
    if type(value) is np.ndarray and value.dtype == float and (place := one_place(value, indices)):
        return value.item(place)
    return like(value, picked(as_array(value), indices))


def stored(old: Value | None, indices: Indices, new: Value) -> Value:
    """`old` after `old(indices) = new`. It grows to hold the indices."""
    if old is None or (not count_of(old) and not isinstance(old, Cell | StructArray)):
        old = like(new, np.empty(shape_of(EMPTY if old is None else old), as_array(new).dtype))
    if isinstance(old, Cell):
        given = new.items if isinstance(new, Cell) else objects([new], (1, 1))
        return Cell(put(old.items, indices, given, EMPTY))
    if isinstance(old, Struct | StructArray):
        names = tuple(dict.fromkeys([*field_names(old), *field_names(new)]))
        items = put(as_array(old), indices, as_array(new), Struct({}))
        blank = dict.fromkeys(names, EMPTY)
        whole = [item if len(item.fields) == len(names) else Struct(blank | item.fields) for item in elements(items)]
        return like(StructArray(names, items), objects(whole, items.shape))
    if is_text(old) and is_text(new):
        return like(old, characters(put(numeric(old), indices, numeric(new), 0.0)))
    if as_array(old).dtype == as_array(new).dtype == bool:
        return like(old, put(as_array(old), indices, as_array(new), False))
    array, given = numeric(old), numeric(new)
    return like(0.0, put(array.astype(np.result_type(array, given), copy=False), indices, given, 0.0))


def is_next(array: Array, indices: Indices) -> bool:
    """Whether the indices are those just past the end of a vector."""
    if array.ndim != 2 or min(array.shape) != 1 or array.size == 1 or any(type(k) is not float for k in indices):
        return False
    following = array.size + 1
    return list(indices) in ([following], [1, following] if len(array) == 1 else [following, 1])


def appended(vector: Array, number: float, room: Array | None) -> tuple[Array, Array]:
    """The vector with one more element, and the array whose start that is. It is `room` if that has served so far."""
    count = vector.size
    require_size(count + 1)
    has_room = room is not None and count < len(room) and vector.base is room
    whole = room if has_room and room is not None else np.concatenate([vector.ravel(), np.zeros(count)])
    whole[count] = number
    return whole[None, : count + 1] if len(vector) == 1 else whole[: count + 1, None], whole


def put(array: Array, indices: Indices, given: Array, filler: Value, in_place: bool = False) -> Array:
    """`array` with the `given` elements there. It grows by the `filler`."""
    if not indices:
        raise MatlabError("an assignment needs an index between its brackets")
    if len(indices) == 1:
        places = _places(indices[0], array.size)
        if given.size not in (1, len(places)):
            raise MatlabError(f"{given.size} values cannot go into {len(places)} places")
        shape = _linear_shape(array.shape, int(places.max(initial=-1)) + 1)
        array = array if in_place and shape == array.shape else _grown(array, shape, filler)
        array[np.unravel_index(places, array.shape, order="F")] = given.ravel(order="F")
        return array
    sizes = extents(array.shape, len(indices))
    spans = [_places(index, size) for index, size in zip(indices, _open_sizes(sizes, indices, given))]
    block = tuple(map(len, spans))
    if given.size != 1 and [n for n in block if n != 1] != [n for n in given.shape if n != 1]:
        raise MatlabError(f"the sizes {'x'.join(map(str, block))} and {'x'.join(map(str, given.shape))} do not fit")
    shape = tuple(max(size, int(span.max(initial=-1)) + 1) for size, span in zip(sizes, spans))
    if len(indices) < array.ndim and shape != sizes:
        raise MatlabError("an array cannot grow along axes that share an index")
    grown = array if in_place and shape == array.shape else _grown(array.reshape(sizes, order="F"), shape, filler)
    grown[np.ix_(*spans)] = given.reshape(block if given.size != 1 else [1] * len(block), order="F")
    return grown.reshape(array.shape, order="F") if len(indices) < array.ndim else grown


def _open_sizes(sizes: Sequence[int], indices: Indices, given: Array) -> list[int]:
    """In an array that has no shape yet, a colon takes its length from the values, as in A(:, 1) = 1:3."""
    if any(sizes[:2]):
        return list(sizes)
    wide = [k for k, index in enumerate(indices) if index is None or count_of(index) != 1]
    lengths = [n for n in given.shape if n != 1] if len(wide) < given.ndim else list(given.shape)
    found = dict(zip(wide, lengths))
    return [found.get(k, 1) for k in range(len(sizes))]


def _linear_shape(shape: tuple[int, ...], needed: int) -> tuple[int, ...]:
    if needed <= math.prod(shape):
        return shape
    if len(shape) > 2 or min(shape) > 1:
        raise MatlabError("a matrix cannot grow by one index")
    return (needed, 1) if shape[0] > 1 else (1, needed)


def _grown(array: Array, shape: tuple[int, ...], filler: Value) -> Array:
    """A copy, with room."""
    if shape == array.shape:
        return array.copy()
    require_size(*shape)
    grown = np.empty(shape, array.dtype)
    grown[...] = objects([filler], [1] * len(shape)) if array.dtype == object else filler
    if array.size:
        grown[tuple(map(slice, array.shape))] = array
    return grown


def deleted(old: Value, indices: Indices) -> Value:
    """`old` after `old(indices) = []`."""
    array = as_array(old)
    sizes = extents(array.shape, len(indices))
    places = [_places(index, size) for index, size in zip(indices, sizes)]
    if any(place.max(initial=-1) >= size for place, size in zip(places, sizes)):
        raise MatlabError("the index is past the end of the array")
    if not all(map(len, places)):
        return old
    if len(indices) == 1:
        left = np.delete(array.ravel(order="F"), places[0])
        return like(old, left[:, None] if len(array) > 1 and _is_vector(array.shape) else left[None, :])
    partial = [k for k, (place, size) in enumerate(zip(places, sizes)) if len(set(place.tolist())) < size]
    if len(partial) > 1:
        raise MatlabError("only whole rows or columns can be deleted")
    axis = partial[0] if partial else next((k for k, index in enumerate(indices) if index is not None), 0)
    return like(old, np.delete(array.reshape(sizes, order="F"), places[axis], axis))
