"""The values that a file has given its model, up to some point."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import Diagnostic, MdlcError, nearest
from mdlc.matlab.disk import Disk
from mdlc.matlab.evaluator import CONSTANTS, Evaluator, Matlab
from mdlc.matlab.undefined import UNKNOWN, Undefined
from mdlc.model.options import switch
from mdlc.model.structure import Structure
from mdlc.model.unsupported import voids_results
from mdlc.script.data_blocks import DataBlocks
from mdlc.script.policy_blocks import SimpleRule
from mdlc.script.shocks import KnownShock, Moment, covariance_matrix
from mdlc.syntax.source import Position
from mdlc.syntax.tree import Call, Command, Name

if TYPE_CHECKING:
    from mdlc.matlab.interpreter import Interpreter, Memory
    from mdlc.matlab.values import Lazy, Value
    from mdlc.matlab.workspace import Host

Numbers = Mapping[str, float | Undefined]
Fields = Mapping[str, "Value | Lazy"]


# Options that no file can write, which say where a command comes from.
AT_END_OF_PATH = "at the end of a path"  # a `steady` that the file does not have
IN_MATLAB = "in MATLAB"  # it stands inside control flow or a function, which may look at `info`
EXTENDED_PATH = "arguments of extended_path"
AS_FUNCTION = "as a function"  # it works on the structures that it is passed


def is_in_matlab(command: Command) -> bool:
    return IN_MATLAB in command.options


def is_function_call(command: Command) -> bool:
    return AS_FUNCTION in command.options


# The fields of oo_ that commands fill.
COMPUTED = frozenset(
    "dr irfs mean var autocorr gamma_y variance_decomposition conditional_variance_decomposition endo_simul exo_simul "
    "contemporaneous_correlation skewness kurtosis exo_det_simul deterministic_simulation "
    "SmoothedVariables SmoothedShocks UpdatedVariables FilteredVariables shock_decomposition forecast "
    "planner_objective_value osr occbin".split()
)


class Reading(NamedTuple):
    """A line took a variable's value before any steady state had replaced that."""

    name: str
    value: float
    at: Position


class Revision(NamedTuple):
    """News in period `learnt` of a shock's terminal value. The `action` is "set", "add" or "multiply"."""

    learnt: int
    name: str
    action: str
    value: float | Undefined


class Homotopy(NamedTuple):
    """`steady` reaches the final value of a parameter or a shock in small steps."""

    name: str
    first: float | Undefined | None
    last: float | Undefined


class Effects(NamedTuple):
    """What one of Dynare's commands leaves behind for the rest of the file."""

    levels: Mapping[str, float] = {}
    parameters: Numbers = {}  # those that a closed form or a homotopy sets
    solved: Numbers = {}  # all parameters, if a calibration or a portfolio chose some
    moments: tuple[Moment, ...] = ()  # the sizes of shocks that an estimation chose
    derived: "ModelValues | None" = None  # what the lines above give at the calibrated values
    found: object = None  # the solver's own steady state, for a later search to start from
    results: Fields = {}  # of oo_
    model: Fields = {}  # of M_
    workspace: Mapping[str, "Value"] = {}
    auxiliaries: tuple[str, ...] = ()  # for each row that Dynare adds to the variables, whose level it has
    obstacles: Mapping[str, Undefined] = {}
    code: int = 0  # Dynare's info(1)
    failure: Undefined | None = None  # why it gave no results, which voids the earlier ones

    @staticmethod
    def of_skipping(name: str, cause: Undefined) -> "Effects":
        """A command that only adds output leaves the earlier results, but whatever else oo_ lacks is unknown."""
        if name == "steady":
            return Effects(failure=cause, results={"steady_state": cause})
        return Effects(failure=cause) if voids_results(name) else Effects(results={UNKNOWN: cause})

    def joined(self, earlier: Fields) -> dict[str, "Value | Lazy"]:
        """The fields of oo_ afterwards. As in Dynare, the responses of one `stoch_simul` join those of the last."""
        if self.failure:
            return {**earlier, **dict.fromkeys([*COMPUTED & earlier.keys(), UNKNOWN], self.failure), **self.results}
        joined = {**earlier, **self.results}
        if "irfs" in earlier and "irfs" in self.results:
            from mdlc.matlab.values import Struct

            if isinstance(old := earlier["irfs"], Struct) and isinstance(new := self.results["irfs"], Struct):
                joined["irfs"] = Struct({**old.fields, **new.fields})
        return joined


class Visit(NamedTuple):
    at: Position
    outcome: Effects | MdlcError


class Route(NamedTuple):
    """The way to a point in the file, for going there again with other values.

    The point is the command after the first `passed` of the `visits`, or the end of the file if it has no more.
    """

    visits: list[Visit]
    passed: int
    memory: "Memory"
    has_steady_ends: bool = False  # whether a steady state is found at each end of a path, whatever the file says
    looks_ahead: bool = False  # whether the shocks are those that the next solving command will have
    change: Callable[["ModelValues"], None] | None = None  # what a function's arguments make of the values there

    @staticmethod
    def restarted(like: "Route | None") -> "Route":
        """With no visits yet. It keeps the other's memory of costly statements, and its two switches."""
        return Route([], 0, like.memory, like.has_steady_ends, like.looks_ahead) if like else Route([], 0, {})


@dataclass(eq=False)
class ModelValues:
    """Only a running script changes its own. Everything else is given a copy, and leaves that as it is."""

    structure: Structure
    pinned: Mapping[str, float]
    disk: Disk
    route: Route
    command: Command | None = None  # the one that these values are for
    parameters: dict[str, float | Undefined] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    moments: list[tuple[Moment, ...]] = field(default_factory=list)
    # Those of the last `initval`, `endval` or `steady`; those before `endval`; and those of `histval`.
    levels: dict[str, float | Undefined] = field(default_factory=dict)
    initial: dict[str, float | Undefined] | None = None
    history: dict[tuple[str, int], float | Undefined] | None = None
    homotopy: tuple[Homotopy, ...] = ()
    for_data: DataBlocks = DataBlocks()
    simple_rule: SimpleRule = SimpleRule()
    # Those of `shocks(surprise)`; and the same, as the last `occbin_setup` found them.
    surprises: tuple[KnownShock, ...] = ()
    surprises_set_up: tuple[KnownShock, ...] | None = None
    found: object = None  # the last steady state, as its solver has it
    found_first: object = None  # the last one before `endval`
    # For a path: known shocks, news of terminal values, the columns of `initval_file`, and MATLAB's own tables.
    paths: list[KnownShock] = field(default_factory=list)
    revisions: list[Revision] = field(default_factory=list)
    series: dict[str, Array] = field(default_factory=dict)
    written: dict[str, "Value"] = field(default_factory=dict)
    set_up: "ModelValues | None" = None  # the values at perfect_foresight_setup
    changed_after_setup: Position | None = None  # a line after that which would have changed the path
    # MATLAB's variables, and the fields of Dynare's structures that do not follow from the values above.
    workspace: dict[str, "Value"] = field(default_factory=dict)
    globals: dict[str, "Value"] = field(default_factory=dict)
    global_names: dict[str, str] = field(default_factory=dict)
    results: dict[str, "Value | Lazy"] = field(default_factory=dict)
    model_fields: dict[str, "Value | Lazy"] = field(default_factory=dict)
    option_fields: dict[str, "Value | Lazy"] = field(default_factory=dict)
    auxiliaries: tuple[str, ...] | None = None  # as in `Effects`, once a solution has said which
    # Lines that mdlc could not follow, by what they would have changed: "all", "shocks", "path", "data" or "rule".
    obstacles: dict[str, Undefined] = field(default_factory=dict)
    notes: list[Diagnostic] = field(default_factory=list)
    guesses_read: list[Reading] = field(default_factory=list)

    def copy(self) -> "ModelValues":
        own = {name: copy(value) for name in _FIELDS if type(value := getattr(self, name)) in (dict, list)}
        return replace(self, **own)

    def interpreter(self, host: "Host | None" = None, memory: "Memory | None" = None) -> "Interpreter":
        """It works on these values' own variables."""
        from mdlc.matlab.interpreter import Interpreter
        from mdlc.matlab.workspace import DYNARE_GLOBALS, Workspace

        self.global_names |= {name: name for name in DYNARE_GLOBALS}
        return Interpreter(Workspace(self.workspace, shared=self.global_names), self.disk, host, self.globals, memory)

    def evaluator(self, matlab: Callable[[], Matlab] | None = None) -> Evaluator:
        """Evaluates as Dynare does outside the model block."""
        return dynare_evaluator(self, self.parameters, self.levels, matlab or (lambda: self.copy().interpreter()))

    def parameter_values(self) -> dict[str, float]:
        """Every parameter by name; NaN if it has no value."""
        return dict(zip(self.structure.parameters, as_vector(self.parameters, self.structure.parameters).tolist()))

    @property
    def added_rows(self) -> tuple[str, ...]:
        """For each row that Dynare adds to the variables, whose level it has."""
        return tuple(name for name, _ in self.structure.copies) if self.auxiliaries is None else self.auxiliaries

    @property
    def asks_for_info(self) -> bool:
        """Whether MATLAB code is there to look at `info`, so that a model without a solution stops nothing."""
        if self.command is None or IN_MATLAB not in self.command.options:
            return False
        return self.command.name == "resol" or (self.command.name == "stoch_simul" and switch(self.options, "noprint"))

    def require_clear(self, *aspects: str) -> None:
        for aspect in aspects:
            if aspect in self.obstacles:
                raise self.obstacles[aspect].error()

    @cached_property
    def covariance(self) -> Array:
        return self.covariance_of(self.structure.shocks)

    def covariance_of(self, names: Sequence[str]) -> Array:
        """Of shocks, or of observed variables' errors. A size may use a parameter that only the steady state sets."""
        self.require_clear("shocks")
        late = {line.target for line in self.structure.closed_form}

        def retry(moment: Moment) -> float | Undefined:
            waited = isinstance(moment.value, Undefined) and moment.value.unset in late
            return self.evaluator().number(moment.expr) if waited else moment.value

        return covariance_matrix(self.moments, names, retry)


_FIELDS = tuple(item.name for item in fields(ModelValues))


def as_vector(values: Numbers, names: tuple[str, ...], default: float = np.nan) -> Array:
    found = [values.get(name, default) for name in names]
    return np.array([np.nan if type(value) is Undefined else value for value in found], float)


def dynare_evaluator(
    values: ModelValues, known: Mapping[str, "Value"], levels: Numbers, matlab: Callable[[], Matlab]
) -> Evaluator:
    """A parameter is its `known` value, a variable its last `initval`, and any other name one of MATLAB's."""
    structure = values.structure

    def missing(node: Name | Call) -> "Value | None":
        symbol = structure.symbols.get(node.name)
        if symbol is None:
            return _matlab_value(node, values, matlab)
        if isinstance(node, Call):
            if matlab().knows(node.name):
                return None
            hint = f"Is a '*' missing after '{node.name}'? Outside the model it takes no lead or lag."
            return Undefined(f"the {symbol.kind} '{node.name}' is not a function", node.at, hint)
        if symbol.kind == "parameter":
            hint = f"Give '{node.name}' its value above this line."
            return Undefined(f"the parameter '{node.name}' is used before it has a value", node.at, hint, node.name)
        return levels.get(node.name, 0.0)

    return Evaluator(known, missing, matlab, structure.shortcuts)


def _matlab_value(node: Name | Call, values: ModelValues, matlab: Callable[[], Matlab]) -> "Value | None":
    """The value of a name in MATLAB's workspace, or None if the interpreter is to find it."""
    name, workspace = node.name, values.workspace
    if name in workspace:
        return workspace[name]
    is_imaginary = name in ("i", "j")
    if name in CONSTANTS or isinstance(node, Call) or "." in name or (not is_imaginary and matlab().has(name)):
        return None
    if UNKNOWN in workspace:
        return workspace[UNKNOWN]
    near = nearest(name, [*values.structure.symbols, *workspace])
    return Undefined(f"unknown name '{name}'", node.at, f"Did you mean '{near}'?" if near else "Give it a value first.")
