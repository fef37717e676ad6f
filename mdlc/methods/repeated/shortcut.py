"""A recorded way from a few parameters to the solution of first order."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace

import numpy as np

from mdlc.analysis.dynamics import Perturbation
from mdlc.analysis.equilibrium import Equilibrium
from mdlc.arrays import Array
from mdlc.codegen import modules, tape_kernel
from mdlc.methods.perturbation import PerturbationMethod
from mdlc.methods.repeated import kernel
from mdlc.methods.repeated.recording import record
from mdlc.methods.tracing import NeedsInterpreter
from mdlc.numerics.threads import blas_threads_for
from mdlc.script.values import ModelValues
from mdlc.solvers.perturbation.first_order import LARGEST_TRUSTED, DecisionRule, cyclic_reduction
from mdlc.solvers.perturbation.linear_system import split
from mdlc.solvers.perturbation.linearizer import FirstOrder
from mdlc.solvers.perturbation.rule_kernel import RulePlan
from mdlc.solvers.steady.system import SteadyState

_SMALL = 90  # variables, up to which plain loops beat NumPy's calls


class Shortcut:
    """It is recorded at the solution `base`. It gives None wherever it has a doubt, and never says why."""

    def __init__(self, method: PerturbationMethod, base: Equilibrium) -> None:
        assert base.dynamics.perturbation is not None
        self._method, self._base, self._first = method, base, base.dynamics.perturbation.first
        values = base.steady.model_values
        self._names = tuple(values.pinned)
        self._recording = recording = record(method.compiled, self._names, base, self._first)
        if recording.moments.keys() - {id(moment.expr) for block in values.moments for moment in block}:
            raise NeedsInterpreter("a shock's path moves")
        self._kernel = modules.kernels(kernel, numba=True)
        tape, terms, timing = recording.tape, recording.places.terms, self._first.rule.timing
        slopes = np.empty((len(tape.values), 2))
        modules.kernels(tape_kernel, numba=True).evaluate(tape, tape.values, slopes, 0, len(slopes))
        self._units = np.append(self._first.scales.units, np.zeros(len(recording.moments)))
        self._heights = np.bincount(terms[:, 0], np.abs(tape.values[terms[:, 2]]), len(timing.labels))
        self._shape = len(timing.labels), len(timing.states) + len(timing.labels) + len(timing.forward) + timing.shocks
        guess = np.ascontiguousarray(self._first.rule.transition[timing.forward])
        self._plan = RulePlan(timing.states, timing.forward, guess, float(self._first.threshold), LARGEST_TRUSTED)
        self._moving = np.array(list(recording.moving.values()), int)

    def solve(self, pinned: Mapping[str, float]) -> Equilibrium | None:
        recording, first = self._recording, self._first
        inputs = np.array([pinned[name] for name in self._names])
        values, whole = recording.tape.values.copy(), np.zeros(self._shape)
        if not self._kernel.fill(recording.tape, recording.places, self._units, self._heights, inputs, values, whole):
            return None
        if (rule := self._rule(whole)) is None:
            return None
        levels = values[recording.levels]
        steady = SteadyState(self._model_values(pinned, values, levels), levels, values[recording.parameters])
        found = FirstOrder(rule, first.scales, first.units, whole, first.threshold, first.compiled)
        return Equilibrium(self._method, steady, Perturbation(steady, found, None, self._method.backend))

    def _rule(self, whole: Array) -> DecisionRule | None:
        """With a unit root, equations that were solved for the steady state would no longer determine it."""
        system, is_stationary = split(self._first.rule.timing, whole), len(self._recording.places.solved) > 0
        if len(whole) <= _SMALL:
            is_unique, *matrices = self._kernel.rule_of(self._plan, whole, is_stationary)
            return DecisionRule(system, *matrices) if is_unique else None
        with np.errstate(all="ignore"), blas_threads_for(len(whole)):
            return cyclic_reduction(system, self._first.threshold, is_stationary)

    def _model_values(self, pinned: Mapping[str, float], values: Array, levels: Array) -> ModelValues:
        recording, own = self._recording, copy(self._base.steady.model_values)
        moved = dict(zip(recording.moving, values[self._moving].tolist()))
        own.pinned, own.parameters, own.workspace = pinned, own.parameters | moved, own.workspace | moved
        own.levels, own.found, own.found_first = dict(zip(own.structure.levels, levels.tolist())), None, None
        if recording.moments:
            sizes = {number: float(values[place]) for number, place in recording.moments.items()}
            own = replace(own, moments=[
                tuple(moment._replace(value=sizes.get(id(moment.expr), moment.value)) for moment in block)
                for block in own.moments
            ])  # fmt: skip
        return own
