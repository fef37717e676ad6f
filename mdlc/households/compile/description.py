"""What the solvers need to know of a block's generated module."""

from typing import NamedTuple

from mdlc.households.compile.plan import Plan
from mdlc.symbolic.expressions import Slot
from mdlc.syntax.tree import Expr


class SlopeTable(NamedTuple):
    """A generated function that differentiates some expressions: what it reads, and the row and slot of each result."""

    slots: tuple[Slot, ...]
    parameters: tuple[str, ...]
    entries: tuple[tuple[int, Slot], ...]


class Description(NamedTuple):
    """`constants` are the values that the kernels read as `u`.

    `integrands` are those of the block's sums, and then each household investor's marginal value. In them, a
    comparison on an asset's choice is a table of one of the `indicators`, averaged over the lottery.
    """

    plan: Plan
    constants: tuple[Expr, ...]
    integrands: tuple[Expr, ...]
    indicators: tuple[Expr, ...]
    slope_tables: dict[str, SlopeTable]


def indicator_name(index: int) -> str:
    return f"I#{index}"
