"""Going to a point of a file again with other values, as calibrations and portfolios do for each trial.

The file's own statements run again, so whatever it derives follows. Its commands do not: their effects are recorded.
"""

from collections.abc import Callable, Mapping

from mdlc.errors import MdlcError, ModelFileError
from mdlc.model.stops import SOLVING
from mdlc.script.follow import AnyCommand, Script, Stop
from mdlc.script.values import AT_END_OF_PATH, Effects, ModelValues
from mdlc.syntax.tree import Command

Steady = Callable[[ModelValues], Effects]


def with_trial_values(values: ModelValues, trial: Mapping[str, float]) -> ModelValues:
    """The values had the file assigned these, so that whatever is derived from them follows."""
    return again(values, values.pinned, trial=trial) if trial else values


def again(
    values: ModelValues,
    pinned: Mapping[str, float],
    steady: Steady | None = None,
    trial: Mapping[str, float] | None = None,
    with_steady_ends: bool = False,
) -> ModelValues:
    """The values at the same point. With `steady`, each steady state on the way is found afresh."""
    route = values.route
    replay = _Replay(values, steady)
    like = route._replace(has_steady_ends=route.has_steady_ends or with_steady_ends)
    last = Script(values.structure, pinned, replay, values.disk.afresh(), like, trial).run()
    found = replay.reached or last
    if found is not last:
        found.moments = last.moments
        found.obstacles.pop("shocks", None)
        found.obstacles |= {aspect: cause for aspect, cause in last.obstacles.items() if aspect == "shocks"}
    if route.change:
        found.route = found.route._replace(change=route.change)
        route.change(found)
    return found


def with_shocks_to_come(values: ModelValues) -> ModelValues:
    """Values that, once followed again, have the shocks of the next solving command.

    A portfolio depends on the shocks, which files usually give after `steady` and `check`.
    """
    ahead = values.copy()
    ahead.route = values.route._replace(looks_ahead=bool(values.command and values.command.name not in SOLVING))
    return ahead


class _Replay:
    def __init__(self, values: ModelValues, steady: Steady | None) -> None:
        self._route, self._steady = values.route, steady
        self._count = 0
        self.reached: ModelValues | None = None

    def run(self, command: AnyCommand, values: ModelValues) -> Effects:
        route = self._route
        if self.reached:  # and looking ahead
            if command.name in SOLVING:
                raise Stop(values)
            return Effects()
        is_added = isinstance(command, Command) and AT_END_OF_PATH in command.options
        if is_added and self._steady and not route.has_steady_ends:
            return self._steady(values)
        if self._count == route.passed:
            self.reached = values
            if not route.looks_ahead:
                raise Stop(values)
            return Effects()
        at, outcome = route.visits[self._count]
        self._count += 1
        if (at.source.path, at.offset) != (command.at.source.path, command.at.offset):
            message = "a parameter that is solved for decides whether this command runs"
            raise ModelFileError(message, command.at, "Make the condition depend on other parameters.")
        if isinstance(outcome, MdlcError):
            raise outcome
        if self._steady and command.name == "steady" and not outcome.failure:
            return self._steady(values)
        return outcome._replace(solved={}, derived=None)

    def refuse(self, command: AnyCommand, error: ModelFileError) -> None:
        """The first run has said so."""
