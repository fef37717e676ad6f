"""Estimation beside Dynare under Octave: the cost of a draw, effective draws per second, and longer samples."""

import json
import re
import shutil

import numpy as np
from against_dynare import dynare
from timing import MDLC, Measure, Row, call, median, printed, process

import mdlc
from mdlc.api.shipped import find_model
from mdlc.estimation.density import density_of
from mdlc.estimation.estimates import starts
from mdlc.estimation.problem import problem_at
from mdlc.methods.choose import local_method_for
from mdlc.model.reading import read_structure
from mdlc.model.stops import ESTIMATING
from mdlc.syntax.decoding import read_text

_COMMAND = re.compile(r"(?m)^\s*estimation\s*\((.*)")
_KEPT_OPTIONS = re.compile(r"\b(?:datafile|first_obs|nobs|presample|lik_init|prefilter)\s*=\s*[^,)]+")
_PEER_DRAWS, _OWN_DRAWS, _YIELD_DRAWS = (200, 1200), (2000, 42_000), 400_000
_CHAINS, _SEEDS = 2, 5


def is_estimated(path):
    return bool(_COMMAND.search(read_text(path)))


def with_command(path, name, options):
    """A file beside it that ends with an estimation on the same data."""
    text = read_text(path)
    found = _COMMAND.search(text)
    command = ", ".join([*_KEPT_OPTIONS.findall(found[1]), options, "nograph, nodiagnostic, plot_priors=0"])
    path.with_name(name).write_text(f"{text[: found.start()]}\ntic;\nestimation({command});\n", "utf-8")
    return name


def metropolis(path, draws, chains=1):
    options = f"mode_file=peak_mode, mode_compute=0, mh_jscale=0.2, mh_nblocks={chains}, mh_replic={draws}"
    return with_command(path, f"draws{draws}.mod", options)


def per_draw(seconds_for, counts):
    """The difference between two lengths leaves out the start-up."""
    return Measure((seconds_for(counts[1]) - seconds_for(counts[0])) / (counts[1] - counts[0]))


def worst_size(summary):
    return min(min(own["ess_bulk"], own["ess_tail"]) for own in summary["estimates"].values())


def sampler_rows(path):
    folder, work = path.parent, path.stem
    process([*MDLC, "run", with_command(path, "peak.mod", "mode_compute=4, mh_replic=0"), "--out", "."], folder)

    def peer(draws):
        return printed(dynare(folder, metropolis(path, draws), "printf('seconds %f\\n', toc)")(), "seconds ")

    theirs = per_draw(peer, _PEER_DRAWS) if dynare(folder, "") else None
    ours = per_draw(lambda draws: process([*MDLC, "run", metropolis(path, draws)], folder).seconds, _OWN_DRAWS)
    yield Row(f"A Metropolis draw, {work}", "Dynare", theirs, ours)

    long = process([*MDLC, "run", metropolis(path, _YIELD_DRAWS, _CHAINS), "--json"], folder)
    summary = json.loads(long.output)["commands"][-1]
    draws_for_one = summary["chains"] * summary["draws"] / worst_size(summary)
    command = [*MDLC, "estimate", path.name, "--chains", _CHAINS, "--draws", 1000, "--json", "--seed"]
    runs = [process([*command, seed], folder) for seed in range(_SEEDS)]
    seconds = float(np.median([run.seconds / worst_size(json.loads(run.output)) for run in runs]))
    theirs = theirs and Measure(theirs.seconds * draws_for_one / _CHAINS)
    yield Row(f"An effective draw, {work}", "Dynare", theirs, Measure(seconds, max(run.megabytes for run in runs)))


def density_rows(path, repeats):
    model = mdlc.load(path)
    method = local_method_for(read_structure(model.source, ESTIMATING, model.structure.neighbours), "auto")
    short = problem_at(method, method.follow({}))
    longer = dict(zip(short.sample.names, np.tile(short.sample.values, (10, 1)).T))
    point = starts(short.estimates)

    def cost(problem, function):
        evaluate = getattr(density_of(problem, "auto"), function)
        return Measure(median(lambda: call(lambda: [evaluate(point) for _ in range(100)]), repeats).seconds / 100)

    value, long = cost(short, "judged"), cost(problem_at(method, method.follow({}), longer), "judged")
    yield Row(f"With the gradient, {path.stem}", "5 values", Measure(5 * value.seconds), cost(short, "with_gradient"))
    yield Row(f"Ten times the sample, {path.stem}", "10 values", Measure(10 * value.seconds), long)


def rows(folder, repeats, files):
    for path in files or [find_model("small_open_economy")]:
        shutil.copytree(path.parent, folder / path.stem)
        yield from sampler_rows(folder / path.stem / path.name)
        yield from density_rows(folder / path.stem / path.name, repeats)
