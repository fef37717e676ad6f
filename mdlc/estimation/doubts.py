"""What is wrong with a problem at its starting values, in the model's own terms."""

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import ModelFileError, SolutionError, caution, counted, emit, listing, note, warn
from mdlc.estimation.kernels import status
from mdlc.estimation.linear import Linear
from mdlc.estimation.problem import Problem
from mdlc.script.shocks import cholesky
from mdlc.symbolic import expressions as ex
from mdlc.syntax import tree

_FREQUENCY = 0.9173  # at which no model has a root
_SINGULAR = 1e-12  # an eigenvalue of the observed variables' coherence
_INVOLVED = 1e-4  # a variable's weight in its eigenvector
_ZERO = 1e-9  # a steady state, relative to the data's deviation
_FAR = 30.0  # the data's deviations, between their mean and the model's


def checked_start(problem: Problem, point: Array) -> tuple[Linear, float]:
    """The model at this point and its log likelihood; or the reason why it has none."""
    try:
        linear = problem.linear(point)
    except SolutionError as error:
        if problem.estimates:
            shown = ", ".join(f"{own.label} = {value:.4g}" for own, value in zip(problem.estimates, point))
            hint = "Give a start as the first field of a line, or write estimated_params_init(use_calibration); end;"
            message = (
                f"this is at the start of the estimation, where a line without a value takes its prior's mean\n{shown}"
            )
            error.diagnostics += (caution(message, problem.at, hint, "note"),)
        raise
    emit(linear.equilibrium.warnings)
    if linear.equilibrium.dynamics.perturbation is None:
        linear.equilibrium.dynamics.moments(None, 1)  # for its verdict on the horizon
    _require_enough_shocks(problem, linear)
    _require_means(problem, linear)
    code, value = linear.log_likelihood()
    if code == status.UNIT_ROOT:
        hint = "Add the option diffuse_filter, or make the model stationary and observe growth rates."
        hint = "Observe its growth rate." if problem.structure.households else hint
        raise SolutionError(
            "the model has a unit root, so it has no distribution to start the filter from", problem.at, hint
        )
    if code != status.FINE:
        hint = "Is an observed variable a lag of others, or nearly so? Give it a measurement error."
        raise SolutionError(f"the data have no likelihood: {status.REASONS[code]}", problem.at, hint)
    if problem.start.kind == "diffuse" and (unseen := linear.unseen()).any():
        names = listing(np.array(problem.structure.variables)[unseen].tolist())
        note(f"the data do not tell the level of {names}, so a path of theirs is known only up to a shift", problem.at)
    _warn_of_units(problem, linear)
    _warn_of_derived_values(problem)
    return linear, value


def _require_enough_shocks(problem: Problem, linear: Linear) -> None:
    """Only the variables that are observed together count, since data of mixed frequencies need fewer shocks."""
    names, errors = np.array(problem.sample.names), linear.measurement.errors
    moves = np.hstack([linear.spectrum(_FREQUENCY) @ cholesky(linear.covariance), cholesky(errors)])
    is_seen = ~np.isnan(problem.sample.values)
    fullest = is_seen[is_seen.sum(axis=1).argmax()] & (is_seen.mean(axis=0) > 0.5)
    sizes = np.linalg.norm(moves, axis=1, keepdims=True)
    moves = (moves / np.where(sizes > 0, sizes, 1.0))[fullest]
    roots, directions = np.linalg.eigh(moves @ moves.conj().T)
    if roots.min(initial=1.0) > _SINGULAR:
        return
    hint = "Observe fewer variables, add a shock, or give one a measurement error: shocks; var y; stderr 0.01; end;"
    shocks = np.count_nonzero(np.diag(linear.covariance)) + np.count_nonzero(np.diag(errors))
    tied = names[fullest][np.abs(directions[:, 0]) > _INVOLVED].tolist()
    message = f"the model ties the observed {listing(tied)} together exactly, and the data are not tied so"
    if shocks < fullest.sum():
        observed = counted(int(fullest.sum()), "observed variable")
        message = f"{counted(int(shocks), 'shock')} with a variance cannot explain {observed}"
    elif len(tied) == 1:
        message = f"no shock moves the observed '{tied[0]}'"
    if unsized := [own.label for own in problem.estimates if own.kind == "stderr" and not own.start]:
        hint = f"The start of {listing(unsized)} is zero. Give another as the first field of its line."
    raise SolutionError(f"{message} (stochastic singularity)", problem.at, hint)


def _require_means(problem: Problem, linear: Linear) -> None:
    sample, measurement = problem.sample, linear.measurement
    is_off = np.abs(measurement.levels[measurement.places]) > _ZERO * np.nanstd(sample.values, axis=0)
    if sample.is_demeaned and is_off.any():
        message = f"prefilter takes the means out of the data, but {listing(np.array(sample.names)[is_off].tolist())}"
        raise ModelFileError(f"{message} must then have a steady state of zero", problem.at, "Remove the option.")


def _warn_of_units(problem: Problem, linear: Linear) -> None:
    """Data in per cent beside a model in fractions, or in levels beside one in deviations."""
    if problem.start.kind != "stationary" or len(problem.sample) < _FAR:
        return
    deviations = linear.measurement.deviations
    for name, gap, spread in zip(problem.sample.names, np.nanmean(deviations, axis=0), np.nanstd(deviations, axis=0)):
        if abs(gap) > _FAR * spread:
            hint = "Does its equation need a constant, or the data their mean taken out (prefilter=1)?"
            warn(
                f"on average the data of '{name}' lie {gap:.4g} from its steady state, and hardly move",
                problem.at,
                hint,
            )


def _warn_of_derived_values(problem: Problem) -> None:
    structure = problem.structure
    estimated = {own.names[0] for own in problem.estimates if own.kind == "parameter"}
    if structure.has_steady_state_file:
        return
    follow = estimated | {line.target for line in structure.closed_form}
    needed = structure.needed_parameters.keys() | structure.closed_form_inputs
    for step in (
        step for step in structure.statements if step.at.offset < problem.at.offset or not problem.values.command
    ):
        if (
            isinstance(step, tree.Assignment)
            and step.target in needed - follow
            and (read := ex.names(step.value) & estimated)
        ):
            message = f"'{step.target}' keeps its value while {listing(sorted(read))} is estimated, as in Dynare"
            warn(message, step.at, f"To have it follow, move it into the model: # {step.target} = ...;")
    for moment in (moment for block in problem.values.moments for moment in block):
        is_replaced = any(own.names == moment.names for own in problem.estimates)
        if not is_replaced and (read := ex.names(moment.expr) & estimated):
            message = f"this size keeps its value while {listing(sorted(read))} is estimated, as in Dynare"
            warn(message, moment.expr.at, f"To estimate it, write: stderr {moment.names[0]}, ...")
