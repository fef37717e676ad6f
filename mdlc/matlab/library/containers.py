"""Cells, structs, and applying a function to each of their elements."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mdlc.matlab.library.call import Call, Functions, dimensions
from mdlc.matlab.operators import concatenate
from mdlc.matlab.undefined import MatlabError, Unavailable
from mdlc.matlab.values import (
    EMPTY,
    Cell,
    Handle,
    Struct,
    StructArray,
    Value,
    as_array,
    column_cell,
    count_of,
    defined,
    elements,
    field_names,
    is_true,
    like,
    objects,
    shape_of,
    simplest,
    structs,
    text,
    texts,
    whole,
)


def _cell(*sizes: Value) -> Cell:
    shape = dimensions(sizes) if sizes else (0, 0)
    return Cell(objects([EMPTY] * int(np.prod(shape)), shape))


def _struct(*args: Value) -> Value:
    """A cell among the values makes an array of structs."""
    if len(args) == 1:
        return args[0] if count_of(args[0]) else StructArray((), objects([], (0, 0)))
    names, values = list(map(text, args[::2])), args[1::2]
    shape = next((value.items.shape for value in values if isinstance(value, Cell) and value.items.size != 1), (1, 1))
    count = int(np.prod(shape))
    columns = [elements(value.items) if isinstance(value, Cell) else [value] for value in values]
    rows = zip(*(column * count if len(column) == 1 else column for column in columns), strict=True) if names else [()]
    return structs(names, objects((Struct(dict(zip(names, row, strict=True))) for row in rows), shape))


def _isfield(record: Value, names: Value) -> Any:
    def has(name: str) -> bool:
        if isinstance(record, Struct) and name in record.fields:
            return True
        return isinstance(record, Struct | StructArray) and name in field_names(record)

    return np.reshape([has(name) for name in texts(names)], shape_of(names) if isinstance(names, Cell) else (1, 1), "F")


def _one_struct(value: Value) -> Struct:
    if not isinstance(value, Struct):
        raise MatlabError("one struct is needed")
    return value


def _rmfield(value: Value, names: Value) -> Struct:
    record, dropped = _one_struct(value), texts(names)
    return Struct({name: field for name, field in record.fields.items() if name not in dropped}, record.unknown)


def _split(value: Value) -> list[Value]:
    """Each element as a value of its own."""
    array = as_array(value).ravel(order="F")
    return [like(value, array[k : k + 1, None]) for k in range(len(array))]


def _contents(value: Value) -> list[Value]:
    if not isinstance(value, Cell):
        raise MatlabError("a cell is needed")
    return elements(value.items)


def _cell2mat(value: Value) -> Value:
    if not _contents(value):
        return EMPTY
    return concatenate([concatenate(list(map(defined, row)), 1) for row in as_array(value).tolist()], 0)


def _cell2struct(values: Value, names: Value, dimension: Value = 1.0) -> Value:
    rows = (as_array(values).T if whole(dimension) == 1 else as_array(values)).tolist()
    records = [Struct(dict(zip(texts(names), row, strict=True))) for row in rows]
    return structs(texts(names), objects(records, (len(records), 1)))


def _mapped(pieces: Callable[[Value], list[Value]]) -> Callable[..., Any]:
    def function(call: Call, given: Value, *args: Value) -> Any:
        count = next((k for k, arg in enumerate(args) if k and isinstance(arg, str)), len(args))
        options = {text(name).lower(): value for name, value in zip(args[count::2], args[count + 1 :: 2])}
        if not all("uniformoutput".startswith(name) for name in options):
            raise Unavailable("mdlc has only the option UniformOutput here")
        handle, shape = call.function(given), shape_of(args[0])
        results = [handle.call(items, call.outputs) for items in zip(*map(pieces, args[:count]), strict=True)]
        wanted = call.outputs or int(all(results))
        columns = [[found[k] for found in results] for k in range(wanted)]
        if all(map(is_true, options.values())):
            return tuple(_uniform(column, shape) for column in columns)
        return tuple(Cell(objects(column, shape)) for column in columns)

    return function


def _uniform(values: Sequence[Value], shape: Sequence[int]) -> Value:
    if any(count_of(value) != 1 or isinstance(value, Cell) for value in values):
        raise MatlabError("each result must be one number, unless UniformOutput is false")
    joined = concatenate(values, 0) if values else EMPTY
    return like(joined, as_array(joined).reshape(shape, order="F"))


def _structfun(call: Call, given: Value, value: Value, *options: Value) -> Value:
    record, names = _one_struct(value), field_names(value)
    found = _mapped(_contents)(call._replace(outputs=1), given, column_cell([record[n] for n in names]), *options)[0]
    return Struct(dict(zip(names, _contents(found)))) if isinstance(found, Cell) else found


def _func2str(handle: Handle) -> str:
    return handle.text


PURE: Functions = {
    "cell": _cell,
    "struct": _struct,
    "fieldnames": lambda value: column_cell(field_names(value)),
    "isfield": _isfield,
    "getfield": lambda value, name: _one_struct(value)[text(name)],
    "setfield": lambda value, name, new: _one_struct(value).setting(text(name), new),
    "rmfield": _rmfield,
    "struct2cell": lambda value: column_cell([_one_struct(value)[name] for name in field_names(value)]),
    "cell2struct": _cell2struct,
    "num2cell": lambda value: Cell(objects(_split(value), shape_of(value))),
    "cell2mat": _cell2mat,
    "func2str": _func2str,
}
CALLED: Functions = {
    "cellfun": _mapped(_contents),
    "arrayfun": _mapped(_split),
    "structfun": _structfun,
    "str2func": lambda call, name: call.function(name),
    "bsxfun": lambda call, given, first, second: call.function(given)(first, second),
    "deal": lambda call, *values: tuple(map(simplest, values * call.outputs if len(values) == 1 else values)),
}
