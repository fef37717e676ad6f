"""An axis: its range, its ticks and their labels."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array

_INTERVALS = 5  # at most
_FLAT = 1e-13  # a range so small beside its values is rounding
_SMALLEST = 1e-290  # below it, a tick's step would underflow
_PLAIN_POWERS = range(-3, 6)  # of the largest tick. Beyond them, the labels share a factor


class Axis(NamedTuple):
    """The `labels` are in units of the `factor`, which is empty if it is one."""

    low: float
    high: float
    ticks: Sequence[float]
    labels: Sequence[str]
    factor: str = ""

    def shares(self, values: Array | Sequence[float]) -> Array:
        """0 at the low end, and 1 at the high."""
        return (np.asarray(values, float) - self.low) / (self.high - self.low)


def axis_for(parts: Sequence[Array | Sequence[float]], margin: float, steps: Sequence[float], is_whole: bool) -> Axis:
    """One that holds the finite values, and a share `margin` more. Ticks are one of the `steps` apart, times 10^n."""
    values = np.concatenate([np.zeros(0), *map(np.ravel, parts)])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    size = max(abs(low), abs(high))
    if high - low <= max(_FLAT * size, _SMALLEST):
        reach = 0.5 if is_whole else 0.05 * (size if size > _SMALLEST else 1.0)
        low, high = low - reach, high + reach
    low, high = low - margin * (high - low), high + margin * (high - low)
    power = math.floor(math.log10((high - low) / _INTERVALS))
    multiple = next(own for own in (*steps, 20) if own * 10.0**power * _INTERVALS >= high - low)
    if is_whole and power < 0:
        multiple, power = 1, 0
    step = multiple * 10.0**power
    ticks = [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
    shared = math.floor(math.log10(max(map(abs, (low, high)))))
    shared = 0 if shared in _PLAIN_POWERS else shared
    decimals = max(0, shared - power + (multiple == 2.5) - (multiple >= 10))
    labels = [f"{tick / 10.0**shared:.{decimals}f}".replace("-", "−") for tick in ticks]
    return Axis(low, high, ticks, labels, f"1e{shared}".replace("-", "−") if shared else "")
