"""One solve for each parameter point."""

import hashlib
import logging
import os
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.errors import UsageError, counted, warn
from mdlc.model.structure import Structure
from mdlc.report.figures import Line, Panel
from mdlc.report.solution_tables import long_name
from mdlc.report.table import Cell, Table
from mdlc.results.result import Names, Records, Result, as_names, require_count, select
from mdlc.results.solution import require_smoothing
from mdlc.sweep import log as sweep_log
from mdlc.sweep.job import SweepJob, default_report, full_path
from mdlc.sweep.workers import Outcome, attempt, outcomes

log = logging.getLogger("mdlc")
_MOST_WARNINGS = 5
_MOST_LINES = 12  # in one panel
_WORTH_COMPILING = 16_000  # solves times variables, from which starting numba pays
_MOST_JOBS = 4096
_SHORTEST_HORIZON = 20  # as for `Model.solve`

_FLAT = 1e-8  # a relative range with no highest point but for rounding


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
    """`sweep["beta"]` or `sweep["moments.std.y"]` is one column, with NaN where a point failed; `errors` says why."""

    points: Sequence[Mapping[str, float]]
    columns: Sequence[str]
    outcomes: Sequence[Outcome]
    structure: Structure

    @property
    def errors(self) -> dict[int, str]:
        """Why each failed point failed, by its place among the points."""
        return {outcome.number: outcome.reason for outcome in self.outcomes if outcome.values is None}

    def __getitem__(self, name: str) -> Array:
        if name in self.points[0]:
            return np.array([point[name] for point in self.points])
        (column,) = select(self.columns, full_path(self.structure, name), "column")
        values = [(outcome.values or {}).get(column) for outcome in self.outcomes]
        return np.array([value if isinstance(value, int | float) else np.nan for value in values], float)

    def best(self, column: str | None = None) -> Mapping[str, float] | None:
        """The point at which a column, by default the first, is largest."""
        if not self.columns:
            return None
        values = self[column or self.columns[0]]
        return None if np.isnan(values).all() else self.points[int(np.nanargmax(values))]

    def tables(self, width: int = 100) -> list[Table | str]:
        parts: list[Table | str] = [self._table()]
        for column in self.columns:
            best = self.best(column) if column.startswith("welfare.") else None
            if best and np.nanmax(self[column]) - np.nanmin(self[column]) > _FLAT * np.nanmax(np.abs(self[column])):
                parts.append(f"{column} is highest at {_point_label(best)}.")
        return parts

    def _table(self) -> Table:
        varied = list(self.points[0])
        failures = len(self.errors)
        rows = []
        for point, outcome in zip(self.points, self.outcomes):
            values = [(outcome.values or {}).get(name) for name in self.columns]
            row: list[Cell] = [f"{value:.6g}" for value in point.values()]
            row += [float("nan") if value is None else value for value in values]
            if failures:
                row.append(outcome.reason)
            rows.append(row)
        title = counted(len(rows), "point")
        header = [*varied, *self.columns]
        elastic = None
        if failures:
            title += f", of which {failures:,} failed"
            elastic = len(header)
            header.append("error")
        footnote = ""
        if any(column.startswith("welfare.") for column in self.columns):
            footnote = "Welfare gains are fractions of consumption."
        return Table(title, header, rows, len(varied), elastic, footnote)

    def _content(self) -> dict[str, Any]:
        rows = [
            {
                "point": dict(point),
                "values": outcome.values or dict.fromkeys(self.columns),
                "error": outcome.reason or None,
            }
            for point, outcome in zip(self.points, self.outcomes)
        ]
        return {"varied": list(self.points[0]), "reported": list(self.columns), "sweep": rows}

    def _records(self) -> Records:
        rows = (sweep_log.row(self.points, self.columns, outcome) for outcome in self.outcomes)
        return sweep_log.header(self.points, self.columns), rows

    def _caption(self, column: str) -> tuple[str, str, float]:
        """A panel's title, unit and scale. A welfare path ends in a group, which is no symbol of the model."""
        section, *keys = column.split(".")
        if section == "welfare" and keys[0] != "shares":
            when = f"after {keys[1]}" if keys[0] == "after_shock" else keys[0]
            return f"{keys[-1].capitalize()}, {when}", "gain, % of consumption", 100.0
        title = "" if section == "welfare" else long_name(self.structure, column.rpartition(".")[2])
        return title or column, column if title else "", 1.0

    def _panels(self) -> tuple[list[Panel], str]:
        """The parameter with the most values runs along the axis, and each combination of the others is a line."""
        along = max(self.points[0], key=lambda name: len(set(self[name])))
        labels = [_point_label(point, without=along) for point in self.points]
        x = self[along]
        about = long_name(self.structure, along)
        x_label = f"{about} ({along})" if about else along
        if len(set(labels)) > _MOST_LINES:  # scattered points form no lines
            labels = [""] * len(labels)
            x, x_label = np.arange(len(labels)), "Point"
        order = np.argsort(x, kind="stable")
        groups = {label: [i for i in order if labels[i] == label] for label in dict.fromkeys(labels)}
        panels = []
        for column in self.columns:
            title, unit, factor = self._caption(column)
            values = factor * self[column]
            lines = [Line(label, x[picked], values[picked]) for label, picked in groups.items()]
            panels.append(Panel(title, unit, lines, None, x_label))
        if not panels:
            raise UsageError("no point solved, so there is nothing to draw")
        return panels, ""


def _point_label(point: Mapping[str, float], without: str = "") -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in point.items() if name != without)


def first_attempt(job: SweepJob, waiting: Sequence[tuple[int, Mapping[str, float]]]) -> Outcome:
    """The next point, which is the list's last. A report is misnamed if the farthest point lacks it as well."""
    try:
        return attempt(job, *waiting[-1], strict=True)
    except UsageError:
        attempt(job, *waiting[0], strict=True)
        return attempt(job, *waiting[-1])


class SweepRequest(NamedTuple):
    """What to do at each point. `pinned` are the parameters that are set at all of them."""

    pinned: Mapping[str, float]
    report: Names
    order: int
    hp_filter: float | None
    horizon: int
    backend: str


def job_for(
    structure: Structure, anchor: Mapping[str, float], request: SweepRequest, jobs: int | None, solves: int
) -> tuple[SweepJob, str]:
    """The job, and the digest by which a resumed sweep knows its own file."""
    require_smoothing(request.hp_filter)
    require_count("the number of jobs", 1 if jobs is None else jobs, _MOST_JOBS)
    require_count("the horizon", request.horizon, limits.HORIZON, least=_SHORTEST_HORIZON)
    paths = tuple(full_path(structure, name) for name in as_names(request.report)) or default_report(structure)
    options = paths, request.order, request.hp_filter, request.horizon
    # Unfinished sweeps are stored with this digest, so what goes into it must never change.
    described = repr((structure.source.text, sorted(request.pinned.items()), options))
    identity = hashlib.sha256(described.encode()).hexdigest()
    structure.neighbours.read_ahead()
    token = f"{identity} {os.urandom(8).hex()}"
    job = SweepJob(structure.source, structure.neighbours, anchor, request.pinned, *options, request.backend, token)
    is_long = request.backend == "numba" or solves * len(structure.variables) >= _WORTH_COMPILING
    return replace(job, is_long=is_long), identity


def run_sweep(
    structure: Structure,
    points: Sequence[Mapping[str, float]],
    request: SweepRequest,
    jobs: int | None,
    scheduler: str | None,
    out: str | os.PathLike[str] | None,
    resume: bool,
) -> Sweep:
    """Solve at every point that the file `out` does not hold already, adding each row to it as it finishes."""
    if resume and out is None:
        raise UsageError("--resume needs the file of the sweep to continue", hint="Pass --out FILE.csv.")
    job, identity = job_for(structure, points[0], request, jobs, len(points))
    paths = job.report
    journal = sweep_log.SweepLog(Path(out), points, identity) if out is not None else None
    columns, done = journal.read(paths, resume, job) if journal else ([], [])
    finished = {outcome.number for outcome in done}
    waiting = [(number, point) for number, point in enumerate(points) if number not in finished][::-1]

    while waiting and (not columns or len(done) == len(finished)):  # the first solve compiles, and names the columns
        done.append(first_attempt(job, waiting) if not columns else attempt(job, *waiting[-1]))
        waiting.pop()
        columns = columns or list(done[-1].values or ())
        log.info("sweep: %d of %d points", len(done), len(points))
    if journal:
        journal.rewrite(columns or paths, done, finished=False)
    started = time.monotonic()
    before = len(done)
    for outcome in outcomes(job, waiting[::-1], jobs, scheduler):
        done.append(outcome)
        if journal:
            journal.append(columns, outcome)
        left = (time.monotonic() - started) / (len(done) - before) * (len(points) - len(done))
        log.info("sweep: %d of %d points, about %.0f s left", len(done), len(points), left)
    done.sort(key=lambda outcome: outcome.number)
    if journal:
        journal.rewrite(columns or paths, done, finished=True)
    warnings = Counter(text for outcome in done for text in outcome.warnings)
    for message, count in warnings.most_common(_MOST_WARNINGS):
        warn(f"at {counted(count, 'point')}: {message}")
    return Sweep(points, columns or paths, done, structure)
