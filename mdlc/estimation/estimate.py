"""`mdlc estimate`: the mode from several starts, and then chains."""

import os
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdlc import limits
from mdlc.errors import UsageError, note, warn
from mdlc.estimation import saving
from mdlc.estimation.coordinates import Coordinates
from mdlc.estimation.density import Density, density_of
from mdlc.estimation.doubts import checked_start
from mdlc.estimation.estimates import require_inside, starts
from mdlc.estimation.mode import Mode, climb, find_mode, proposal_root, repaired_root
from mdlc.estimation.posterior import Posterior
from mdlc.estimation.problem import Problem
from mdlc.estimation.sampling.chain import STATISTICS, Sampler
from mdlc.estimation.sampling.folder import Folder
from mdlc.estimation.sampling.metropolis import Metropolis, usual_scale
from mdlc.estimation.sampling.nuts import Nuts
from mdlc.estimation.sampling.workers import Work, run_chains
from mdlc.numerics.threads import one_blas_thread

SAMPLERS = ("nuts", "metropolis")
_DRAWS = {"nuts": 1000, "metropolis": 20_000}
_SLOW_DRAWS = 5000  # of a density that is not compiled
_WARM_UP = 1000  # of Metropolis
_SCATTER = 1.5  # of its chains' starts, in the posterior's deviations
_HESSIAN_STEP = 1e-3  # in free coordinates
_BYTES_PER_NUMBER = 48.0


class Request(NamedTuple):
    draws: int | None = None
    chains: int = 2
    seed: int = 0
    sampler: str | None = None
    mode_only: bool = False
    out: str | os.PathLike[str] | None = None
    resume: bool = False
    jobs: int | None = None
    scheduler: str | None = None


def estimate(problem: Problem, request: Request, backend: str, recipe: Callable[[], Problem]) -> Posterior:
    """`recipe` makes the problem again, on a worker."""
    folder = _folder(request)
    estimates, start = problem.estimates, starts(problem.estimates)
    require_inside(estimates, start, "the start")
    checked_start(problem, start)
    density = density_of(problem, backend, recipe)
    name = request.sampler or SAMPLERS[not density.is_compiled]
    if request.mode_only or not problem.is_bayesian:
        if not request.mode_only:
            note("there are no priors, so this is the maximum of the likelihood, with no draws")
        name = ""
    draws = request.draws or _DRAWS.get(name, 0)
    draws = draws if request.draws or density.is_compiled else min(draws, _SLOW_DRAWS)
    require_room(problem, request.chains * draws)
    with one_blas_thread():
        if folder and folder.is_used:
            mode = saving.mode_to_resume(folder, problem, name or folder.head()["sampler"], request.seed)
        else:
            mode = find_mode(density, estimates, start)
        if folder and (name or not folder.is_used):
            folder.write_head(saving.head_of(problem, mode, name, request.seed))
        quantities, rows = saving.quantities_of(estimates), np.zeros((0, 0, len(estimates) + len(STATISTICS)))
        if name:
            sampler = _sampler(name, density, problem, mode, request.seed)
            work = Work(request.chains, draws, request.jobs, request.scheduler)
            rows = run_chains(sampler, [own.label for own in quantities], work, folder)
    return with_warnings(Posterior(quantities, mode, rows, name, saving.setting_of(problem)))


def with_warnings(posterior: Posterior) -> Posterior:
    for doubt in posterior.doubts:
        warn(doubt)
    return posterior


def require_room(problem: Problem, draws: int) -> None:
    needed = _BYTES_PER_NUMBER * draws * (len(problem.estimates) + len(STATISTICS))
    limits.require_memory(needed, f"{draws:,} draws", problem.at, "Ask for fewer.")


def _folder(request: Request) -> Folder | None:
    if request.out is None:
        if request.resume:
            raise UsageError("--resume needs the --out folder of the run to go on with")
        return None
    folder = Folder(request.out)
    if folder.is_used and not request.resume:
        hint = "Pass --resume to go on with it, or choose another folder."
        raise UsageError(f"{folder.path} holds an estimation already, which mdlc never overwrites", hint=hint)
    folder.create()
    return folder


def _sampler(name: str, density: Density, problem: Problem, mode: Mode, seed: int) -> Sampler:
    estimates = problem.estimates
    if name == "metropolis":
        root = proposal_root(mode, estimates)
        return Metropolis(density, seed, mode.point, root, usual_scale(len(estimates)), _SCATTER, _WARM_UP)
    # The density of the free coordinates peaks inside the bounds, even if the posterior does not.
    coordinates = Coordinates([estimate.support for estimate in estimates], mode.point)
    with np.errstate(all="ignore"):
        centre = climb(lambda free: coordinates.mass(density, free)[:2], coordinates.free(mode.point))[0]
        gradient = coordinates.mass(density, centre)[1]
        sides = [coordinates.mass(density, centre + step) for step in _HESSIAN_STEP * np.eye(len(centre))]
    rows = np.array([(gradient - own) / _HESSIAN_STEP if np.isfinite(mass) else 0 * own for mass, own, _ in sides])
    return Nuts(density, seed, coordinates, centre, repaired_root((rows + rows.T) / 2))
