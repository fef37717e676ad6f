"""Welfare in consumption equivalents.

A change in the value V is divided by what V gains if consumption is one per cent higher for ever, all else equal.
That derivative comes from V's own equation, so any utility function will do. With households it is taken state by
state, and a group's gain is the equal rise in its members' consumption that gives them, together, the same value.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from mdlc.analysis.dynamics import Perturbation
from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.errors import ModelFileError
from mdlc.model.structure import Equation, WelfareBlock
from mdlc.numerics.matching import match, reachable
from mdlc.numerics.rank import equilibrate, least_step
from mdlc.solvers.steady.system import static_slopes
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Variable


def valuation(welfare: WelfareBlock, equations: Sequence[Equation], names: Sequence[str]) -> dict[str, int]:
    """The variables that make up the value, such as V and period utility, each with its equation's row.

    They are those through which consumption reaches V, and any that are defined from these, as a certainty equivalent
    is. What stands beside consumption in an equation, such as hours, is held fixed, even if it follows from it. So is
    whatever consumption depends on.
    """
    mentions = [[j for j, name in enumerate(names) if name in ex.names(eq.left, eq.right)] for eq in equations]
    defined = _defining_rows(equations, names)
    # A variable keeps the equation that defines it, if the others can do without that.
    kept = {row: [names.index(name)] for name, row in defined.items()}
    owner = match([kept.get(row, own) for row, own in enumerate(mentions)])
    if len(owner) < len(names):
        owner = match(mentions)
    needs = [mentions[owner[j]] if j in owner else [] for j in range(len(names))]

    def upstream(*places: int) -> set[str]:
        return {names[j] for j in reachable(list(places), needs)}

    real = upstream(*map(names.index, welfare.consumption))
    rows = {welfare.value: defined.get(welfare.value, owner[names.index(welfare.value)])}
    pending = [rows[welfare.value]]
    while pending:
        mentioned = mentions[pending.pop()]
        reached = set(welfare.consumption) <= {names[j] for j in mentioned}
        for j in mentioned:
            name = names[j]
            if name not in rows and name not in welfare.consumption:
                of_value = name in defined and any(names[k] in rows for k in mentions[defined[name]])
                ahead = welfare.value in upstream(j)
                if of_value or (name not in real and (ahead or not reached)):
                    rows[name] = defined[name] if of_value else owner[j]
                    pending.append(rows[name])
    return rows


def _defining_rows(equations: Sequence[Equation], names: Sequence[str]) -> dict[str, int]:
    """The first equation that has a variable alone on its left; or else a function of it, such as V^(1 - rho)."""
    defined: dict[str, int] = {}
    for row, equation in sorted(enumerate(equations), key=lambda pair: not isinstance(pair[1].left, Variable)):
        slots = [slot for slot in ex.slots(equation.left) if slot[0] in names]
        if len(slots) == 1 and slots[0][1] == 0 and not equation.bounds:
            defined.setdefault(slots[0][0], row)
    return defined


def no_marginal_value(welfare: WelfareBlock) -> ModelFileError:
    """The error for a value that more consumption does not raise."""
    message = f"'{welfare.value}' does not rise with {' and '.join(welfare.consumption)}"
    return ModelFileError(message, welfare.at, f"Define it as {welfare.value} = utility + beta*{welfare.value}(+1);")


class RepresentativeWelfare:
    """Gains are fractions of consumption, by group; the one group is everybody."""

    groups: tuple[str, ...] = ("all",)
    shares: Array = np.ones(1)
    footnote = "Recurring shocks: the second-order solution."

    def __init__(
        self, compiled: CompiledModel, welfare: WelfareBlock, dynamics: Perturbation, curved: Callable[[], Perturbation]
    ) -> None:
        """`curved` gives the second-order solution, which only recurring shocks need."""
        structure, steady = compiled.structure, dynamics.steady
        self.dynamics = dynamics
        self._curved = cache(curved)
        self.index = structure.variables.index(welfare.value)
        rows = valuation(welfare, structure.equations, structure.unknowns)
        jacobian = static_slopes(compiled, steady).jacobian[list(rows.values())]
        goods = [structure.levels.index(name) for name in welfare.consumption]
        in_logs = welfare.consumption if structure.linear else structure.logs
        scales = [1.0 if name in in_logs else steady.by_name[name] for name in welfare.consumption]
        own = jacobian[:, [structure.levels.index(name) for name in rows]]
        heights = equilibrate(own)[0][:, None]
        from_consumption = (jacobian[:, goods] @ scales)[:, None]
        changes, _ = least_step(own * heights, -from_consumption * heights)
        self.marginal = float(changes[0, 0])
        if not self.marginal > 0:
            raise no_marginal_value(welfare)

    def after(self, impulse: Array) -> Array:
        """On impact of these innovations, to first order."""
        return np.array([self.dynamics.rule.impact[self.index] @ impulse / self.marginal])

    def recurring(self) -> Array:
        """From the steady state, with shocks from the next period on."""
        second = self._curved().second
        assert second is not None
        return np.array([second.risk[self.index] / self.marginal])

    def unconditional(self) -> Array | None:
        """The mean value under recurring shocks, against the steady state's."""
        shift = self._curved().with_linear_variance(None, 1).mean[self.index] - self.dynamics.steady.levels[self.index]
        return np.array([shift / self.marginal])
