"""Functions on texts, and on cells of texts."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.matlab.display import formatted, number_text, unescaped
from mdlc.matlab.library.call import Call, Functions
from mdlc.matlab.undefined import Unavailable
from mdlc.matlab.values import (
    EMPTY,
    Cell,
    Quoted,
    Value,
    as_array,
    characters,
    column_cell,
    count_of,
    elements,
    is_text,
    numeric,
    objects,
    padded,
    real,
    require_size,
    row_cell,
    scalar,
    shape_of,
    simplest,
    text,
    texts,
    whole,
)

_MOST_WORK = 1e9  # of a regular expression: the length of its subject, to the power of its repeats
_NESTED_REPEAT = re.compile(r"\)[*+{]")  # a repeated group, whose work can grow exponentially
_MOST_REPEATS = 6


def _each_text(change: Callable[..., Value]) -> Callable[..., Value]:
    """A function of one text, extended to the elements of a cell and the rows of a matrix."""

    def function(value: Value, *more: Value) -> Value:
        if isinstance(value, Cell):
            return Cell(objects((function(item, *more) for item in elements(value.items)), value.items.shape))
        if isinstance(value, np.ndarray) and is_text(value):
            return padded([text(change("".join(row), *more)) for row in value.tolist()])
        return change(text(value), *more)

    return function


def _tested(test: Callable[[str], Any], value: Value) -> Array:
    shape = shape_of(value) if isinstance(value, Cell) else (-1, 1)
    return np.array([test(item) for item in texts(value)]).reshape(shape, order="F")


def _compared(fold: Callable[[str], str], first: Value, second: Value, length: Value | None = None) -> Any:
    def same(left: Value, right: Value) -> bool:
        if not (isinstance(left, str) and isinstance(right, str)):
            return (
                is_text(left) and is_text(right) and texts(left) == texts(right) and shape_of(left) == shape_of(right)
            )
        if length is None:
            return fold(left) == fold(right)
        count = whole(length)
        return min(len(left), len(right)) >= count and fold(left[:count]) == fold(right[:count])

    if not (isinstance(first, Cell) or isinstance(second, Cell)):
        return same(first, second)
    sides = [side.items if isinstance(side, Cell) else _rows_or_one(side) for side in (first, second)]
    return np.frompyfunc(same, 2, 1)(*sides).astype(bool)


def _rows_or_one(value: Value) -> Array:
    rows: list[Any] = [value]
    if isinstance(value, np.ndarray) and is_text(value):
        rows = ["".join(row) for row in value.tolist()]
    return objects(rows, (len(rows), 1))


def _strmatch(wanted: Value, among: Value, exact: Value | None = None) -> Array:
    start = texts(wanted)[0]
    found = [
        name.rstrip() == start.rstrip() if exact is not None else name.ljust(len(start)).startswith(start)
        for name in texts(among)
    ]
    return np.flatnonzero(found)[:, None] + 1


def _strfind(subject: Value, pattern: Value) -> Value:
    def places(item: str) -> Value:
        found = [match.start() + 1 for match in re.finditer(f"(?={re.escape(text(pattern))})", item)]
        return simplest(np.array([found], float)) if found else EMPTY

    return _each_text(places)(subject)


def _strrep(subject: str, old: Value, new: Value) -> str:
    require_size(subject.count(text(old)), len(text(new)))
    return subject.replace(text(old), text(new)) if text(old) else subject


def _strcat(*parts: Value) -> Value:
    """Trailing blanks are dropped, except in cells."""
    columns = [
        texts(part) if isinstance(part, Cell | Quoted) else [row.rstrip() for row in texts(part)] for part in parts
    ]
    count = max(map(len, columns))
    require_size(count, sum(max(map(len, column), default=0) for column in columns))
    rows = ["".join(pieces) for pieces in zip(*(c * count if len(c) == 1 else c for c in columns), strict=True)]
    shapes = [part.items.shape for part in parts if isinstance(part, Cell)]
    if not shapes:
        return padded(rows)
    return Cell(objects(rows, next((shape for shape in shapes if np.prod(shape) == count), (count, 1))))


def _char(*parts: Value) -> Value:
    if len(parts) == 1 and not isinstance(parts[0], Cell):
        return str(parts[0]) if isinstance(parts[0], str) else simplest(characters(numeric(parts[0])))
    items = [item for part in parts for item in (elements(part.items) if isinstance(part, Cell) else [part])]
    return padded([row for item in items for row in texts(_char(item))])


def _strjoin(parts: Value, separator: Value = " ") -> str:
    require_size(count_of(parts), count_of(separator))
    return unescaped(text(separator)).join(texts(parts))


def _strsplit(subject: Value, separators: Value = " ") -> Cell:
    pattern = "|".join(re.escape(unescaped(separator)) for separator in texts(separators))
    return row_cell(re.split(f"(?:{pattern})+", text(subject)))


def _strtok(subject: Value, separators: Value = " \t\n") -> tuple[str, str]:
    rest = text(subject).lstrip(text(separators))
    end = next((k for k, character in enumerate(rest) if character in text(separators)), len(rest))
    return rest[:end], rest[end:]


def _pattern(pattern: Value, subject: str, options: list[str]) -> re.Pattern[str]:
    source = re.sub(r"\(\?<(?=\w)", "(?P<", text(pattern)).replace(r"\<", r"\b").replace(r"\>", r"\b")
    repeats = len(re.findall(r"(?<!\\)[*+{]", source))
    if _NESTED_REPEAT.search(source) or repeats > _MOST_REPEATS or len(subject) ** max(repeats, 1) > _MOST_WORK:
        raise Unavailable("this regular expression could take too long")
    try:
        return re.compile(source, re.DOTALL | (re.IGNORECASE if "ignorecase" in options else 0))
    except re.error:
        raise Unavailable("mdlc cannot read this regular expression") from None


def _regexprep(subject: str, pattern: Value, new: Value, *more: Value) -> str:
    options = list(map(text, more))

    def replacement(match: re.Match[str]) -> str:
        return re.sub(r"\$(\d)", lambda group: match[int(group[1])] or "", unescaped(text(new)))

    require_size(len(subject), count_of(new))
    return _pattern(pattern, subject, options).sub(replacement, subject, int("once" in options))


def _regexp(call: Call, subject: Value, pattern: Value, *more: Value) -> Any:
    if isinstance(subject, Cell):
        return _each_text(lambda item: _regexp(call, item, pattern, *more)[0])(subject)
    whole_text, options = text(subject), list(map(text, more))
    matches = list(_pattern(pattern, whole_text, options).finditer(whole_text))
    ends = [0, *(end for match in matches for end in match.span()), len(whole_text)]
    parts: dict[str, list[Any]] = {
        "start": [match.start() + 1.0 for match in matches],
        "end": [float(match.end()) for match in matches],
        "match": [match[0] for match in matches],
        "tokens": [row_cell([group or "" for group in match.groups() or [match[0]]]) for match in matches],
        "split": [whole_text[first:last] for first, last in zip(ends[::2], ends[1::2])],
    }
    if unknown := set(options) - {*parts, "once", "ignorecase"}:
        raise Unavailable(f"mdlc does not have regexp's option '{unknown.pop()}'")

    def output(kind: str) -> Value:
        if "once" in options and kind != "split":
            nothing: dict[str, Value] = {"match": "", "tokens": row_cell([])}
            return parts[kind][0] if matches else nothing.get(kind, EMPTY)
        return simplest(np.array([parts[kind]], float)) if kind in ("start", "end") else row_cell(parts[kind])

    return tuple(map(output, [option for option in options if option in parts] or ["start", "end"]))


def _number(item: str) -> float:
    try:
        return float(item.replace(",", "").replace("d", "e"))
    except ValueError:
        return np.nan


def _mat2str(value: Value, digits: Value = 15.0) -> str:
    rows = [formatted(f"%.{whole(digits)}g ", [row[None]]).strip() for row in real(value)]
    return rows[0] if count_of(value) == 1 else f"[{';'.join(rows)}]"


def _num2str(value: Value, precision: Value | None = None) -> Value:
    return number_text(value, precision if precision is None or isinstance(precision, str) else whole(precision))


def _string(value: Value) -> Quoted:
    if isinstance(value, Cell) and count_of(value) == 1:
        value = value.items.item()
    return Quoted(value if isinstance(value, str) else f"{scalar(value):.5g}")


def _blanks(count: Value) -> str:
    require_size(scalar(count))
    return " " * whole(count)


def _fileparts(path: Value) -> tuple[str, str, str]:
    folder, _, name = text(path).replace("\\", "/").rpartition("/")
    stem, dot, ending = name.rpartition(".")
    return (folder, stem, dot + ending) if dot else (folder, name, "")


def _searching(test: Callable[[str, str], bool]) -> Callable[[Value, Value], Array]:
    return lambda value, patterns: _tested(lambda item: any(test(item, part) for part in texts(patterns)), value)


PURE: Functions = {
    "strcmp": partial(_compared, str),
    "strcmpi": partial(_compared, str.lower),
    "strncmp": partial(_compared, str),
    "strncmpi": partial(_compared, str.lower),
    "strmatch": _strmatch,
    "strfind": _strfind,
    "contains": _searching(str.__contains__),
    "startsWith": _searching(str.startswith),
    "endsWith": _searching(str.endswith),
    "upper": _each_text(str.upper),
    "lower": _each_text(str.lower),
    "strtrim": _each_text(str.strip),
    "deblank": _each_text(lambda item: item.rstrip(" \t\r\n\0")),
    "strrep": _each_text(_strrep),
    "regexprep": _each_text(_regexprep),
    "strcat": _strcat,
    "char": _char,
    "strvcat": lambda *parts: _char(*(part for part in parts if count_of(part)), column_cell([])),
    "string": _string,
    "cellstr": lambda value: value if isinstance(value, Cell) else column_cell([row.rstrip() for row in texts(value)]),
    "iscellstr": lambda value: isinstance(value, Cell) and all(map(is_text, elements(value.items))),
    "isspace": lambda value: np.char.isspace(as_array(text(value))),
    "strjoin": _strjoin,
    "strsplit": _strsplit,
    "strtok": _strtok,
    "blanks": _blanks,
    "newline": lambda: "\n",
    "sprintf": lambda form, *args: formatted(text(form), args),
    "num2str": _num2str,
    "int2str": lambda value: number_text(np.trunc(real(value) + np.copysign(0.5, real(value)))),
    "mat2str": _mat2str,
    "str2double": lambda value: _tested(_number, value) if isinstance(value, Cell) or is_text(value) else np.nan,
    "fullfile": lambda *parts: "/".join(text(part).rstrip("/") for part in parts if text(part)),
    "fileparts": _fileparts,
    "filesep": lambda: "/",
    "pwd": lambda: ".",
    "genpath": text,
}
CALLED: Functions = {
    "regexp": _regexp,
    "str2num": lambda call, value: call.interpreter.run_text(f"[{text(value)}]", 1)[0],
}
