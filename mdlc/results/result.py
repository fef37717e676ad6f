"""What every result can do: print itself, and turn into JSON, CSV, a data frame or a figure."""

import os
import shutil
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from mdlc import limits
from mdlc.errors import Diagnostic, UsageError, printable, unknown_choice
from mdlc.report import figures, plain
from mdlc.report.table import Cell, Table, as_html, as_text, csv_line
from mdlc.results.labelled import import_pandas

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

Names = str | Sequence[str] | None
Records = tuple[Sequence[str], Iterable[Sequence[Cell]]]  # a header and rows

_USUAL_WIDTH = 120  # in characters, where there is no terminal to ask
_NARROWEST = 40
_LARGEST_SEED = 2**128  # the entropy that NumPy's generator holds


class Result(ABC):
    _index_columns = 1  # how many leading columns of `_records` label a row

    @abstractmethod
    def tables(self, width: int = 100) -> Sequence[Table | str]:
        """The tables that `print` shows, with lines of text between them."""

    @abstractmethod
    def _content(self) -> dict[str, Any]:
        """`to_dict`, without the schema's number."""

    def _records(self) -> Records:
        return ("key", "value"), plain.flattened(self._content())

    def _panels(self) -> tuple[Sequence[figures.Panel], str]:
        """The figure's panels and its title."""
        raise UsageError("this result has no figure")

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. Values are in the model's own units, and None where undefined."""
        return {"schema": plain.SCHEMA, **self._content()}

    def to_json(self) -> str:
        return plain.as_json(self.to_dict())

    def to_csv(self) -> str:
        return b"".join(self.csv_pieces()).decode()

    def csv_pieces(self) -> Iterator[bytes]:
        """`to_csv` as UTF-8, in pieces that need not be held at once."""
        header, rows = self._records()
        yield (csv_line(header) + "".join(map(csv_line, rows))).encode()

    def to_pandas(self) -> "pandas.DataFrame":
        """The rows of `to_csv`, indexed by their labels."""
        pandas = import_pandas()
        header, rows = self._records()
        frame = pandas.DataFrame(list(rows))
        frame = frame.reindex(columns=range(len(header))).set_index(list(range(self._index_columns)))
        frame.index.names = header[: self._index_columns]
        frame.columns = header[self._index_columns :]
        return frame

    def sheet(self) -> figures.Sheet:
        """What the figure shows, before anything is drawn."""
        return figures.Sheet(*self._panels())

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the figure, and save it if a path is given: .png, .pdf or .svg."""
        from mdlc.report import plotting

        if path is not None:
            figures.require_figure_path(path)
        figure = plotting.draw(self.sheet())
        if path is not None:
            plotting.save(figure, path)
        return figure

    def to_text(self, width: int | None = None) -> str:
        """What `print` shows, fitted to `width` characters; by default, to the terminal."""
        width = width or text_width()
        return render(self.tables(width), width)

    def __str__(self) -> str:
        return self.to_text().rstrip("\n")

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from html import escape

        parts = self.tables(_USUAL_WIDTH)
        return "".join(f"<p>{escape(part)}</p>" if isinstance(part, str) else as_html(part) for part in parts)


def text_width() -> int:
    return max(_NARROWEST, shutil.get_terminal_size((_USUAL_WIDTH, 24)).columns)


def render(parts: Sequence[Table | str], width: int) -> str:
    """Tables and paragraphs as text, with a blank line between them."""
    texts = []
    for part in parts:
        if isinstance(part, str):
            texts.append("\n".join(textwrap.fill(printable(line), width) for line in part.split("\n")))
        else:
            texts.append(as_text(part, width))
    return "\n\n".join(texts) + "\n" if texts else ""


def as_names(names: Names) -> tuple[str, ...]:
    """Names given as a sequence, or in one string with commas or spaces."""
    parts = [names] if isinstance(names, str) else names or ()
    return tuple(dict.fromkeys(name for part in parts for name in part.replace(",", " ").split()))


def select(known: Sequence[str], names: Names, kind: str = "variable") -> tuple[str, ...]:
    """The names, each of which must be known; all that are known if there are none."""
    chosen = as_names(names)
    for name in chosen:
        if name not in known:
            raise unknown_choice(kind, name, known)
    return chosen or tuple(known)


def require_sample(periods: int, seed: int, drop: int) -> None:
    require_count("the number of periods", periods, limits.PERIODS)
    require_count("the number of periods to drop", drop, limits.PERIODS, least=0)
    require_count("the seed", seed, _LARGEST_SEED, least=0)


def require_count(name: str, value: int, most: int, least: int = 1) -> None:
    if not hasattr(value, "__index__") or value < least:
        raise UsageError(f"{name} must be a whole number, {least} or more")
    if value > most:
        raise UsageError(f"{name} is past the limit of {most:,}")


def as_plain(found: Diagnostic) -> dict[str, Any]:
    """A diagnostic as JSON data."""
    place = found.location
    where = (place.path, place.line, place.column, place.column + place.width) if place else (None,) * 4
    texts = {"severity": found.severity, "message": found.message, "hint": found.hint}
    return texts | dict(zip(("file", "line", "column", "end_column"), where))
