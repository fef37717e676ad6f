"""What `Model.estimate`, `smooth` and `forecast` do, and solving a model at estimates."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mdlc import limits
from mdlc.analysis.equilibrium import Equilibrium, LocalMethod
from mdlc.analysis.impulses import find_shock
from mdlc.arrays import Array
from mdlc.errors import SolutionError, UsageError, collected, counted, emit, note, overheard, warn
from mdlc.estimation import forecasting
from mdlc.estimation.data.sample import Data
from mdlc.estimation.doubts import checked_start
from mdlc.estimation.estimate import SAMPLERS, Request, estimate
from mdlc.estimation.forecasting import Condition, Outlook
from mdlc.estimation.history import shock_groups
from mdlc.estimation.linear import Linear
from mdlc.estimation.posterior import COVERAGE, Posterior
from mdlc.estimation.problem import Problem, problem_at
from mdlc.estimation.saving import require_fit
from mdlc.estimation.setting import values_at
from mdlc.matlab.neighbours import Neighbours
from mdlc.methods.choose import local_method_for
from mdlc.model import reading
from mdlc.results.estimates import Estimates
from mdlc.results.folder import ResultsFolder
from mdlc.results.forecast import Forecast
from mdlc.results.history import History
from mdlc.results.result import Names, as_names, require_count, select
from mdlc.script.values import ModelValues
from mdlc.syntax.source import Source

_DRAWS = {False: 200, True: 40}  # at which a band is found, by whether solving is slow
_MOST_CHAINS, _MOST_DRAWS, _LARGEST_SEED = 1000, 10**9, 2**128
_NO_POINT = np.zeros(0)


def _problem_again(
    file: tuple[Source, tuple[str, ...], Neighbours], pinned: Mapping[str, float], options: tuple[str, int], data: Data
) -> Problem:
    """On a worker, which reads none of the user's files."""
    method = local_method_for(reading.read_structure(*file), *options, advise=False)
    return problem_at(method, method.follow(pinned), data)


def estimated(
    method: LocalMethod, values: ModelValues, data: Data, request: Request, backend: str, horizon: int
) -> Estimates:
    require_count("the number of chains", request.chains, _MOST_CHAINS)
    require_count("the seed", request.seed, _LARGEST_SEED, least=0)
    for name, count in (("the number of draws", request.draws), ("the number of jobs", request.jobs)):
        require_count(name, 1 if count is None else count, _MOST_DRAWS)
    if request.sampler not in (None, *SAMPLERS):
        raise UsageError(f"the sampler is nuts or metropolis, not '{request.sampler}'")
    problem, structure = problem_at(method, values, data), method.structure
    structure.neighbours.read_ahead()
    file = structure.source, structure.stop_at, structure.neighbours.closed()
    recipe = partial(_problem_again, file, values.pinned, (backend, horizon), problem.sample)
    with overheard() as told:
        found = Estimates(estimate(problem, request, backend, recipe))
    if request.out is not None:
        folder = ResultsFolder(request.out, structure)
        traces = {"traces": found.traces()} if found.posterior.has_draws else {}
        folder.add_chapter("Estimates", found.tables(), {"posteriors": found, **traces})
        folder.write_page(values.parameter_values() | found.mean, [*structure.notes, *told])
        emit(failure._replace(severity="warning") for failure in folder.failures)  # the draws themselves are saved
    return found


@dataclass(frozen=True, eq=False)
class AtEstimates:
    """A model at the centre of a posterior and at its draws; or, with no posterior, at the file's own values."""

    method: LocalMethod
    values: ModelValues
    posterior: Posterior | None

    def __post_init__(self) -> None:
        if self.posterior:
            require_fit(self.posterior, self.values)

    def values_at(self, point: Array | None = None) -> ModelValues:
        if self.posterior is None:
            return self.values
        return values_at(self.values, self.posterior.quantities, self.posterior.centre if point is None else point)

    def at_draws(self, compute: Callable[[ModelValues], Any]) -> list[Any]:
        """With --set, or in a variant of the model, some draws may have no solution."""
        points = (
            self.posterior.thinned(_DRAWS[self.method.wants_near])
            if self.posterior and self.posterior.has_draws
            else ()
        )
        found = []
        for point in points:
            try:
                with collected():
                    found.append(compute(self.values_at(point)))
            except SolutionError:
                continue
        if left_out := len(points) - len(found):
            warn(f"the bands leave out {counted(left_out, 'draw')} of {len(points)}, which have no solution")
        return found

    def equilibria(self, centre: Equilibrium) -> Iterator[Equilibrium]:
        near = centre if self.method.wants_near else None
        yield from self.at_draws(lambda values: self.method.solve(values, centre.order, near))

    def _problem(self, data: Data) -> tuple[Problem, Linear]:
        if self.posterior is None and self.values.for_data.lines:
            note("these are the file's own values; --estimates DIR takes estimated ones")
        problem = problem_at(self.method, self.values_at(), data, is_estimated=False)
        return problem, checked_start(problem, _NO_POINT)[0]

    def history(self, data: Data, groups: str | None) -> History:
        problem, linear = self._problem(data)
        known = self.values.for_data.groups
        if groups is not None and groups not in known:
            raise UsageError(f"there are no shock_groups named '{groups}' above the file's first command with data")
        return History(linear, shock_groups(self.values, groups, problem.at))

    def forecast(
        self,
        periods: int,
        data: Data,
        given: Mapping[str, Sequence[float | None]],
        using: Names,
        coverage: float | None,
    ) -> Forecast:
        structure = self.method.structure
        require_count("the number of periods", periods, limits.HORIZON)
        if coverage is not None and not 0 < coverage < 1:
            raise UsageError("the coverage must lie between 0 and 1, such as 0.9")
        shocks = tuple(find_shock(structure, name) for name in as_names(using))
        conditions = _conditions(self.method, given, shocks, periods)
        sample, past, is_in_logs = None, None, False
        if data is None and "datafile" not in self.values.options:
            note("there are no data, so the forecast starts from histval, or else from the steady state")

            def outlook(values: ModelValues) -> Outlook:
                equilibrium = self.method.solve(values)
                emit(equilibrium.warnings)
                return forecasting.from_history(equilibrium, values, periods)
        else:
            problem, linear = self._problem(data)
            sample, past, is_in_logs = problem.sample, History(linear, {}).levels, problem.is_in_logs

            def outlook(values: ModelValues) -> Outlook:
                return forecasting.after_sample(
                    replace(problem, values=values, near=problem.first).linear(_NO_POINT), periods
                )

        def case(values: ModelValues) -> forecasting.Predicted:
            own = outlook(values)
            return (
                forecasting.conditioned(own, conditions, structure.variables, None)
                if conditions
                else forecasting.predicted(own)
            )

        central = case(self.values_at())
        cases = self.at_draws(case) or [central]
        return Forecast(
            structure, cases, coverage or COVERAGE, structure.variables, sample, past, shocks, is_in_logs=is_in_logs
        )


def _conditions(
    method: LocalMethod, given: Mapping[str, Sequence[float | None]], shocks: Sequence[str], periods: int
) -> list[Condition]:
    structure = method.structure
    if len(set(shocks)) != len(given):
        raise UsageError("name one shock with --using for each variable that is --given a path, in the same order")
    conditions = []
    for (name, path), shock in zip(given.items(), shocks):
        levels = {t: float(level) for t, level in enumerate(path) if level is not None and not math.isnan(level)}
        if not levels or len(path) > periods or not all(map(math.isfinite, levels.values())):
            raise UsageError(f"the path of '{name}' must have finite numbers, for at most {counted(periods, 'period')}")
        place = structure.variables.index(select(structure.variables, name)[0])
        conditions.append(Condition(place, levels, structure.shocks.index(shock)))
    return conditions
