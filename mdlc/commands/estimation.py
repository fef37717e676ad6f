"""Dynare's `estimation`: the mode, random-walk Metropolis, and what follows from them."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.commands import data_fields, mode_file
from mdlc.commands.data_fields import Fields, coverage_of
from mdlc.commands.over_draws import OverDraws
from mdlc.commands.smoothing import effects_of
from mdlc.commands.step import Estimated, Outcome, Session, Step
from mdlc.errors import ModelFileError, SolutionError, listing, note, warn
from mdlc.estimation import forecasting, saving
from mdlc.estimation.density import Density, Interpreted, density_of
from mdlc.estimation.doubts import checked_start
from mdlc.estimation.estimate import require_room, with_warnings
from mdlc.estimation.estimates import require_inside, starts
from mdlc.estimation.history import shock_groups
from mdlc.estimation.mode import Mode, find_mode, mode_at, proposal_root
from mdlc.estimation.posterior import COVERAGE, Posterior
from mdlc.estimation.problem import problem_at
from mdlc.estimation.sampling.chain import STATISTICS
from mdlc.estimation.sampling.folder import Folder
from mdlc.estimation.sampling.metropolis import Metropolis
from mdlc.estimation.sampling.workers import Work, run_chains
from mdlc.model.options import number_option, read_options, switch
from mdlc.numerics.threads import one_blas_thread
from mdlc.report.figures import Line, Panel
from mdlc.report.table import Table
from mdlc.results.estimates import Estimates, priors_picture
from mdlc.results.forecast import Forecast
from mdlc.results.history import History
from mdlc.results.picture import Picture
from mdlc.results.result import Result, text_width
from mdlc.script.values import ModelValues
from mdlc.syntax.tree import Command

# Dynare's defaults.
_DRAWS, _CHAINS, _DROP, _JUMP_SCALE, _TUNED_ACCEPTANCE = 20_000, 2, 0.5, 0.2, 0.33
_SUB_DRAWS, _CHECK_POINTS, _CHECK_WIDTH = 1200, 20, 0.5
_TUNING_STEPS = 5000
_MOST_CHAINS = 1000
_METROPOLIS = "random_walk_metropolis_hastings"


def estimation(session: Session, command: Command, values: ModelValues) -> Outcome:
    with one_blas_thread():
        return _Estimation(session, command, values).outcome()


class _Estimation:
    def __init__(self, session: Session, command: Command, values: ModelValues) -> None:
        self.session, self.command, self.values = session, command, values
        self.options, self.at = values.options, command.at
        if number_option(read_options(command), "order", 1, self.at) > 1:
            message = "mdlc does not estimate with a particle filter, which an order above 1 asks for"
            raise ModelFileError(message, command.options["order"].at, "Write order=1.")
        if (method := self.options.get("posterior_sampling_method", _METROPOLIS)) != _METROPOLIS:
            raise ModelFileError(
                f"mdlc has no sampler '{method}'", self.at, "Remove the option, or use 'mdlc estimate'."
            )
        self.listed = data_fields.listed_variables(command, session.structure)
        self.coverage = coverage_of(self.options, "mh_conf_sig", COVERAGE, self.at)
        problem, self.saved_hessian = problem_at(session.method, values), None
        if isinstance(name := self.options.get("mode_file"), str) and name:
            start, self.saved_hessian = mode_file.read_mode(name, problem.estimates, values, self.at)
            estimates = tuple(own._replace(start=value) for own, value in zip(problem.estimates, start.tolist()))
            problem = replace(problem, estimates=estimates)
        self.problem, self.estimates, self.start = problem, problem.estimates, starts(problem.estimates)
        self.searches = self.options.get("mode_compute", 4.0) != 0
        self.has_mode = self.searches or bool(name)
        self.draws = self.number("mh_replic", _DRAWS) if problem.is_bayesian else 0

    def on(self, name: str) -> bool:
        return switch(self.options, name)

    def number(self, name: str, default: float, whole: bool = True, most: float = 1e12) -> Any:
        return number_option(self.options, name, default, self.at, whole, most)

    @cached_property
    def density(self) -> Density:
        """One that is not compiled cannot travel, since the file may have done anything to get here."""
        return density_of(self.problem, self.session.backend)

    def _mode(self, at_start: float) -> Mode:
        is_sampled = bool(self.draws) or self.on("load_mh_file")
        wants_hessian = is_sampled or (self.has_mode and bool(self.number("cova_compute", 1)))
        if self.searches:
            mode = find_mode(self.density, self.estimates, self.start, wants_hessian)
            self.values.disk.save(
                f"{self.session.stem}_mode.mat", mode_file.written_mode(self.estimates, mode), None, tells=False
            )
            return mode
        if self.saved_hessian is not None or not wants_hessian:
            return Mode(self.start, at_start, self.saved_hessian)
        return mode_at(self.density, self.estimates, self.start)

    def _jumps(self, mode: Mode) -> Array:
        """The root of the proposal's covariance, before its scale."""
        kind, priors = self.options.get("mcmc_jumping_covariance", "hessian"), [own.prior for own in self.estimates]
        if kind == "hessian":
            if not mode.is_peaked:
                warn("the Hessian is not positive definite, so the proposal uses a repair of it", self.at)
            return proposal_root(mode, self.estimates)
        deviations = np.array([prior.deviation if prior and kind == "prior_variance" else 1.0 for prior in priors])
        if kind not in ("prior_variance", "identity_matrix") or not np.isfinite(deviations).all():
            message = "mcmc_jumping_covariance is hessian, identity_matrix, or prior_variance if those are finite"
            raise ModelFileError(message, self.at)
        return np.diag(deviations)

    def _sampler(self, mode: Mode) -> Metropolis:
        scale = self.number("mh_jscale", _JUMP_SCALE, whole=False) or _JUMP_SCALE
        own_scales = np.array([(estimate.jump_scale or scale) / scale for estimate in self.estimates])
        scatter = self.number("mh_init_scale", self.number("mh_init_scale_factor", 2, False) * scale, whole=False)
        sampler = Metropolis(
            self.density, self.session.seed, mode.point, own_scales[:, None] * self._jumps(mode), scale, scatter
        )
        # Dynare's optimiser 6 tunes the scale too.
        if self.on("mh_tune_jscale") or self.options.get("mode_compute") == 6:
            wanted = self.options.get("mh_tune_jscale", True)
            sampler.warm_up = _TUNING_STEPS
            sampler.acceptance = (
                _TUNED_ACCEPTANCE if wanted is True else coverage_of(self.options, "mh_tune_jscale", 0, self.at)
            )
        return sampler

    def _chains(self, mode: Mode) -> tuple[Mode, Array]:
        """The draws that count. With `load_mh_file` they join those in --out; `mh_recover` completes those."""
        session, labels = self.session, [estimate.label for estimate in self.estimates]
        folder = Folder(session.folder.path / f"{session.stem}_metropolis") if session.folder else None
        draws, drop = self.draws, self.number("mh_drop", _DROP, whole=False)
        if drop >= 1:
            raise ModelFileError("mh_drop is the share of each chain that is dropped, and must be below 1", self.at)
        if self.on("load_mh_file") or self.on("mh_recover"):
            if not (folder and folder.is_used):
                raise ModelFileError(
                    "there are no draws of mdlc's to go on from", self.at, "Pass the --out of that run."
                )
            mode = saving.mode_to_resume(folder, self.problem, "metropolis", session.seed)
            draws += len(folder.draws(1, labels)) if self.on("load_mh_file") else 0
        elif folder:
            folder.clear()
            folder.write_head(saving.head_of(self.problem, mode, "metropolis", session.seed, drop))
        chains = max(1, self.number("mh_nblocks", _CHAINS, most=_MOST_CHAINS))
        require_room(self.problem, chains * draws)
        work = Work(chains, draws, jobs=None if self.density.is_compiled else 1)
        return mode, run_chains(self._sampler(mode), labels, work, folder)[:, int(drop * draws) :]

    def outcome(self) -> Outcome:
        problem, estimates = self.problem, self.estimates
        require_inside(estimates, self.start, "the start")
        at_start = checked_start(problem, self.start)[1] + float(problem.log_prior(self.start))
        if not np.isfinite(at_start):
            raise SolutionError("a prior has no density at the start, which is an end of its support", self.at)
        mode, rows = self._mode(at_start), np.zeros((0, 0, len(estimates) + len(STATISTICS)))
        if self.draws or self.on("load_mh_file"):
            mode, rows = self._chains(mode)
        quantities, sampler = saving.quantities_of(estimates), "metropolis" if rows.size else ""
        posterior = with_warnings(Posterior(quantities, mode, rows, sampler, saving.setting_of(problem)))
        self.session.estimated = Estimated(estimates, posterior, self.has_mode)
        return self._reported(posterior, at_start)

    def _reported(self, posterior: Posterior, at_start: float) -> Outcome:
        problem, result = self.problem, Estimates(posterior, self.coverage)
        linear = problem.linear(posterior.centre)
        fields: Fields = {"likelihood_at_initial_parameters": -at_start}
        fields |= data_fields.estimate_fields(self.estimates, posterior, self.has_mode, self.coverage)
        if problem.is_bayesian:
            fields["prior"] = data_fields.prior_fields(self.estimates)
        what = "log posterior" if problem.is_bayesian else "log likelihood"
        tables: list[Table | str] = [
            f"ESTIMATION: {len(problem.sample)} periods. The {what} at the start is {at_start:.4f}."
        ]
        results: dict[str, Result] = {}
        if self.has_mode or posterior.has_draws:
            tables += result.tables()
            results["draws" if posterior.has_draws else "estimates"] = result
        figures = self._figures(result)

        history = History(linear, shock_groups(self.values, None, self.at))
        wants_smoother = (
            self.searches or posterior.has_draws or any(map(self.on, ("smoother", "forecast", "filtered_vars")))
        )
        if wants_smoother:
            fields |= data_fields.smoother_fields(history, self.values, self.at)
            results["smoothed"], figures["smoothed_shocks"] = history, history.shocks_picture()
        names = self.listed or (
            problem.sample.names if self.on("consider_only_observed") else problem.structure.variables
        )
        forecast = None
        if periods := self.number("forecast", 0, most=1000):
            cases = [forecasting.predicted(forecasting.after_sample(linear, periods))]
            coverage = coverage_of(self.options, "conf_sig", COVERAGE, self.at)
            forecast = Forecast(
                problem.structure, cases, coverage, names, problem.sample, history.levels, is_in_logs=problem.is_in_logs
            )
            fields["forecast"] = data_fields.forecast_fields(forecast)
        if not posterior.has_draws and (asked := list(filter(self.on, ("bayesian_irf", "moments_varendo")))):
            note(f"there are no draws, so there is nothing for {listing(asked)}", self.at)
        if posterior.has_draws:
            count = self.number("sub_draws", self.number("posterior_max_subsample_draws", _SUB_DRAWS)) or _SUB_DRAWS
            over = OverDraws(problem, posterior.thinned(count), names, self.coverage, self.session.seed)
            fields |= over.fields()
            figures |= over.figures()
            tables += over.tables()
            forecast = forecast and replace(forecast, cases=over.forecasts)
        if forecast:
            results["forecast"] = figures["forecast"] = forecast
            tables += forecast.tables(text_width())

        def content() -> dict[str, Any]:
            return {
                "at_start": at_start,
                **result._content(),
                **({"forecast": forecast._content()} if forecast else {}),
            }

        shown = {} if self.on("nograph") else figures
        step = Step(self.command.name, self.at.line, [] if self.on("noprint") else tables, content, results, shown)
        return step, effects_of(self.session, problem, posterior.centre, linear, fields)

    def _figures(self, result: Estimates) -> dict[str, Result]:
        figures: dict[str, Result] = {}
        if result.posterior.has_draws:
            figures |= {"priors_and_posteriors": result, "traces": result.traces()}
        elif self.problem.is_bayesian and self.number("plot_priors", 1):
            figures["priors"] = priors_picture(result.names, [own.prior for own in self.estimates if own.prior])
        if self.on("mode_check"):
            figures["mode_check"] = Picture("Around the mode", lambda: self._slices(result.posterior.mode))
        return figures

    def _slices(self, mode: Mode) -> list[Panel]:
        """The log posterior in each estimate alone, and the log likelihood moved to meet it at the mode."""
        density = self.density if "density" in vars(self) else Interpreted(self.problem, uses_numba=False)
        width = self.number("mode_check_neighbourhood_size", _CHECK_WIDTH, whole=False)
        count, panels = max(3, self.number("mode_check_number_of_points", _CHECK_POINTS, most=1000)), []
        for k, (estimate, value) in enumerate(zip(self.estimates, mode.point)):
            reach = width * (abs(value) or 1.0)
            low, high = np.clip([value - reach, value + reach], *estimate.bounds)
            grid = np.union1d(np.linspace(low, high, count), [value])
            heights = np.array(
                [density.judged(np.where(np.arange(len(mode.point)) == k, own, mode.point))[1] for own in grid]
            )
            heights[np.isinf(heights)] = np.nan
            lines = [Line("log posterior" if estimate.prior else "log likelihood", grid, heights)]
            if prior := estimate.prior:
                with np.errstate(all="ignore"):
                    lines.append(
                        Line("log likelihood", grid, heights - prior.log_density(grid) + prior.log_density(value))
                    )
            panels.append(Panel(estimate.label, "", lines, None, "", marks=[value]))
        return panels
