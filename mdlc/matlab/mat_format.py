"""MATLAB's .mat files, up to its version 7.

They are read and written here, and not by SciPy, for three reasons: a damaged file must not crash the process or
inflate without limit, Octave must get its texts whole, and a run should not pay for importing SciPy.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.matlab import other_formats
from mdlc.matlab.undefined import Unavailable, Undefined
from mdlc.matlab.values import (
    EMPTY,
    Cell,
    Handle,
    Struct,
    StructArray,
    Value,
    as_array,
    characters,
    elements,
    is_text,
    numeric,
    objects,
    require_size,
    simplest,
    structs,
)

_MOST_PACKED = 2**22  # bytes. A larger variable is mostly noise: packing it is slow, and saves little
_HEADER_BYTES = 128
# The types of data elements, and the classes of arrays.
_NUMBERS = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
    17: "u2",
    18: "u4",
}
_INT8, _UINT8, _INT32, _UINT32, _DOUBLE, _MATRIX, _COMPRESSED, _UTF8, _UTF16 = 1, 2, 5, 6, 9, 14, 15, 16, 17
_CELL, _STRUCT, _CHAR, _SPARSE, _REAL, _BYTES, _LAST_NUMERIC = 1, 2, 4, 5, 6, 9, 15
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200
_NAME_BYTES = 64
_DEEPEST = 200

Element = tuple[int, memoryview]


def is_mat(content: bytes) -> bool:
    return content.startswith((b"MATLAB", b"# Created by Octave")) or b"\0" in content[:_HEADER_BYTES]


def read(path: str, content: bytes, cause: Callable[[str], Undefined]) -> dict[str, Value]:
    """The variables. `cause` makes the undefined value that stands for an object or a function."""
    if content.startswith((b"MATLAB 7.3", b"\x89HDF")):
        return other_formats.read_hdf5(path, content, cause)
    if content.startswith(b"# Created by Octave"):
        return other_formats.read_octave_text(path, content, cause)
    if content[_HEADER_BYTES - 4 : _HEADER_BYTES] != b"\0\1IM":
        raise Unavailable(f"mdlc does not read the format of {path}. Save it with save -v7")
    reader = _Reader(cause)
    try:
        return dict(
            reader.named(reader.inflated(*element)) for element in _elements(memoryview(content)[_HEADER_BYTES:])
        )
    except (struct.error, zlib.error, ValueError, LookupError, StopIteration, RuntimeError):
        raise Unavailable(f"{path} is damaged") from None


def _elements(data: memoryview) -> Iterator[Element]:
    offset = 0
    while offset < len(data):
        kind, size = struct.unpack_from("<II", data, offset)
        if kind >> 16:  # four bytes or fewer share the tag
            yield kind & 0xFFFF, data[offset + 4 : offset + 4 + (kind >> 16)]
            offset += 8
        else:
            yield kind, data[offset + 8 : offset + 8 + size]
            offset += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _numbers(element: Element) -> Array:
    return np.frombuffer(element[1], "<" + _NUMBERS[element[0]])


class _Reader:
    def __init__(self, cause: Callable[[str], Undefined]) -> None:
        self._cause, self._room = cause, limits.DATA_BYTES

    def inflated(self, kind: int, data: memoryview) -> memoryview:
        if kind != _COMPRESSED:
            return data
        plain = zlib.decompressobj().decompress(data, self._room + 1)
        self._room -= len(plain)
        if self._room <= 0:
            raise Unavailable(f"the contents of this file are past the limit of {limits.DATA_BYTES:,} bytes")
        return next(_elements(memoryview(plain)))[1]

    def named(self, data: memoryview, depth: int = 0) -> tuple[str, Value]:
        if not data:
            return "", EMPTY
        parts = _elements(data)
        flags, shape = int(_numbers(next(parts))[0]), next(parts)
        if flags & 0xFF > _LAST_NUMERIC + 1:  # an object, whose name comes first
            return bytes(shape[1]).decode(), self._cause("mdlc does not load MATLAB's objects")
        sizes, name = _numbers(shape).tolist(), bytes(next(parts)[1]).decode()
        if depth > _DEEPEST or math.prod(sizes) > limits.MATRIX_ELEMENTS:
            return name, self._cause("this value is too large or too deep to load")
        return name, self._value(flags, sizes, parts, depth + 1)

    def _value(self, flags: int, shape: list[int], parts: Iterator[Element], depth: int) -> Value:
        kind = flags & 0xFF
        if kind == _CELL:
            return Cell(objects([self.named(next(parts)[1], depth)[1] for _ in range(math.prod(shape))], shape))
        if kind == _STRUCT:
            width, packed = int(_numbers(next(parts))[0]), bytes(next(parts)[1])
            names = [packed[k : k + width].partition(b"\0")[0].decode() for k in range(0, len(packed), width or 1)]
            records = [
                Struct({name: self.named(next(parts)[1], depth)[1] for name in names}) for _ in range(math.prod(shape))
            ]
            return structs(names, objects(records, shape))
        if kind == _CHAR:
            return _text(next(parts), shape)
        if kind == _SPARSE and not flags & _IS_COMPLEX:
            rows, starts, values = (_numbers(next(parts)) for _ in range(3))
            full = np.zeros(shape)
            full[rows[: starts[-1]], np.repeat(np.arange(shape[1]), np.diff(starts.clip(0, len(rows))))] = values[
                : starts[-1]
            ]
            return simplest(full)
        if not _REAL <= kind <= _LAST_NUMERIC:
            return self._cause("mdlc does not load MATLAB's objects or functions")
        array = _numbers(next(parts)).astype(bool if flags & _IS_LOGICAL else float)
        if flags & _IS_COMPLEX:
            array = array + 1j * _numbers(next(parts))
        return simplest(array.reshape(shape, order="F"))


def _text(element: Element, shape: list[int]) -> Value:
    if element[0] == _UTF8:
        decoded = bytes(element[1]).decode(errors="replace")
        if shape[0] == 1:
            return decoded
        codes = np.array(list(map(ord, decoded)))
    else:
        codes = _numbers(element)
    return simplest(characters(codes.astype(float).reshape(shape, order="F"))) if codes.size else ""


def written(variables: Mapping[str, Value]) -> tuple[bytes, list[str]]:
    """The file, and the names of what it lacks because that is undefined or a function."""
    content = [b"MATLAB 5.0 MAT-file, written by mdlc".ljust(_HEADER_BYTES - 12), bytes(8), b"\0\1IM"]
    left_out: list[str] = []
    for name, value in variables.items():
        if _is_storable(value, name, left_out):
            element = _matrix(value, name, left_out, name)
            if len(element) <= _MOST_PACKED:
                element = zlib.compress(element, 1)
                content.append(struct.pack("<II", _COMPRESSED, len(element)))
            content.append(element)
    return b"".join(content), left_out


def _is_storable(value: Value | None, path: str, left_out: list[str]) -> bool:
    if isinstance(value, Undefined):
        left_out.append(path)
    return not isinstance(value, Undefined | Handle) and 0 < len(path.rpartition(".")[2].encode()) < _NAME_BYTES


def _element(kind: int, data: bytes) -> bytes:
    if 0 < len(data) <= 4:
        return struct.pack("<HH", kind, len(data)) + data.ljust(4, b"\0")
    require_size(len(data) / 8)
    return b"".join([struct.pack("<II", kind, len(data)), data, bytes(-len(data) % 8)])


def _matrix(value: Value, path: str, left_out: list[str], name: str = "") -> bytes:
    if not _is_storable(value, path, left_out):
        value = EMPTY
    array = as_array(value)
    if isinstance(value, Cell):
        flags, parts = _CELL, [_matrix(item, path, left_out) for item in elements(array)]
    elif isinstance(value, Struct | StructArray):
        flags, parts = _STRUCT, _fields(value, path, left_out)
    elif is_text(value):
        codes = np.minimum(numeric(value), 0xFFFD).astype("<u2")
        flags, parts = _CHAR, [_element(_UTF16, codes.tobytes("F"))]
    elif array.dtype == bool:
        flags, parts = _BYTES | _IS_LOGICAL, [_element(_UINT8, array.tobytes("F"))]
    else:
        halves = [array.real, array.imag] if array.dtype.kind == "c" else [array]
        flags = _REAL | (_IS_COMPLEX if len(halves) > 1 else 0)
        parts = [_element(_DOUBLE, np.asarray(half, "<f8").tobytes("F")) for half in halves]
    head = [
        (_UINT32, struct.pack("<II", flags, 0)),
        (_INT32, np.array(array.shape, "<i4").tobytes()),
        (_INT8, name.encode()),
    ]
    return _element(_MATRIX, b"".join([*(_element(*part) for part in head), *parts]))


def _fields(value: Struct | StructArray, path: str, left_out: list[str]) -> list[bytes]:
    if isinstance(value, Struct):
        names = [name for name in value.fields if _is_storable(value.held(name), f"{path}.{name}", left_out)]
    else:
        names = list(value.names)
    packed = b"".join(name.encode().ljust(_NAME_BYTES, b"\0") for name in names)
    parts = [_element(_INT32, struct.pack("<i", _NAME_BYTES)), _element(_INT8, packed)]
    for record in elements(as_array(value)):
        parts += [_matrix(record.held(name), f"{path}.{name}", left_out) for name in names]
    return parts
