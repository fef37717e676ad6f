"""The long run of a solved Bellman equation: what binds, its random paths, and what is doubtful."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mdlc.arrays import Array
from mdlc.bellman.generate import ROUNDING
from mdlc.bellman.programme import Optimum
from mdlc.ergodic.long_run import NOTICEABLE, LongRun, Valuation, cumulated, draw_one, labelled
from mdlc.ergodic.passage import Passage, Sparse
from mdlc.errors import Diagnostic, ModelFileError, caution, counted
from mdlc.model.structure import BellmanProblem, WelfareBlock
from mdlc.solvers.chains import axes_of
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.expressions import Slot
from mdlc.syntax.tree import Apply, Expr, Number

_EXACT = 1e-10  # a constraint with less slack, relative to its terms, holds with equality


class BellmanLongRun(LongRun):
    """What an optimal policy implies. States are numbered as in `Programme`."""

    problem: BellmanProblem

    def __init__(self, optimum: Optimum) -> None:
        self.optimum, self.programme, self.cases = optimum, optimum.programme, optimum.cases
        self.model_values, self.problem = self.programme.model_values, self.programme.problem

    def _outcomes(self, choices: Array) -> dict[Slot, Array]:
        return self.programme.outcomes(self.cases.states, choices, self.optimum.tables)

    @cached_property
    def outcomes(self) -> dict[Slot, Array]:
        return self._outcomes(self.cases.choices)

    @cached_property
    def passage(self) -> Passage:
        programme, (states, choices, chances) = self.programme, self.cases
        shape = len(states), len(programme.chances) * programme.width
        ends = Sparse((np.ones(len(states)), programme.ends(states, choices), np.arange(len(states) + 1)), shape)
        return Passage(states, chances, ends, programme.chances)

    @cached_property
    def axes(self) -> dict[str, Array]:
        programme = self.programme
        shocks = axes_of(programme.processes, programme.parts[0])
        lagged = {f"{name}(-1)": programme.grids[name] for name in self.problem.states}
        return dict(zip(self.problem.processes, shocks)) | lagged

    @cached_property
    def _slacks(self) -> list[Expr]:
        """Each constraint's slack, in proportion to its terms."""
        programme = self.programme
        pairs = zip(programme.problem.constraints, programme.slack_weights)
        return [ex.multiply(constraint.slack, Number(weight, constraint.at)) for constraint, weight in pairs]

    @cached_property
    def binding(self) -> dict[str, Array]:
        """A constraint binds where it has no slack, or rules out a better neighbour on the grids."""
        programme, problem, slacks = self.programme, self.problem, self._slacks
        here = programme.evaluator(self.outcomes)
        binds = [np.broadcast_to(np.abs(here(slack)) < _EXACT, len(self.cases.states)).copy() for slack in slacks]
        future, shocks = programme.future(self.optimum.values), programme.shocks[self.cases.states]
        worth = here(problem.reward) + future[shocks, self.cases.choices]
        places = np.array(np.unravel_index(self.cases.choices, programme.choice_shape))
        for step in [sign * unit for unit in np.eye(len(places), dtype=int) for sign in (1, -1)] if slacks else ():
            neighbour = np.ravel_multi_index(tuple(places + step[:, None]), programme.choice_shape, mode="clip")
            there = programme.evaluator(self._outcomes(neighbour))
            with np.errstate(invalid="ignore"):
                better = there(problem.reward) + future[shocks, neighbour] > worth
            for bound, slack, constraint in zip(binds, slacks, problem.constraints):
                bound |= better & (there(slack) < (ROUNDING if constraint.strict else -ROUNDING))
        return labelled([constraint.label for constraint in problem.constraints], binds)

    @cached_property
    def at_edges(self) -> dict[str, tuple[float, float]]:
        here = self.programme.evaluator(self.outcomes)
        edges = {}
        for name, grid in self.programme.grids.items():
            if self.problem.grids[name].pieces[0].kind != "choices":
                held = np.zeros(len(self.cases.states), bool)
                for slack in self._slacks:
                    held |= (np.abs(here(slack)) < _EXACT) & ((name, 0) in ex.slots(slack))
                first, last = (self.mean((self.outcomes[name, 0] == end) & ~held) for end in grid[[0, -1]])
                edges[name] = first, last
        return edges

    def _caveats(self) -> Iterator[Diagnostic]:
        programme, problem = self.programme, self.problem
        yield from super()._caveats()
        tied = float(self.mass @ self.optimum.ties)
        if tied > NOTICEABLE:
            yield caution(
                f"the best choice is a tie in {counted(int(self.optimum.ties.sum()), 'state')}, "
                f"{tied:.1%} of the time; the moments depend on how it is broken"
            )
        yield from self._edge_caveats(programme.grids)
        for node in ex.nodes(problem.reward):
            if not (isinstance(node, Apply) and node.op == "inv" and ex.variables(node)):
                continue
            divisor = node.args[0]
            if isinstance(divisor, Apply) and divisor.op == "^":
                divisor = divisor.args[0]
            if np.any((programme.evaluator(self.outcomes)(divisor) < 0) & (self.weights > 0)):
                message = f"the reward divides by {ex.show(divisor)}, which the policy makes negative"
                yield caution(message, node.at, "Is a constraint missing?")

    def simulate(self, periods: int, seed: int) -> Array:
        programme, cases = self.programme, self.cases
        draws = np.random.default_rng(seed).random(periods).tolist()
        tastes = np.random.default_rng([seed, 1]).random(periods).tolist()
        ends = programme.ends(cases.states, cases.choices).tolist()
        rows = cumulated(programme.chances)
        starts = np.searchsorted(cases.states, np.arange(programme.size + 1)).tolist()
        state, path = draw_one(self.mass, draws[0]), []
        for draw, taste in zip([*draws[1:], 0.0], tastes):
            first, last = starts[state], starts[state + 1]
            path.append(first + (draw_one(cases.chances[first:last], taste) if last - first > 1 else 0))
            row, point = divmod(ends[path[-1]], programme.width)
            state = bisect_right(rows[row], draw) * programme.width + point
        return self.table[:, path].T

    def valuation(self, welfare: WelfareBlock) -> Valuation:
        """More consumption acts through the reward, and the definitions that lead from it to that."""
        programme, problem = self.programme, self.problem
        if welfare.value:
            raise ModelFileError("a bellman block has a value of its own", welfare.at, "Remove the line 'value'.")
        reward = programme.evaluator(self.outcomes)(problem.reward)

        def scaled(scale: float) -> Array:
            changed = {(name, 0): scale * self.outcomes[name, 0] for name in welfare.consumption}
            for name, value in programme.expected.definitions:
                if (name, 0) not in changed and changed.keys() & ex.slots(value):
                    changed[name, 0] = programme.evaluator(self.outcomes | changed)(value)
            return np.asarray(programme.evaluator(self.outcomes | changed)(problem.reward) - reward)

        tastes = frozenset(ex.names(problem.reward, problem.discount))
        return Valuation(self.optimum.values, np.asarray(programme.discount), scaled, tastes)

    def schedule(self, name: str) -> Array:
        """A definition that looks ahead, by shock and choice. The lagged choices, which it cannot hold, are any."""
        programme = self.programme
        shocks, choices = np.indices((programme.shape[0], len(programme.leads_to))).reshape(2, -1)
        return programme.outcomes(shocks * programme.width, choices, self.optimum.tables)[name, 0]
