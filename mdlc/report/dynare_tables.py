"""The tables that Dynare's commands print, under the titles that its users look for."""

from collections.abc import Sequence

import numpy as np

from mdlc.analysis.dynamics import Perturbation
from mdlc.analysis.moments import MomentArrays
from mdlc.arrays import Array
from mdlc.errors import counted
from mdlc.model.structure import Equation
from mdlc.report.solution_tables import described, matrix_table, places, rule_inputs
from mdlc.report.table import Cell, Significant, Table
from mdlc.solvers.perturbation.first_order import DecisionRule
from mdlc.solvers.steady.system import SteadyState

_SHOWN = 5e-7  # a coefficient below this prints as zero
_MOST_CUBIC_TERMS = 20_000  # more are not printed
_INFINITE_ROOT = 1e-12  # a root whose inverse is below this is infinite but for rounding


def residuals(equations: Sequence[Equation], values: Array) -> Table:
    rows: list[list[Cell]] = [[i + 1, eq.name, value] for i, (eq, value) in enumerate(zip(equations, values.tolist()))]
    return Table("RESIDUALS OF THE STATIC EQUATIONS", ["", "", "residual"], rows, labels=2, elastic=1)


def steady_state(steady: SteadyState) -> Table:
    structure = steady.model_values.structure
    rows = {name: [Significant(steady.by_name[name])] for name in structure.variables}
    return described(structure, "STEADY-STATE RESULTS", [""], rows)._replace(decimals=6)


def roots_of(rule: DecisionRule) -> Array:
    """The generalized eigenvalues, by modulus."""
    inverses = rule.inverse_unstable_roots.astype(complex)
    finite = np.abs(inverses) > _INFINITE_ROOT
    roots = np.concatenate([rule.stable_roots, np.where(finite, 1 / np.where(finite, inverses, 1), np.inf)])
    return roots[np.argsort(np.abs(roots), kind="stable")]


def eigenvalues(rule: DecisionRule) -> Table:
    rows = [[float(abs(root)), float(root.real), float(root.imag)] for root in roots_of(rule)]
    count = len(rule.timing.forward)
    verdict = (
        f"{counted(count, 'eigenvalue')} larger than 1 in modulus, for {counted(count, 'forward-looking variable')}. "
        "The rank condition is verified."
    )
    return Table("EIGENVALUES", ["Modulus", "Real", "Imaginary"], rows, labels=0, footnote=verdict, decimals=4)


def model_summary(dynamics: Perturbation) -> Table:
    timing = dynamics.rule.timing
    counts = {
        "variables": len(timing.labels),
        "stochastic shocks": timing.shocks,
        "state variables": len(timing.states),
        "jumpers": len(timing.forward),
        "static variables": len(timing.labels) - len({*timing.states.tolist(), *timing.forward.tolist()}),
    }
    return Table("MODEL SUMMARY", ["", ""], [[f"Number of {name}", count] for name, count in counts.items()])


def policy_functions(dynamics: Perturbation, names: Sequence[str]) -> Table:
    """The decision rule with a column for each variable, leaving out rows that would print as zeros."""
    picked = places(dynamics.steady.model_values.structure.variables, names)
    inputs = rule_inputs(dynamics)
    second = dynamics.second
    risk = second.risk[picked] if second else np.zeros(len(picked))
    labels = ["Constant", "(correction)", *inputs]
    parts = [
        dynamics.steady.levels[picked] + risk,
        risk,
        dynamics.rule.transition[picked].T,
        dynamics.rule.impact[picked].T,
    ]
    if second:
        later, earlier = np.tril_indices(len(inputs))
        divisors = np.where(later == earlier, 2, 1)  # the rule has z'Hz/2, in which a cross term stands twice
        parts.append(second.curvature[picked][:, later, earlier].T / divisors[:, None])
        states = len(dynamics.rule.timing.states)
        # In the name of a product, a state comes before a shock.
        pairs = ((j, i) if j < states <= i else (i, j) for i, j in zip(later, earlier))
        labels += [f"{inputs[i]},{inputs[j]}" for i, j in pairs]
    if third := dynamics.third:  # as in Dynare, the slopes include their correction for risk
        parts[2:4] = [np.vstack(parts[2:4]) + third.risk[picked].T]
        if third.cubic[picked].size <= _MOST_CUBIC_TERMS:
            parts.append((third.cubic[picked] * third.triples.weights).T)
            labels += [",".join(inputs[k] for k in own) for own in third.triples.indices.T]
    values = np.vstack(parts)
    kept = np.nan_to_num(np.abs(values)).max(axis=1) > _SHOWN
    shown = [label for label, keep in zip(labels, kept) if keep]
    return matrix_table("POLICY AND TRANSITION FUNCTIONS", shown, names, values[kept], 6)


def moment_table(title: str, moments: MomentArrays, names: Sequence[str], path: Array | None = None) -> Table:
    """With a simulated `path`, its skewness and excess kurtosis too."""
    picked = places(moments.variables, names)
    columns = {"MEAN": moments.mean, "STD. DEV.": moments.std, "VARIANCE": moments.std**2}
    if path is not None:
        standard = (path - path.mean(axis=0)) / np.where(moments.std > 0, moments.std, np.nan)
        squares = standard * standard
        columns |= {"SKEWNESS": np.mean(squares * standard, axis=0), "KURTOSIS": np.mean(squares**2, axis=0) - 3}
    return matrix_table(title, names, list(columns), np.column_stack(list(columns.values()))[picked], None)


def autocorrelations(title: str, moments: MomentArrays, names: Sequence[str]) -> Table:
    values = moments.autocorrelation[places(moments.variables, names)]
    return matrix_table(title, names, [str(lag + 1) for lag in range(values.shape[1])], values, 4)
