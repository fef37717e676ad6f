"""The model files that come with mdlc."""

import os
import re
from pathlib import Path

from mdlc.errors import UsageError, nearest, unknown_choice
from mdlc.files import create_new

_NEEDED_FILE = re.compile(r"""(?:^\s*@#include\s+|datafile=)["']([^"']+)""", re.MULTILINE)


def folder() -> Path:
    """Inside the package once it is installed, and beside it in a checkout."""
    package = Path(__file__).parent.parent
    return package / "modfiles" if (package / "modfiles").is_dir() else package.parent / "modfiles"


def examples() -> dict[str, str]:
    """The name of each shipped model, and the first line of its header."""
    headers = {}
    for path in sorted(folder().glob("*.mod")):
        first_line = path.read_text("utf-8").partition("\n")[0]
        headers[path.stem] = first_line.lstrip("/ ")
    return headers


def find_model(name: str | os.PathLike[str]) -> Path:
    """A path, with or without `.mod`, or else the name of a shipped model."""
    given = os.fspath(name)
    for candidate in (given, f"{given}.mod"):
        if os.path.exists(candidate) and not os.path.isdir(candidate):
            return Path(candidate)
    parent, stem = os.path.split(given.removesuffix(".mod"))
    shipped = [path.stem for path in folder().glob("*.mod")]
    if stem in shipped and (not parent or (parent == "modfiles" and not os.path.isdir(parent))):
        return folder() / f"{stem}.mod"
    if os.path.isdir(given):
        raise UsageError(f"{given} is a directory, not a model file")
    beside = [path.stem for path in Path(parent).glob("*.mod")] if os.path.isdir(parent or ".") else []
    hint = "'mdlc examples' lists the shipped models."
    if near := nearest(stem, beside):
        hint = f"Did you mean {os.path.join(parent, near)}.mod?"
    elif near := nearest(stem, shipped):
        hint = f"Did you mean the shipped model {near}?"
    raise UsageError(f"there is no model file '{given}'", hint=hint)


def copy_example(name: str, directory: str | os.PathLike[str] = ".") -> list[Path]:
    """Copy a shipped model and its includes and its data. Nothing is overwritten; an identical file is left alone."""
    if name.removesuffix(".mod") not in examples():
        raise unknown_choice("example", name, list(examples()))
    names = [f"{name.removesuffix('.mod')}.mod"]
    for current in names:  # the list grows as includes are found
        names += [
            found for found in _NEEDED_FILE.findall((folder() / current).read_text("utf-8")) if found not in names
        ]
    contents = {Path(directory, current): (folder() / current).read_bytes() for current in names}
    missing = {path: data for path, data in contents.items() if not _holds(path, data)}
    for path in sorted(missing, key=lambda path: not os.path.lexists(path)):  # a clash stops it before any is written
        create_new(path, missing[path])
    return list(contents)


def _holds(path: Path, data: bytes) -> bool:
    try:
        return path.is_file() and path.read_bytes() == data
    except OSError:
        return False


def templates() -> list[str]:
    """The kinds of model that `new_model` can write."""
    return [path.stem for path in sorted((folder() / "templates").glob("*.mod"))]


def new_model(path: str | os.PathLike[str], template: str = "plain") -> Path:
    """Write a commented model that solves. The file must not exist."""
    if template.lower() not in templates():
        raise unknown_choice("template", template, templates())
    target = Path(os.fspath(path).removesuffix(".mod") + ".mod")
    if not target.name.removesuffix(".mod").strip("."):
        raise UsageError("the new model needs a name", hint="For example: mdlc new my_model")
    create_new(target, (folder() / "templates" / f"{template.lower()}.mod").read_bytes())
    return target
