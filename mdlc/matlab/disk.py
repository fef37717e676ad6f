"""All that MATLAB code can reach outside itself: files to read, one folder to write in, and the terminal."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mdlc import limits
from mdlc.errors import ModelFileError, note, print_for_file, warn
from mdlc.files import write_result
from mdlc.matlab.neighbours import Neighbours
from mdlc.matlab.undefined import Unavailable
from mdlc.syntax.decoding import decode
from mdlc.syntax.source import Position

if TYPE_CHECKING:
    from mdlc.matlab.values import Value
    from mdlc.syntax.matlab import nodes

# A file that a run writes must not be able to replace a model or a program.
_WRITABLE = frozenset({"", ".mat", ".txt", ".csv", ".dat", ".tex", ".out", ".log", ".asc", ".tsv", ".json"})


class Program(NamedTuple):
    """A MATLAB file. It is a script unless it has a `main` function."""

    body: "nodes.Body"
    functions: "Mapping[str, nodes.Function]"
    main: "nodes.Function | None"


class Disk:
    """It belongs to one run, and changes with it. Without a `folder`, what is written lives in memory.

    A `quiet` one prints nothing and gives no notes: it serves a run that is repeated.
    """

    def __init__(self, neighbours: Neighbours, folder: Path | None = None, quiet: bool = False, seed: int = 0) -> None:
        self.neighbours, self.folder, self.quiet, self.seed = neighbours, folder, quiet, seed
        self.given: dict[str, Value] = {}  # the variables that the caller's workspace has
        self.searched = [""]  # the folders of MATLAB's path
        self.saved: dict[str, bytes] = {}
        self.found_in_folder: dict[str, bytes | None] = {}
        self.written: list[Path] = []
        self.open_files: dict[int, OpenFile] = {}
        self._programs: dict[str, Program | None] = {}
        self._told: set[str] = set()
        self._printed = 0
        self._captures: list[list[str]] = []
        self._draws: np.random.Generator | None = None

    def afresh(self) -> "Disk":
        """For running the file again from its start. It reads what this one read, and writes nothing."""
        twin = Disk(self.neighbours, None, quiet=True, seed=self.seed)
        twin.found_in_folder, twin.given = self.found_in_folder, self.given
        return twin

    @property
    def draws(self) -> "np.random.Generator":
        self._draws = self._draws or np.random.default_rng(self.seed)
        return self._draws

    def reseed(self, seed: int) -> None:
        self._draws = np.random.default_rng([self.seed, seed])

    def print(self, text: str, at: Position) -> None:
        self._printed += len(text)
        if self._printed > limits.MATLAB_OUTPUT:
            raise limits.past_limit("the number of characters that MATLAB prints", limits.MATLAB_OUTPUT, at)
        if self._captures:
            self._captures[-1].append(text)
        elif not self.quiet:
            print_for_file(text)

    @contextmanager
    def captured(self) -> Iterator[list[str]]:
        self._captures.append([])
        try:
            yield self._captures[-1]
        finally:
            self._captures.pop()

    def tell_once(self, message: str, at: Position | None, tell: Callable[..., None] = note) -> None:
        if message not in self._told and len(self._told) < limits.ERRORS_SHOWN and not self.quiet:
            self._told.add(message)
            tell(message, at)

    def warn_once(self, message: str, at: Position | None) -> None:
        self.tell_once(message, at, warn)

    def close(self, number: int, at: Position | None) -> None:
        file = self.open_files.pop(number)
        if file.writes:
            self.save(file.name, file.text.encode(errors="replace"), at)

    def close_all(self) -> None:
        for number in list(self.open_files):
            with suppress(Unavailable):
                self.close(number, None)

    def add_path(self, folders: list[str]) -> None:
        self.searched[1:1] = [folder for folder in map(_portable, folders) if folder not in self.searched]
        self._programs.clear()

    def find(self, name: str) -> tuple[str, bytes] | None:
        """A file's path and content: as this run saved it, from the folder of results, or on the path."""
        path = _portable(name)
        if path in self.saved:
            return path, self.saved[path]
        if self.folder and path not in self.found_in_folder:
            target = self.folder / path
            is_small = not os.path.isabs(path) and os.path.isfile(target) and target.stat().st_size <= limits.DATA_BYTES
            self.found_in_folder[path] = target.read_bytes() if is_small else None
        if (content := self.found_in_folder.get(path)) is not None:
            return path, content
        return self._on_path(path)

    def find_all(self, names: Sequence[str]) -> list[tuple[str, bytes]]:
        """Those that exist, in order. What this run has saved comes before any older file."""
        in_order = sorted(names, key=lambda name: _portable(name) not in self.saved)
        return [found for name in in_order if (found := self.find(name))]

    def _on_path(self, path: str) -> tuple[str, bytes] | None:
        for folder in self.searched:
            if (content := self.neighbours.content(whole := os.path.join(folder, path))) is not None:
                return self.neighbours.shown(whole), content
        return None

    def code(self, name: str) -> Program | None:
        if name not in self._programs:
            found = self._on_path(_portable(f"{name}.m"))
            if found and found[0] not in self.neighbours.parsed:
                self.neighbours.parsed[found[0]] = read_program(*found)
            self._programs[name] = self.neighbours.parsed[found[0]] if found else None
        return self._programs[name]

    def save(self, name: str, content: bytes, at: Position | None, tells: bool = True) -> None:
        """A path that leads out of the folder of results is written inside it, under its last name."""
        path = _portable(name)
        if os.path.splitext(path)[1].lower() not in _WRITABLE or os.path.basename(path).startswith("."):
            raise Unavailable(f"mdlc writes only data files, and '{name}' is none")
        self.saved[path] = content
        if sum(map(len, self.saved.values())) > limits.DATA_BYTES or len(self.saved) > limits.SAVED_FILES:
            raise limits.past_limit("the size or the number of the files that MATLAB saves", limits.DATA_BYTES, at)
        if self.folder is None:
            if tells:
                self.tell_once("what the file saves lives in memory only; pass --out DIR to keep it", at)
            return
        folder = self.folder.resolve()
        target = (folder / path).resolve()
        if not target.is_relative_to(folder):
            target = folder / os.path.basename(path)
            self.tell_once(f"'{name}' lies outside --out, so it is saved as {self.folder / target.name}", at)
        if target.is_symlink():
            raise Unavailable(f"'{name}' is a link that leads out of --out")
        target.parent.mkdir(parents=True, exist_ok=True)
        write_result(target, content)
        if target not in self.written:
            self.written.append(target)


class OpenFile:
    """What `fopen` gave: the text that is left to read, or that has been written."""

    def __init__(self, name: str, text: str, writes: bool) -> None:
        self.name, self.text, self.writes = name, text, writes


def _portable(path: str) -> str:
    """Files written on Windows use backslashes."""
    return os.path.normpath(PureWindowsPath(path).as_posix())


def read_program(path: str, content: bytes) -> Program:
    from mdlc.syntax.matlab import nodes
    from mdlc.syntax.matlab.statements import read_code

    if len(content) > limits.FILE_BYTES:
        raise limits.past_limit(f"the number of bytes in {path}", limits.FILE_BYTES, None)
    try:
        body = read_code(path, decode(content))
    except ModelFileError as error:
        place = error.diagnostics[0].location
        raise Unavailable(f"{path}{f':{place.line}' if place else ''}: {error.reason}") from None
    functions = {part.name: part for part in body if isinstance(part, nodes.Function)}
    is_function = bool(body) and isinstance(body[0], nodes.Function)
    return Program(body, functions, next(iter(functions.values())) if is_function else None)
