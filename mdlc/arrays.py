"""The array type of annotations."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]


TINY = 1e-300  # added to a divisor that may be zero
