"""mdlc beside Dynare under Octave, on the same files."""

import itertools
import re
import shutil
from pathlib import Path

import countries
from timing import MDLC, Measure, Row, call, cold_and_warm, median, printed, process

import mdlc
from mdlc.api.shipped import find_model
from mdlc.syntax.decoding import read_text

_PRIMER = ["solve", "new_keynesian"]
_WARM_UP = 25  # solves, after which mdlc has recorded its shortcut
_RESOL = """
times = zeros(1, {repeats});
first = M_.params({place});
for k = 1:{repeats}
  M_.params({place}) = first*(1 - 0.002*k/{repeats});
  tic; [dr, info, M_] = resol(0, M_, options_, oo_); times(k) = toc;
  assert(info(1) == 0);
end
printf('resol %.9f\\n', median(times));
"""
_LOOP = """
habits = linspace(0.3, 0.7, 1000);
variances = zeros(size(habits));
for pass = 1:numel(habits)
  set_param_value('habit', habits(pass));
  stoch_simul(order=1, irf=40, nograph, noprint);
  variances(pass) = oo_.var(2, 2);
end
fprintf('%.9g\\n', mean(variances));
"""


def dynare(folder, name, afterwards=""):
    if not (shutil.which("octave") and shutil.which("dynare-preprocessor")):
        return None
    return lambda: process(["octave", "--no-gui", "--quiet", "--eval", f"dynare {name}; {afterwards}"], folder)


def whole_process(folder, name, work, repeats, command="run"):
    peer = dynare(folder, name)
    theirs = median(peer, repeats) if peer else None
    cold, warm = cold_and_warm([command, name], folder, repeats, _PRIMER)
    return [
        Row(f"{work}, cold", "Dynare", theirs, cold),
        Row(f"{work}, warm", "Dynare", theirs, warm),
    ]


def new_rule(folder, name, work):
    """A new value of one parameter each time. Neither side starts from its last solution."""
    model = mdlc.load(folder / name)
    values = model.solve(1).parameters
    assigned = {line.target for line in model.structure.closed_form}
    parameter = next(p for p in model.structure.needed_parameters if 0 < values[p] < 1 and p not in assigned)
    steps = itertools.cycle(range(1, 10))
    repeats = 200 if len(model.structure.variables) < 100 else 9

    def solve():
        model.with_parameters(**{parameter: values[parameter] * (1 - 0.0002 * next(steps))}).solve(1)

    for _ in range(_WARM_UP):
        solve()
    ours = median(lambda: call(solve), max(repeats, 30))
    peer = dynare(folder, name, _RESOL.format(repeats=repeats, place=model.structure.parameters.index(parameter) + 1))
    theirs = Measure(printed(peer(), "resol ")) if peer else None
    return Row(f"New parameter to new rule, {work}", "Dynare's resol", theirs, ours)


def first_order(folder, name, repeats):
    count = len(mdlc.load(folder / name).structure.variables)
    work = f"{Path(name).stem} ({count} variables)"
    yield from whole_process(folder, name, f"Run {work}", repeats)
    if count > 30:
        yield new_rule(folder, name, work)


def loop(folder, repeats):
    """Dynare is slow enough here for one run to tell."""
    (folder / "loop.mod").write_text(countries.stochastic(4).replace("stoch_simul(order=1, irf=40, nograph);", _LOOP))
    peer = dynare(folder, "loop.mod")
    ours = cold_and_warm(["run", "loop.mod"], folder, min(repeats, 3), _PRIMER)[1]
    return Row("Loop of 1,000 stoch_simul (41 variables), warm", "Dynare", peer() if peer else None, ours)


def given_file(path, folder):
    """A copy of the file and its neighbours, cut at its first stoch_simul, which gets the benchmark's options."""
    own = folder / path.stem
    shutil.copytree(path.parent, own, ignore=shutil.ignore_patterns(f"{path.stem}.m"))  # it would hide the model
    text = re.split(r"(?m)^\s*stoch_simul", read_text(path))[0]
    (own / path.name).write_text(f"{text}\nstoch_simul(order=1, irf=40, nograph);\n", "utf-8")
    return own


def rows(folder, repeats, files):
    shutil.copy(find_model("rbc"), folder)
    yield from whole_process(folder, "rbc.mod", "Solve rbc (8 variables)", repeats, "solve")[1:]
    yield from first_order(folder, "rbc.mod", repeats)
    for count in (4, 22):
        (folder / f"countries{count}.mod").write_text(countries.stochastic(count))
        yield from first_order(folder, f"countries{count}.mod", repeats)
    yield loop(folder, repeats)
    for path in files:
        yield from first_order(given_file(path, folder), path.name, repeats)
    (folder / "second.mod").write_text(countries.stochastic(10, "order=2, irf=0, nograph"))
    yield from whole_process(folder, "second.mod", "Second order (101 variables)", repeats)[1:]
    (folder / "path_.mod").write_text(countries.deterministic(10, 400))
    yield from whole_process(folder, "path_.mod", "Transition (101 variables, 400 periods)", repeats)[1:]


def memory_rows(folder, repeats, files):
    for count, order in ((100, 1), (20, 2)):
        (folder / "large.mod").write_text(countries.stochastic(count))
        measure = process([*MDLC, "solve", "large.mod", "--order", order], folder, folder / "cache")
        yield Row(f"Solve {10 * count + 1:,} variables at order {order}, cold", "", None, measure)
