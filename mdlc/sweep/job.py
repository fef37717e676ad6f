"""What a sweep does at one point: solve the model, and pick the numbers to report."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from mdlc.analysis.equilibrium import Method
from mdlc.errors import Diagnostic, MdlcError, UsageError, collected, emit, unknown_choice
from mdlc.matlab.neighbours import Neighbours
from mdlc.methods.choose import method_for
from mdlc.model import reading
from mdlc.model.structure import Structure
from mdlc.report import plain
from mdlc.results.choose import as_solution, solution_class
from mdlc.syntax.source import Source


@dataclass(frozen=True, eq=False)
class SweepJob:
    """It carries the model's text and its MATLAB files, so a worker reads none of the user's, and compiles once.

    A point is solved as `mdlc solve` would solve it. Only if the method `wants_near` does it start from another
    solution, and then always from that at the `anchor`. So a row depends on no other row, and on no worker.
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

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def _method(self) -> Method[Any]:
        structure = reading.read_structure(self.source, reading.STOCHASTIC, self.neighbours)
        return method_for(structure, self.backend, self.horizon, advise=False)

    def _solve(self, point: Mapping[str, float], near: Any) -> Any:
        return self._method.solve(self._method.follow({**self.pinned, **point}, None, near), self.order, near)

    @cached_property
    def _at_anchor(self) -> tuple[Any, list[Diagnostic]]:
        """The solution there, if it is wanted and exists, and the warnings on the way to it."""
        with suppress(MdlcError), collected() as notes:
            return self._solve(self.anchor, None) if self._method.wants_near else None, notes
        return None, []

    def __call__(self, point: Mapping[str, float]) -> dict[str, Any]:
        near, notes = self._at_anchor
        if near is not None and point == self.anchor:
            emit(notes)
            solution = as_solution(self._method, near)
        else:
            solution = as_solution(self._method, self._solve(point, near))
        sections = solution.select(hp_filter=self.hp_filter).sections(self.report)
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
    for key in keys:
        if isinstance(data, dict) and key not in data:
            error = unknown_choice("name", key, list(data))
            raise UsageError(f"{path} has no '{key}'", hint=error.diagnostics[0].hint)
        if not isinstance(data, dict) and not (isinstance(data, list) and key.isdigit() and int(key) < len(data)):
            raise UsageError(
                f"{path} has no '{key}'",
                hint=f"Its places run from 0 to {len(data) - 1}." if isinstance(data, list) else "",
            )
        data, path = data[key] if isinstance(data, dict) else data[int(key)], f"{path}.{key}"
    return data


def full_path(structure: Structure, name: str) -> str:
    """A bare name means a holding, a steady-state value (a mean, in a Bellman model) or a parameter."""
    if structure.portfolio and name in structure.portfolio.parameters:
        return f"portfolio.holdings.{name}"
    if name in structure.variables:
        return f"{_levels(structure)}.{name}"
    return f"parameters.{name}" if name in structure.parameters else name


def default_report(structure: Structure) -> tuple[str, ...]:
    return ("portfolio.holdings" if structure.portfolio else _levels(structure),)


def _levels(structure: Structure) -> str:
    return solution_class(method_for(structure)).LEVELS
