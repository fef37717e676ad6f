"""What a file says of the problem of `osr`."""

from collections.abc import Mapping
from typing import NamedTuple

from mdlc.errors import ModelFileError
from mdlc.matlab.evaluator import Evaluator
from mdlc.matlab.undefined import Undefined
from mdlc.syntax import tree


class Line(NamedTuple):
    """Its numbers are as evaluated where it stood."""

    names: tuple[tree.Name, ...]
    numbers: tuple[float | Undefined, ...]


class SimpleRule(NamedTuple):
    """A later block replaces an earlier one of its kind. `commands/osr.py` checks it all."""

    parameters: tuple[tree.Name, ...] = ()
    weights: Mapping[tuple[str, ...], Line] = {}
    bounds: Mapping[tuple[str, ...], Line] = {}

    def after(self, block: tree.Block, evaluator: Evaluator) -> "SimpleRule":
        lines = {}
        for item in (item for item in block.items if isinstance(item, tree.Clause)):
            if (names := tuple(own.name for own in item.names)) in lines:
                raise ModelFileError(f"{block.kind} has two lines for {', '.join(names)}", item.at)
            lines[names] = Line(item.names, tuple(map(evaluator.number, item.values)))
        return self._replace(weights=lines) if block.kind == "optim_weights" else self._replace(bounds=lines)
