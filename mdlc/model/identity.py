"""What identifies a model to the cache of generated code."""

import hashlib
from collections.abc import Mapping

from mdlc.syntax.source import Position
from mdlc.syntax.tree import Apply

# The fields of a `Structure` that no generated code depends on. Every other one counts, including any added later.
_VALUES_ONLY = frozenset({"source", "script", "closed_form", "stop", "stop_at", "notes", "observed"})


def identity(fields: Mapping[str, object]) -> tuple[str, tuple[Position, ...]]:
    """A digest of all that the fields say, wherever it stands in a file; and those places, in a fixed order.

    Two files with one digest have matching lists of places, so a cached expression can be moved from one to the other.
    """
    words: list[str] = []
    places: list[Position] = []
    shared: dict[int, int] = {}
    stack: list[object] = [{name: value for name, value in fields.items() if name not in _VALUES_ONLY}]
    while stack:
        item = stack.pop()
        if isinstance(item, Position):
            places.append(item)
        elif id(item) in shared:
            words.append(f"#{shared[id(item)]}")
        elif isinstance(item, tuple | list):
            if type(item) is Apply:
                shared[id(item)] = len(shared)
            words.append(f"{type(item).__name__}:{len(item)}")
            stack += item
        elif isinstance(item, Mapping):
            words.append(repr(list(item)))
            stack += item.values()
        elif item is None or isinstance(item, str | float | int):
            words.append(repr(item))
        else:
            raise TypeError(f"a {type(item).__name__} has no digest")
    return hashlib.sha256(" ".join(words).encode(errors="backslashreplace")).hexdigest(), tuple(places)
