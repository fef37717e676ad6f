"""Steps that the solvers at a grid point share. They run under numba, and allocate nothing."""

from mdlc.arrays import Array


def cell_of(grid: Array, value: float, near: int) -> int:
    """The interval that holds the value, or the first or the last. It is searched for from a nearby one."""
    while near > 0 and grid[near] > value:
        near -= 1
    while near < len(grid) - 2 and grid[near + 1] <= value:
        near += 1
    return near


def solve_linear(matrix: Array, target: Array, count: int) -> None:
    """Gaussian elimination with pivoting, in place, on the first `count` rows and columns."""
    for j in range(count):
        for row in range(j + 1, count):
            if abs(matrix[row, j]) > abs(matrix[j, j]):
                target[j], target[row] = target[row], target[j]
                for k in range(count):
                    matrix[j, k], matrix[row, k] = matrix[row, k], matrix[j, k]
            ratio = matrix[row, j] / matrix[j, j] if matrix[row, j] != 0.0 else 0.0
            target[row] -= ratio * target[j]
            for k in range(count):
                matrix[row, k] -= ratio * matrix[j, k]
    for j in range(count - 1, -1, -1):
        for k in range(j + 1, count):
            target[j] -= matrix[j, k] * target[k]
        target[j] /= matrix[j, j]
