"""The CSV file that a sweep streams to, and reads back to resume.

A row is appended whole as its point finishes, so a killed sweep leaves at most half a line, which resuming drops.
Until the sweep ends, a second file beside it identifies the model and the options. After that,
solving two of its points again does.
"""

import csv
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mdlc.errors import UsageError
from mdlc.files import require_writable, write_result
from mdlc.report.table import Cell, csv_line
from mdlc.sweep.workers import Job, Outcome, attempt

Points = Sequence[Mapping[str, float]]


def header(points: Points, columns: Sequence[str]) -> list[str]:
    return ["point", *points[0], *columns, "error"]


def row(points: Points, columns: Sequence[str], outcome: Outcome) -> list[Cell]:
    values = outcome.values or {}
    return [outcome.number, *points[outcome.number].values(), *(values.get(name) for name in columns), outcome.reason]


class SweepLog:
    def __init__(self, path: Path, points: Points, identity: str) -> None:
        self.path, self.points, self.identity = require_writable(path), points, identity
        self.marker = path.with_name(f"{path.name}.unfinished")

    def read(self, report: Sequence[str], resume: bool, job: Job) -> tuple[list[str], list[Outcome]]:
        """The columns and the outcomes that an earlier run left."""
        if not self.path.exists():
            return [], []
        if not resume:
            raise UsageError(
                f"{self.path} exists already", hint="Pass --resume to continue it, or choose another name."
            )
        stranger = UsageError(
            f"{self.path} belongs to another sweep",
            hint="Resume with the same model, points and options, or choose another name.",
        )
        try:
            if self.marker.exists() and self.marker.read_text("utf-8").strip() != self.identity:
                raise stranger
            top, *rows = csv.reader(self.path.read_bytes().rpartition(b"\n")[0].decode().split("\n"))
            varied = len(self.points[0])
            columns = top[1 + varied : -1]
            asked = [any(name == path or name.startswith(f"{path}.") for path in report) for name in columns]
            given = [any(name == path or name.startswith(f"{path}.") for name in columns) for path in report]
            if top != header(self.points, columns) or not all(asked + given):
                raise stranger
            outcomes = {}
            for number, *cells, reason in rows:
                if len(cells) + 2 != len(top) or list(map(float, cells[:varied])) != list(
                    self.points[int(number)].values()
                ):
                    raise stranger
                values = None if reason else dict(zip(columns, map(_value, cells[varied:])))
                outcomes[int(number)] = Outcome(int(number), values, reason)
        except (OSError, ValueError, IndexError, csv.Error):
            raise stranger from None
        solved = [outcome for outcome in outcomes.values() if outcome.values is not None]
        if not solved:  # nothing shows whose failures these are, or what the columns would be
            return [], []
        for outcome in () if self.marker.exists() else (solved[0], solved[-1]):
            if not _agree(outcome.values or {}, attempt(job, outcome.number, self.points[outcome.number]).values or {}):
                raise stranger
        return columns, list(outcomes.values())

    def rewrite(self, columns: Sequence[str], outcomes: Sequence[Outcome], finished: bool) -> None:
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
            raise UsageError(
                f"cannot write {self.path}: {error.strerror}", hint="Make room, then pass --resume."
            ) from None


def _agree(saved: Mapping[str, Any], fresh: Mapping[str, Any]) -> bool:
    """Equal but for rounding, which may differ between machines and releases."""

    def close(old: Any, new: Any) -> bool:
        numbers = isinstance(old, float) and isinstance(new, float)
        return math.isclose(old, new, rel_tol=1e-6, abs_tol=1e-10) if numbers else old == new

    return saved.keys() == fresh.keys() and all(close(saved[name], fresh[name]) for name in saved)


def _value(cell: str) -> Any:
    if cell in ("", "True", "False") or cell.isdigit():
        return int(cell) if cell.isdigit() else {"True": True, "False": False}.get(cell)
    try:
        return value if math.isfinite(value := float(cell)) else cell
    except ValueError:
        return cell
