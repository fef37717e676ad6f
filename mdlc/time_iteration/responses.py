"""Impulse responses of a global solution: the mean path after a move of one process, less the ergodic mean."""

import numpy as np

from mdlc.arrays import Array
from mdlc.time_iteration.equilibrium import GlobalEquilibrium


def response(solved: GlobalEquilibrium, shock: str, size: float | None, periods: int) -> tuple[float, Array]:
    """The shock's size, and the responses by period and variable. They start from the ergodic distribution."""
    space = solved.space
    process, part = next(pair for pair in zip(space.processes, space.parts) if shock in pair[0].names)
    size, moves = process.moves(part, shock, size)
    mass = solved.mass.reshape([len(points) for points in solved.axes.values()])
    for name, move in zip(process.names, moves):
        axis = list(solved.axes).index(name)
        mass = np.moveaxis(np.moveaxis(mass, axis, -1) @ _shifted(solved.axes[name], move), -1, axis)
    return size, solved.along(mass.ravel(), periods) - solved.along(solved.mass, 1)


def _shifted(points: Array, move: float) -> Array:
    """From each point to the two around it, once it has moved. The end points absorb."""
    order = np.argsort(points, kind="stable")
    if not move:
        return np.eye(len(points))
    return np.column_stack([np.interp(points + move, points[order], 1.0 * (order == k)) for k in range(len(points))])
