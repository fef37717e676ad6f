"""Reading .mat files of MATLAB's version 7.3, which are HDF5, and those that Octave saves as text."""

import io
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from mdlc.matlab.undefined import Unavailable, Undefined
from mdlc.matlab.values import EMPTY, Cell, Struct, Value, characters, objects, require_size, simplest

_DEEPEST = 50
_ENTRY = re.compile(r"(?m)^# name: (\w+)\n# type: (?:global )?([\w ]+)\n((?:#[^\n]*\n)*?)(?!#)([^#]*)")


def read_hdf5(path: str, content: bytes, cause: Callable[[str], Undefined]) -> dict[str, Value]:
    """HDF5 has MATLAB's axes in reverse. Links and storage that lead to other files are not followed."""
    import h5py

    def members(group: Any, depth: int) -> dict[str, Value]:
        names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
        return {name: value(group[name], depth + 1) for name in names if not name.startswith("#")}

    def value(item: Any, depth: int) -> Value:
        kind = bytes(item.attrs.get("MATLAB_class", b"double")).decode()
        if depth > _DEEPEST or "MATLAB_object_decode" in item.attrs or "MATLAB_sparse" in item.attrs:
            return cause("mdlc does not load MATLAB's objects or sparse matrices from this format")
        if isinstance(item, h5py.Group):
            return Struct(members(item, depth))
        if item.attrs.get("MATLAB_empty") or item.external or item.is_virtual:
            return EMPTY
        require_size(*item.shape)
        array = np.atleast_2d(item[()]).T
        if array.dtype.kind == "O":
            return Cell(objects((value(item.file[key], depth + 1) for key in array.ravel("F")), array.shape))
        if array.dtype.names:
            return simplest(array["real"] + 1j * array["imag"])
        return simplest(characters(array) if kind == "char" else array.astype(bool if kind == "logical" else float))

    try:
        with h5py.File(io.BytesIO(content)) as file:
            return members(file, 0)
    except (OSError, ValueError, LookupError, TypeError, RuntimeError):
        raise Unavailable(f"{path} is damaged") from None


def read_octave_text(path: str, content: bytes, cause: Callable[[str], Undefined]) -> dict[str, Value]:
    """Only real numbers and matrices."""
    variables: dict[str, Value] = {}
    for name, kind, head, body in _ENTRY.findall(content.decode("latin-1").replace("\r", "")):
        if kind not in ("scalar", "matrix") or "ndims" in head:
            raise Unavailable(f"mdlc reads only matrices in Octave's text format. Save {path} with save -v7")
        try:
            rows = [
                [float(word.replace("NA", "nan")) for word in line.split()] for line in body.split("\n") if line.strip()
            ]
            variables[name] = simplest(np.array(rows)) if rows else EMPTY
        except ValueError:
            raise Unavailable(f"{path} is damaged") from None
    return variables
