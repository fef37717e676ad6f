"""The on-disk cache. It is only ever a speed-up: an entry that is missing, damaged or unwritable is rebuilt."""

import hashlib
import os
import pickle
import stat
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from mdlc.errors import warn
from mdlc.files import replace_atomically
from mdlc.limits import on_large_stack
from mdlc.version import __version__

T = TypeVar("T")

MOST_ENTRIES = 2_000
_DIGEST_BYTES = 32


def directory() -> Path:
    if chosen := os.environ.get("MDLC_CACHE_DIR"):
        return Path(chosen)
    from platformdirs import user_cache_path

    return user_cache_path("mdlc")


@cache
def _release() -> str:
    """Names the code that writes entries. Sizes and times tell apart two checkouts with one version number."""
    stamps, package = [__version__, sys.version], os.path.dirname(__file__)
    for folder, folders, names in os.walk(package):
        folders[:] = sorted(set(folders) - {"__pycache__", "modfiles"})
        for name in sorted(names):
            status = os.stat(os.path.join(folder, name))
            stamps.append(f"{folder.removeprefix(package)}/{name}:{status.st_size}:{status.st_mtime_ns}")
    return hashlib.sha256(" ".join(stamps).encode(errors="backslashreplace")).hexdigest()


def _path(kind: str, key: str) -> Path:
    digest = hashlib.sha256(f"{_release()}\0{key}".encode(errors="backslashreplace")).hexdigest()
    return directory() / kind / f"{digest[:40]}.bin"


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def is_private(folder: Path) -> bool:
    """Whether no other user can write to it. Entries are code that mdlc runs. Windows has no such bits to read."""
    try:
        status = folder.stat()
    except OSError:
        return True  # mdlc will make it, or fail to
    if not hasattr(os, "getuid"):
        return True
    is_shared = status.st_mode & stat.S_IWOTH or (status.st_mode & stat.S_IWGRP and not _is_own_group(status.st_gid))
    if is_shared or status.st_uid not in (0, os.getuid()):
        warn(f"the cache {directory()} is ignored, because another user can write to it; set MDLC_CACHE_DIR")
        return False
    return True


def _is_own_group(number: int) -> bool:
    """Many systems give each user a group of their own name, and let it write to all their files."""
    import grp
    import pwd

    try:
        group, user = grp.getgrgid(number), pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return False
    return group.gr_name == user and set(group.gr_mem) <= {user}


def _is_trusted(path: Path) -> bool:
    return is_private(path.parent.parent) and is_private(path.parent)


def read(kind: str, key: str) -> bytes | None:
    path = _path(kind, key)
    if not _is_trusted(path):
        return None
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content = stored[_DIGEST_BYTES:]
    return content if stored[:_DIGEST_BYTES] == _checksum(path, content) else None


def write(kind: str, key: str, content: bytes) -> None:
    path = _path(kind, key)
    with suppress(OSError):
        path.parent.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if is_private(path.parent.parent):
            path.parent.mkdir(mode=0o700, exist_ok=True)
        if _is_trusted(path):
            replace_atomically(path, _checksum(path, content) + content)
            _evict_oldest(path.parent)


def _evict_oldest(folder: Path) -> None:
    entries = [entry for entry in os.scandir(folder) if len(entry.name) == 44 and entry.name.endswith(".bin")]
    if len(entries) > MOST_ENTRIES:
        for entry in sorted(entries, key=lambda entry: entry.stat().st_mtime)[: MOST_ENTRIES // 2]:
            os.unlink(entry.path)


def remembered(kind: str, key: str, build: Callable[[], T]) -> T:
    """The value that `build` gives, from the cache if it is there."""
    if (stored := read(kind, key)) is not None:
        with suppress(Exception):  # a library upgrade can make a whole entry unreadable, in any way
            return pickle.loads(stored)
    value = build()
    with suppress(RecursionError):
        write(kind, key, on_large_stack(lambda: pickle.dumps(value, pickle.HIGHEST_PROTOCOL)))
    return value
