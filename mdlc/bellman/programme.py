"""A Bellman equation on its grids, and its solution there."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.bellman.generate import STARTED, Expected, weight_name, with_tables
from mdlc.errors import ModelFileError, SolutionError
from mdlc.households.compile.expectations import table_name
from mdlc.model.structure import BellmanProblem
from mdlc.script.closed_form import require_values
from mdlc.script.values import ModelValues
from mdlc.solvers.chains import Chain, Lattice, Process, build_processes, joined
from mdlc.solvers.grids import build_grid, point_count
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.expressions import Slot
from mdlc.symbolic.terms import magnitude
from mdlc.syntax.tree import Expr, Parameter, Variable

TIE = 1e-10  # values this close, relative to their size, are equal
_STRIDE = 7919  # a prime, so that its multiples are spread over all the choices
_HIGH_QUANTILE = 0.9
_SAMPLE = 500  # values that are enough for a quantile
_MOST_PAIRS = 10**12  # states times choices


@dataclass(frozen=True, eq=False)
class Programme(Lattice):
    """The problem on its grids. States are numbered by shock and then by lagged choice; choices with `inner` last."""

    problem: BellmanProblem
    model_values: ModelValues
    processes: tuple[Process, ...]
    grids: Mapping[str, Array]
    inner: str

    @cached_property
    def expected(self) -> Expected:
        return with_tables(self.problem)

    @cached_property
    def taste_shock(self) -> float:
        return float(self.evaluator({})(self.problem.taste_shock)) if self.problem.taste_shock else 0.0

    @property
    def is_plain(self) -> bool:
        """Whether it is one agent's problem, with fixed chances and one best choice."""
        return not (self.expected.terms or self.steering or self.taste_shock)

    @cached_property
    def steering(self) -> tuple[str, ...]:
        """The choices that the chain's chances depend on."""
        names = ex.names(*(entry for process in self.processes for entry in process.entries))
        return tuple(name for name in self.choices if name in names)

    @cached_property
    def parts(self) -> list[list[Chain]]:
        """For each combination of those, the chain of each process."""
        parts = []
        for values in itertools.product(*(self.grids[name] for name in self.steering)):
            evaluate = self.evaluator({(name, 0): value for name, value in zip(self.steering, values)})
            when = "at " + ", ".join(f"{name} = {value:g}" for name, value in zip(self.steering, values))
            entries = [np.array(list(map(evaluate, process.entries)), float) for process in self.processes]
            try:
                for process, own in zip(self.processes, entries):
                    process.require_chances(own, when)
            except SolutionError as error:
                raise ModelFileError.of(error.diagnostics) from None
            parts.append([process.chain(own) for process, own in zip(self.processes, entries)])
        return parts

    @cached_property
    def chain(self) -> Chain:
        return joined(self.parts[0])

    @cached_property
    def chances(self) -> Array:
        """Of tomorrow's shocks. A row is today's shock, and then the combination of the `steering` choices."""
        return np.stack([joined(own).transition for own in self.parts], axis=1).reshape(-1, self.shape[0])

    @cached_property
    def choices(self) -> tuple[str, ...]:
        return (*(name for name in self.problem.choices if name != self.inner), self.inner)

    @cached_property
    def choice_shape(self) -> tuple[int, ...]:
        return tuple(len(self.grids[name]) for name in self.choices)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return (len(self.chain.transition), *(len(self.grids[name]) for name in self.problem.states))

    @cached_property
    def points(self) -> Array:
        """A row for each shock and lagged choice, a column for each state."""
        return self.chain.crossed_with(self.grids[name] for name in self.problem.states)

    @cached_property
    def others(self) -> Array:
        """A row for each choice but `inner`, and a column for each combination of them."""
        others = np.meshgrid(*(self.grids[name] for name in self.choices[:-1]), indexing="ij")
        return np.reshape(others, (len(others), math.prod(self.choice_shape[:-1])))

    @cached_property
    def leads_to(self) -> Array:
        """For each choice, its place among the combinations of the `steering` choices and tomorrow's lagged ones."""
        places = dict(zip(self.choices, np.indices(self.choice_shape).reshape(len(self.choices), -1)))
        point = np.zeros(math.prod(self.choice_shape), int)
        for name in (*self.steering, *self.problem.states):
            point = point * len(self.grids[name]) + places[name]
        return point

    @cached_property
    def discount(self) -> float:
        return float(self.evaluator({})(self.problem.discount))

    def evaluator(self, values: Mapping[Slot, Array]) -> Callable[[Expr], Any]:
        """Evaluates expressions at the parameters and these values of the variables."""

        def value_of(node: Variable | Parameter) -> Any:
            if isinstance(node, Parameter):
                return 1.0 if node.name == STARTED else self.model_values.parameters[node.name]
            return values[node.name, node.shift]

        return ex.evaluator(value_of)

    @cached_property
    def slack_weights(self) -> list[float]:
        """For each constraint, one over the usual size of its terms, with the definitions written out."""
        written: dict[str, Expr] = {}
        write_out = ex.rewriter(lambda node: written.get(node.name, node))
        for name, definition in self.expected.definitions:
            written[name] = write_out(definition)
        choices = np.arange(self.size) * _STRIDE % math.prod(self.choice_shape)  # all over the grids
        tables = np.ones((len(self.expected.terms), len(self.chances) * self.width))
        evaluate = self.evaluator(self.outcomes(np.arange(self.size), choices, tables))
        weights = []
        for constraint in self.problem.constraints:
            sizes = np.atleast_1d(evaluate(magnitude()(write_out(constraint.slack))))
            weights.append(1 / typical(sizes, _HIGH_QUANTILE))
        return weights

    def constants(self, exprs: Sequence[Expr], has_started: bool = True) -> Array:
        """The values of expressions in the parameters and the slacks' weights."""
        weights = {weight_name(k): weight for k, weight in enumerate(self.slack_weights)}
        known = {**self.model_values.parameters, **weights, STARTED: float(has_started)}
        return np.array(list(map(ex.evaluator(lambda node: known[node.name]), exprs)), float)

    def outcomes(self, states: Array, choices: Array, tables: Array) -> dict[Slot, Array]:
        """Every variable in these cases. The `tables` of expectations are by term and end."""
        problem = self.problem
        state: list[Slot] = [*((name, 0) for name in problem.processes), *((name, -1) for name in problem.states)]
        values = dict(zip(state, self.points[:, states]))
        for name, places in zip(self.choices, np.unravel_index(choices, self.choice_shape)):
            values[name, 0] = self.grids[name][places]
        values |= {(table_name(k), 0): table[self.ends(states, choices)] for k, table in enumerate(tables)}
        evaluate = self.evaluator(values)
        for name, definition in self.expected.definitions:
            values[name, 0] = np.broadcast_to(evaluate(definition), len(states))
        return values

    def by_choice(self, by_end: Array) -> Array:
        """The last axis becomes two: today's shock, and the choice."""
        return np.take(by_end.reshape(*by_end.shape[:-1], self.shape[0], -1), self.leads_to, axis=-1)

    def future(self, values: Array) -> Array:
        """The discounted expected value, by shock and choice. A chance, however small, of a dead end makes it one."""
        table = values.reshape(self.shape[0], -1)
        dead = table == -np.inf
        expected = self.discount * (self.chances @ np.where(dead, 0.0, table))
        if dead.any():
            expected[(1.0 * (self.chances > 0)) @ dead > 0] = -np.inf
        return self.by_choice(expected.ravel())

    def ends(self, states: Array, choices: Array) -> Array:
        """Where these cases end the period: a row of the `chances`, and tomorrow's lagged choices."""
        return self.shocks[states] * len(self.parts) * self.width + self.leads_to[choices]


class Cases(NamedTuple):
    """Each choice that is made in each state, and its chance there. A state with no feasible plan has none."""

    states: Array
    choices: Array
    chances: Array


def single_cases(policy: Array) -> Cases:
    """The policy is -1 where there is no plan."""
    states = np.flatnonzero(policy >= 0)
    return Cases(states, policy[states], np.ones(len(states)))


@dataclass(frozen=True, eq=False)
class Optimum:
    """By state, the value is minus infinity where no plan is feasible for ever. The `tables` are by term and end."""

    programme: Programme
    values: Array
    cases: Cases
    tables: Array
    ties: Array
    residual: float


def infinite_reward(problem: BellmanProblem) -> SolutionError:
    return SolutionError("the reward is infinite for some choice", problem.reward.at, "Exclude it with a constraint.")


def typical(values: Array, quantile: float = 0.5) -> float:
    """A magnitude that a pole, or many zeros, cannot distort. It is one if there is none."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.quantile(sizes[:: len(sizes) // _SAMPLE + 1], quantile)) if len(sizes) else 1.0


def build_programme(model_values: ModelValues) -> Programme:
    """The grids and the chain at these values. A problem past a limit is refused before any is built."""
    structure, problem = model_values.structure, model_values.structure.bellman
    assert problem is not None
    model_values.require_clear("all")
    require_values(structure, model_values.parameters, model_values.workspace)
    counts = {name: point_count(rule, model_values) for name, rule in problem.grids.items()}
    shocks = math.prod(counts[name] for name in problem.processes)
    lagged = math.prod(counts[name] for name in problem.states)
    choices = math.prod(counts[name] for name in problem.choices)
    # Bytes: for each state, its row of the transition, its variables and work space; and the values by choice.
    needed = shocks * (lagged * (60.0 * shocks + 16 * len(structure.variables) + 400) + 40.0 * choices)
    what = f"a problem of {shocks * lagged:,} states and {choices:,} choices"
    limits.require_memory(needed, what, problem.at, "Use fewer grid points.")
    if shocks * lagged * choices > _MOST_PAIRS:
        raise limits.past_limit(f"the number of pairs in {what}", _MOST_PAIRS, problem.at, "Use fewer grid points.")
    grids = {name: build_grid(problem.grids[name], model_values) for name in problem.choices}
    processes = build_processes([problem.grids[name] for name in problem.processes], model_values)
    longest = max(grids, key=lambda name: len(grids[name]))
    programme = Programme(problem, model_values, processes, grids, inner=longest)
    if not 0 <= programme.discount < 1:
        message = f"the discount factor is {programme.discount:g}; it must be at least 0 and below 1"
        raise ModelFileError(message, problem.discount.at)
    if problem.taste_shock and not programme.taste_shock >= 0:
        raise ModelFileError("taste_shock cannot be negative", problem.taste_shock.at)
    return programme
