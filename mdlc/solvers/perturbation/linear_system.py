"""The first derivatives as a system with one lead and one lag."""

from dataclasses import dataclass

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.errors import SolutionError
from mdlc.model.structure import Structure
from mdlc.solvers.steady.system import SteadyState
from mdlc.symbolic import expressions as ex

Derivatives = tuple[Array, Array, Array]  # rows, slots, values
_SHOCK = 2  # in place of a date, -1, 0 or 1, so that the shocks' columns come last


@dataclass(frozen=True, eq=False)
class Timing:
    """How dated variables map to the vector y of a system with one lead and one lag.

    y holds the model's unknowns and then copies: ("x", -2) is x two periods ago, ("x", 1) the expectation of x(+1),
    and ("e", 0) a shock that has a lead or a lag. `column` places each slot in (y[states](-1), y, y[forward](+1), e),
    or is -1 if the slot does not move. `links` are the rows and columns of the copies' equations.
    """

    labels: tuple[tuple[str, int], ...]
    states: Array
    forward: Array
    shocks: int
    column: Array
    links: Array


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """lead @ E y[forward](+1) + current @ y + lag @ y[states](-1) + shock @ e = 0."""

    timing: Timing
    lag: Array
    current: Array
    lead: Array
    shock: Array


def timing_of(structure: Structure, slots: list[ex.Slot]) -> Timing:
    """The timing for these slots. One whose shift is None is held at its steady state."""
    place = {(name, 0): i for i, name in enumerate(structure.unknowns)}
    shock = {name: i for i, name in enumerate(structure.shocks)}
    dated: list[tuple[int, int] | None] = []  # (date, index)
    links: list[tuple[int, tuple[int, int]]] = []
    for name, shift in slots:
        if shift is None or (name not in shock and (name, 0) not in place):
            dated.append(None)
        elif name in shock and not shift:
            dated.append((_SHOCK, shock[name]))
        else:
            step = (shift > 0) - (shift < 0)  # the sign
            for offset in range(0, shift, step or 1):
                if (name, offset) not in place:
                    source = (step, place[name, offset - step]) if offset else (_SHOCK, shock[name])
                    links.append((len(place), source))
                    place[name, offset] = len(place)
            dated.append((step, place[name, shift - step]))
    used = [entry for entry in dated if entry] + [source for _, source in links]
    states = sorted({index for date, index in used if date == -1})
    forward = sorted({index for date, index in used if date == 1})
    if len(place) > limits.DENSE_VARIABLES:
        what = "the number of variables, with one for each extra lead and lag,"
        raise limits.past_limit(what, limits.DENSE_VARIABLES, structure.source)
    blocks = {-1: states, 0: range(len(place)), 1: forward, _SHOCK: range(len(shock))}
    order = [(date, index) for date, indices in blocks.items() for index in indices]
    column = {entry: j for j, entry in enumerate(order)}
    return Timing(
        labels=tuple(place),
        states=np.array(states, int),
        forward=np.array(forward, int),
        shocks=len(shock),
        column=np.array([column[entry] if entry else -1 for entry in dated], int),
        links=np.array([(row, column[source]) for row, source in links], int).reshape(-1, 2),
    )


def model_timing(compiled: CompiledModel) -> Timing:
    """Slots that only targets or directives use are no part of the dynamics."""
    layout = compiled.layout
    dynamic = set(layout.jacobian_slots[layout.jacobian_rows < len(compiled.structure.equations)].tolist())
    slots = [(name, shift if i in dynamic else None) for i, (name, shift) in enumerate(layout.slots)]
    return timing_of(compiled.structure, slots)


def assemble(timing: Timing, rows: Array, columns: Array, values: Array) -> LinearSystem:
    """The system with these derivatives, in `timing.column`'s columns."""
    size, states, forward = len(timing.labels), len(timing.states), len(timing.forward)
    width = states + size + forward + timing.shocks
    whole = np.bincount(rows * width + columns, values, size * width).astype(float).reshape(size, width)
    copies, sources = timing.links.T
    whole[copies, states + copies] = 1.0
    whole[copies, sources] = -1.0
    return split(timing, whole)


def split(timing: Timing, whole: Array) -> LinearSystem:
    """The system whose four matrices stand side by side."""
    states = len(timing.states)
    first_lead = states + len(whole)
    first_shock = first_lead + len(timing.forward)
    return LinearSystem(
        timing,
        lag=whole[:, :states],
        current=whole[:, states:first_lead],
        lead=whole[:, first_lead:first_shock],
        shock=whole[:, first_shock:],
    )


def dynamic_derivatives(compiled: CompiledModel, steady: SteadyState, moving: Array) -> Derivatives:
    """Rows, slots and values of the equations' derivatives in the slots marked as `moving`."""
    layout = compiled.layout
    kept = (layout.jacobian_rows < len(compiled.structure.equations)) & moving[layout.jacobian_slots]
    values = compiled.jacobian(steady.levels[layout.level], steady.parameters)[kept]
    rows, slots = layout.jacobian_rows[kept], layout.jacobian_slots[kept]
    require_finite(compiled, steady, rows, slots, values, "derivative")
    return rows, slots, values


def require_finite(
    compiled: CompiledModel, steady: SteadyState, rows: Array, slots: Array, values: Array, noun: str
) -> None:
    """Raise, naming the equation and the variable, at the first derivative that is not finite."""
    if not np.isfinite(values).all():
        first = int(np.argmin(np.isfinite(values)))
        equation = compiled.structure.equations[rows[first]]
        name, shift = compiled.layout.slots[slots[first]]
        raise SolutionError(
            f"{equation.label} has no finite {noun} in {ex.show_slot(name, shift)} at the steady state, "
            f"where {name} = {steady.by_name[name]:.6g}",
            equation.at,
            "A root, a log or a division meets zero there. If you mean another steady state, set 'initval'.",
        )


class NoUniqueSolution(Exception):
    """`kind` is "explosive", "indeterminate", "rank" or "singular". `determinacy.py` turns it into a message."""

    def __init__(self, kind: str, unstable: int = 0, forward: int = 0) -> None:
        super().__init__(kind)
        self.kind, self.unstable, self.forward = kind, unstable, forward
