"""Remembering the model last solved in each directory, so that later commands need not name it."""

import hashlib
import json
import os
import shlex
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mdlc import cache
from mdlc.errors import UsageError, listing, note
from mdlc.files import replace_atomically


class Request(NamedTuple):
    """A model file with its `--set` and `-D`."""

    file: str
    parameters: dict[str, float]
    defines: dict[str, str]

    def describe(self) -> str:
        """As it would be typed."""
        parameters = [f"--set {name}={value:.12g}" for name, value in self.parameters.items()]
        defines = ["-D " + shlex.quote(f"{name}={value}" if value else name) for name, value in self.defines.items()]
        return " ".join([self.file, *parameters, *defines])


def _places() -> list[Path]:
    """The user's state directory, and the cache for when that cannot be written."""
    folder = os.environ.get("MDLC_STATE_DIR")
    if not folder:
        from platformdirs import user_state_dir

        folder = user_state_dir("mdlc")
    name = hashlib.sha256(os.fsencode(os.getcwd())).hexdigest()[:32] + ".json"
    homes = [Path(folder), cache.directory()] if cache.is_private(cache.directory()) else [Path(folder)]
    return [home / "last" / name for home in homes]


def remember(request: Request) -> None:
    """Save it in the first place that can be written, if there is one."""
    with suppress(OSError):
        for path in _places():
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                replace_atomically(path, json.dumps({"format": 1, **request._asdict()}).encode())
                return


def _last() -> Request | None:
    from mdlc.api.shipped import find_model

    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError, UsageError):
        newest = max((path for path in _places() if os.path.isfile(path)), key=os.path.getmtime)
        saved = json.loads(newest.read_bytes())
        find_model(saved["file"])  # raises if the file is gone
        values = {name: float(value) for name, value in saved["parameters"].items()}
        return Request(saved["file"], values, dict(saved["defines"]))
    return None


def completed(request: Request) -> Request:
    """The request itself if it names a file. Else the last one solved here, or the only model file here."""
    if request.file:
        return request
    if last := _last():
        merged = Request(last.file, last.parameters | request.parameters, last.defines | request.defines)
        note(f"using {merged.describe()}, the model last solved here")
        return merged
    here = sorted(path.name for path in Path().glob("*.mod") if path.is_file())
    if len(here) != 1:
        found = f"This directory has {listing(here)}." if here else "'mdlc examples' lists the shipped models."
        raise UsageError("which model? None has been solved in this directory", hint=f"Name a file. {found}")
    note(f"using {here[0]}, the only model file here")
    return request._replace(file=here[0])
