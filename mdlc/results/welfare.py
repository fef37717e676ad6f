"""Welfare as a result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mdlc import limits
from mdlc.analysis import impulses
from mdlc.analysis.equilibrium import Equilibrium, Gains
from mdlc.arrays import Array
from mdlc.errors import ModelFileError, note, warn
from mdlc.report import plain
from mdlc.report.figures import Line, Panel
from mdlc.report.table import Cell, Table
from mdlc.results.result import Records, Result

_PORTFOLIO = (
    "Gains start from the optimal holdings, swapped at riskless prices. "
    "They leave out the premium that investors would pay each other to get there."
)
ByGroup = dict[str, float]


@dataclass(frozen=True, eq=False, repr=False)
class Welfare(Result):
    """Gains by group, as fractions of consumption in every period. The group "all" is everybody.

    They are those of the file's first welfare block. `blocks` has each that has a name.
    """

    equilibrium: Equilibrium
    shocks: tuple[str, ...]
    size: float | None
    place: int = 0  # among the welfare blocks

    def __post_init__(self) -> None:
        if self.equilibrium.structure.welfare is None:
            hint = "Add V = utility + beta*V(+1); to the model, and the block: welfare; value V; consumption c; end;"
            raise ModelFileError("the file has no welfare block", self.equilibrium.structure.source, hint)

    @cached_property
    def blocks(self) -> dict[str, "Welfare"]:
        names = [block.name for block in self.equilibrium.structure.welfare_blocks]
        return {name: replace(self, place=k) if k != self.place else self for k, name in enumerate(names) if name}

    @cached_property
    def _analysis(self) -> Gains:
        structure = self.equilibrium.structure
        if structure.portfolio and not self.place:
            note("welfare starts from the optimal holdings, swapped at riskless prices")
        if structure.occbin and not self.place:
            warn("welfare leaves out the occbin_constraints", structure.occbin.constraints[0].at)
        with limits.deep_recursion(), np.errstate(all="ignore"):
            return self.equilibrium.method.gains(self.equilibrium, structure.welfare_blocks[self.place])

    def _by_group(self, values: Array) -> ByGroup:
        return dict(zip(self._analysis.groups, values.tolist()))

    @property
    def shares(self) -> ByGroup:
        """Each group's share of the population."""
        return self._by_group(self._analysis.shares)

    @cached_property
    def after_shock(self) -> dict[str, ByGroup]:
        """By shock: the gain, to first order, of those whom it finds in the steady state."""
        names, innovations = impulses.impulses(self.equilibrium.steady.model_values, self.shocks, self.size)
        return {name: self._by_group(self._analysis.after(impulse)) for name, impulse in zip(names, innovations)}

    @cached_property
    def recurring(self) -> ByGroup:
        """The gain, to second order, from all shocks striking in every period after this one, rather than none."""
        with np.errstate(all="ignore"):
            return self._by_group(self._analysis.recurring())

    @cached_property
    def unconditional(self) -> ByGroup:
        """The same, averaged over the long-run distribution of the aggregate state. Not for households."""
        gains = self._analysis.unconditional()
        return {} if gains is None else self._by_group(gains)

    def content_for(self, asked: Sequence[str] = ("welfare",)) -> dict[str, Any]:
        """The "welfare" key of `to_dict`, computed as far as these dotted paths need it."""
        content = self._own_content([path for path in asked if path.split(".")[:2] != ["welfare", "blocks"]])
        inner = [path.split(".")[2:] for path in asked if path.split(".")[:2] in (["welfare"], ["welfare", "blocks"])]
        if self.blocks and inner:
            content["blocks"] = {
                name: block._own_content(
                    [".".join(["welfare", *keys[1:]]) for keys in inner if keys[:1] in ([], [name])]
                )
                for name, block in self.blocks.items()
            }
        return content

    def _own_content(self, asked: Sequence[str]) -> dict[str, Any]:
        def plainly(gains: ByGroup) -> dict[str, Any]:
            return plain.named(list(gains.values()), list(gains))

        sections = {
            "shares": lambda: plainly(self.shares),
            "after_shock": lambda: {name: plainly(gains) for name, gains in self.after_shock.items()},
            "recurring": lambda: plainly(self.recurring),
            "unconditional": lambda: plainly(self.unconditional),
        }
        keys = {path.partition(".")[2].partition(".")[0] for path in asked if path.startswith("welfare")}
        wants_all = bool(keys - sections.keys())  # a bare "welfare", or a misspelt key whose error lists the others
        return {key: compute() for key, compute in sections.items() if wants_all or key in keys}

    def _content(self) -> dict[str, Any]:
        return {"welfare": self.content_for()}

    @property
    def _shown(self) -> dict[str, "Welfare"]:
        """Of several blocks, the first shows all, each by the prefix of its groups."""
        if self.place or len(self.equilibrium.structure.welfare_blocks) == 1:
            return {"": self}
        unnamed = {} if self in self.blocks.values() else {"": self}
        return unnamed | {f"{name}.": block for name, block in self.blocks.items()}

    def _joined(self, gains_of: Callable[["Welfare"], ByGroup]) -> ByGroup:
        return {prefix + group: gain for prefix, own in self._shown.items() for group, gain in gains_of(own).items()}

    def _columns(self) -> dict[str, ByGroup]:
        columns = {f"after {name}": self._joined(lambda own: own.after_shock[name]) for name in self.after_shock}  # noqa: B023
        columns["recurring"] = self._joined(lambda own: own.recurring)
        if self.unconditional:
            columns["unconditional"] = self._joined(lambda own: own.unconditional)
        return columns

    def _records(self) -> Records:
        columns, shares = self._columns(), self._joined(lambda own: own.shares)
        rows: list[list[Cell]] = [
            [group, share, *(gains[group] for gains in columns.values())] for group, share in shares.items()
        ]
        return ("group", "share", *columns), rows

    def tables(self, width: int = 100) -> list[Table]:
        header, rows = self._records()
        body: list[list[Cell]] = [[group, *(100 * float(value or 0) for value in values)] for group, *values in rows]
        footnote = f"After a shock: first order, from the steady state. {self._analysis.footnote}"
        if self.equilibrium.structure.portfolio:
            footnote += f" {_PORTFOLIO}"
        title = "Welfare gains, in per cent of consumption"
        return [Table(title, ["", "% of people", *header[2:]], body, footnote=footnote)]

    def _panels(self) -> tuple[list[Panel], str]:
        groups = tuple(self._joined(lambda own: own.shares))
        panels = []
        for name, gains in self._columns().items():
            title = name[0].upper() + name[1:]
            bars = [Line("", np.arange(len(groups)), 100 * np.array(list(gains.values())))]
            panels.append(Panel(title, "% of consumption", [], x_label="", bars=bars, categories=groups))
        return panels, "Welfare gains"
