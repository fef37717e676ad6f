"""Putting estimates into a model, as Dynare does.

Parameters are written as they are. The `#` locals and the steady state follow them; a parameter that the file derived
from them does not. A correlation stays a correlation while the standard deviations move, and a covariance a covariance.
"""

from collections.abc import Sequence
from typing import Protocol

from mdlc.arrays import Array
from mdlc.script.shocks import Moment
from mdlc.script.values import ModelValues
from mdlc.syntax.source import Position
from mdlc.syntax.tree import Number


class Named(Protocol):
    @property
    def kind(self) -> str: ...

    @property
    def names(self) -> tuple[str, ...]: ...


def given_correlations(values: ModelValues) -> list[Moment]:
    """Those that no later line has replaced by a covariance."""
    pairs = {}
    for block in values.moments:
        for moment in sorted(block, key=lambda moment: moment.kind == "corr"):
            pairs[frozenset(moment.names)] = moment
    return [moment for moment in pairs.values() if moment.kind == "corr"]


def chosen(
    values: ModelValues, estimates: Sequence[Named], point: Array
) -> tuple[dict[str, float], tuple[Moment, ...]]:
    """The parameters, and the lines of a `shocks` block."""
    at, pairs = Position(values.structure.source, 0), list(zip(estimates, point.tolist()))
    parameters = {own.names[0]: value for own, value in pairs if own.kind == "parameter"}
    sizes = [Moment(own.kind, own.names, value, Number(value, at)) for own, value in pairs if own.kind != "parameter"]
    free = {name: value for name, value in parameters.items() if name not in values.pinned}
    return free, (*given_correlations(values), *sizes) if sizes else ()


def values_at(values: ModelValues, estimates: Sequence[Named], point: Array) -> ModelValues:
    """A calibration or a portfolio that goes through the file again arrives at the same estimates."""
    earlier = values.route.change

    def set_estimates(own: ModelValues) -> None:
        parameters, moments = chosen(own, estimates, point)
        own.parameters |= parameters
        own.moments.append(moments)

    def change(own: ModelValues) -> None:
        if earlier:
            earlier(own)
        set_estimates(own)

    moved = values.copy()
    moved.route = values.route._replace(change=change)
    set_estimates(moved)
    return moved
