"""A model solved by time iteration: whether the solution counts, and what it implies."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from mdlc.analysis.welfare import valuation
from mdlc.arrays import Array
from mdlc.ergodic.long_run import NOTICEABLE, LongRun, Valuation, cumulated, described, draw_one, labelled
from mdlc.ergodic.passage import Passage, lotteries
from mdlc.errors import Diagnostic, ModelFileError, SolutionError, caution, listing
from mdlc.households.compile.inversion import slope_in, solve_for
from mdlc.model.structure import GridModel, WelfareBlock
from mdlc.script.values import ModelValues
from mdlc.solvers.chains import axes_of
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.expressions import Slot
from mdlc.syntax.tree import Expr, Variable
from mdlc.time_iteration import passive
from mdlc.time_iteration.iteration import TOLERANCE, WHICH_SIDE, Iteration, Progress
from mdlc.time_iteration.point_solver import NO_SOLUTION
from mdlc.time_iteration.space import build_space

_VISITED = 1e-11  # the least share of time at a point that is searched for other solutions
_SETTLED = 100 * TOLERANCE  # enough where the model lives, if points that it never visits do not settle
_ROUNDS, _FOCUSED_RUNS = 4, 3  # of iterating and then searching; of iterating for the visited points alone
_ON_EDGE = 1e-9  # of a grid's span


def solve_by_time_iteration(model_values: ModelValues, backend: str) -> "GlobalEquilibrium":
    """It raises unless the policies settle, and are the only solution, wherever the model spends time."""
    with np.errstate(all="ignore"):
        iteration = Iteration(build_space(model_values), backend)
        for _ in range(_ROUNDS):
            found, progress = _settled(iteration)
            has_changed = iteration.look_for_rivals(found.mass > _VISITED)
            if not found.problem.prefer:
                found.require_unique()
            found.require_settled(progress)
            if not has_changed:
                found.require_solved()
                passive.make_exact(iteration)
                passive.fill_in(iteration)
                return found
    raise SolutionError("time iteration does not settle on one solution at each point", found.problem.at)


def _settled(iteration: Iteration) -> tuple["GlobalEquilibrium", Progress]:
    """Points that the model never visits may not settle. They are then kept from holding up the rest."""
    progress = iteration.run()
    found = GlobalEquilibrium(iteration, progress.steps)
    for _ in range(_FOCUSED_RUNS):
        is_visited = found.mass > _VISITED
        if progress.changes[is_visited].max() <= _SETTLED or is_visited.all():
            break
        progress = iteration.run(is_visited)
        found = GlobalEquilibrium(iteration, progress.steps)
    return found, progress


class GlobalEquilibrium(LongRun):
    """Each grid point is a state, with one case."""

    problem: GridModel

    def __init__(self, iteration: Iteration, steps: int) -> None:
        self.iteration, self.steps = iteration, steps
        self.space, self.plan = iteration.space, iteration.plan
        self.model_values, self.problem = self.space.model_values, self.space.model

    @property
    def chosen(self) -> Array:
        """Today's states."""
        return self.iteration.x[self.iteration.rows(self.problem.states)]

    @cached_property
    def passage(self) -> Passage:
        space = self.space
        ends = lotteries(space.grids, self.chosen, space.shocks, space.shape[0])
        return Passage(np.arange(space.size), np.ones(space.size), ends, space.chain.transition)

    @cached_property
    def axes(self) -> dict[str, Array]:
        space = self.space
        shocks = axes_of(space.processes, space.parts)
        names = [*self.problem.processes, *(f"{name}(-1)" for name in self.problem.states)]
        return dict(zip(names, (*shocks, *space.grids)))

    @property
    def outcomes(self) -> Mapping[Slot, Array]:
        return self.iteration.dated(0)

    @property
    def is_unsolved(self) -> Array:
        return np.asarray(self.iteration.regimes == NO_SOLUTION)

    @cached_property
    def binding(self) -> dict[str, Array]:
        bounds = np.reshape(self.plan.regimes, (len(self.plan.regimes), -1))[self.iteration.regimes.clip(0)]
        return labelled([condition.label for condition in self.plan.conditions], list((bounds > 0).T))

    @property
    def time_multiple(self) -> float:
        return float(self.mass @ self.iteration.rivals[0])

    @cached_property
    def at_edges(self) -> dict[str, tuple[float, float]]:
        bounded = [equation.bounds.name for equation in self.structure.equations if equation.bounds]
        edges = {}
        for name, grid, chosen in zip(self.problem.states, self.space.grids, self.chosen):
            is_held = np.any([binds for own, binds in zip(bounded, self.binding.values()) if own == name], axis=0)
            hair = _ON_EDGE * np.ptp(grid) * np.where(is_held, -1, 1)
            edges[name] = float(self.mass @ (chosen <= grid[0] + hair)), float(self.mass @ (chosen >= grid[-1] - hair))
        return edges

    def require_settled(self, progress: Progress) -> None:
        changes = np.where(self.mass > _VISITED, progress.changes, 0.0)
        if not changes.max() <= _SETTLED:
            worst = int(np.argmax(np.nan_to_num(changes, nan=np.inf)))
            hint = (
                "Check that the model is stationary, that the grids cover where it goes and little more, and initval. "
                "Where policies jump, another number of grid points may end a cycle."
            )
            message = (
                f"time iteration does not converge: after {progress.steps:,} steps, the policies at "
                f"{self.where(worst)} still change by {changes[worst]:.1g} of their size"
            )
            raise SolutionError(message, self.problem.at, hint)

    def require_unique(self) -> None:
        if self.time_multiple <= NOTICEABLE:
            return
        point, states = int(np.argmax(self.mass * self.iteration.rivals[0])), self.problem.states
        slots = [(name, 0) for name in self.plan.guessed]
        own = described(slots, self.iteration.x[self.iteration.rows(self.plan.guessed), point])
        other = described(slots, self.iteration.rivals[1:, point])
        bounded = [equation for equation in self.structure.equations if equation.bounds]
        raise SolutionError(
            f"the equilibrium is not unique, {100 * self.time_multiple:.3g}% of the time: at {self.where(point)}, "
            f"{listing([repr(label) for label in self.binding]) or 'the model'} allows both {own} and {other}",
            bounded[0].at if bounded else self.problem.at,
            f"Say which counts: discretization(prefer={states[0]}); takes the one with the largest {states[0]}. "
            f"Any expression of today's variables will do. A wrong sign can cause this too. {WHICH_SIDE}",
        )

    def require_solved(self) -> None:
        stranded = self.mass * self.is_unsolved
        if stranded.sum() > NOTICEABLE:
            raise SolutionError(
                f"the equations have no solution at {self.where(int(np.argmax(stranded)))}, and the model spends "
                f"{100 * stranded.sum():.3g}% of its time at such points",
                self.problem.at,
                "Check that the bounds can be met after the worst shock. If they can, use a finer grid there.\n"
                + WHICH_SIDE,
            )

    def _caveats(self) -> Iterator[Diagnostic]:
        yield from super()._caveats()
        for found in self._edge_caveats(dict(zip(self.problem.states, self.space.grids))):
            yield found._replace(
                hint=f"A choice beyond it counts as the edge, which distorts the moments.\n{found.hint}"
            )
        for name, values in zip(self.structure.variables, self.table):
            if not np.isfinite(values[self.mass > 0]).all():
                yield caution(
                    f"'{name}' is undefined in some states that the model visits", self.structure.symbols[name].at
                )

    def simulate(self, periods: int, seed: int) -> Array:
        """Between grid points, the policies are interpolated."""
        space, draws = self.space, np.random.default_rng(seed).random(periods).tolist()
        first = draw_one(self.mass, draws[0])
        rows = cumulated(space.chain.transition)
        grids, policies = [grid.tolist() for grid in space.grids], self.chosen.reshape(-1, *space.shape).tolist()
        shocks, lagged = [int(space.shocks[first])], [space.points[-len(grids) :, first].tolist()]
        for draw in draws[1:]:
            lagged.append([_interpolated(policy[shocks[-1]], grids, lagged[-1]) for policy in policies])
            shocks.append(bisect_right(rows[shocks[-1]], draw))
        weights = lotteries(space.grids, np.transpose(lagged), np.array(shocks), space.shape[0])
        weights.eliminate_zeros()
        path = weights @ self.table.T
        for name, values in zip(self.problem.processes, space.chain.values):
            path[:, self.structure.variables.index(name)] = values[shocks]
        return path

    def valuation(self, welfare: WelfareBlock) -> Valuation:
        """The value must add up discounted utility: V = utility + discount*V(+1)."""
        structure, name = self.structure, welfare.value
        hint = "Write V = utility + beta*V(+1); in the model, and value V; in the welfare block."
        if not name:
            raise ModelFileError("this welfare block needs a value", welfare.at, hint)
        rows = valuation(welfare, structure.equations, self.plan.variables)
        parts = {own: solve_for(structure.equations[row].residual, (own, 0)) for own, row in rows.items()}

        def written_out(node: Variable) -> Expr:
            part = parts.get(node.name) if node.shift == 0 and node.name != name else None
            return ex.rewriter(written_out)(part) if part else node

        value = ex.rewriter(written_out)(own) if (own := parts[name]) else None
        discount = slope_in(value, (name, 1)) if value else None
        leads = {slot for slot in ex.slots(value) if slot[1] == 1} if value else set()
        if value is None or discount is None or leads != {(name, 1)} or ex.names(discount) & {*welfare.consumption}:
            raise ModelFileError(f"on grids, welfare needs '{name}' to be a discounted sum", welfare.at, hint)
        known: dict[Slot, Array] = {**self.outcomes, (name, 1): np.zeros(1)}
        flow = self.space.evaluator(known)(value)

        def scaled(scale: float) -> Array:
            more = {slot: scale * own for slot, own in known.items() if slot[0] in welfare.consumption and not slot[1]}
            return np.asarray(self.space.evaluator(known | more)(value) - flow)

        discounts = self.space.evaluator(known)(discount)
        return Valuation(self.outcomes[name, 0], discounts, scaled, frozenset(ex.names(value)))


def _interpolated(table: list, grids: list[list[float]], point: list[float]) -> float:
    """A nested list at a point, which is held within the grids."""
    grid = grids[0]
    cell = min(max(bisect_right(grid, point[0]) - 1, 0), len(grid) - 2)
    share = min(max((point[0] - grid[cell]) / (grid[cell + 1] - grid[cell]), 0.0), 1.0)
    low, high = table[cell], table[cell + 1]
    if len(grids) > 1:
        low, high = _interpolated(low, grids[1:], point[1:]), _interpolated(high, grids[1:], point[1:])
    return low + share * (high - low)
