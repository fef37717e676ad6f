"""An array whose axes have names."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import UsageError

if TYPE_CHECKING:
    import pandas
    from numpy.typing import DTypeLike


def import_pandas() -> ModuleType:
    try:
        import pandas
    except ImportError:
        raise UsageError("data frames need pandas", hint="Install it: pip install pandas") from None
    return pandas


@dataclass(frozen=True, eq=False, repr=False)
class Labelled:
    """`axes` gives each axis's name and the points along it, in order. NumPy takes it as it would `values`."""

    name: str
    values: Array
    axes: Mapping[str, Array]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def __array__(self, dtype: "DTypeLike | None" = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype, copy=copy)

    def __getitem__(self, key: Any) -> Any:
        """A number or an array, as NumPy's indexing decides."""
        return self.values[key]

    def __repr__(self) -> str:
        axes = ", ".join(f"{name} ({len(points)})" for name, points in self.axes.items())
        return f"<{self.name} by {axes}>"

    def to_pandas(self) -> "pandas.Series":
        pandas = import_pandas()
        index = pandas.MultiIndex.from_product(list(self.axes.values()), names=list(self.axes)) if self.axes else None
        return pandas.Series(self.values.ravel(), index, name=self.name)
