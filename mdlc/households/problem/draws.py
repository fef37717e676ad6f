"""The discrete part of a household's state: its processes, which may move with aggregates, and its options.

A discrete state is the processes' values, then the last option if that is a state, then today's option. Its transition
leads to every option of the next state in full. So it is a chain only once it is weighed by the options' chances.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from mdlc.arrays import Array
from mdlc.model.structure import HouseholdBlock
from mdlc.script.values import ModelValues
from mdlc.solvers.chains import Chain, Process, axes_of, build_processes, joined, require_few_states
from mdlc.solvers.grids import Arguments, build_grid
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Expr

_IMAGINARY = 1e-100  # a complex step, which gives a derivative with no cancellation


@dataclass(frozen=True, eq=False)
class Draws:
    """`values` are those of the `entries` that hold aggregates, by date: today's, and the next period's."""

    processes: tuple[Process, ...]
    entries: tuple[tuple[Expr, ...], ...]
    values: Array
    choice: Chain | None = None
    options: int = 1
    taste_shock: float = 0.0

    def facing(self, evaluate: Callable[[Expr], float], date: int) -> "Draws":
        """At other aggregates."""
        if not len(self.values):
            return self
        values = np.array([evaluate(entry) for entry in self.entries[date]], float)
        return self if np.array_equal(values, self.values) else replace(self, values=values)

    def each(self, by_entry: Array) -> Iterator[tuple[Process, Array]]:
        """Each process, with its own rows of an array by entry."""
        start = 0
        for process in self.processes:
            yield process, by_entry[start : start + len(process.entries)]
            start += len(process.entries)

    @cached_property
    def parts(self) -> list[Chain]:
        """The chain of each process."""
        return [process.chain(values) for process, values in self.each(self.values)]

    @property
    def axes(self) -> list[Array]:
        """The values of each process, and then of the options."""
        own = axes_of(self.processes, self.parts)
        return own + list(map(np.unique, self.choice.values if self.choice else ()))

    def _joined(self, parts: list[Chain]) -> Chain:
        return joined([*parts, self.choice] if self.choice else parts)

    @cached_property
    def chain(self) -> Chain:
        return self._joined(self.parts)

    @cached_property
    def shares(self) -> Array:
        """The long-run share of each joint state of the processes."""
        shares = (process.shares(part) for process, part in zip(self.processes, self.parts))
        return reduce(np.kron, shares, np.ones(1))

    def slope(self, direction: Array) -> Chain:
        """The derivative of the values and the transition, as the entries move in this direction."""
        moved = self.values + 1j * _IMAGINARY * direction
        chain = self._joined([process.chain(values) for process, values in self.each(moved)])
        return Chain(chain.values.imag / _IMAGINARY, chain.transition.imag / _IMAGINARY)

    def require_chances(self, when: str) -> None:
        for process, values in self.each(self.values):
            process.require_chances(values, when)


def build_draws(block: HouseholdBlock, model_values: ModelValues, evaluate: Callable[[Expr], float]) -> Draws:
    require_few_states([block.grids[name] for name, _ in block.discrete(0)], model_values)
    processes = build_processes([block.grids[name] for name in block.processes], model_values)
    today = tuple(entry for process in processes for entry in process.entries)
    entries = today, tuple(ex.shifted(entry, 1) for entry in today)
    draws = Draws(processes, entries, np.array([evaluate(entry) for entry in today], float))
    if not block.choice:
        return draws
    rule = block.grids[block.choice.name]
    arguments = Arguments(rule.pieces[0], model_values)
    options, scale = build_grid(rule, model_values), arguments.number("taste_shock")
    arguments.require(len(options) > 1, "values", "must be two or more")
    arguments.require(scale > 0, "taste_shock", "must be positive: without it, sums would move in steps")
    return replace(draws, choice=_choosing(options, block.choice.is_state), options=len(options), taste_shock=scale)


def _choosing(options: Array, is_state: bool) -> Chain:
    count = len(options)
    if not is_state:
        return Chain(options[None], np.ones((count, count)))
    last, today = np.divmod(np.arange(count**2), count)
    return Chain(np.array([options[last], options[today]]), 1.0 * (today[:, None] == last))
