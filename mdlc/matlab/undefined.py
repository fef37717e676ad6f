"""What stands in for a value that cannot be had, and the two ways in which MATLAB code can fail."""

from typing import NamedTuple

from mdlc.errors import Diagnostic, Location, ModelFileError, caution
from mdlc.syntax.source import Position

UNKNOWN = "*"  # the name under which a workspace holds why any name that it lacks might have a value
CANNOT_RUN = "Replace it with its value, or with a calibration target. docs/matlab.md lists what mdlc runs."


class Undefined(NamedTuple):
    """In place of a value that cannot be had: why not. It is an error only once a result needs it."""

    message: str
    at: Position
    hint: str = ""
    unset: str = ""  # the parameter that had no value, if that is the cause
    numeric: bool = False  # whether the cause is the values, such as the log of a negative number
    calls: tuple[str, ...] = ()  # the chain of MATLAB calls that led there, innermost first

    def locate(self) -> Location:
        place = self.at.locate()
        return place._replace(context=(*place.context, *self.calls))

    def error(self, consequence: str = "") -> ModelFileError:
        return ModelFileError("\n".join(filter(None, [self.message, consequence])), self, self.hint)

    def warning(self) -> Diagnostic:
        return caution(self.message, self, self.hint)


def unevaluated(reason: str, at: Position, calls: tuple[str, ...] = ()) -> Undefined:
    return Undefined(f"cannot evaluate this line: {reason}", at, CANNOT_RUN, calls=calls)


class Unavailable(Exception):
    """mdlc cannot tell what MATLAB would do, so `try` does not catch this. The cause is a reason, or an earlier one."""

    def __init__(self, cause: Undefined | str) -> None:
        super().__init__(cause)
        self.cause = cause

    @property
    def reason(self) -> str:
        return self.cause if isinstance(self.cause, str) else self.cause.message


class MatlabError(Exception):
    """An error that MATLAB would raise too, and that `try` catches."""


class RaisedByFile(MatlabError):
    """The code called `error`. Unless it is caught, that stops the file."""

    def __init__(self, message: str, identifier: str, place: Undefined) -> None:
        super().__init__(message)
        self.identifier, self.place = identifier, place
