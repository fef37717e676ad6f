"""The CSV file that a sweep streams to, and reads back to resume.

A row is appended whole as its point finishes, so a killed sweep leaves at most half a line, which resuming drops.
Until the sweep ends, a second file beside it identifies the model and the options. After that,
solving two of its points again does.
"""

import csv
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from mdlc.errors import UsageError
from mdlc.files import require_writable, write_result
from mdlc.report.table import Cell, csv_line
from mdlc.sweep.workers import Job, Outcome, attempt

Points = Sequence[Mapping[str, float]]

# How far a saved value may lie from a fresh one: rounding may differ between machines and releases.
_RELATIVE_TOLERANCE = 1e-6
_ABSOLUTE_TOLERANCE = 1e-10
_WORDS = {"": None, "True": True, "False": False}


def header(points: Points, columns: Sequence[str]) -> list[str]:
    return ["point", *points[0], *columns, "error"]


def row(points: Points, columns: Sequence[str], outcome: Outcome) -> list[Cell]:
    values = outcome.values or {}
    return [outcome.number, *points[outcome.number].values(), *(values.get(name) for name in columns), outcome.reason]


class SweepLog:
    """`identity` is a digest of the model and the options."""

    def __init__(self, path: Path, points: Points, identity: str) -> None:
        self.path = require_writable(path)
        self.points = points
        self.identity = identity
        self.marker = path.with_name(f"{path.name}.unfinished")

    def read(self, report: Sequence[str], resume: bool, job: Job) -> tuple[list[str], list[Outcome]]:
        """The columns and the outcomes that an earlier run left."""
        if not self.path.exists():
            return [], []
        if not resume:
            hint = "Pass --resume to continue it, or choose another name."
            raise UsageError(f"{self.path} exists already", hint=hint)
        try:
            columns, outcomes = self._saved(report)
        except (OSError, ValueError, IndexError, csv.Error):
            raise self._stranger() from None
        solved = [outcome for outcome in outcomes if outcome.values is not None]
        if not solved:  # nothing shows whose failures these are, or what the columns would be
            return [], []
        if not self.marker.exists():
            for saved in (solved[0], solved[-1]):
                fresh = attempt(job, saved.number, self.points[saved.number])
                if not _agree(saved.values or {}, fresh.values or {}):
                    raise self._stranger()
        return columns, outcomes

    def _stranger(self) -> UsageError:
        hint = "Resume with the same model, points and options, or choose another name."
        return UsageError(f"{self.path} belongs to another sweep", hint=hint)

    def _saved(self, report: Sequence[str]) -> tuple[list[str], list[Outcome]]:
        """What the file holds, provided that its columns and points are this sweep's."""
        if self.marker.exists() and self.marker.read_text("utf-8").strip() != self.identity:
            raise self._stranger()
        whole_lines = self.path.read_bytes().rpartition(b"\n")[0]
        top, *rows = csv.reader(whole_lines.decode().split("\n"))
        varied = len(self.points[0])
        columns = top[1 + varied : -1]
        all_asked = all(any(_is_under(name, path) for path in report) for name in columns)
        all_given = all(any(_is_under(name, path) for name in columns) for path in report)
        if top != header(self.points, columns) or not (all_asked and all_given):
            raise self._stranger()
        outcomes = {}
        for first, *cells, reason in rows:
            number = int(first)
            point = list(map(float, cells[:varied]))
            if len(cells) + 2 != len(top) or point != list(self.points[number].values()):
                raise self._stranger()
            values = None if reason else dict(zip(columns, map(_value, cells[varied:])))
            outcomes[number] = Outcome(number, values, reason)
        return columns, list(outcomes.values())

    def rewrite(self, columns: Sequence[str], outcomes: Sequence[Outcome], finished: bool) -> None:
        """Write the whole file. The marker stands beside it until the sweep is finished."""
        if not finished:
            write_result(self.marker, self.identity + "\n")
        lines: list[Sequence[Cell]] = [
            header(self.points, columns),
            *(row(self.points, columns, outcome) for outcome in outcomes),
        ]
        write_result(self.path, "".join(map(csv_line, lines)))
        if finished:
            self.marker.unlink(missing_ok=True)

    def append(self, columns: Sequence[str], outcome: Outcome) -> None:
        try:
            with self.path.open("ab") as file:
                file.write(csv_line(row(self.points, columns, outcome)).encode())
        except OSError as error:
            hint = "Make room, then pass --resume."
            raise UsageError(f"cannot write {self.path}: {error.strerror}", hint=hint) from None


def _is_under(column: str, path: str) -> bool:
    return column == path or column.startswith(f"{path}.")


def _agree(saved: Mapping[str, Cell], fresh: Mapping[str, Cell]) -> bool:
    def close(old: Cell, new: Cell) -> bool:
        if isinstance(old, float) and isinstance(new, float):
            return math.isclose(old, new, rel_tol=_RELATIVE_TOLERANCE, abs_tol=_ABSOLUTE_TOLERANCE)
        return old == new

    return saved.keys() == fresh.keys() and all(close(saved[name], fresh[name]) for name in saved)


def _value(cell: str) -> Cell:
    """The value that was written as this text."""
    if cell in _WORDS:
        return _WORDS[cell]
    if cell.isdigit():
        return int(cell)
    try:
        value = float(cell)
    except ValueError:
        return cell
    return value if math.isfinite(value) else cell
