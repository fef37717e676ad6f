"""The folder in which an estimation is saved as it goes. docs/estimation.md describes its format."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import UsageError
from mdlc.estimation.sampling.chain import STATISTICS, Chain
from mdlc.files import write_result

FORMAT = 1
_HEAD = "estimation.json"


class Folder:
    """Each file is replaced whole, but for the chains, which only grow. Their last line may be cut short by a kill."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)

    @property
    def is_used(self) -> bool:
        return (self.path / _HEAD).exists() or self._draws(1).exists()

    def _draws(self, number: int) -> Path:
        return self.path / f"chain_{number}.csv"

    def _tuning(self, number: int) -> Path:
        return self.path / f"chain_{number}_tuning.json"

    def create(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UsageError(f"cannot create the directory {self.path}: {error.strerror}") from None

    def clear(self) -> None:
        """Of an earlier estimation's own files."""
        for pattern in (_HEAD, "chain_[0-9]*.csv", "chain_[0-9]*_tuning.json"):
            for path in self.path.glob(pattern):
                path.unlink()

    def write_head(self, head: Mapping[str, Any]) -> None:
        self.create()
        write_result(self.path / _HEAD, json.dumps({"format": FORMAT, **head}, indent=1) + "\n")

    def head(self) -> dict[str, Any]:
        path = self.path / _HEAD
        if not path.is_file():
            hint = "'mdlc estimate --out DIR' saves one."
            raise UsageError(f"{self.path} holds no estimation: it has no {_HEAD}", hint=hint)
        head = self._json(path)
        if head.get("format") != FORMAT:
            hint = f"This mdlc reads format {FORMAT}. Use the release that wrote it, or a later one."
            raise UsageError(f"{path} has the format {head.get('format')}", hint=hint)
        return head

    def _json(self, path: Path) -> dict[str, Any]:
        with suppress(OSError, ValueError):
            if isinstance(content := json.loads(path.read_bytes()), dict):
                return content
        raise self.damaged(path)

    def damaged(self, path: Path | None = None, where: str = "") -> UsageError:
        return UsageError(f"{path or self.path / _HEAD} is damaged{where}", hint="Estimate again, into another folder.")

    def draws(self, number: int, labels: Sequence[str]) -> Array:
        """A row for each whole line, without the draw's number."""
        path, width = self._draws(number), len(labels) + len(STATISTICS)
        lines = path.read_text("utf-8", "replace").split("\n")[:-1] if path.is_file() else []
        if lines[:1] not in ([], [_header(labels).rstrip()]):
            raise self.damaged(path, " in its first line")
        rows = np.empty((max(len(lines) - 1, 0), width))
        for k, line in enumerate(lines[1:]):
            count, *cells = line.split(",")
            try:
                rows[k] = cells if int(count) == k + 1 and len(cells) == width else "no row"
            except ValueError:
                raise self.damaged(path, f" in line {k + 2}") from None
        return rows

    def resumed(self, number: int, rows: Array, count: int) -> Chain | None:
        """The chain after these, its saved draws, or as far as its warm-up had come."""
        path = self._tuning(number)
        if not path.exists() and not len(rows):
            return None
        saved = self._json(path)
        try:
            chain = Chain(
                number, np.array(saved["point"], float), float(saved["value"]), saved["warmed"], 0, saved["tuning"]
            )
        except (KeyError, TypeError, ValueError):
            raise self.damaged(path) from None
        if len(rows):
            chain.point, chain.value, chain.drawn = rows[-1, :count].copy(), float(rows[-1, count]), len(rows)
        if self._draws(number).exists():
            os.truncate(self._draws(number), self._draws(number).read_bytes().rfind(b"\n") + 1)
        return chain

    def save_tuning(self, chain: Chain) -> None:
        state = {"warmed": chain.warmed, "point": chain.point.tolist(), "value": chain.value, "tuning": chain.tuning}
        write_result(self._tuning(chain.number), json.dumps(state) + "\n")

    def append(self, number: int, lines: str, labels: Sequence[str]) -> None:
        path = self._draws(number)
        try:
            with open(path, "a", encoding="utf-8", newline="") as file:
                file.write(lines if file.tell() else _header(labels) + lines)
        except OSError as error:
            hint = "The draws so far are saved, and --resume continues."
            raise UsageError(f"cannot write {path}: {error.strerror}", hint=hint) from None


def _header(labels: Sequence[str]) -> str:
    return ",".join(["draw", *labels, *STATISTICS]) + "\n"


def as_lines(rows: Sequence[list[float]], first: int) -> str:
    """Each number is exact. A rejected proposal repeats the last row, whose text is then used again."""
    lines, last, text = [], None, ""
    for number, row in enumerate(rows, first):
        if row != last:
            last, text = row, ",".join(map(repr, map(float, row)))
        lines.append(f"{number},{text}\n")
    return "".join(lines)
