"""mdlc: a compiler and solver for Dynare-style model files.

    >>> import mdlc
    >>> responses = mdlc.load("fg2022_rank_banks").solve().irf("rstar")

Names are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mdlc.errors import MdlcError, ModelFileError, ModelWarning, SolutionError, UsageError
from mdlc.version import __version__

if TYPE_CHECKING:
    from mdlc.api.model import Model, load, loads
    from mdlc.api.shipped import copy_example, examples, new_model
    from mdlc.results.bellman import BellmanSolution
    from mdlc.results.comparison import compare
    from mdlc.results.estimates import Estimates, load_estimates
    from mdlc.results.events import EventWindow
    from mdlc.results.forecast import Forecast
    from mdlc.results.gain import Gain
    from mdlc.results.global_solution import GlobalSolution
    from mdlc.results.history import History
    from mdlc.results.households import HouseholdSolution
    from mdlc.results.moments import Moments
    from mdlc.results.optimum import Optimum
    from mdlc.results.paths import Path, Responses
    from mdlc.results.solution import Solution
    from mdlc.sweep.points import read_points

_HOMES = {
    "api.model": ("Model", "load", "loads"),
    "api.shipped": ("copy_example", "examples", "new_model"),
    "results.bellman": ("BellmanSolution",),
    "results.comparison": ("compare",),
    "results.estimates": ("Estimates", "load_estimates"),
    "results.forecast": ("Forecast",),
    "results.events": ("EventWindow",),
    "results.gain": ("Gain",),
    "results.global_solution": ("GlobalSolution",),
    "results.history": ("History",),
    "results.households": ("HouseholdSolution",),
    "results.moments": ("Moments",),
    "results.optimum": ("Optimum",),
    "results.paths": ("Path", "Responses"),
    "results.solution": ("Solution",),
    "sweep.points": ("read_points",),
}
__all__ = [
    "BellmanSolution", "HouseholdSolution", "MdlcError", "Model", "ModelFileError", "ModelWarning", "Moments", "Path",
    "Responses", "Solution", "SolutionError", "UsageError", "__version__", "compare", "copy_example", "examples",
    "load", "loads", "new_model", "read_points", "Estimates", "Forecast", "History", "load_estimates", "Optimum",
    "EventWindow", "Gain", "GlobalSolution",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"mdlc.{home}"), name)
    raise AttributeError(f"module 'mdlc' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
