"""Following a file for `solve` or `transition`: of its commands only `steady` is carried out."""

from collections.abc import Callable, Mapping

from mdlc.errors import ModelFileError, emit, note
from mdlc.matlab.undefined import UNKNOWN, Undefined
from mdlc.model import stops, unsupported
from mdlc.model.structure import Structure
from mdlc.model.symbols import word_of
from mdlc.script.follow import SETTING_UP, AnyCommand, Script, Stop
from mdlc.script.replay import again
from mdlc.script.values import AS_FUNCTION, Effects, ModelValues
from mdlc.syntax.keywords import ESTIMATION_COMMANDS
from mdlc.syntax.tree import Command, Unsupported

Action = Callable[[ModelValues], Effects]
_GIVING_RESULTS = ("check", *stops.STOCHASTIC, "resol", "perfect_foresight_solver", "occbin_solver", "extended_path")


def follow_script(
    structure: Structure,
    pinned: Mapping[str, float],
    like: ModelValues | None = None,
    steady: Action | None = None,
    set_up: Action | None = None,
) -> ModelValues:
    """The values at the first command that the structure stops at, or at the same point as `like`.

    Without `steady`, no steady state is found on the way.
    """
    values = again(like, pinned, steady) if like else Script(structure, pinned, _Quiet(steady, set_up)).run()
    emit(values.notes)
    return values


class _Quiet:
    def __init__(self, steady: Action | None, set_up: Action | None) -> None:
        self._steady, self._set_up = steady, set_up

    def run(self, command: AnyCommand, values: ModelValues) -> Effects:
        structure = values.structure
        unknown = Undefined(f"only 'mdlc run' has the results of this '{command.name}'", command.at)
        if isinstance(command, Unsupported):
            obstacle, aspect = unsupported.obstacle(command), unsupported.EFFECTS.get(command.name)
            return Effects.of_skipping(command.name, obstacle)._replace(obstacles={aspect: obstacle} if aspect else {})
        if command.name in structure.stop_at and AS_FUNCTION not in command.options:
            raise Stop(values)
        if AS_FUNCTION in command.options and structure.stop is None:
            note("a call of this function is no command, so the model is read to the end of the file", command.at)
        if command.name in ESTIMATION_COMMANDS:
            return _without_data(command, values, unknown)
        if command.name == "osr":
            return _without_osr(command, values, unknown)
        if command.name == "steady":
            return self._steady(values) if self._steady else Effects(results={"steady_state": unknown})
        if command.name in SETTING_UP and structure.has_matlab:
            return self._set_up(values) if self._set_up else Effects(failure=unknown)
        if command.name == "evaluate_planner_objective":
            return Effects(results={"planner_objective_value": unknown})
        return Effects(failure=unknown) if command.name in _GIVING_RESULTS else Effects()

    def refuse(self, command: AnyCommand, error: ModelFileError) -> None:
        if unsupported.voids_results(command.name):
            raise error


def _without_data(command: Command, values: ModelValues, unknown: Undefined) -> Effects:
    """Only `run` and `estimate` start an estimation. A file that ends with one is taken as it stands before it."""
    chooses_parameters = command.name == "estimation" or "parameter_set" in command.options
    if command.name == "estimation" and values.structure.stop is None:
        note("these are the file's own values, before its estimation; --estimates DIR takes estimated ones", command.at)
        values.command = None
        raise Stop(values)
    if not chooses_parameters or word_of(command.options.get("parameter_set")) == "calibration":
        return Effects(results={UNKNOWN: unknown})
    hint = "Use 'mdlc run', or 'mdlc estimate --out DIR' and then --estimates DIR."
    cause = Undefined(f"this '{command.name}' would change the parameters", command.at, hint)
    return Effects(obstacles={"all": cause}, failure=unknown)


def _without_osr(command: Command, values: ModelValues, unknown: Undefined) -> Effects:
    """Only `run` searches for a rule. A file that ends with the search is taken as it stands before it."""
    if values.structure.stop is None:
        note("the file is read as it stands before its osr, which only 'mdlc run' carries out", command.at)
        values.command = None
        raise Stop(values)
    cause = Undefined("this 'osr' would change the parameters", command.at, "Use 'mdlc run', or 'mdlc optimize'.")
    return Effects(obstacles={"all": cause}, failure=unknown)
