"""Where each variable and expression of a model stands in the vectors of its generated code."""

from dataclasses import dataclass

from mdlc.arrays import Array
from mdlc.symbolic.expressions import Slot


@dataclass(frozen=True, eq=False)
class Layout:
    """The code maps `slots`, the dated variables, to rows of values.

    The first rows are the residuals of the dynamic equations. `rows` names the others by their role: "static",
    "targets", "long run", "regimes", "clearing", "markets", "returns", "marginal values",
    and "lower NAME" and "upper NAME".
    """

    slots: tuple[Slot, ...]
    level: Array  # of each slot, its variable's place in `Structure.levels`
    shift: Array  # of each slot; 0 for a steady-state value
    steady: Array  # whether a slot is a steady-state value
    size: int
    rows: dict[str, list[int]]
    jacobian_rows: Array
    jacobian_slots: Array
    higher: dict[int, tuple[Array, Array]]  # by order: the rows, and a column of slots for each, in rising order
