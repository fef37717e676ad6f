"""What later stages derive from a stationary solution. It is kept there, to last as long as the households do."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from mdlc.arrays import Array

OtherGrid: TypeAlias = Literal["halved", "doubled"]


class GridChange(NamedTuple):
    """How another grid changes the mean of each asset, and each sum."""

    means: Array
    sums: Array


@dataclass(eq=False)
class Derived:
    """Mutable: each field is filled at its first use."""

    linearized: object = None  # a LinearHouseholds, which belongs to a later stage
    grid_changes: dict[OtherGrid, GridChange | None] = field(default_factory=dict)  # None where there is no solution
