"""The one loop of a simulation. It runs as Python or under numba."""

from mdlc.arrays import Array

ALLOCATES = True  # tells codegen/jit.py that the product makes a new array


def accumulate(transition: Array, path: Array) -> None:
    """path[t] += transition @ path[t - 1], in place."""
    for t in range(1, len(path)):
        path[t] += transition @ path[t - 1]
