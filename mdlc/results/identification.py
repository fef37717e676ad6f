"""Which estimates the data can tell apart."""

from dataclasses import dataclass
from typing import Any

from mdlc.errors import listing
from mdlc.estimation.identification import Verdict
from mdlc.report import plain
from mdlc.report.table import Cell, Table
from mdlc.results.result import Result

_FOOTNOTE = "Own share: the part of its effect on the observed variables that no change of the others imitates."


@dataclass(frozen=True, eq=False, repr=False)
class Identification(Result):
    names: tuple[str, ...]
    point: tuple[float, ...]
    verdict: Verdict

    @property
    def without_effect(self) -> list[str]:
        return [self.names[k] for k in self.verdict.without_effect]

    @property
    def entangled(self) -> list[list[str]]:
        return [[self.names[k] for k in group] for group in self.verdict.entangled]

    def tables(self, width: int = 100) -> list[Table | str]:
        rows: list[list[Cell]] = [list(row) for row in zip(self.names, self.point, self.verdict.independence.tolist())]
        lines = [f"The data cannot tell {listing(group, len(group))} apart." for group in self.entangled]
        lines += [f"{name} has no effect on the observed variables." for name in self.without_effect]
        table = Table("Identification", ["", "at", "own share"], rows, footnote=_FOOTNOTE)
        return [table, "\n".join(lines) or "Every estimate is identified near this point."]

    def _content(self) -> dict[str, Any]:
        shares = plain.named(self.verdict.independence, self.names)
        return {"without_effect": self.without_effect, "entangled": self.entangled, "own_share": shares}
