"""The MATLAB files beside a model file."""

import os
import re
from pathlib import Path

from mdlc.errors import ModelFileError
from mdlc.syntax.decoding import read_text
from mdlc.syntax.source import Source


class Neighbours:
    """Each file is read once, so that an edit cannot change a model halfway through its work."""

    def __init__(self, source: Source) -> None:
        self._folder, self._text = os.path.dirname(source.path), source.text
        self._absolute = os.path.abspath(self._folder)
        self._stem = os.path.splitext(os.path.basename(source.path))[0]
        self._files: dict[str, str | ModelFileError | None] = {}
        self._is_closed = False

    @property
    def steady_state_file(self) -> str:
        return f"{self._stem}_steadystate"

    def path(self, name: str) -> Path | None:
        """Of the file that defines this script or function, if there is one."""
        return None if self._read(name) is None else Path(self._folder, f"{name}.m")

    def text(self, name: str) -> str:
        if isinstance(found := self._read(name), ModelFileError):
            raise found
        return found or ""

    def _read(self, name: str) -> str | ModelFileError | None:
        if name not in self._files and not self._is_closed:
            path = os.path.join(self._absolute, f"{name}.m")
            try:
                self._files[name] = read_text(Path(path)) if os.path.isfile(path) else None
            except ModelFileError as error:
                self._files[name] = error
        return self._files.get(name)

    def close(self) -> None:
        """Read every file that the model could reach, and never look at the disk again. It can then travel."""
        beside = {path.stem for path in Path(self._absolute).glob("*.m")}
        texts = [self._text]
        for text in texts:
            for name in beside & {*re.findall(r"\w+", text), self.steady_state_file}:
                beside.remove(name)
                if isinstance(found := self._read(name), str):
                    texts.append(found)
        self._is_closed = True
