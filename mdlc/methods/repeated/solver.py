"""Choosing between a method's usual way and a shortcut, which is recorded once it has been asked for often enough."""

import logging
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mdlc import limits
from mdlc.analysis.equilibrium import Equilibrium, Method
from mdlc.errors import MdlcError, collected, emit
from mdlc.methods.perturbation import PerturbationMethod

if TYPE_CHECKING:
    from mdlc.methods.portfolio import WithPortfolio
    from mdlc.methods.repeated.shortcut import Shortcut

_PATIENCE = {"auto": 20, "numba": 1, "python": np.inf}  # solves with the same parameters set, by back end
_PROBE = 1e-3  # how far from the recorded point the two ways are compared, relative to each parameter
_AGREE = 1e-9  # in natural units
log = logging.getLogger("mdlc")


class RepeatedSolver:
    """Mutable, but each result is that of the usual way, to within rounding. Every error and warning is that way's."""

    def __init__(self, method: Method[Any], backend: str) -> None:
        self.method, self._patience = method, _PATIENCE[backend]
        self._counts = Counter[frozenset[str]]()
        self._shortcuts: dict[frozenset[str], Shortcut | None] = {}

    def solve(self, pinned: Mapping[str, float], order: int) -> Any:
        names = frozenset(pinned)
        self._counts[names] += 1
        if order == 1 and self._counts[names] > self._patience and names not in self._shortcuts:
            self.prepare(pinned)
        return self.by_shortcut(pinned, order) or self.method.solve(self.method.follow(pinned), order)

    def by_shortcut(self, pinned: Mapping[str, float], order: int) -> Equilibrium | None:
        shortcut = self._shortcuts.get(frozenset(pinned)) if order == 1 else None
        if shortcut is None:
            return None
        if search := self._portfolio_search():
            return search.solve(search.follow(pinned), quick=partial(_take, shortcut))
        return _take(shortcut, pinned)

    def _portfolio_search(self) -> "WithPortfolio | None":
        """A model without a portfolio does not import its solvers."""
        if not self.method.structure.portfolio:
            return None
        from mdlc.methods.portfolio import WithPortfolio

        return self.method if isinstance(self.method, WithPortfolio) else None

    def prepare(self, pinned: Mapping[str, float]) -> None:
        """Record a shortcut at these values, if the model has one and the back end allows it."""
        method, names = self.method, frozenset(pinned)
        self._shortcuts[names] = None
        inner = search.inner if (search := self._portfolio_search()) else method
        if type(inner) is not PerturbationMethod or not names or self._patience == np.inf:
            return
        from mdlc.methods.repeated.recording import is_plain
        from mdlc.methods.repeated.shortcut import Shortcut
        from mdlc.methods.tracing import NeedsInterpreter

        structure = method.structure
        if not (is_plain(structure) and names <= set(structure.parameters)) or structure.moving_holdings:
            return
        with suppress(MdlcError, NeedsInterpreter), collected(), limits.deep_recursion(), np.errstate(all="ignore"):
            if method is not inner:  # the shortcut then serves each trial of the holdings
                pinned = {**pinned, **method.solve(method.follow(pinned), 1).holdings}
            base = inner.solve(inner.follow(pinned))
            if base.warnings or base.steady.model_values.guesses_read:
                return
            log.info("compiling for repeated solves")
            shortcut = Shortcut(inner, base)
            if any(_agrees(shortcut, inner, pinned, sign) for sign in (-1, 1)):
                self._shortcuts[names] = shortcut


def _take(shortcut: "Shortcut", pinned: Mapping[str, float]) -> Equilibrium | None:
    found = shortcut.solve(pinned)
    if found and found.steady.model_values.notes:
        emit(found.steady.model_values.notes)
    return found


def _agrees(shortcut: "Shortcut", method: PerturbationMethod, pinned: Mapping[str, float], sign: int) -> bool:
    """Whether both ways give the same, a little to one side."""
    near = {name: value + sign * _PROBE * (abs(value) or _PROBE) for name, value in pinned.items()}
    with suppress(MdlcError):
        quick, usual = shortcut.solve(near), method.solve(method.follow(near))
        if quick and not usual.warnings:
            pairs = zip(_numbers(quick), _numbers(usual))
            return all(np.allclose(own, other, _AGREE, _AGREE * _size(other), equal_nan=True) for own, other in pairs)
    return False


def _numbers(solved: Equilibrium) -> list[Any]:
    steady, rules = solved.steady, solved.dynamics.perturbation
    assert rules is not None
    return [steady.levels, steady.parameters, steady.model_values.covariance, *rules.rule[1:]]


def _size(values: Any) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0))
