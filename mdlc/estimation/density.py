"""The log posterior as a function of the estimates: compiled if it can be, and else by solving the model anew."""

import logging
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from mdlc.arrays import Array
from mdlc.codegen import modules
from mdlc.errors import MdlcError, collected, note, printing
from mdlc.estimation.estimates import starts
from mdlc.estimation.kernels import posterior, status
from mdlc.estimation.problem import Problem
from mdlc.estimation.recording import NeedsInterpreter, plan_of

_STEP = 1e-5  # of a central difference, relative to the estimate
_SMALLEST_SCALE = 1e-2  # of an estimate that is near zero
_AGREE = 1e-7  # the two ways of computing it, relative to the value
_NUDGE = 1e-3  # relative; how far from the start they are compared a second time
_NO_GRADIENT = np.zeros(0)
log = logging.getLogger("mdlc")


class Density(Protocol):
    """Log likelihood plus log prior. A rejected point has minus infinity."""

    is_compiled: bool

    def judged(self, point: Array) -> tuple[int, float]:
        """The status, and the value."""

    def with_gradient(self, point: Array) -> tuple[float, Array]: ...


class Compiled:
    is_compiled = True

    def __init__(self, plan: posterior.Plan, uses_numba: bool = True) -> None:
        self.plan, self.uses_numba = plan, uses_numba

    def __reduce__(self) -> tuple[Any, ...]:
        return Compiled, (self.plan, self.uses_numba)

    @cached_property
    def _kernel(self) -> Callable[[posterior.Plan, Array, Array], tuple[int, float]]:
        kernel = modules.kernels(posterior, self.uses_numba).log_posterior
        return kernel if self.uses_numba else np.errstate(all="ignore")(kernel)

    def judged(self, point: Array) -> tuple[int, float]:
        return self._kernel(self.plan, point, _NO_GRADIENT)

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        gradient = np.zeros(len(point))
        value = self._kernel(self.plan, point, gradient)[1]
        return value if math.isfinite(gradient.sum()) else -math.inf, gradient


class Interpreted:
    """Its gradient is by central differences. It can travel to a worker if it has a `recipe` for its problem."""

    is_compiled = False

    def __init__(self, problem: Problem | None, uses_numba: bool, recipe: Callable[[], Problem] | None = None) -> None:
        self.uses_numba, self.recipe = uses_numba, recipe
        if problem:
            self.problem = problem

    def __reduce__(self) -> tuple[Any, ...]:
        return Interpreted, (None, self.uses_numba, self.recipe)

    @cached_property
    def problem(self) -> Problem:
        assert self.recipe is not None
        with collected(), printing(lambda _: None):
            return self.recipe()

    def judged(self, point: Array) -> tuple[int, float]:
        problem = self.problem
        if not all(own.support[0] <= value <= own.support[1] for own, value in zip(problem.estimates, point)):
            return status.OUTSIDE, -math.inf
        try:
            with collected(), printing(lambda _: None), np.errstate(all="ignore"):
                code, value = problem.linear(point).log_likelihood(self.uses_numba)
                value += problem.log_prior(point)
        except MdlcError:
            return status.NO_SOLUTION, -math.inf
        return (code, float(value)) if math.isfinite(value) else (code or status.OUTSIDE, -math.inf)

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        """At the edge of what has a density, a difference is one-sided."""
        value, gradient = self.judged(point)[1], np.zeros(len(point))
        for k, estimate in enumerate(self.problem.estimates if math.isfinite(value) else ()):
            size = max(abs(point[k]), min(_SMALLEST_SCALE, abs(estimate.start) or 1.0))
            step = np.eye(len(point))[k] * _STEP * size
            slopes = [(self.judged(point + side * step)[1] - value) / (side * step[k]) for side in (1, -1)]
            gradient[k] = np.mean([slope for slope in slopes if math.isfinite(slope)] or [0.0])
        return value, gradient


def density_of(problem: Problem, backend: str, recipe: Callable[[], Problem] | None = None) -> Density:
    """The compiled one is used only if it agrees with the other, at the start and beside it."""
    uses_numba = modules.uses_numba(backend, hot=True)
    log.info("compiling the likelihood; the first time after an install takes a minute")
    try:
        with collected():
            compiled = Compiled(plan_of(problem), uses_numba)
        start, reference = starts(problem.estimates), Interpreted(problem, False)
        middle = np.array([np.clip(own.start + own.start / 2, *own.support) for own in problem.estimates])
        for point in (start, start + _NUDGE * (middle - start)):
            own, expected = compiled.judged(point)[1], reference.judged(point)[1]
            if not math.isclose(own, expected, rel_tol=_AGREE, abs_tol=_AGREE * len(problem.sample)):
                raise NeedsInterpreter("its steady state or its rule needs the general solvers")
    except NeedsInterpreter as reason:
        note(f"each draw solves the model in Python, which is far slower, because {reason}")
        return Interpreted(problem, uses_numba, recipe)
    return compiled
