"""A model at given parameters, as the data see it. `rule_filter.py` and `moving_average.py` are its two forms."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from mdlc.analysis.equilibrium import Equilibrium
from mdlc.arrays import Array
from mdlc.estimation.data.sample import Sample


class Start(NamedTuple):
    """How the filter starts: `kind` is stationary, wide or diffuse."""

    kind: str = "stationary"
    presample: int = 0
    sample_moments: tuple[Array, Array] | None = None  # for the endogenous prior: the variances and their precision


@dataclass(frozen=True, eq=False)
class Measurement:
    """data = the steady state + slope * t + the variable's deviation + an error."""

    sample: Sample
    places: Array  # of the observed variables, among all
    levels: Array  # of all variables
    slopes: Array
    errors: Array  # their covariance

    def baseline(self, periods: int) -> Array:
        """Each variable's path without shocks, from the sample's first period."""
        path = np.tile(self.levels, (periods, 1))
        path[:, self.places] += np.outer(self.sample.trend(periods), self.slopes) + self.sample.means
        return path

    @property
    def deviations(self) -> Array:
        return self.sample.values - self.baseline(len(self.sample))[:, self.places]


class Smoothed(NamedTuple):
    """Means given all the data, by period. The variables are deviations from the baseline."""

    variables: Array
    shocks: Array
    errors: Array


class Linear(Protocol):
    """Paths are by period and variable, as deviations from the baseline."""

    equilibrium: Equilibrium
    measurement: Measurement
    covariance: Array  # of the shocks

    def responses(self, periods: int) -> Array:
        """To a unit innovation, by period, variable and shock."""

    def spectrum(self, frequency: float) -> Array:
        """The sum over t of the observed variables' responses times exp(-i frequency t)."""

    def log_likelihood(self, uses_numba: bool = False) -> tuple[int, float]:
        """A status, and the value."""

    def unseen(self) -> Array:
        """Which variables have a unit root that the observed ones do not have."""

    def smoothed(self) -> Smoothed: ...

    def filtered(self, ahead: int) -> Array:
        """Row t is the forecast of t + ahead, given the data up to t."""

    def beyond(self, periods: int) -> tuple[Array, Array]:
        """The means after the sample, and the variances that would remain if there were no further shocks."""
