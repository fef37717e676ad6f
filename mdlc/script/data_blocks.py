"""What the blocks for working with data say, as evaluated where they stood. `estimation/` checks it when it is used."""

from collections.abc import Mapping
from typing import NamedTuple

from mdlc.matlab.evaluator import Evaluator
from mdlc.matlab.undefined import Undefined
from mdlc.model.symbols import word_of
from mdlc.syntax import tree
from mdlc.syntax.source import Position

Field = float | Undefined | str | None  # a number, the name of a prior's shape, or a blank


class EstimateLine(NamedTuple):
    """A line of the `block`. Its `kind` is stderr, corr or parameter."""

    block: str
    kind: str
    names: tuple[str, ...]
    fields: tuple[Field, ...]
    at: Position


class DataBlocks(NamedTuple):
    lines: tuple[EstimateLine, ...] = ()
    uses_calibration: bool = False
    trends: Mapping[str, tree.Expr] = {}  # their slopes follow the estimated parameters
    groups: Mapping[str, tuple[tree.Clause, ...]] = {}  # by the name of their block
    conditions: tree.Block | None = None  # of a forecast
    odd_options: tuple[tree.Option, ...] = ()

    def after(self, block: tree.Block, evaluator: Evaluator) -> "DataBlocks":
        clauses = tuple(item for item in block.items if isinstance(item, tree.Clause))
        known = _OPTIONS.get(block.kind)
        odd = tuple(option for option in block.options.values() if option.name != known)
        blocks = self._replace(odd_options=self.odd_options + odd)
        if block.kind == "observation_trends":
            return blocks._replace(trends={**self.trends, **{line.names[0].name: line.values[0] for line in clauses}})
        if block.kind == "shock_groups":
            return blocks._replace(groups={**self.groups, word_of(block.options.get("name")) or "default": clauses})
        if block.kind == "conditional_forecast_paths":
            return blocks._replace(conditions=block)
        earlier = () if "overwrite" in block.options else self.lines
        lines = tuple(_line(block.kind, clause, evaluator) for clause in clauses)
        uses_calibration = self.uses_calibration or "use_calibration" in block.options
        return blocks._replace(lines=earlier + lines, uses_calibration=uses_calibration)


_OPTIONS = {"estimated_params": "overwrite", "estimated_params_init": "use_calibration", "shock_groups": "name"}


def _line(block: str, clause: tree.Clause, evaluator: Evaluator) -> EstimateLine:
    def field(expr: tree.Expr) -> Field:
        if isinstance(expr, tree.Text) and not expr.value:
            return None
        if isinstance(expr, tree.Name) and expr.name.lower().endswith("_pdf"):
            return expr.name.lower()
        return None if isinstance(expr, tree.Name) and expr.name in ("nan", "NaN") else evaluator.number(expr)

    names = tuple(name.name for name in clause.names)
    return EstimateLine(block, clause.kind, names, tuple(map(field, clause.values)), clause.at)
