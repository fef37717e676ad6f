"""The observations that a command works with: their file or frame, and the options that cut and transform them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.errors import MdlcError, ModelFileError, UsageError, listing, nearest, note
from mdlc.estimation.data.cells import BadData, Series, lacking_names, place_of, read_series, split_text
from mdlc.estimation.data.dates import Calendar
from mdlc.matlab import mat_format, tables
from mdlc.matlab.undefined import MatlabError, Unavailable, Undefined
from mdlc.matlab.values import Struct, Value, real
from mdlc.model.options import Date, number_option, switch
from mdlc.script.data_commands import variables_of_script
from mdlc.script.values import ModelValues
from mdlc.syntax.decoding import decode
from mdlc.syntax.source import Position

ENDINGS = (".m", ".mat", ".csv", ".xlsx", ".xls", ".ods", ".txt", ".tsv")
Data = Any  # a path, a pandas frame, or a mapping from names to series; None for the file's `datafile`


@dataclass(frozen=True, eq=False)
class Sample:
    """`values` is by period and name, with NaN for what is missing. `skipped` rows of the file come before it."""

    names: tuple[str, ...]
    values: Array
    skipped: int = 0
    calendar: Calendar | None = None  # of the file's first row
    is_demeaned: bool = False  # whether the model is to explain it around its own means

    def __len__(self) -> int:
        return len(self.values)

    @property
    def means(self) -> Array:
        return np.nanmean(self.values, axis=0) if self.is_demeaned else np.zeros(len(self.names))

    def trend(self, periods: int) -> Array:
        """What a slope is multiplied by: 1 in the file's first row, or else centred on the sample."""
        return np.arange(periods) + (-(len(self) - 1) / 2 if self.is_demeaned else self.skipped + 1.0)

    def labels(self, periods: range) -> list[str | int]:
        """Dates, or else the numbers of the file's rows."""
        return [self.calendar.label(self.skipped + t) if self.calendar else self.skipped + t + 1 for t in periods]

    def axis(self, periods: range) -> Array:
        """Where the periods stand in a figure."""
        return np.array(
            [self.calendar.year(self.skipped + t) if self.calendar else self.skipped + t + 1 for t in periods]
        )


def observed_names(values: ModelValues, at: Position) -> tuple[str, ...]:
    structure = values.structure
    if not structure.observed:
        raise ModelFileError(
            "the file does not say which variables are observed", at, "Add a line such as: varobs y c;"
        )
    for name, place in structure.observed.items():
        if name not in structure.variables:
            hint = f"Did you mean '{near}'?" if (near := nearest(name, structure.variables)) else ""
            raise ModelFileError(f"varobs lists '{name}', which is not an aggregate variable", place, hint)
    return tuple(structure.observed)


def read_sample(values: ModelValues, data: Data, at: Position) -> Sample:
    """The options that describe the file's own workbook do not apply to other `data`."""
    if isinstance(data, Sample):
        return data
    names, shown = observed_names(values, at), "the data"
    try:
        if data is None or isinstance(data, str | os.PathLike):
            shown, content = _named_file(values, at) if data is None else _given_file(Path(data))
            series = _read_file(shown, content, names, values, at, uses_options=data is None)
        else:
            series = _read_frame(data, names)
        for remark in series.notes:
            note(f"{shown}: {remark}")
        sample = _cut(series, names, values.options, at)
        gaps = [f"{count} of {name}" for name, count in zip(names, np.isnan(sample.values).sum(axis=0)) if count]
        if gaps:
            note(f"{shown}: in {len(sample)} periods, observations are missing: {listing(gaps)}")
        return sample
    except BadData as error:
        raise ModelFileError(f"{shown}: {error.args[0]}", at if data is None else None, error.args[1]) from None
    except Unavailable as failure:
        raise failure.cause.error() if isinstance(failure.cause, Undefined) else _unread(shown, failure, at) from None
    except MatlabError as error:
        raise _unread(shown, error, at) from None


def _unread(shown: str, error: Exception, at: Position) -> MdlcError:
    return ModelFileError(f"cannot read the data in {shown}: {error}", at)


def _named_file(values: ModelValues, at: Position) -> tuple[str, bytes]:
    name = values.options.get("datafile")
    if not isinstance(name, str):
        raise ModelFileError("no data file is named", at, "Write estimation(datafile='data.csv'); or pass --data FILE.")
    paths = [name] if name.lower().endswith(ENDINGS) else [*(name + ending for ending in ENDINGS), name]
    found = values.disk.find_all(paths)
    if not found:
        raise ModelFileError(f"cannot find the data file '{name}'", at, "It is looked for beside the model file.")
    if len(found) > 1:
        note(f"several files are named '{name}'; the data are those of {found[0][0]}", at)
    return found[0]


def _given_file(path: Path) -> tuple[str, bytes]:
    try:
        with open(path, "rb") as file:
            content = file.read(limits.DATA_BYTES + 1)
    except OSError as error:
        raise UsageError(f"cannot read the data file {path}: {error.strerror}") from None
    if len(content) > limits.DATA_BYTES:
        raise limits.past_limit(f"the number of bytes in {path}", limits.DATA_BYTES, None)
    return str(path), content


def _read_file(
    path: str, content: bytes, names: Sequence[str], values: ModelValues, at: Position, uses_options: bool
) -> Series:
    if tables.is_workbook(content):
        sheet, area = (values.options.get(name) if uses_options else None for name in ("xls_sheet", "xls_range"))
        area = ":".join(area) if isinstance(area, list) else area or ""
        if sheet is not None or area:
            rows = tables.read_rows(path, content, int(sheet) if isinstance(sheet, float) else sheet or 1, area)
            return read_series(rows, names, first_row=tables.first_row(area))
        return _first_that_serves(tables.all_sheets(path, content), names)
    if path.lower().endswith(".mat"):
        return _read_variables(mat_format.read(path, content, lambda reason: Undefined(reason, at)), names)
    if path.lower().endswith(".m"):
        return _read_variables(variables_of_script(path, content, values, at), names)
    cells, separator = split_text(decode(content), names)
    return read_series(cells, names, separator)


def _first_that_serves(sheets: Mapping[str, tables.Rows], names: Sequence[str]) -> Series:
    """Dynare reads the first sheet. If that lacks the names and one other has them, it is that one."""
    named = [title for title, rows in sheets.items() if any(all(_has(row, name) for name in names) for row in rows)]
    first = next(iter(sheets), "")
    if len(named) != 1 or named[0] == first:
        return read_series(sheets.get(first, []), names)
    return read_series(sheets[named[0]], names)._replace(notes=(f"the data are those of the sheet '{named[0]}'",))


def _has(row: Sequence[str], name: str) -> bool:
    return name.lower() in (cell.strip().lower() for cell in row)


def _read_variables(variables: Mapping[str, Value], names: Sequence[str]) -> Series:
    """They may be the fields of one struct."""
    records = [value for value in variables.values() if isinstance(value, Struct)]
    if len(records) == 1 and all(place_of(name, list(variables)) is None for name in names):
        variables = {name: records[0][name] for name in records[0].fields}
    known = list(variables)
    places = [place for name in names if (place := place_of(name, known)) is not None]
    if len(places) < len(names):
        unread = variables.get("*")
        raise unread.error() if isinstance(unread, Undefined) else lacking_names(names, known)
    columns = [real(variables[known[place]]) for place in places]
    for name, column in zip(names, columns):
        if column.size != max(column.shape) or column.size != columns[0].size:
            sizes = f"{name} is {' by '.join(map(str, column.shape))}, and {names[0]} has {columns[0].size} numbers"
            raise BadData(f"the series must be vectors of one length; {sizes}", "Fill missing periods with NaN.")
        if np.isinf(column).any():
            raise BadData(f"row {np.isinf(column).argmax() + 1} of {name} is infinite", "Write NaN if it is missing.")
    return Series(np.column_stack([column.ravel() for column in columns]))


def _read_frame(frame: Data, names: Sequence[str]) -> Series:
    if not hasattr(frame, "keys"):
        raise UsageError("the data must be a path, a pandas frame, or a dictionary of series")
    if isinstance(frame, Mapping) and any(hasattr(series, "reindex") for series in frame.values()):
        import pandas

        try:
            frame = pandas.DataFrame(frame)  # which matches their dates
        except ValueError as error:
            raise UsageError(f"the series of the data do not form a table: {error}") from None
    columns = [[str(key), *map(str, np.ma.ravel(np.ma.asarray(frame[key], object)))] for key in frame]
    if hasattr(frame, "index"):
        columns.insert(0, ["", *map(str, frame.index)])
    if len(set(map(len, columns))) > 1:
        raise UsageError("the series of the data must be of one length")
    return read_series(list(zip(*columns)), names, first_row=0)


def _cut(series: Series, names: tuple[str, ...], options: Mapping[str, Any], at: Position) -> Sample:
    total, first = len(series.values), options.get("first_obs")
    if isinstance(first, list) or isinstance(options.get("nobs"), list):
        raise ModelFileError(
            "mdlc does not estimate on rolling or growing samples: give one first_obs and one nobs", at
        )
    if isinstance(first, Date) and series.calendar and series.calendar.step * first.frequency == 12:
        options = {**options, "first_obs": first.number - series.calendar.first // series.calendar.step + 1}
    skipped = max(number_option(options, "first_obs", 1, at), 1) - 1
    count = number_option(options, "nobs", 0, at) or total - skipped
    if count < 1 or skipped + count > total:
        raise BadData(f"it has {total} periods, and first_obs and nobs ask for {skipped + max(count, 1)}", "")
    if count > limits.PERIODS:
        raise limits.past_limit("the number of periods of the data", limits.PERIODS, at)
    numbers = series.values[skipped : skipped + count]
    for name, column in zip(names, numbers.T):
        if np.isnan(column).all():
            raise BadData(f"{name} has no number in the sample", "Take it out of varobs.")
    if switch(options, "loglinear") and not switch(options, "logdata"):
        for t, k in np.argwhere(numbers <= 0):
            hint = "If the data are logs already, add the option logdata."
            raise BadData(
                f"loglinear takes logs, and {names[k]} is {numbers[t, k]:g} in period {skipped + t + 1}", hint
            )
        numbers = np.log(numbers)
    return Sample(names, np.ascontiguousarray(numbers), skipped, series.calendar, switch(options, "prefilter"))
