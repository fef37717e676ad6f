"""What every global solution offers: its distribution, moments, and the paths around an event."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mdlc import limits
from mdlc.analysis.moments import MomentArrays
from mdlc.arrays import Array
from mdlc.ergodic.distribution import ergodic_classes, ergodic_mass
from mdlc.ergodic.passage import Passage
from mdlc.errors import Diagnostic, SolutionError, caution
from mdlc.model.structure import BellmanProblem, GridModel, Structure, WelfareBlock
from mdlc.script.values import ModelValues
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.elementary import COMPARISONS
from mdlc.symbolic.expressions import Slot
from mdlc.syntax.tree import Apply, Expr, Number, Parameter, Variable

NOTICEABLE = 1e-6  # a share of time
_CONSTANT = 1e-13  # a variable whose range is so small beside its size moves by rounding alone
_EQUAL = 1e-9  # relative
_NEVER = 1e-12  # an event so rare is the error of the distribution


class Valuation(NamedTuple):
    """`values` are by state. `discounts` are by case, and so is the change in the flow if consumption is `scaled`."""

    values: Array
    discounts: Array
    scaled: Callable[[float], Array]
    tastes: frozenset[str]  # the names in the flow and the discount


class LongRun(ABC):
    """Arrays are by state or by case, as `Passage` has them. A state's number runs over the `axes`."""

    model_values: ModelValues
    problem: BellmanProblem | GridModel
    calibrated: tuple[str, ...] = ()
    remarks: tuple[Diagnostic, ...] = ()  # of the calibration

    @property
    def structure(self) -> Structure:
        return self.model_values.structure

    @property
    @abstractmethod
    def passage(self) -> Passage: ...

    @property
    @abstractmethod
    def axes(self) -> dict[str, Array]:
        """The points of each process, and then of each lagged variable, which is named as "b(-1)"."""

    @property
    @abstractmethod
    def outcomes(self) -> Mapping[Slot, Array]:
        """Every variable, and each state's lag, by case."""

    @property
    @abstractmethod
    def binding(self) -> dict[str, Array]:
        """By each constraint's label: whether it binds, by case."""

    @property
    @abstractmethod
    def at_edges(self) -> dict[str, tuple[float, float]]:
        """The share of time at the first and the last point of each grid, unless a constraint holds it there."""

    @abstractmethod
    def valuation(self, welfare: WelfareBlock) -> Valuation: ...

    @abstractmethod
    def simulate(self, periods: int, seed: int) -> Array:
        """A random path that starts from the long-run distribution, by period and variable."""

    @cached_property
    def _classes(self) -> Array:
        return ergodic_classes(self.passage)

    @property
    def class_count(self) -> int:
        return len(np.unique(self._classes[self._classes >= 0]))

    @cached_property
    def mass(self) -> Array:
        """By state."""
        return ergodic_mass(self.passage, self._classes, self.problem.at)

    @cached_property
    def weights(self) -> Array:
        """The share of time in each case."""
        return self.passage.by_case(self.mass)

    def mean(self, values: Array | float) -> float:
        """Of values by case. One that is never reached may be undefined."""
        return float(self.weights @ np.where(self.weights > 0, values, 0.0))

    @cached_property
    def table(self) -> Array:
        """By variable and case."""
        return np.array([self.outcomes[name, 0] for name in self.structure.variables])

    def moments(self, lags: int) -> MomentArrays:
        """Under the long-run distribution."""
        passage, weights, is_visited = self.passage, self.weights, self.weights > 0
        with np.errstate(all="ignore"):
            values = np.where(is_visited, self.table, self.table[:, [np.argmax(weights)]])
            mean = values @ weights
            is_constant = np.ptp(values, axis=1) <= _CONSTANT * np.abs(mean)
            gaps = np.where(is_constant[:, None], 0.0, values - mean[:, None])
            own, ahead = [], gaps
            for _ in range(lags):
                ahead = np.array([passage.expected(passage.by_state(row)) for row in ahead])
                own.append((gaps * ahead) @ weights)
            return MomentArrays(self.structure.variables, (), mean, (gaps * weights) @ gaps.T, np.column_stack(own))

    def evaluate(self, expr: Expr) -> Any:
        """By case. MEAN and STD are over the long run, and a constraint's label is 1 where that binds."""

        def value_of(node: Variable | Parameter) -> Any:
            if isinstance(node, Parameter):
                return self.model_values.parameters[node.name]
            return self.outcomes[node[:2]] if node[:2] in self.outcomes else 1.0 * self.binding[node.name]

        def combine(node: Apply, args: list[Expr]) -> Expr:
            if node.op not in ("mean", "std"):
                return node._replace(args=tuple(args))
            values = ex.evaluator(value_of)(args[0])
            mean = self.mean(values)
            return Number(mean if node.op == "mean" else self.mean((values - mean) ** 2) ** 0.5, node.at)

        with np.errstate(all="ignore"):
            return ex.evaluator(value_of)(ex.fold(lambda node: node, combine)(tolerant(expr)))

    def along(self, mass: Array, periods: int) -> Array:
        """The mean of each variable, by period, from this distribution over the states."""
        table = np.where(np.isfinite(self.table), self.table, 0.0)
        is_undefined = ~np.isfinite(self.table)
        means = np.empty((periods, len(table)))
        for t in range(periods):
            weights = self.passage.by_case(mass)
            means[t] = np.where(is_undefined @ weights > 0, np.nan, table @ weights)
            mass = self.passage.forward(mass)
        return means

    def window(self, event: Expr, before: int, after: int) -> tuple[float, Array]:
        """The share of periods with the event, and the mean of each variable around it, by period.

        No path is simulated. Earlier periods are weighed by the chance that the event follows.
        """
        passage = self.passage
        happens = np.broadcast_to(self.evaluate(event), len(self.weights))
        if np.isnan(happens[self.weights > 0]).any():
            raise SolutionError("the event is undefined in some states that the model visits", event.at)
        chances = 1.0 * (happens != 0)
        frequency = self.mean(chances)
        if frequency < _NEVER:
            raise SolutionError("this event never happens in the long run", event.at)
        later = self.along(passage.drawn(passage.ends.T @ (self.weights * chances)) / frequency, after)
        earlier = []
        for _ in range(before + 1):
            weights = self.weights * chances / frequency
            earlier.append(np.where(weights > 0, self.table, 0.0) @ weights)
            chances = passage.expected(passage.by_state(chances))
        return frequency, np.vstack([*earlier[::-1], later])

    def where(self, state: int) -> str:
        """A state in words, as in "z = 0.1, b(-1) = -0.5"."""
        case = int(np.argmax(self.passage.states == state))
        slots = [*((name, 0) for name in self.problem.processes), *((name, -1) for name in self.problem.states)]
        return described(slots, [self.outcomes[slot][case] for slot in slots])

    @cached_property
    def warnings(self) -> tuple[Diagnostic, ...]:
        with limits.deep_recursion():
            return (*self.remarks, *self._caveats())

    def _caveats(self) -> Iterator[Diagnostic]:
        if self.class_count > 1:
            yield caution(
                f"there are {self.class_count:,} ergodic classes, so the long run depends on the start; "
                "the moments start from a uniform distribution"
            )

    def _edge_caveats(self, grids: Mapping[str, Array]) -> Iterator[Diagnostic]:
        for name, shares in self.at_edges.items():
            for side, share, end in zip(("lower", "upper"), shares, grids[name][[0, -1]]):
                if share > NOTICEABLE:
                    message = f"'{name}' rests on the {side} edge of its grid, {end:g}, {100 * share:.3g}% of the time"
                    hint = "Widen the grid or, if the edge is a real limit, state it as a constraint."
                    yield caution(message, self.problem.grids[name].at, hint)


def tolerant(expr: Expr) -> Expr:
    """With each comparison taking two sides that differ by rounding for equal."""

    def combine(node: Apply, args: list[Expr]) -> Expr:
        if node.op not in COMPARISONS:
            return node._replace(args=tuple(args))
        gap, size = ex.subtract(*args), ex.apply("min", *(ex.apply("abs", side) for side in args))
        is_distinct = ex.apply(">", ex.apply("abs", gap), ex.multiply(Number(_EQUAL, node.at), size))
        return ex.apply(node.op, ex.multiply(gap, is_distinct), Number(0.0, node.at))

    return ex.fold(lambda node: node, combine)(expr)


def described(slots: Sequence[Slot], values: Sequence[float] | Array) -> str:
    return ", ".join(f"{ex.show_slot(*slot)} = {value:.6g}" for slot, value in zip(slots, values))


def labelled(labels: Sequence[str], arrays: Sequence[Array]) -> dict[str, Array]:
    """By label. One that repeats gets its number."""
    found: dict[str, Array] = {}
    for label, array in zip(labels, arrays):
        found[f"{label} #{len(found) + 1}" if label in found else label] = array
    return found


def cumulated(transition: Array) -> list[list[float]]:
    """Each row's running sum, which ends at exactly one: the thresholds for a uniform draw."""
    thresholds = np.cumsum(transition, axis=1)
    return (thresholds / thresholds[:, -1:]).tolist()


def draw_one(chances: Array, draw: float) -> int:
    cumulative = np.cumsum(chances)
    return int(np.searchsorted(cumulative, draw * cumulative[-1], side="right"))
