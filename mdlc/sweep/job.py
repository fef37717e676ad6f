"""What a sweep does at one point: solve the model, and pick the numbers to report."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from mdlc.analysis.equilibrium import HasWarnings, Method
from mdlc.errors import Diagnostic, MdlcError, UsageError, collected, emit, printing, unknown_choice
from mdlc.matlab.neighbours import Neighbours
from mdlc.methods.choose import method_for
from mdlc.methods.repeated.solver import RepeatedSolver
from mdlc.model import reading, stops
from mdlc.model.structure import Structure
from mdlc.report import plain
from mdlc.results.choose import AnySolution, as_solution, solution_class
from mdlc.syntax.source import Source


@dataclass(frozen=True, eq=False)
class SweepJob:
    """It carries the model's text and its MATLAB files, so a worker reads none of the user's, and compiles once.

    A point is solved as `mdlc solve` would solve it. Only if the method `wants_near` does it start from another
    solution, and then always from that at the `anchor`. So a row depends on no other row, and on no worker.
    A job that `is_long` takes a compiled shortcut where it can, which is recorded at the anchor too.
    """

    source: Source
    neighbours: Neighbours
    anchor: Mapping[str, float]
    pinned: Mapping[str, float]
    report: tuple[str, ...]
    order: int
    hp_filter: float | None
    horizon: int
    backend: str
    token: str
    is_long: bool = False

    def __getstate__(self) -> dict[str, object]:
        """Without what is cached: compiled code does not travel."""
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        return state | {"neighbours": self.neighbours.closed()}

    @cached_property
    def _method(self) -> Method[HasWarnings]:
        structure = reading.read_structure(self.source, stops.STOCHASTIC, self.neighbours)
        return method_for(structure, self.backend, self.horizon, advise=False)

    @cached_property
    def _repeated(self) -> RepeatedSolver:
        solver = RepeatedSolver(self._method, self.backend)
        if self.is_long and self.order == 1:
            solver.prepare({**self.pinned, **self.anchor})
        return solver

    def _solve(self, point: Mapping[str, float], near: HasWarnings | None) -> HasWarnings:
        if found := self._repeated.by_shortcut({**self.pinned, **point}, self.order):
            return found
        with printing(lambda _: None):
            values = self._method.follow({**self.pinned, **point}, None, near)
        return self._method.solve(values, self.order, near)

    @cached_property
    def _at_anchor(self) -> tuple[HasWarnings | None, list[Diagnostic]]:
        """The solution there, if it is wanted and exists, and the warnings on the way to it."""
        with suppress(MdlcError), collected() as notes:
            found = self._solve(self.anchor, None) if self._method.wants_near else None
            return found, notes
        return None, []

    def _solution(self, point: Mapping[str, float]) -> AnySolution:
        near, notes = self._at_anchor
        if near is not None and point == self.anchor:
            emit(notes)
            return as_solution(self._method, near)
        return as_solution(self._method, self._solve(point, near))

    def __call__(self, point: Mapping[str, float]) -> dict[str, Any]:
        """The reported values, by dotted path."""
        sections = self._solution(point).select(hp_filter=self.hp_filter).sections(self.report)
        computed: dict[str, Any] = {}
        values: dict[str, Any] = {}
        for path in self.report:
            head, *keys = path.split(".")
            if head not in sections:
                raise unknown_choice("result", head, list(sections))
            if head not in computed:
                computed[head] = sections[head]()
            values |= plain.flattened(_descend(computed[head], keys, head), path)
        return values


def _descend(data: Any, keys: Sequence[str], path: str) -> Any:
    """The part of JSON data that the keys lead to. `path` is the way so far."""
    for key in keys:
        missing = f"{path} has no '{key}'"
        if isinstance(data, dict):
            if key not in data:
                raise UsageError(missing, hint=unknown_choice("name", key, list(data)).diagnostics[0].hint)
            data = data[key]
        elif isinstance(data, list):
            if not (key.isdigit() and int(key) < len(data)):
                raise UsageError(missing, hint=f"Its places run from 0 to {len(data) - 1}.")
            data = data[int(key)]
        else:
            raise UsageError(missing)
        path = f"{path}.{key}"
    return data


def full_path(structure: Structure, name: str) -> str:
    """A bare name means a holding, a steady-state value (a mean, in a Bellman model) or a parameter."""
    if structure.portfolio and name in structure.portfolio.parameters:
        return f"portfolio.holdings.{name}"
    if name in structure.variables:
        return f"{_levels(structure)}.{name}"
    return f"parameters.{name}" if name in structure.parameters else name


def default_report(structure: Structure) -> tuple[str, ...]:
    """The holdings if there are any, else every variable's level."""
    return ("portfolio.holdings" if structure.portfolio else _levels(structure),)


def _levels(structure: Structure) -> str:
    return solution_class(method_for(structure)).LEVELS
