"""Values as text: `sprintf`, `num2str` and `disp`."""

import math
import re
from collections.abc import Sequence

import numpy as np

from mdlc.matlab.undefined import Unavailable, Undefined
from mdlc.matlab.values import (
    Cell,
    Handle,
    Struct,
    StructArray,
    Value,
    as_array,
    class_of,
    elements,
    is_text,
    numeric,
    padded,
    require_size,
    shape_of,
)

_ESCAPE = re.compile(r"\\(?:x([0-9a-fA-F]{1,2})|([0-7]{1,3})|(.))", re.DOTALL)
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "a": "\a", "b": "\b", "f": "\f", "v": "\v", "\\": "\\", '"': '"'}
_CONVERSION = re.compile(r"%%|%([-+ 0#]*)(\*|\d+)?(?:\.(\*|\d*))?l?([diuoxXfeEgGcs])")
_WIDEST = 10_000
_MOST_SHOWN = 2_000  # elements of one matrix


def unescaped(text: str) -> str:
    def character(match: re.Match[str]) -> str:
        if match[3] is None:
            return chr(int(match[1], 16) if match[1] else int(match[2], 8))
        return _ESCAPES.get(match[3], match[0])

    return _ESCAPE.sub(character, text)


def formatted(form: str, args: Sequence[Value]) -> str:
    """As `sprintf`: the form is used again until the values run out, and stops at the first that it lacks."""
    form = unescaped(form)
    items: list[str | float] = []
    for arg in args:
        flat = [arg] if isinstance(arg, str) else numeric(arg).real.ravel(order="F").tolist()
        items += flat or [""]
    conversions = list(_CONVERSION.finditer(form))
    takes_values = any(match[4] for match in conversions)
    require_size(len(form), 1 + len(items) / max(1, len(conversions)))
    pending = items[::-1]
    out: list[str] = []
    while True:
        done = 0
        for match in conversions:
            if match[4] and items and not pending:
                return "".join([*out, form[done : match.start()]])
            out += [form[done : match.start()], _converted(match, pending) if match[4] else "%"]
            done = match.end()
        out.append(form[done:])
        if not pending or not takes_values:
            return "".join(out)


def _converted(match: re.Match[str], pending: list[str | float]) -> str:
    flags, width, precision, kind = match.groups()
    width, precision = (str(int(pending.pop())) if part == "*" else part for part in (width, precision))
    if max(abs(int(width or 0)), abs(int(precision or 0))) > _WIDEST:
        raise Unavailable(f"a width past the limit of {_WIDEST:,}")
    item = pending.pop() if pending else ""
    plain, exact = f"%{flags.replace('0', '')}{width or ''}s", "" if precision is None else f".{precision or 0}"
    if isinstance(item, str) and (kind == "s" or not item):
        return f"%{flags}{width or ''}{exact}s" % item
    if isinstance(item, str):  # its characters go one by one
        pending += map(float, map(ord, item[:0:-1]))
        item = float(ord(item[0]))
    if not math.isfinite(item):
        return plain % ("NaN" if math.isnan(item) else "-Inf" if item < 0 else "+Inf" if "+" in flags else "Inf")
    if kind in "cs" and item.is_integer() and 0 <= item < 0xD800:
        return plain % chr(int(item))
    if kind in "diuoxXcs" and not (item.is_integer() and kind not in "cs"):
        kind = "g" if kind in "cs" else "e"
    return f"%{flags}{width or ''}{exact}{kind}" % (int(item) if kind in "diuoxX" else item)


def number_text(value: Value, precision: int | str | None = None) -> Value:
    """As `num2str`."""
    if is_text(value):
        return value
    array = numeric(value)
    if not array.size:
        return ""
    rows = array.reshape(len(array), -1, order="F")
    if array.dtype.kind == "c":
        return padded(["  ".join(f"{x.real:.5g}{x.imag:+.5g}i" for x in row) for row in rows.tolist()])
    largest = float(np.abs(array[np.isfinite(array)]).max(initial=0.0))
    digits = max(math.floor(math.log10(largest)) + 1, 1) if largest else 1
    is_signed = bool((array < 0).any())
    if isinstance(precision, str):
        form = precision
    elif precision is None and (array[np.isfinite(array)] % 1 == 0).all():
        form = f"%{max(digits + is_signed, 0 if np.isfinite(array).all() else 3) + 2}d"
    else:
        significant = precision or min(max(digits + 4, 5), 16)
        form = f"%{significant + 7 + is_signed}.{significant}g"
    lines = [formatted(form, [row[None]]).rstrip(" ") for row in rows]
    margin = min(len(line) - len(line.lstrip(" ")) for line in lines)
    return padded([line[margin:] for line in lines])


def displayed(value: Value, indent: str = "") -> str:
    """As `disp`, in mdlc's own layout."""
    if isinstance(value, Struct):
        return "".join(f"{indent}    {name}: {_summary(value.held(name))}\n" for name in value.fields)
    if isinstance(value, Handle | StructArray | Undefined):
        return f"{indent}{_summary(value)}\n"
    if isinstance(value, str):
        return f"{value}\n"
    array = as_array(value)
    if array.size > _MOST_SHOWN:
        return f"{indent}{_summary(value)}\n"
    rows = array.reshape(len(array), -1, order="F").tolist() if array.size else []
    if is_text(value):
        return "".join("".join(row) + "\n" for row in rows)
    cells = [[_summary(item) for item in row] for row in rows]
    width = max((len(cell) for row in cells for cell in row), default=0) + 3 * (array.size > 1)
    return "".join(indent + "".join(cell.rjust(width) for cell in row) + "\n" for row in cells)


def shown(name: str, value: Value) -> str:
    """What a statement without a semicolon prints."""
    if isinstance(value, float | complex | str | Handle) or not as_array(value).size:
        return f"{name} = {value if isinstance(value, str) else _summary(value)}\n"
    return f"{name} = {_summary(value)}\n" if isinstance(value, bool) else f"{name} =\n{displayed(value)}"


def _summary(value: Value | None) -> str:
    if value is None or isinstance(value, Undefined):
        return "(not computed)"
    if isinstance(value, float | bool):
        return formatted("%d" if value % 1 == 0 and abs(value) < 1e10 else "%.5g", [float(value)])
    if isinstance(value, complex):
        return f"{value.real:.5g}{value.imag:+.5g}i"
    if isinstance(value, Handle):
        return value.text
    if isinstance(value, str):
        return f"'{value}'"
    if isinstance(value, Cell) and value.items.size == 1:
        return f"{{{_summary(elements(value.items)[0])}}}"
    return f"[{'x'.join(map(str, shape_of(value)))} {class_of(value)}]"
