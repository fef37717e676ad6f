"""What solving a model gives, and what a method of solving one offers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeVar

from mdlc.analysis.dynamics import Dynamics, Perturbation
from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.errors import Diagnostic
from mdlc.model.structure import Structure, WelfareBlock
from mdlc.script.values import ModelValues
from mdlc.solvers.steady.system import SteadyState

if TYPE_CHECKING:
    from mdlc.solvers.paths.boundary import Boundary
    from mdlc.solvers.portfolio.zero_order import PortfolioSolution

HORIZON = 300


class HasWarnings(Protocol):
    """What every method's `solve` gives. Whoever asked for it shows its warnings, or drops them."""

    @property
    def warnings(self) -> tuple[Diagnostic, ...]: ...


Found = TypeVar("Found", bound=HasWarnings)


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A steady state and the dynamics around it."""

    method: "LocalMethod"
    steady: SteadyState
    dynamics: Dynamics
    order: int = 1
    portfolio: "PortfolioSolution | None" = None
    warnings: tuple[Diagnostic, ...] = ()
    is_in_logs: bool = False  # as Dynare's `loglinear` has it
    # With a portfolio: the order-2 solution whose hidden variables include its returns and marginal values.
    watched: Callable[[], Perturbation] | None = None

    @property
    def structure(self) -> Structure:
        return self.steady.model_values.structure

    @property
    def holdings(self) -> dict[str, float]:
        return self.portfolio.holdings if self.portfolio else {}


class Frame(NamedTuple):
    """How many periods of a path are solved, and how many dates before and after them the equations reach."""

    periods: int
    past: int
    future: int


class Gains(Protocol):
    """Welfare gains by group, as fractions of consumption. `footnote` says how those of recurring shocks are found."""

    groups: tuple[str, ...]
    shares: Array
    footnote: str

    def after(self, impulse: Array) -> Array: ...

    def recurring(self) -> Array: ...

    def unconditional(self) -> Array | None: ...


class Method(Protocol[Found]):
    """A way of solving one kind of model. It holds compiled code and never a solution, so no call affects another.

    `near` is an earlier result to start from. What a method lacks, it refuses with a `UsageError`.
    """

    structure: Structure
    kind: str  # names the class of its results
    orders: tuple[int, ...]  # the one place that says which exist
    why_no_other_order: str
    wants_near: bool  # whether solving is so slow that a start from other parameters' solution is worth having

    def follow(
        self, pinned: Mapping[str, float], like: ModelValues | None = None, near: Found | None = None
    ) -> ModelValues:
        """The values at the command that reading stops at, or at the same point of the file as `like`."""

    def solve(self, values: ModelValues, order: int = 1, near: Found | None = None) -> Found: ...

    def code(self, order: int) -> str:
        """The generated modules, as text."""


class LocalMethod(Method[Equilibrium], Protocol):
    """A method that solves around a steady state, and so has paths, portfolios and welfare too."""

    default_periods: int
    paths_need_steady_states: bool  # whether both ends of a path must be steady states, whatever the file says

    @property
    def compiled(self) -> CompiledModel: ...

    def steady_state(self, values: ModelValues, near: Equilibrium | None = None) -> SteadyState: ...

    def frame(self, periods: int) -> Frame:
        """For a path of so many periods. It raises if that is past a limit."""

    def path(self, values: ModelValues, boundary: "Boundary", bounded: bool) -> tuple[Array, float]:
        """The perfect-foresight levels within the boundary, and their largest relative residual."""

    def gains(self, equilibrium: Equilibrium, welfare: WelfareBlock) -> Gains: ...
