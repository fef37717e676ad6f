"""The welfare of a global solution, and its gain over another."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.ergodic.gains import gains_by_state
from mdlc.ergodic.long_run import NOTICEABLE, LongRun, Valuation
from mdlc.errors import ModelFileError, UsageError, listing, warn
from mdlc.model.structure import Structure
from mdlc.report.figures import Line, Panel
from mdlc.report.table import Cell, Significant, Table
from mdlc.results.labelled import Labelled
from mdlc.results.result import Result


def require_welfare_block(structure: Structure) -> None:
    if not structure.welfare_blocks:
        hint = "Add V = utility + beta*V(+1); to the model, and the block: welfare; value V; consumption c; end;"
        hint = "Add: welfare; consumption c; end;" if structure.bellman else hint
        raise UsageError("the file has no welfare block", hint=hint)


def _valuation(solved: LongRun) -> Valuation:
    require_welfare_block(solved.structure)
    blocks = solved.structure.welfare_blocks
    if len(blocks) > 1:
        raise ModelFileError("a model that is solved globally has one welfare block", blocks[1].at)
    with np.errstate(all="ignore"):
        return solved.valuation(blocks[0])


def _mean(solved: LongRun, by_state: Array) -> float:
    return solved.mean(by_state[solved.passage.states])


@dataclass(frozen=True, eq=False, repr=False)
class Gain(Result):
    """A gain is the rise in the `baseline`'s consumption, at all dates, that is worth as much as the change to this."""

    solved: LongRun
    baseline: LongRun | None

    @cached_property
    def mean_value(self) -> float:
        """Under this solution's own ergodic distribution."""
        return _mean(self.solved, _valuation(self.solved).values)

    @cached_property
    def _gains(self) -> Array:
        if self.baseline is None:
            raise UsageError("a gain needs another solution to compare with", hint="Pass --against.")
        valuation = _valuation(self.baseline)
        own, theirs = (solved.model_values.parameters for solved in (self.solved, self.baseline))
        shared = sorted(valuation.tastes & own.keys() & theirs.keys())
        if changed := [name for name in shared if own[name] != theirs[name]]:
            hint = "A gain has a meaning only if both rank outcomes alike."
            warn(f"the two solutions have different preferences, in {listing(changed)}", hint=hint)
        with np.errstate(all="ignore"):
            return gains_by_state(self.solved, _valuation(self.solved).values, self.baseline, valuation)

    @property
    def by_state(self) -> Labelled:
        """The gain of a change in each state that the baseline visits; elsewhere NaN."""
        gains = self._gains
        assert self.baseline is not None
        return Labelled("gain", gains.reshape([len(own) for own in self.baseline.axes.values()]), self.baseline.axes)

    @property
    def gain(self) -> float:
        """The mean of those, over the baseline's ergodic distribution. It counts the transition."""
        gains = self._gains
        assert self.baseline is not None
        return _mean(self.baseline, gains)

    def _content(self) -> dict[str, Any]:
        content = {"mean_value": self.mean_value}
        if self.baseline:
            usual = self._gains[self.baseline.mass > NOTICEABLE / len(self._gains)]
            content["baseline_mean_value"] = _mean(self.baseline, _valuation(self.baseline).values)
            content |= {"gain": self.gain, "least_gain": float(usual.min()), "largest_gain": float(usual.max())}
        return {"welfare": content}

    def tables(self, width: int = 100) -> list[Table]:
        rows: list[list[Cell]] = []
        for key, value in self._content()["welfare"].items():
            label = key.replace("_", " ")
            label, value = (f"{label}, % of consumption", 100 * value) if "gain" in key else (label, value)
            rows.append([label, Significant(value)])
        footnote = "--against compares it with another solution."
        if self.baseline:
            footnote = (
                "A gain is that of a change from the baseline, in a state of the baseline's ergodic distribution."
            )
        return [Table("Welfare", ["", ""], rows, footnote=footnote, decimals=6)]

    def _panels(self) -> tuple[list[Panel], str]:
        """The mean gain at each value of each state."""
        gains = self.by_state
        assert self.baseline is not None
        mass, panels = self.baseline.mass.reshape(gains.shape), []
        for axis, (name, points) in enumerate(gains.axes.items()):
            rest = tuple(k for k in range(mass.ndim) if k != axis)
            shares = mass.sum(axis=rest)
            means = np.nansum(mass * gains.values, axis=rest)[shares > NOTICEABLE] / shares[shares > NOTICEABLE]
            line = Line("", points[shares > NOTICEABLE], 100 * means)
            panels.append(Panel(f"By {name}", "% of consumption", [line], 0.0, name))
        return panels, "Mean gain over the baseline"
