"""What an estimation found: the mode, the draws, and the reasons not to trust them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, logsumexp

from mdlc.arrays import Array
from mdlc.errors import counted, listing
from mdlc.estimation.mode import Mode
from mdlc.estimation.priors import Prior
from mdlc.estimation.sampling import diagnostics
from mdlc.estimation.sampling.chain import STATISTICS
from mdlc.estimation.sampling.nuts import MOST_DOUBLINGS

COVERAGE = 0.9
_AGREE = 1.02  # R-hat
_ENOUGH = 100.0  # effective draws
_LONGEST_PATHS = 0.05  # the share of draws whose path may be cut short
_ACCEPTANCES = (0.1, 0.6)  # of Metropolis
_UNMOVED = 0.05  # the largest gap between the prior's and the posterior's distribution functions, beyond sampling error
_SHARES = np.arange(1, 10) / 10


class Quantity(NamedTuple):
    """As much of an `Estimate` as its results need."""

    kind: str
    names: tuple[str, ...]
    label: str
    prior: Prior | None


class Setting(NamedTuple):
    """What the estimates were found under: the equations' digest, `--set`, and the other parameters' values."""

    equations: str
    pinned: Mapping[str, float]
    parameters: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Posterior:
    """`rows` is by chain, draw and column: the estimates, then the `STATISTICS`. Without a sampler it is empty."""

    quantities: tuple[Quantity, ...]
    mode: Mode
    rows: Array
    sampler: str
    setting: Setting

    @property
    def labels(self) -> list[str]:
        return [quantity.label for quantity in self.quantities]

    @property
    def has_draws(self) -> bool:
        return bool(self.rows.size)

    @property
    def draws(self) -> Array:
        return self.rows[:, :, : len(self.quantities)]

    @cached_property
    def pooled(self) -> Array:
        return self.draws.reshape(-1, len(self.quantities))

    def statistic(self, name: str) -> Array:
        return self.rows[:, :, len(self.quantities) + STATISTICS.index(name)]

    @property
    def centre(self) -> Array:
        """The mean, or the mode if there are no draws."""
        return self.pooled.mean(axis=0) if self.has_draws else self.mode.point

    def thinned(self, count: int) -> Array:
        """So many draws, evenly spread over the chains."""
        return self.pooled[np.linspace(0, len(self.pooled) - 1, min(count, len(self.pooled))).astype(int)]

    @cached_property
    def mixing(self) -> Array:
        """For each estimate: R-hat, and the effective sizes of the bulk and of the tails."""
        measures = diagnostics.r_hat, diagnostics.bulk_size, diagnostics.tail_size
        return np.array([[measure(own) for measure in measures] for own in self.draws.transpose(2, 0, 1)])

    @cached_property
    def harmonic_mean(self) -> float:
        """The log marginal density of the data by Geweke's estimator, averaged over coverages of 0.1 to 0.9."""
        count, centred = len(self.quantities), self.pooled - self.centre
        try:
            factor = np.linalg.cholesky(centred.T @ centred / len(centred))
        except np.linalg.LinAlgError:
            return math.nan
        distances = np.sum(np.linalg.solve(factor, centred.T) ** 2, axis=0)
        log_weights = -(distances + count * math.log(2 * math.pi)) / 2 - np.log(np.diag(factor)).sum()
        ratios = log_weights - self.statistic("log_posterior").ravel()
        inside = [distances < 2 * gammaincinv(count / 2, share) for share in _SHARES]
        if not inside[0].any():
            return math.nan
        return float(
            np.mean([math.log(share * len(ratios)) - logsumexp(ratios[own]) for share, own in zip(_SHARES, inside)])
        )

    @cached_property
    def doubts(self) -> list[str]:
        return [*self.mode.doubts, *(self._doubts_of_chains() if self.has_draws else ())]

    def _named(self, chosen: Sequence[bool] | Array) -> str:
        return listing([label for label, is_chosen in zip(self.labels, chosen) if is_chosen])

    def _doubts_of_chains(self) -> list[str]:
        r_hats, sizes = self.mixing[:, 0], self.mixing[:, 1:].min(axis=1)
        found = []
        if (apart := ~(r_hats < _AGREE)).any():
            worst = f"R-hat is up to {np.nanmax(r_hats):.2f}" if np.isfinite(r_hats).any() else "they hardly move"
            found.append(
                f"the chains disagree on {self._named(apart)} ({worst}). Draw more; there may be several peaks"
            )
        elif (few := ~(sizes >= _ENOUGH)).any():
            found.append(f"{self._named(few)}: fewer than {_ENOUGH:.0f} effective draws. Draw more")
        if divergences := int(self.statistic("divergent").sum()):
            found.append(f"{counted(divergences, 'draw')} diverged: the chains may miss a narrow part of the posterior")
        if np.mean(self.statistic("evaluations") >= 2**MOST_DOUBLINGS) > _LONGEST_PATHS:
            found.append(
                "many of NUTS's paths were cut short: the posterior is close to a ridge. Run 'identification;'"
            )
        rate = self.statistic("acceptance").mean()
        if self.sampler == "metropolis" and not _ACCEPTANCES[0] <= rate <= _ACCEPTANCES[1]:
            advice = "lower" if rate < _ACCEPTANCES[0] else "raise"
            found.append(
                f"{rate:.0%} of the proposals were accepted, where about 25% is best: in a file, {advice} mh_jscale"
            )
        if any(unmoved := [self._is_unmoved(k, size) for k, size in enumerate(self.mixing[:, 1])]):
            found.append(f"the data hardly move {self._named(unmoved)}: the posterior is the prior")
        return found

    def _is_unmoved(self, k: int, effective_size: float) -> bool:
        if (prior := self.quantities[k].prior) is None or not effective_size >= _ENOUGH:
            return False
        reached = np.mean(self.pooled[:, [k]] <= prior.quantile(_SHARES), axis=0)
        return bool(np.abs(reached - _SHARES).max() < _UNMOVED + 0.5 / math.sqrt(effective_size))


def shortest_interval(draws: Array, coverage: float = COVERAGE) -> tuple[Array, Array]:
    """The ends of the interval of highest density, along the first axis."""
    ordered = np.sort(draws, axis=0)
    span = min(len(ordered) - 1, round(coverage * len(ordered)))
    first = np.argmin(ordered[span:] - ordered[: len(ordered) - span], axis=0)[None]
    return np.take_along_axis(ordered, first, 0)[0], np.take_along_axis(ordered, first + span, 0)[0]
