"""Reading a file in whatever encoding its author's editor saved."""

import codecs
import os
import re
from pathlib import Path

from mdlc import limits
from mdlc.errors import Locatable, Location, ModelFileError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 2000  # bytes that are searched for the zeros of UTF-16 without a mark
_UTF16_ZEROS = 1 / 8  # their share in it; plain ASCII in UTF-16 has one half
_CHINESE_RUNS = 0.7  # the share of high bytes that stand in runs, above which a text is Chinese


class TooLarge(ModelFileError):
    """A file, or what its macros make of it, is past a limit."""


def too_large(what: str, limit: int, at: Locatable) -> TooLarge:
    return TooLarge.of(limits.past_limit(what, limit, at).diagnostics)


def read_text(path: Path, at: Locatable | None = None) -> str:
    """The text of a file, with every line ending as a newline. `at` is the line that asked for it."""
    at = at or Location(str(path), 1, 1, "")
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise ModelFileError(f"cannot read {path}: {error.strerror}", at) from None
    if len(data) > limits.FILE_BYTES:
        raise too_large(f"the size of {os.path.basename(path)} in bytes", limits.FILE_BYTES, at)
    text = decode(data)
    if "\0" in text:
        raise ModelFileError(f"{path} is not a text file", at, "Save it as plain text.")
    return text


def decode(data: bytes) -> str:
    """The text, without byte-order marks or the end-of-file character of DOS, and with newlines as line ends."""
    text = _characters(data).replace("\ufeff", "").rstrip("\x1a\0")
    return re.sub(r"(?<!\r)\r++\n|\r", "\n", text) if "\r" in text else text


def _characters(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    sample = data[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > _UTF16_ZEROS * len(sample):
        return data.decode("utf-16-be" if even > odd else "utf-16-le", errors="replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode()
    except UnicodeDecodeError:
        return _legacy(data)


def _legacy(data: bytes) -> str:
    """Only comments and labels can tell the code pages apart, so a wrong choice changes no number.

    Chinese text is runs of high bytes, and Western accents stand alone. A Chinese character never ends in a quote,
    a semicolon, a star or a newline, so strict decoding cannot swallow the syntax around it.
    """
    runs = re.findall(rb"[\x80-\xff]+", data)
    chinese = sum(len(run) for run in runs if len(run) > 1) > _CHINESE_RUNS * sum(map(len, runs))
    lines = []
    for line in data.splitlines(keepends=True):
        for encoding in ("utf-8", "gb18030" if chinese else "cp1252", "latin-1"):
            try:
                lines.append(line.decode(encoding))
                break
            except UnicodeDecodeError:
                continue
    return "".join(lines)
