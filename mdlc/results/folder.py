"""The folder of `--out`: files that are written one by one, and the page that shows them all."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

from mdlc.errors import Diagnostic, MdlcError, UsageError, note
from mdlc.files import write_result
from mdlc.model.structure import Structure
from mdlc.report.table import Table
from mdlc.report.vector.drawing import Drawing, drawing_of
from mdlc.report.vector.pdf import as_pdf
from mdlc.report.web.page import SIGNATURE, Chapter, page
from mdlc.results.result import Result

_INDEX = "index.html"
_HEAD_BYTES = 300  # of a page, which hold its signature
_UNFIT = re.compile(r'[\x00-\x1f<>:"/\\|?*]')  # in a file's name, on Windows

Content = str | bytes | Iterable[bytes]


class ResultsFolder:
    """Mutable. A file that fails is kept in `failures`, and the others are still written."""

    def __init__(self, path: str | os.PathLike[str], structure: Structure) -> None:
        self.path, self.structure = Path(path), structure
        self.files: list[Path] = []
        self.failures: list[Diagnostic] = []
        self._targets: dict[str, Path] = {}
        self._chapters: list[Chapter] = []
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UsageError(f"cannot create the directory {self.path}: {error.strerror}") from None

    def _target(self, name: str) -> Path:
        """Under the model's name. Windows and macOS take two names that differ only in case for one."""
        if name not in self._targets:
            taken = {own.name.casefold() for own in self._targets.values()}
            first = target = self.path / f"{Path(self.structure.source.path).stem}_{_UNFIT.sub('_', name)}"
            count = 1
            while target.name.casefold() in taken:
                count += 1
                target = first.with_stem(f"{first.stem}_{count}")
            self._targets[name] = target
        return self._targets[name]

    def write(self, name: str, content: Callable[[], Content]) -> None:
        self._attempt(self._target(name), content)

    def _attempt(self, target: Path, content: Callable[[], Content]) -> None:
        try:
            write_result(target, content())
        except MdlcError as error:
            reason = error.reason if str(target) in error.reason else f"cannot write {target}: {error.reason}"
            self.failures.append(error.diagnostics[0]._replace(message=reason))
        else:
            if target not in self.files:
                self.files.append(target)

    def add_chapter(self, title: str, tables: Sequence[Table | str], figures: Mapping[str, Result]) -> None:
        """Each figure is also saved as a PDF file of its name."""
        drawings: dict[str, Drawing] = {}

        def drawn(name: str) -> bytes:
            sheet = figures[name].sheet()
            label = " ".join(sheet.title) or name
            drawing = drawings[f"{label}, {name}" if label in drawings else label] = drawing_of(sheet)
            if content := as_pdf(drawing):
                return content
            from mdlc.report import plotting  # it finds a font for any script

            return plotting.rendered(plotting.draw(sheet), "pdf")

        for name in figures:
            self.write(f"{name}.pdf", partial(drawn, name))
        self._chapters.append(Chapter(title, tables, drawings))

    def write_page(self, parameters: Mapping[str, float], told: Sequence[Diagnostic]) -> None:
        """A page that mdlc did not write is left alone."""
        target = self.path / _INDEX
        if _is_someone_elses(target):
            target = self._target(_INDEX)
            note(f"{self.path / _INDEX} is not mdlc's, so the page of results is {target.name}")
        self._attempt(target, lambda: page(self.structure, self._chapters, parameters, [*told, *self.failures]))

    def require_whole(self) -> None:
        if self.failures:
            raise UsageError.of(self.failures)


def _is_someone_elses(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return SIGNATURE.encode() not in file.read(_HEAD_BYTES)
    except OSError:
        return path.is_file()
