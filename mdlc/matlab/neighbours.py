"""The files that a model's MATLAB reads."""

import os
import re
from copy import copy
from pathlib import Path
from typing import Any

from mdlc import limits
from mdlc.errors import ModelFileError
from mdlc.syntax.source import Source

_CARRIED = (".m", ".mat", ".csv", ".txt", ".dat", ".xls", ".xlsx")


class Neighbours:
    """Each file is read once, so that an edit cannot change a model halfway through its work.

    Paths are relative to the model file's folder.
    """

    def __init__(self, source: Source) -> None:
        self._folder, self._text = os.path.dirname(source.path), source.text
        self.folder = os.path.abspath(self._folder)
        self.stem = os.path.splitext(os.path.basename(source.path))[0]
        self.parsed: dict[str, Any] = {}  # what `disk.py` made of each file
        self._files: dict[str, bytes | None] = {}
        self._is_closed = False

    @property
    def steady_state_file(self) -> str:
        return f"{self.stem}_steadystate"

    def shown(self, path: str) -> str:
        """The path as messages give it."""
        return os.path.normpath(os.path.join(self._folder, path))

    def content(self, path: str) -> bytes | None:
        """None unless it is an ordinary file. A path on a network share is never touched."""
        if path not in self._files and not self._is_closed:
            self._files[path] = None if path.replace("\\", "/").startswith("//") else self._read(path)
        return self._files.get(path)

    def _read(self, path: str) -> bytes | None:
        whole = os.path.join(self.folder, path)
        if not os.path.isfile(whole):
            return None
        try:
            with open(whole, "rb") as file:
                content = file.read(limits.DATA_BYTES + 1)
        except OSError as error:
            raise ModelFileError(f"cannot read {self.shown(path)}: {error.strerror}") from None
        if len(content) > limits.DATA_BYTES:
            raise limits.past_limit(f"the number of bytes in {self.shown(path)}", limits.DATA_BYTES, None)
        return content

    def has_folder(self, path: str) -> bool:
        is_local = not self._is_closed and not path.replace("\\", "/").startswith("//")
        return is_local and os.path.isdir(os.path.join(self.folder, path))

    def read_ahead(self) -> None:
        """Read each file beside the model whose name the model, or a MATLAB file that it reaches, mentions."""
        beside = [path.name for path in Path(self.folder).glob("*") if path.suffix in _CARRIED]
        texts = [f"{self._text} {self.steady_state_file}"]
        for text in texts:
            words = set(re.findall(r"\w+", text))
            for name in [name for name in beside if name.partition(".")[0] in words]:
                beside.remove(name)
                if (content := self.content(name)) and name.endswith(".m"):
                    texts.append(content.decode("latin-1"))

    def closed(self) -> "Neighbours":
        """A copy that has the files read so far, and never looks at a disk. It can travel to another machine."""
        twin = copy(self)
        twin._is_closed, twin.parsed = True, {}
        return twin
