"""Choosing the class of result for what a method found."""

from importlib import import_module
from typing import TYPE_CHECKING, TypeAlias

from mdlc.analysis.equilibrium import Found, Method
from mdlc.errors import emit

if TYPE_CHECKING:
    from mdlc.results.bellman import BellmanSolution
    from mdlc.results.global_solution import GlobalSolution
    from mdlc.results.households import HouseholdSolution
    from mdlc.results.solution import Solution

AnySolution: TypeAlias = "Solution | HouseholdSolution | BellmanSolution | GlobalSolution"

# By `Method.kind`: the module, which is imported only when it is needed, and the class.
_CLASSES = {
    "perturbation": ("mdlc.results.solution", "Solution"),
    "households": ("mdlc.results.households", "HouseholdSolution"),
    "bellman": ("mdlc.results.bellman", "BellmanSolution"),
    "global": ("mdlc.results.global_solution", "GlobalSolution"),
}


def solution_class(method: Method[Found]) -> type[AnySolution]:
    module, name = _CLASSES[method.kind]
    return getattr(import_module(module), name)


def as_solution(method: Method[Found], found: Found) -> AnySolution:
    """This is where the warnings of a solution reach the user."""
    emit(found.warnings)
    return solution_class(method)(found)  # type: ignore[arg-type]
