"""Results as plain data for JSON: dictionaries by name, with None for an undefined number."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mdlc.arrays import Array

SCHEMA = 1


def numbers(values: Array | Sequence[float] | float) -> Any:
    """A number, or lists nested as deep as the array."""
    array: Array = np.asarray(values, float) + 0.0  # adding zero turns -0.0 into 0.0
    finite = np.isfinite(array)
    if not finite.all():
        array = np.array(array, object)
        array[~finite] = None
    return array.tolist()


def named(values: Array | Sequence[float], *axes: Sequence[str]) -> dict[str, Any]:
    """The array's leading axes as nested dictionaries. Axes without names stay lists."""

    def nest(items: list[Any], depth: int) -> dict[str, Any]:
        if depth + 1 == len(axes):
            return dict(zip(axes[depth], items))
        return {name: nest(item, depth + 1) for name, item in zip(axes[depth], items)}

    return nest(numbers(values), 0)


def flattened(data: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Each value under its dotted path."""
    if isinstance(data, dict | list):
        entries = data.items() if isinstance(data, dict) else enumerate(data)
        for key, value in entries:
            yield from flattened(value, f"{path}.{key}" if path else str(key))
    else:
        yield path, data


def as_json(data: dict[str, Any]) -> str:
    return json.dumps(data, allow_nan=False) + "\n"
