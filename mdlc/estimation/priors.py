"""Prior distributions, given as Dynare gives them: by the mean and the standard deviation of the estimate itself."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from mdlc.codegen.tape import Real, apply

SHAPES = {
    "beta_pdf": "beta", "gamma_pdf": "gamma", "normal_pdf": "normal", "uniform_pdf": "uniform",
    "inv_gamma_pdf": "inv_gamma1", "inv_gamma1_pdf": "inv_gamma1", "inv_gamma2_pdf": "inv_gamma2",
    "weibull_pdf": "weibull",
}  # fmt: skip
_BISECTIONS = 100


class BadPrior(Exception):
    """No distribution of that shape has those numbers."""


class Prior(NamedTuple):
    """The support runs from `low` to `high`. `first` and `second` are the parameters of the density:

    beta (a, b); gamma and weibull (shape, scale); normal (mean, sd); uniform (its ends); the inverse gammas (s, nu),
    where x^2 in the first and x in the second is inverse gamma with shape nu/2 and scale s/2.
    """

    shape: str
    first: float
    second: float
    low: float
    high: float
    mean: float
    deviation: float

    def log_density(self, x: Real) -> Real:
        """Within the support, on numbers, arrays or a tape."""
        shape, a, b, low, high = self[:5]
        if shape == "normal":
            return -0.5 * ((x - a) / b) ** 2 - math.log(b * math.sqrt(2 * math.pi))
        if shape == "uniform":
            return 0.0 * x - math.log(b - a)
        z, log_z = x - low, apply("log", x - low)
        if shape == "beta":
            constant = special.betaln(a, b) + (a + b - 1) * math.log(high - low)
            return _times(a - 1, log_z) + _times(b - 1, apply("log", high - x)) - constant
        if shape == "gamma":
            return _times(a - 1, log_z) - z / b - (math.lgamma(a) + a * math.log(b))
        if shape == "weibull":
            return _times(a - 1, log_z) - (z / b) ** a + (math.log(a) - a * math.log(b))
        power = self._power
        constant = math.log(power) + b / 2 * math.log(a / 2) - math.lgamma(b / 2)
        return constant - (power * b / 2 + 1) * log_z - a / 2 / z**power

    @property
    def _power(self) -> float:
        return 2.0 if self.shape == "inv_gamma1" else 1.0

    def quantile(self, share: Any) -> Any:
        shape, a, b, low, high = self[:5]
        with np.errstate(all="ignore"):
            if shape == "normal":
                return np.clip(a + b * special.ndtri(share), low, high)
            if shape in ("uniform", "beta"):
                return low + (high - low) * (special.betaincinv(a, b, share) if shape == "beta" else share)
            if shape == "gamma":
                return low + b * special.gammaincinv(a, share)
            if shape == "weibull":
                return low + b * (-np.log1p(-share)) ** (1 / a)
            return low + (a / 2 / special.gammainccinv(b / 2, share)) ** (1 / self._power)

    @property
    def mode(self) -> float:
        """The end of the support if the density has no peak inside it; the mean if it is flat."""
        shape, a, b, low, high = self[:5]
        if shape == "beta" and min(a, b) > 1:
            return low + (high - low) * (a - 1) / (a + b - 2)
        if shape == "beta" and a != b:
            return low if a < b else high
        if shape == "gamma":
            return low + b * max(a - 1, 0)
        if shape == "weibull":
            return low + b * max(1 - 1 / a, 0) ** (1 / a)
        if shape.startswith("inv"):
            return low + (a / (b + 2 / self._power)) ** (1 / self._power)
        return self.mean


def _times(factor: float, log: Real) -> Real:
    """A flat side of a density is finite at the end of its support."""
    return factor * log if factor else 0.0


def prior_from(shape: str, mean: float | None, deviation: float | None, low: float | None, high: float | None) -> Prior:
    """`low` and `high` are Dynare's third and fourth parameters."""
    if shape == "uniform" and low is not None and high is not None:
        mean, deviation = (low + high) / 2, (high - low) / math.sqrt(12)
    elif shape == "uniform" and (low is not None or high is not None):
        raise BadPrior("a uniform prior takes its mean and standard deviation, or both of its ends")
    if mean is None or deviation is None or not math.isfinite(mean):
        raise BadPrior("a prior needs a mean and a standard deviation")
    if not deviation > 0 or (math.isinf(deviation) and not shape.startswith("inv")):
        raise BadPrior("a prior's standard deviation must be positive, and only an inverse gamma's may be infinite")
    if shape == "uniform":
        ends = mean - math.sqrt(3) * deviation, mean + math.sqrt(3) * deviation
        low, high = ends if low is None or high is None else (low, high)
        return Prior(shape, low, high, low, high, mean, deviation)
    if high is not None and high < math.inf and shape not in ("beta", "normal"):
        raise BadPrior(f"a {shape} prior has no upper end. Give a bound before the shape")
    low = (-math.inf if shape == "normal" else 0.0) if low is None else low
    high = (1.0 if shape == "beta" else math.inf) if high is None else high
    if not low < mean < high or (math.isinf(low) and shape != "normal") or (math.isinf(high) and shape == "beta"):
        raise BadPrior(f"the mean of this {shape} prior must lie inside a support of {low:g} to {high:g}")
    first, second = (mean, deviation) if shape == "normal" else _parameters(shape, mean - low, deviation, high - low)
    return Prior(shape, first, second, low, high, mean, deviation)


def _parameters(shape: str, mean: float, deviation: float, width: float) -> tuple[float, float]:
    """Of the distribution whose support starts at zero."""
    ratio = (mean / deviation) ** 2
    if shape == "beta":
        share, widest = mean / width, math.sqrt(mean * (width - mean))
        if deviation >= widest:
            raise BadPrior(f"a beta prior with this mean has a standard deviation below {widest:.3g}")
        first = (1 - share) * ratio - share
        return first, first * (1 / share - 1)
    if shape == "gamma":
        return ratio, mean / ratio
    if shape == "inv_gamma2":
        return 2 * mean * (1 + ratio), 2 * (2 + ratio)
    if shape == "inv_gamma1" and not ratio:
        return 2 * mean**2 / math.pi, 2.0
    wanted = -math.log1p(1 / ratio)  # the log of mean^2/E[x^2]
    if shape == "weibull":
        power = _root(lambda k: 2 * math.lgamma(1 + 1 / k) - math.lgamma(1 + 2 / k) - wanted)
        return power, mean / math.gamma(1 + 1 / power)
    excess = _root(lambda e: math.log(e / 2) - 2 * math.log(special.poch((e + 1) / 2, 0.5)) - wanted)  # nu - 2
    return (mean**2 + deviation**2) * excess, 2 + excess


def _root(rising: Callable[[float], float]) -> float:
    """The positive root of a function that rises."""
    low, high = -60.0, 25.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(math.exp(middle)) < 0 else (low, middle)
    return math.exp(low)
