"""Writing a file so that it is either whole or untouched."""

import os
from collections.abc import Iterable
from pathlib import Path

from mdlc.errors import UsageError


def _write(path: Path, content: bytes | Iterable[bytes]) -> None:
    with path.open("wb") as file:
        file.writelines([content] if isinstance(content, bytes) else content)


def replace_atomically(path: Path, content: bytes | Iterable[bytes]) -> None:
    """Write beside the target, then rename over it. Raises OSError."""
    scratch = path.with_name(f".{path.name[:100]}.{os.urandom(6).hex()}.tmp")
    try:
        _write(scratch, content)
        if path.exists():
            scratch.chmod(path.stat().st_mode)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def require_writable(path: str | os.PathLike[str]) -> Path:
    """Check a result's destination before the work that fills it."""
    target = Path(path)
    if target.suffix.lower() == ".mod":
        raise UsageError(f"will not write results to the model file {target}", hint="Choose another name.")
    if os.path.isdir(target):
        raise UsageError(f"cannot write {target}: it is a directory")
    if not os.path.isdir(target.parent):
        raise UsageError(f"cannot write {target}: there is no directory {target.parent}")
    if not os.access(target if os.path.exists(target) else target.parent, os.W_OK):
        raise UsageError(f"cannot write {target}: it is read-only", hint="Choose another place.")
    return target


def write_result(path: str | os.PathLike[str], content: bytes | str | Iterable[bytes]) -> None:
    target = require_writable(path)
    data = content.encode() if isinstance(content, str) else content
    try:
        if target.exists() and not target.is_file():  # a device or a pipe must not be renamed over
            _write(target, data)
        else:
            replace_atomically(target.resolve(), data)
    except OSError as error:
        raise UsageError(f"cannot write {target}: {error.strerror}") from None


def create_new(path: Path, content: bytes) -> None:
    """Write a file that must not exist yet."""
    try:
        if not os.path.lexists(path.parent):
            path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(exist_ok=False)
    except FileExistsError:
        raise UsageError(f"{path} exists already", hint="mdlc never overwrites it. Choose another name.") from None
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None
    try:
        replace_atomically(path, content)
    except OSError as error:
        path.unlink()
        raise UsageError(f"cannot write {path}: {error.strerror}") from None
