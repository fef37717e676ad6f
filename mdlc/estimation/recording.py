"""Recording the way from the estimates to the linearised model on a tape, and laying out the kernel's `Plan`."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import scipy.linalg

from mdlc import limits
from mdlc.arrays import Array
from mdlc.codegen.tape import Real, Recorder, apply
from mdlc.errors import listing
from mdlc.estimation.estimates import starts
from mdlc.estimation.kernels.posterior import Outputs, Plan
from mdlc.estimation.problem import Problem
from mdlc.estimation.rule_filter import RuleFilter
from mdlc.estimation.setting import given_correlations, values_at
from mdlc.methods.tracing import NeedsInterpreter, Terms, Tracer, placed
from mdlc.model.options import switch
from mdlc.numerics.rank import equilibrate
from mdlc.solvers.perturbation.rule_kernel import RulePlan
from mdlc.solvers.steady.kernel import SteadyPlan
from mdlc.solvers.steady.solve import DYNARE_TOLERANCE
from mdlc.solvers.steady.system import StaticSystem
from mdlc.symbolic import expressions as ex
from mdlc.syntax import tree

_DEPENDENT = 1e-9  # a pivot of the steady state's equilibrated Jacobian
_HOLDS = 1e-8  # a residual of the steady state, relative to its terms
_CEILING = 1e7  # times the largest response at the start; see LARGEST_TRUSTED in first_order.py


def plan_of(problem: Problem) -> Plan:
    structure = problem.structure
    for has, what in (
        (structure.households, "it has households"),
        (structure.portfolio, "it has a portfolio"),
        (structure.has_steady_state_file, "it has a steady-state file"),
        (structure.planner and not structure.planner.commits, "its policy is discretionary"),
        (structure.externals, "it has an external function"),
        (problem.values.options.get("steady_solve_algo") in (10, 11), "its steady state has bounds"),
    ):
        if has:
            raise NeedsInterpreter(what)
    with limits.deep_recursion(), np.errstate(all="ignore"):
        return _Recording(problem).plan()


class _Recording:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.structure, self.compiled = problem, problem.structure, problem.method.compiled
        self.point = starts(problem.estimates)
        linear, rules = problem.linear(self.point), problem.first.dynamics.perturbation
        assert isinstance(linear, RuleFilter) and rules is not None
        self.linear, self.first, self.steady = linear, rules.first, problem.first.steady
        self.values = self.steady.model_values
        self.static = StaticSystem(
            self.compiled, values_at(problem.values, problem.estimates, self.point), self.values.initial is None
        )
        self._require_no_replay()
        self.tracer = Tracer(self.compiled, self.values)

    def _require_no_replay(self) -> None:
        calibrated = set(self.static.calibrated)
        for step in self.structure.statements:
            exprs = [step.value] if isinstance(step, tree.Assignment) else []
            read = step.words if isinstance(step, tree.Matlab) else ex.names(*exprs)
            if derived := calibrated & read:
                raise NeedsInterpreter(f"the file derives values from the calibrated {listing(sorted(derived))}")

    def _open_part(self) -> tuple[Array, Array, Array, Array, Array]:
        """The unknowns' values and units; which of them, and of the equations, are independent; the equations' heights.

        With a unit root some are not. Those unknowns keep the values that they have at the start.
        """
        known = self.steady.by_name | self.values.parameter_values()
        solution = np.array([known[name] for name in self.static.names])
        slopes = self.static.linearize(solution)
        if not np.isfinite(slopes.jacobian).all():
            raise NeedsInterpreter("its steady state has no finite derivatives")
        if not len(solution):
            return solution, solution, np.zeros(0, int), np.zeros(0, int), slopes.heights
        rows, columns = equilibrate(slopes.weighted)
        matrix = slopes.weighted * rows[:, None] * columns
        _, triangle, order = scipy.linalg.qr(matrix, pivoting=True)
        unknowns = order[: np.count_nonzero(np.abs(np.diag(triangle)) > _DEPENDENT)]
        equations = (
            scipy.linalg.qr(matrix[:, unknowns].T, pivoting=True)[2][: len(unknowns)] if len(unknowns) else unknowns
        )
        return solution, np.maximum(np.abs(solution), np.minimum(columns, 1.0)), unknowns, equations, slopes.heights

    def _steady_state(self) -> tuple[Recorder, dict[str, Real], SteadyPlan]:
        """A recorder whose inputs are the estimates and the open unknowns; every level and parameter; the plan."""
        solution, units, unknowns, equations, heights = self._open_part()
        count = len(self.point)
        recorder = Recorder([*self.point, *(solution / units)[unknowns]])
        numbers = self.steady.by_name | self.values.parameter_values()
        known: dict[str, Real] = {name: np.float64(value) for name, value in numbers.items()}
        known |= {self.static.names[k]: own * units[k] for k, own in zip(unknowns, recorder.inputs[count:])}
        for estimate, own in zip(self.problem.estimates, recorder.inputs):
            if estimate.kind == "parameter":
                known[estimate.names[0]] = own
        # What the closed form reads before it sets it is the file's value, and not the last solution's.
        before = self.static.model_values
        for name in {line.target for line in self.structure.closed_form} & self.structure.closed_form_inputs:
            given = before.parameters.get(name, before.levels.get(name, 0.0))
            known[name] = np.float64(given if isinstance(given, float) else np.nan)
        self.tracer.closed_form(known)

        residuals = self.tracer.call("residuals", known)
        scaled = [residuals[row] / height for row, height in zip(self.static.rows, heights)]
        solved, length = recorder.places(scaled[k] for k in equations), len(recorder)
        terms = self.tracer.call("terms", known)
        checked = [] if switch(self.values.options, "nocheck") else list(zip(self.static.rows, heights))
        allowances = [_HOLDS * terms[row] + DYNARE_TOLERANCE * min(height, 1.0) for row, height in checked]
        plan = SteadyPlan(
            count, solved, length, recorder.places(residuals[row] for row, _ in checked), recorder.places(allowances)
        )
        return recorder, known, plan

    def _system(self, known: Mapping[str, Real]) -> Terms:
        """[C B A D] in natural units; under loglinear, each variable's unit is its steady state."""
        units: list[Real] = self.first.scales.units.tolist()
        if self.problem.is_in_logs:
            units[: len(self.structure.variables)] = [known[name] for name in self.structure.variables]
        return self.tracer.system(known, self.first, units)

    def _covariance(self, names: Sequence[str], given: Array, inputs: Sequence[Real]) -> tuple[Terms, Terms]:
        """The terms of the covariance matrix, and the correlations that are not zero."""
        estimated = {
            frozenset(own.names): value for own, value in zip(self.problem.estimates, inputs) if own.kind != "parameter"
        }
        correlations = {frozenset(moment.names) for moment in given_correlations(self.values)}
        base = np.sqrt(np.diag(given))
        sizes = [estimated.get(frozenset([name]), size) for name, size in zip(names, base)]
        terms: Terms = [(k, k, size * size) for k, size in enumerate(sizes)]
        shares: Terms = []
        for i, j in combinations(range(len(names)), 2):
            pair = frozenset([names[i], names[j]])
            if pair in estimated or given[i, j]:
                share = given[i, j] / (base[i] * base[j] if pair in correlations else sizes[i] * sizes[j])
                share = estimated.get(pair, share)
                shares.append((i, j, share))
                terms += [(i, j, share * sizes[i] * sizes[j]), (j, i, share * sizes[i] * sizes[j])]
        return terms, shares

    def _outputs(self, recorder: Recorder, known: Mapping[str, Real]) -> tuple[Outputs, int]:
        """And the size of the matrix of correlations."""
        problem, shocks, observed = self.problem, self.structure.shocks, self.problem.sample.names
        covariance, of_shocks = self._covariance(shocks, self.linear.covariance, recorder.inputs)
        errors, of_errors = self._covariance(observed, self.linear.measurement.errors, recorder.inputs)
        shares = of_shocks + [(len(shocks) + i, len(shocks) + j, share) for i, j, share in of_errors]
        size = len(shocks) + len(observed) if shares else 0
        correlations = [*((k, k, 1.0) for k in range(size)), *shares, *((j, i, share) for i, j, share in shares)]
        baseline: Terms = []
        for k, name in enumerate(observed):
            trend = problem.values.for_data.trends.get(name)
            level = apply("log", known[name]) if problem.is_in_logs else known[name]
            baseline += [(0, k, level), (1, k, self.tracer.formula(trend, known) if trend else 0.0)]
        log_prior = recorder.place(problem.log_prior(recorder.inputs))
        matrices = self._system(known), covariance, errors, correlations, baseline
        return Outputs(log_prior, *(placed(recorder, terms) for terms in matrices)), size

    def plan(self) -> Plan:
        problem, linear, timing = self.problem, self.linear, self.first.rule.timing
        recorder, known, steady = self._steady_state()
        outputs, correlated = self._outputs(recorder, known)
        is_logged = [problem.is_in_logs and name in self.structure.variables for name, _ in timing.labels]
        units = np.where(is_logged, 1.0, self.first.units)
        in_natural_units = linear.rule.transition / units[:, None] * units[timing.states]
        ceiling = _CEILING * max(1.0, np.abs(in_natural_units).max(initial=0.0))
        guess = np.ascontiguousarray(in_natural_units[timing.forward])
        sample = problem.sample
        return Plan(
            bounds=np.array([estimate.support for estimate in problem.estimates]).T.copy(),
            tape=recorder.finished(),
            steady=steady,
            outputs=outputs,
            rule=RulePlan(timing.states, timing.forward, guess, float(self.first.threshold), float(ceiling)),
            filter=linear.plan,
            sizes=np.array([len(timing.labels), timing.shocks, correlated]),
            rows=linear.rows,
            units=np.outer(units[linear.rows], np.append(1 / units[timing.states], 1.0)) * linear.factors,
            data=np.ascontiguousarray(sample.values - sample.means),
            dates=np.column_stack([np.ones(len(sample)), sample.trend(len(sample))]),
        )
