"""The result of an estimation."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import UsageError, counted, unknown_choice
from mdlc.estimation.posterior import COVERAGE, Posterior, shortest_interval
from mdlc.estimation.priors import Prior
from mdlc.estimation.saving import load_posterior
from mdlc.report import plain
from mdlc.report.figures import Line, Panel
from mdlc.report.table import Cell, Table
from mdlc.results.picture import Picture
from mdlc.results.result import Records, Result

_CURVE_POINTS = 200
_SHOWN_OF_PRIOR = (0.005, 0.95)  # its quantiles
_MOST_MAGNIFIED = 4.0  # how many of the posterior's ranges a panel shows on each side of it
_MOST_TRACED = 1000  # draws of each chain
_SAMPLERS = {"nuts": "NUTS", "metropolis": "random-walk Metropolis"}


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Result):
    """An estimate is named by its parameter, or as `stderr_e` or `corr_e_u`. `self["rho"]` is by chain and draw."""

    posterior: Posterior
    coverage: float = COVERAGE

    @property
    def _index_columns(self) -> int:  # type: ignore[override]
        return 2 if self.posterior.has_draws else 1

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.posterior.labels)

    def _by_name(self, values: Array) -> dict[str, float]:
        return dict(zip(self.names, values.tolist()))

    @property
    def mode(self) -> dict[str, float]:
        return self._by_name(self.posterior.mode.point)

    @property
    def mean(self) -> dict[str, float]:
        """The mode, if there are no draws."""
        return self._by_name(self.posterior.centre)

    @property
    def doubts(self) -> list[str]:
        """Each reason not to trust this run."""
        return self.posterior.doubts

    @property
    def draws(self) -> dict[str, Array]:
        """By name, then chain and draw: the layout of ArviZ's `posterior` group."""
        return dict(zip(self.names, self._require_draws().draws.transpose(2, 0, 1)))

    def __getitem__(self, name: str) -> Array:
        if name not in self.names:
            raise unknown_choice("estimate", name, self.names)
        return self.draws[name]

    def _require_draws(self) -> Posterior:
        if not self.posterior.has_draws:
            raise UsageError("this estimation has a mode, and no draws")
        return self.posterior

    def to_arviz(self) -> Any:
        """The draws and the sampler's statistics, as ArviZ holds them."""
        try:
            import arviz
        except ImportError:
            raise UsageError("this needs ArviZ", hint="Install it: pip install arviz") from None
        statistic = self._require_draws().statistic
        statistics = {
            "lp": statistic("log_posterior"),
            "acceptance_rate": statistic("acceptance"),
            "diverging": statistic("divergent") > 0,
            "n_steps": statistic("evaluations"),
        }
        groups = {"posterior": self.draws, "sample_stats": statistics}
        return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)

    @cached_property
    def _summary(self) -> dict[str, Array]:
        posterior = self.posterior
        summary = {"mode": posterior.mode.point, "std_at_mode": posterior.mode.deviations}
        if posterior.has_draws:
            draws = posterior.pooled
            summary |= {"mean": posterior.centre, "median": np.median(draws, axis=0), "std": draws.std(axis=0)}
            summary |= zip(("lower", "upper"), shortest_interval(draws, self.coverage))
            summary |= zip(("r_hat", "ess_bulk", "ess_tail"), posterior.mixing.T)
        return summary

    @property
    def _is_bayesian(self) -> bool:
        return self.posterior.quantities[0].prior is not None

    def _estimates_table(self) -> Table:
        posterior = self.posterior
        headings = {"mode": "mode" if self._is_bayesian else "estimate", "std_at_mode": "std. err."}
        title, footnote = "Posterior mode" if self._is_bayesian else "Maximum likelihood", ""
        if posterior.has_draws:
            headings = {"mode": "mode", "mean": "mean", "std": "std. dev.", "lower": "from", "upper": "to"}
            title = "Posterior"
            footnote = (
                f"from, to: the shortest {self.coverage:.0%} interval. ESS: effective draws, of the bulk or the tails."
            )
        rows: list[list[Cell]] = []
        for k, (name, quantity) in enumerate(zip(self.names, posterior.quantities)):
            prior = [_described(quantity.prior)] if quantity.prior else []
            rows.append([name, *prior, *(float(self._summary[key][k]) for key in headings)])
            if posterior.has_draws:
                r_hat, *sizes = posterior.mixing[k]
                rows[-1] += [f"{r_hat:.3f}", int(min(sizes))] if np.isfinite([r_hat, *sizes]).all() else [None, None]
        header = [
            "",
            *["prior (mean, sd)"] * self._is_bayesian,
            *headings.values(),
            *["R-hat", "ESS"] * posterior.has_draws,
        ]
        return Table(title, header, rows, labels=1 + self._is_bayesian, footnote=footnote)

    def tables(self, width: int = 100) -> list[Table | str]:
        posterior, mode = self.posterior, self.posterior.mode
        lines = [f"Log {'posterior at the mode' if self._is_bayesian else 'likelihood'}: {mode.value:.3f}."]
        estimates = [(mode.laplace, "Laplace's approximation")] * self._is_bayesian
        estimates += [(posterior.harmonic_mean, "the modified harmonic mean")] if posterior.has_draws else []
        if known := [f"{value:.2f} by {name}" for value, name in estimates if math.isfinite(value)]:
            lines.append(f"Log marginal density of the data: {', '.join(known)}.")
        if posterior.has_draws:
            chains, draws, _ = posterior.rows.shape
            outcome = f"{posterior.statistic('acceptance').mean():.0%} of the proposals were accepted"
            if posterior.sampler == "nuts":
                outcome = counted(int(posterior.statistic("divergent").sum()), "divergence")
            lines.append(f"{counted(chains, 'chain')} of {draws:,} draws by {_SAMPLERS[posterior.sampler]}; {outcome}.")
        lines += [f"Take care: {doubt}." for doubt in self.doubts]
        return [self._estimates_table(), "\n".join(lines)]

    def _content(self) -> dict[str, Any]:
        posterior = self.posterior
        table = np.transpose(list(self._summary.values()))
        content = {
            "estimates": plain.named(table, self.names, list(self._summary)),
            "log_posterior" if self._is_bayesian else "log_likelihood": posterior.mode.value,
            "doubts": self.doubts,
        }
        marginal = {"laplace": posterior.mode.laplace} if self._is_bayesian else {}
        if posterior.has_draws:
            marginal["harmonic_mean"] = posterior.harmonic_mean
            content |= dict(zip(("chains", "draws"), posterior.rows.shape), sampler=posterior.sampler)
            content["divergences"] = int(posterior.statistic("divergent").sum())
            content["acceptance"] = float(posterior.statistic("acceptance").mean())
        return content | (
            {"log_marginal_density": plain.named(list(marginal.values()), list(marginal))} if marginal else {}
        )

    def _records(self) -> Records:
        if not self.posterior.has_draws:
            return ("estimate", *self._summary), zip(self.names, *(own.tolist() for own in self._summary.values()))

        def rows() -> Iterator[list[Cell]]:
            for number, chain in enumerate(self.posterior.draws, 1):
                yield from ([number, draw, *row] for draw, row in enumerate(chain.tolist(), 1))

        return ("chain", "draw", *self.names), rows()

    def _panels(self) -> tuple[list[Panel], str]:
        """Without draws, the posterior is the normal distribution that the curvature at the mode gives."""
        posterior, panels = self.posterior, []
        for k, quantity in enumerate(posterior.quantities):
            if posterior.has_draws:
                curves = [Line("posterior", *_density(posterior.pooled[:, k]))]
            else:
                curves = _normal(posterior.mode.point[k], posterior.mode.deviations[k])
            if quantity.prior:
                curves.append(prior_curve(quantity.prior, curves[0].x if curves else None))
            panels.append(Panel(quantity.label, "density", curves, x_label="", marks=[posterior.mode.point[k]]))
        return panels, "Priors, posteriors and the mode" if self._is_bayesian else "Estimates"

    def traces(self) -> Picture:
        """Each chain's draws in turn."""
        draws = self._require_draws().draws
        shown = np.arange(0, draws.shape[1], math.ceil(draws.shape[1] / _MOST_TRACED))

        def panel(k: int, name: str) -> Panel:
            lines = [Line(f"chain {c + 1}", shown + 1, chain[shown, k], is_thin=True) for c, chain in enumerate(draws)]
            return Panel(name, "", lines, baseline=None, x_label="Draw")

        return Picture("Traces", lambda: [panel(k, name) for k, name in enumerate(self.names)])


def load_estimates(folder: str | os.PathLike[str]) -> Estimates:
    """Those that `mdlc estimate --out` saved, or a Metropolis run of `mdlc run --out`."""
    return Estimates(load_posterior(folder))


def _described(prior: Prior) -> str:
    return f"{prior.shape.removesuffix('1')} ({prior.mean:.3g}, {prior.deviation:.3g})"


def prior_curve(prior: Prior, around: Array | None = None) -> Line:
    """So much of it that a posterior on the points `around` stays visible."""
    low, high = prior.quantile(np.array(_SHOWN_OF_PRIOR))
    if around is not None:
        margin = _MOST_MAGNIFIED * np.ptp(around)
        low, high = np.clip(low, around[0] - margin, around[0]), np.clip(high, around[-1], around[-1] + margin)
    points = np.linspace(max(low, prior.low), min(high, prior.high), _CURVE_POINTS + 2)[1:-1]
    return Line("prior", points, np.exp(prior.log_density(points)))


def _density(draws: Array) -> tuple[Array, Array]:
    """A histogram, smoothed by a normal kernel of Silverman's width."""
    heights, edges = np.histogram(draws, _CURVE_POINTS, density=True)
    points, width = (edges[1:] + edges[:-1]) / 2, 1.06 * (draws.std() or 1.0) * min(len(draws), 2000) ** -0.2
    weights = np.exp(-((np.subtract.outer(points, points) / width) ** 2) / 2)
    return points, weights @ heights / weights.sum(axis=1)


def _normal(mean: float, deviation: float) -> list[Line]:
    z = np.linspace(-3.5, 3.5, _CURVE_POINTS)
    heights = np.exp(-(z**2) / 2) / deviation / math.sqrt(2 * math.pi)
    return [Line("normal approximation", mean + deviation * z, heights)] if math.isfinite(deviation) else []


def priors_picture(labels: Sequence[str], priors: Sequence[Prior]) -> Picture:
    return Picture(
        "Priors", lambda: [Panel(name, "density", [prior_curve(own)], x_label="") for name, own in zip(labels, priors)]
    )
