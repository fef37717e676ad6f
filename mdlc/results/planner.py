"""What a planner's policy is worth."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mdlc.analysis.planner import PlannerValue
from mdlc.arrays import Array
from mdlc.report import plain
from mdlc.report.table import Cell, Significant, Table
from mdlc.results.result import Result

_MEANINGS = {
    "mean": "mean, in one period",
    "unconditional": "unconditional",
    "steady_initial_multiplier": "conditional, with earlier promises kept",
    "zero_initial_multiplier": "conditional, with no earlier promises",
    "conditional": "conditional",
}


@dataclass(frozen=True, eq=False, repr=False)
class ObjectiveValue(Result):
    """`conditional` is one number for a path. For a rule it has one for each choice of the initial multipliers."""

    mean: float
    unconditional: float
    conditional: float | Mapping[str, float]
    remark: str = ""

    def tables(self, width: int = 100) -> list[Table]:
        conditional = self.conditional if isinstance(self.conditional, Mapping) else {"conditional": self.conditional}
        numbers = {"mean": self.mean, "unconditional": self.unconditional, **conditional}
        rows: list[list[Cell]] = [[_MEANINGS[name], Significant(value)] for name, value in numbers.items()]
        footnote = f"All but the first are discounted sums, with the sign of the objective as written.{self.remark}"
        if math.isnan(self.unconditional):
            footnote += " n/a: the discount factor is 1, or a unit root reaches the objective."
        return [Table("Planner's objective", ["", "value"], rows, footnote=footnote, decimals=8)]

    def _content(self) -> dict[str, Any]:
        given = self.conditional
        conditional = (
            plain.named(list(given.values()), list(given)) if isinstance(given, Mapping) else plain.numbers([given])[0]
        )
        return plain.named([self.mean, self.unconditional], ["mean", "unconditional"]) | {"conditional": conditional}


def objective_value(
    value: PlannerValue, history: Mapping[tuple[str, int], float], innovations: Array
) -> ObjectiveValue:
    remark = "" if value.counts_risk else " At order 1, risk costs nothing: ask for order 2."
    return ObjectiveValue(value.mean, value.unconditional, value.from_steady_state(history, innovations), remark)
