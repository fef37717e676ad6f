"""What `estimation` computes at each of many draws: responses, moments, the smoother and forecasts."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations_with_replacement, product

import numpy as np

from mdlc import limits
from mdlc.analysis.moments import shares
from mdlc.arrays import Array
from mdlc.commands.data_fields import Fields, smoother_series, summarised
from mdlc.errors import ModelFileError, collected
from mdlc.estimation import forecasting
from mdlc.estimation.linear import Linear
from mdlc.estimation.posterior import shortest_interval
from mdlc.estimation.problem import Problem
from mdlc.matlab.values import Struct
from mdlc.model.options import number_option, switch
from mdlc.report.figures import Band, Line, Panel
from mdlc.report.solution_tables import matrix_table, places
from mdlc.report.table import Table
from mdlc.results.history import History
from mdlc.results.paths import panel_title
from mdlc.results.picture import Picture
from mdlc.results.result import Result
from mdlc.script.shocks import cholesky

_OF_MOMENTS = ("covariance", "correlation", "contemporaneous_correlation", "VarianceDecomposition")
_CONDITIONAL = "ConditionalVarianceDecomposition"
log = logging.getLogger("mdlc")


class OverDraws:
    """`found` has the draws of each result, by its field of `oo_` and its name there."""

    def __init__(self, problem: Problem, points: Array, names: Sequence[str], coverage: float, seed: int) -> None:
        self.problem, self.structure, self.names, self.coverage = problem, problem.structure, names, coverage
        self.options, self.picked = problem.values.options, places(problem.structure.variables, names)
        self._random = np.random.default_rng(seed)
        self.forecasts: list[forecasting.Predicted] = []
        jobs = {"bayesian_irf": self._responses, "moments_varendo": self._moments, "forecast": self._forecast}
        jobs |= dict.fromkeys(("smoother", "filtered_vars"), self._smoother)
        wanted = list(dict.fromkeys(job for option, job in jobs.items() if switch(self.options, option)))
        self._draws: dict[str, dict[str, list[Array]]] = defaultdict(lambda: defaultdict(list))
        for k, point in enumerate(points if wanted else ()):
            log.info("results at each draw: %d of %d", k + 1, len(points))
            with collected():
                linear = problem.linear(point)
                for job in wanted:
                    job(linear)
        self.found = {
            field: {name: np.array(own) for name, own in named.items()} for field, named in self._draws.items()
        }

    def _number(self, name: str, default: int, most: int = limits.HORIZON) -> int:
        return number_option(self.options, name, default, self.problem.at, most=most)

    @property
    def _shocks(self) -> Sequence[str]:
        asked = np.ravel(self.options.get("irf_shocks", self.structure.shocks)).tolist()
        for name in set(asked) - set(self.structure.shocks):
            raise ModelFileError(f"irf_shocks lists '{name}', which is not a shock", self.problem.at)
        return asked

    def _responses(self, linear: Linear) -> None:
        responses = linear.responses(max(1, self._number("irf", 40))) @ cholesky(linear.covariance)
        for shock, k in zip(self._shocks, places(self.structure.shocks, self._shocks)):
            for name, place in zip(self.names, self.picked) if linear.covariance[k, k] else ():
                self._draws["PosteriorIRF"][f"{name}_{shock}"].append(responses[:, place, k].copy())

    def _moments(self, linear: Linear) -> None:
        steady, lags = linear.equilibrium.steady, max(1, self._number("ar", 5, limits.SHIFT))
        values = steady.model_values.copy()
        values.covariance = linear.covariance
        moments = linear.equilibrium.dynamics.with_steady(replace(steady, model_values=values)).moments(None, lags)
        draws, named = self._draws, list(zip(self.names, self.picked))
        for (first, i), (second, j) in combinations_with_replacement(named, 2):
            draws["covariance"][f"{first}.{second}"].append(moments.covariance[i, j])
            if switch(self.options, "contemporaneous_correlation"):
                draws["contemporaneous_correlation"][f"{first}.{second}"].append(moments.correlation[i, j])
        if moments.at_lag:
            sizes = np.where(moments.std > 0, moments.std, np.nan)
            lagged = np.array([moments.at_lag(lag + 1) for lag in range(lags)]) / np.outer(sizes, sizes)
            for (first, i), (second, j) in product(named, named):
                draws["correlation"][f"{first}.{second}"].append(lagged[:, i, j])
        given = np.ravel(self.options.get("conditional_variance_decomposition", [])).tolist()
        horizons = [
            number_option({"horizon": own}, "horizon", 1, self.problem.at, most=limits.HORIZON) - 1 for own in given
        ]
        responses = linear.responses(max([0, *horizons]) + 1) @ cholesky(linear.covariance)
        by_horizon = shares(np.cumsum(responses**2, axis=0)[horizons])
        for (name, i), (k, shock) in product(named, enumerate(self.structure.shocks)):
            draws["VarianceDecomposition"][f"{name}.{shock}"].append(moments.variance_decomposition[i, k])
            if horizons:
                draws[_CONDITIONAL][f"{name}.{shock}"].append(by_horizon[:, i, k])

    def _smoother(self, linear: Linear) -> None:
        for field, paths in smoother_series(History(linear, {}), self.problem.values).items():
            for name in (name for name in paths if name in self.names or not field.endswith("Variables")):
                self._draws[field][name].append(paths[name].copy())

    def _forecast(self, linear: Linear) -> None:
        """Dynare's MeanForecast has the uncertainty of the parameters alone, and its PointForecast all."""
        case = forecasting.predicted(forecasting.after_sample(linear, self._number("forecast", 0)))
        self.forecasts.append(case)
        drawn = case.means + case.deviations * self._random.standard_normal(case.means.shape)
        for name, place in zip(self.names, self.picked):
            self._draws["MeanForecast"][name].append(case.means[:, place])
            self._draws["PointForecast"][name].append(drawn[:, place])

    def fields(self) -> Fields:
        of_moments = [field for field in (*_OF_MOMENTS, _CONDITIONAL) if field in self.found]
        moments = {field: summarised(self.found[field], self.coverage, "Variance") for field in of_moments}
        fields: Fields = {
            field: summarised(own, self.coverage, by_row=field == "PosteriorIRF")
            for field, own in self.found.items()
            if field not in moments
        }
        if "PosteriorIRF" in fields:
            fields["PosteriorIRF"] = Struct({"dsge": fields["PosteriorIRF"]})
        return fields | ({"PosteriorTheoreticalMoments": Struct({"dsge": Struct(moments)})} if moments else {})

    def tables(self) -> list[Table]:
        if not (parts := self.found.get("VarianceDecomposition")):
            return []
        means = np.array([[parts[f"{name}.{shock}"].mean() for shock in self.structure.shocks] for name in self.names])
        title = "POSTERIOR MEAN OF THE VARIANCE DECOMPOSITION (in percent)"
        return [matrix_table(title, self.names, self.structure.shocks, 100 * means, 2)]

    def figures(self) -> dict[str, Result]:
        responses = self.found.get("PosteriorIRF", {})

        def panel(name: str, shock: str) -> Panel:
            draws = responses[f"{name}_{shock}"]
            x = np.arange(draws.shape[1])
            band = Band(f"{self.coverage:.0%}", x, *shortest_interval(draws, self.coverage))
            return Panel(
                panel_title(self.structure, name), "deviation", [Line("mean", x, draws.mean(axis=0))], bands=[band]
            )

        def picture(shock: str) -> Picture:
            return Picture(f"Posterior responses to {shock}", lambda: [panel(name, shock) for name in self.names])

        shocks = [shock for shock in self.structure.shocks if f"{self.names[0]}_{shock}" in responses]
        return {f"bayesian_irf_{shock}": picture(shock) for shock in shocks}
