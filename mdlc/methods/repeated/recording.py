"""Recording the way from some parameters, through a file's assignments and its steady state, to the linear system."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mdlc.analysis.equilibrium import Equilibrium
from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.codegen.tape import Real, Recorder, Traced
from mdlc.codegen.tape_kernel import OPERATIONS, Tape
from mdlc.methods.repeated.kernel import Places
from mdlc.methods.tracing import NeedsInterpreter, Tracer, placed
from mdlc.model.structure import Structure
from mdlc.numerics.rank import least_step
from mdlc.numerics.verifier import EXACT, probes
from mdlc.script.quiet import follow_script
from mdlc.solvers.perturbation.linearizer import FirstOrder
from mdlc.solvers.steady.system import StaticSystem, SteadyState
from mdlc.symbolic import elementary
from mdlc.symbolic import expressions as ex
from mdlc.syntax import tree

_HARMLESS = ("steady", "check", "resid", "model_diagnostics", "model_info")
_PROBE = 1e-2  # a relative move
_IDLE_WORDS = ("close", "all", "clc", "pi")


class Recording(NamedTuple):
    """The last four are places on the tape: of each level, of each parameter, and by name and by number, of the
    parameters and the shocks' moments that move."""

    tape: Tape
    places: Places
    levels: Array
    parameters: Array
    moving: dict[str, int]
    moments: dict[int, int]


def _followed(structure: Structure) -> Iterator[tree.Statement]:
    """The statements that `solve` runs. Without a `stoch_simul`, it stops at an estimation."""
    for step in structure.script:
        is_estimation = isinstance(step, tree.Command) and step.name == "estimation"
        if step is structure.stop or (is_estimation and structure.stop is None):
            return
        yield step


def is_plain(structure: Structure) -> bool:
    """Whether the file only gives values, and then perhaps finds the steady state. MATLAB may set constants, once."""
    extras = (
        structure.has_steady_state_file, structure.targets, structure.households, structure.planner,
        structure.externals, structure.auxiliaries, any(own.bounds for own in structure.equations),
        {line.target for line in structure.closed_form} & structure.closed_form_inputs,
    )  # fmt: skip
    arithmetic = {*structure.helpers, *structure.parameters, *elementary.FUNCTIONS, *_IDLE_WORDS}
    helpers = [name for step in structure.script if isinstance(step, tree.Matlab) for name in step.assigned]
    has_solved = False
    for step in _followed(structure):
        if isinstance(step, tree.Command):
            has_solved = True
            fits = step.name in _HARMLESS or step.name.startswith("write_latex")
        elif isinstance(step, tree.Block):
            fits = step.kind in ("shocks", "estimated_params") or (step.kind == "initval" and not has_solved)
        elif isinstance(step, tree.Matlab):
            fits = not step.inner and step.words <= arithmetic
        else:
            fits = isinstance(step, tree.Assignment) and not has_solved
        if not fits:
            return False
    return not any(extras) and len(helpers) == len(set(helpers))


def record(compiled: CompiledModel, names: Sequence[str], solved: Equilibrium, first: FirstOrder) -> Recording:
    """`solved` is the solution at some values of the parameters with these names.

    What the file leaves open of the steady state is the one solution of linear equations, or holds as the file starts
    it, or is found by a search that these parameters do not touch. Otherwise the start would choose among several, and
    only the usual search can tell which.
    """
    structure, steady = compiled.structure, solved.steady
    tracer, static = Tracer(compiled, steady.model_values), StaticSystem(compiled, steady.model_values)
    slopes = static.linearize(steady.levels[static.places])
    is_isolated = bool(static.free) and least_step(slopes.weighted, slopes.sizes[:, None])[1]
    is_square = len(static.free) == len(static.rows)
    for unknowns in [static.free, ()] if is_isolated and is_square else [()]:
        recorder = Recorder([*steady.model_values.pinned.values(), *steady.levels[static.places[: len(unknowns)]]])
        known, moments, assigned = _follow(tracer, dict(zip(names, recorder.inputs)))
        known |= dict(zip(unknowns, recorder.inputs[len(names) :]))
        if not unknowns and is_isolated and _leave_the_search_alone(compiled, steady):
            known |= dict(zip(static.free, steady.levels[static.places]))
        tracer.closed_form(known)
        every_row = tracer.call("residuals", known)
        residuals = [every_row[row] for row in static.rows]
        rows = recorder.places(residuals if unknowns else ())
        if _is_linear(recorder.finished(), range(len(names), len(recorder.inputs)), rows):
            break
    terms = tracer.call("terms", known)
    needed = [own for own in (*assigned, *known.values()) if isinstance(own, Traced)]
    sizes = [*(known[name] for name in structure.levels), *moments.values()]
    places = Places(
        np.sort(rows), recorder.places(residuals), recorder.places(EXACT * terms[row] for row in static.rows),
        recorder.places(needed), recorder.places(sizes),
        placed(recorder, tracer.system(known, first, first.scales.units.tolist())),
    )  # fmt: skip
    parameters = {name: known.get(name, np.nan) for name in structure.parameters}
    return Recording(
        levels=places.sizes[: len(structure.levels)],
        parameters=recorder.places(parameters.values()),
        moving={name: own.place for name, own in parameters.items() if isinstance(own, Traced)},
        moments={number: own.place for number, own in moments.items()},
        places=places,
        tape=recorder.finished(),
    )


def _leave_the_search_alone(compiled: CompiledModel, steady: SteadyState) -> bool:
    """Whether other values of the pinned parameters change neither the search's start, nor its equations on the way."""
    pinned = steady.model_values.pinned
    steps = _PROBE * (1 + probes(len(pinned))[:, 0] / 2)
    moved = {name: value + step * (abs(value) or 1.0) for (name, value), step in zip(pinned.items(), steps.tolist())}
    own, other = (StaticSystem(compiled, follow_script(compiled.structure, given)) for given in (pinned, moved))
    start, root = own.start({})[0], steady.levels[own.places]
    if own.calibrated or not np.array_equal(start, other.start({})[0]):
        return False
    beside = root * (1 + _PROBE * probes(len(root))[:, 1])
    return all(
        (np.abs(own.residuals(point) - other.residuals(point)) <= EXACT * own.linearize(point).sizes).all()
        for point in (start, (start + root) / 2, beside)
    )


def _follow(tracer: Tracer, pinned: dict[str, Traced]) -> tuple[dict[str, Real], dict[int, Traced], list[Real]]:
    """The parameters and the starting levels; the shocks' moments that move, by their expressions' `id`; and every
    value that was assigned on the way."""
    structure = tracer.structure
    known: dict[str, Real] = {**dict.fromkeys(structure.levels, np.float64(0.0)), **pinned}
    late = {line.target for line in structure.closed_form} | set(structure.levels)
    moments, assigned = {}, []
    for step in _followed(structure):
        if isinstance(step, tree.Matlab) and any(isinstance(known.get(word), Traced) for word in step.words):
            raise NeedsInterpreter("MATLAB code reads a value that moves")
        if isinstance(step, tree.Matlab) and step.words & late:
            raise NeedsInterpreter("MATLAB code may read the steady state")
        if isinstance(step, tree.Block) and step.kind == "shocks":
            for expr in (own for line in step.items if isinstance(line, tree.Clause) for own in line.values):
                if ex.names(expr) & late:
                    raise NeedsInterpreter("a shock's size depends on the steady state")
                if isinstance(value := tracer.formula(expr, known), Traced):
                    moments[id(expr)] = value
        lines = step.items if isinstance(step, tree.Block) and step.kind == "initval" else [step]
        for line in lines:
            if isinstance(line, tree.Assignment) and line.target not in pinned:
                if ex.names(line.value) & set(structure.parameters) - known.keys():
                    raise NeedsInterpreter("a parameter is read before it has a value")
                known[line.target] = tracer.formula(line.value, known)
                assigned.append(known[line.target])
    unset = dict.fromkeys(structure.parameters, np.float64(np.nan))
    return unset | known, moments, assigned


def _is_linear(tape: Tape, unknowns: range, outputs: Array) -> bool:
    """Whether those steps are linear in these inputs."""
    degrees = [0] * len(tape.values)
    for i, (code, left, right) in enumerate(zip(tape.operations.tolist(), tape.left.tolist(), tape.right.tolist())):
        operation, sides = OPERATIONS[code], (degrees[left], degrees[right])
        if operation == "given":
            degrees[i] = int(i in unknowns)
        elif operation in ("+", "-") or (operation == "/" and not sides[1]):
            degrees[i] = max(sides)
        else:
            degrees[i] = min(2, sum(sides)) if operation == "*" else 2 * any(sides)
    return all(degrees[place] < 2 for place in outputs)
