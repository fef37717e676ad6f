"""The unit in which people read each variable's movements."""

from collections.abc import Mapping
from typing import NamedTuple

from mdlc.errors import unknown_choice
from mdlc.model.structure import Structure

CHOICES = ("auto", "percent", "level")
# A steady state below this is more likely a net rate or a spread than a quantity.
_SMALLEST_QUANTITY = 0.05
_LARGEST_SHARE = 10.0  # a holding above this is more likely an amount
_ZERO = 1e-9  # a steady state below this is what the solver left of zero


class Unit(NamedTuple):
    """A deviation is shown times `factor`. Tables call the unit `short`, and figures `long`."""

    factor: float
    short: str
    long: str


LEVEL = Unit(1.0, "level", "deviation from steady state")
POINTS = Unit(100.0, "x100", "100 × deviation")
BASIS_POINTS = Unit(1e4, "bp", "basis points per period")
FOOTNOTE = {
    "%": "%: per cent of the steady state.",
    "x100": "x100: 100 times the deviation; per cent for a log, percentage points for a rate.",
    "bp": "bp: basis points per period.",
    "level": "level: deviation in the variable's own unit.",
}


def units_of(structure: Structure, steady: Mapping[str, float], choice: str = "auto") -> dict[str, Unit]:
    """Per cent of the steady state, except for logs, rates, and variables whose steady state is zero."""
    if choice not in CHOICES:
        raise unknown_choice("unit", choice, CHOICES)
    if choice == "level" or (choice == "auto" and structure.linear):
        return dict.fromkeys(steady, LEVEL)
    logs = structure.logs if choice == "auto" else set()
    floor = _SMALLEST_QUANTITY if choice == "auto" else _ZERO
    in_levels = any(abs(value) > _ZERO for name, value in steady.items() if name not in logs)

    def unit(name: str, value: float) -> Unit:
        if name in structure.moving_holdings and choice == "auto":  # of either sign, and often near zero
            return POINTS if abs(value) < _LARGEST_SHARE else LEVEL
        if name in logs:
            return POINTS
        size = value if choice == "auto" else abs(value)
        if size >= floor:
            return Unit(100 / abs(value), "%", "% of steady state")
        if choice == "percent" or (in_levels and abs(value) < floor):
            return POINTS
        return LEVEL

    return {name: unit(name, value) for name, value in steady.items()}


def footnote(units: Mapping[str, Unit]) -> str:
    """What the units in use mean."""
    used = {unit.short for unit in units.values()}
    return " ".join(text for short, text in FOOTNOTE.items() if short in used)
