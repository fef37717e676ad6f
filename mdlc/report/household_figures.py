"""The figure of the households' stationary policies and distribution."""

from collections.abc import Iterator, Mapping

import numpy as np

from mdlc.arrays import Array
from mdlc.households.problem.stationary import Stationary, weighted
from mdlc.report.figures import Line, Panel
from mdlc.report.solution_tables import long_name
from mdlc.symbolic.expressions import show_slot

_MOST_LINES, _MOST_LINES_AMONG_OTHERS = 5, 3  # for one shock
# An asset's axis holds most households, unless the richest would squeeze the bulk into a small part of it.
_MOST, _BULK, _REACH = 0.995, 0.9, 3
_FEWEST_POINTS = 8  # on that axis
_FEWEST_AGES = 3
_EVERYBODY = "all households"


def household_panels(stationary: Stationary, mpc: Array, holdings: Mapping[str, Array]) -> list[Panel]:
    """The policies against each asset, for one shock at a time; each asset's distribution; and any age profile."""
    view = _View(stationary)
    panels: list[Panel] = []
    for j, asset in enumerate(stationary.block.source.states):
        curves = view.curves(j, mpc) | {f"Holding {name}": values for name, values in holdings.items()}
        for dimension in view.varied if j == 0 else view.varied[:1]:
            panels += [view.policy(title, values, j, dimension) for title, values in curves.items()]
            panels += view.chances(j, dimension)
        x, below = view.grids[j][view.shown[j]], view.below(len(view.names) + j)[view.shown[j]]
        total = Line(_EVERYBODY, x, below, is_total=True)
        panels.append(Panel(f"Distribution of {asset}", "share at or below", [total], 0.0, view.axis_title(j)))
    return panels + list(view.age_profiles())


class _View:
    """The dimensions are the discrete ones, then the assets. One that is not drawn is held at its median."""

    def __init__(self, stationary: Stationary) -> None:
        self.stationary, self.source = stationary, stationary.block.source
        self.grids = stationary.space.grids
        self.names = [show_slot(*slot) for slot in self.source.discrete(0)]
        self.values = [*stationary.space.draws.axes, *self.grids]
        self.mass = self.shaped(stationary.mass)
        self.medians = [int(np.searchsorted(self.below(k), 0.5)) for k in range(len(self.values))]
        self.option = len(self.names) - 1 if self.source.choice else -1
        self.varied: list[int | None] = [k for k in range(len(self.names)) if len(self.values[k]) > 1]
        self.varied = self.varied or [None]
        self.shown = []
        for j, grid in enumerate(self.grids):
            below = self.below(len(self.names) + j)
            first = max(0, int(np.searchsorted(below, 0.0, side="right")) - 1)
            bulk, most = np.searchsorted(below, [_BULK, _MOST])
            reach = np.searchsorted(grid, grid[first] + _REACH * (grid[bulk] - grid[first]))
            last = max(first + _FEWEST_POINTS, int(min(most, reach)) + 2)
            self.shown.append(slice(max(0, min(first, len(grid) - _FEWEST_POINTS)), last))

    def shaped(self, values: Array) -> Array:
        return values.reshape([len(own) for own in self.values])

    def below(self, dimension: int) -> Array:
        """The cumulative distribution."""
        return np.cumsum(np.moveaxis(self.mass, dimension, 0).reshape(len(self.values[dimension]), -1).sum(axis=1))

    def title(self, name: str) -> str:
        return long_name(self.stationary.block.structure, name) or name

    def axis_title(self, j: int) -> str:
        return f"{self.title(self.source.states[j])}, at the start of the period"

    def curves(self, j: int, mpc: Array) -> dict[str, Array]:
        """What is drawn against asset j, by title."""
        stationary, source = self.stationary, self.source
        named = zip(source.variables, stationary.complete)
        curves = {self.title(name): values for name, values in named if name not in source.states}
        chosen = stationary.policies[stationary.backward.asset_rows[j]]
        curves[f"Change in {source.states[j]}"] = chosen - stationary.space.assets[j]
        if j == 0 and np.isfinite(mpc).all():
            curves["Marginal propensity to consume"] = mpc
        return curves

    def policy(self, title: str, values: Array, j: int, dimension: int | None) -> Panel:
        """A line for a few values of the dimension. Unless that is the option, it shows the mean over the options."""
        stationary = self.stationary
        failed = stationary.backward.failed
        if self.source.choice and dimension != self.option:
            values = stationary.space.over_options(stationary.motion.weighed(values))
            failed = stationary.space.over_options(1.0 * ~failed) == 0
        table = self.shaped(np.where(failed, np.nan, values))
        own = len(self.names) + j
        place: list[int | slice] = [self.shown[j] if k == own else median for k, median in enumerate(self.medians)]
        lines = []
        for label, index in self._lines(dimension):
            if dimension is not None:
                place[dimension] = index
            lines.append(Line(label, self.grids[j][self.shown[j]], table[tuple(place)]))
        names = [*self.names, *(show_slot(name, -1) for name in self.source.states)]
        held = [k for k, values in enumerate(self.values) if k not in (own, dimension, self.option) and len(values) > 1]
        where = ", ".join(f"{names[k]} = {self.values[k][self.medians[k]]:.3g}" for k in held)
        is_holding = title.startswith("Holding")
        x_label = f"{self.title(self.source.states[j])}, as chosen" if is_holding else self.axis_title(j)
        baseline = 0.0 if is_holding or title.startswith("Change") else None
        return Panel(f"{title}, at {where}" if where else title, "", lines, baseline, x_label)

    def _lines(self, dimension: int | None) -> list[tuple[str, int]]:
        if dimension is None:
            return [(_EVERYBODY, 0)]
        values = self.values[dimension]
        most = _MOST_LINES if len(self.varied) == 1 or dimension == self.option else _MOST_LINES_AMONG_OTHERS
        picked = np.unique(np.linspace(0, len(values) - 1, min(len(values), most)).round().astype(int))
        return [(f"{self.names[dimension]} = {values[k]:.3g}", int(k)) for k in picked]

    def chances(self, j: int, dimension: int | None) -> Iterator[Panel]:
        """Of each option but the first, against the first asset."""
        if self.source.choice and j == 0 and (dimension != self.option or len(self.varied) == 1):
            options = np.repeat(self.stationary.space.chain.values[self.option], self.stationary.space.width)
            for value in self.values[self.option][1:]:
                title = f"Chance of {self.names[self.option]} = {value:g}"
                yield self.policy(title, 1.0 * (options == value), j, None if dimension == self.option else dimension)

    def age_profiles(self) -> Iterator[Panel]:
        """The mean of each variable, by a process that is an age."""
        stationary, source = self.stationary, self.source
        for process, part in zip(stationary.space.draws.processes, stationary.space.draws.parts):
            name, k = process.name, source.processes.index(process.name)
            if len(process.names) > 1 or not _is_age(part.transition):
                continue
            mass = np.moveaxis(self.mass, k, 0).reshape(len(part.transition), -1)
            named = dict(zip(source.variables, stationary.complete))
            if source.choice:
                named[source.choice.name] = stationary.space.points[self.option]
            for variable, values in named.items():
                by_age = np.moveaxis(self.shaped(values), k, 0).reshape(mass.shape)
                means = [weighted(own, shares) / shares.sum() for own, shares in zip(by_age, mass)]
                line = Line(_EVERYBODY, part.values[0], np.array(means), is_total=True)
                yield Panel(f"Mean {self.title(variable)} by {name}", "", [line], None, self.title(name))


def _is_age(transition: Array) -> bool:
    """Whether one can only stay, move on to the next state, or start again."""
    count = len(transition)
    allowed = np.eye(count, dtype=bool) | np.eye(count, k=1, dtype=bool) | (np.arange(count) == 0)
    return count >= _FEWEST_AGES and bool(np.diag(transition, 1).all()) and not transition[~allowed].any()
