"""The generated module of a block of households, through the cache."""

from typing import NamedTuple

from mdlc.codegen import modules
from mdlc.households.plan import Plan
from mdlc.model.expressions import Slot
from mdlc.model.structure import HouseholdBlock, Structure
from mdlc.syntax.tree import Expr


class Sheet(NamedTuple):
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
    sheets: dict[str, Sheet]


def indicator_name(index: int) -> str:
    return f"I#{index}"


def household_module(structure: Structure, block: HouseholdBlock) -> modules.Generated:
    def write() -> tuple[str, Description]:
        from mdlc.households.generate import generate

        return generate(structure, block)

    return modules.generated(structure, f"households {block.name}", write)
