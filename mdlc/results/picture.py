"""A result that is only a figure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from mdlc.report.figures import Panel
from mdlc.results.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Picture(Result):
    """Its panels are computed only if it is drawn."""

    title: str
    panels: Callable[[], Sequence[Panel]]

    def tables(self, width: int = 100) -> list[str]:
        return [f"{self.title}: a figure, which plot() draws."]

    def _content(self) -> dict[str, Any]:
        return {}

    def _panels(self) -> tuple[Sequence[Panel], str]:
        return self.panels(), self.title
