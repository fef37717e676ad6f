"""Households beside sequence-jacobian, the Bellman block beside QuantEcon, and portfolios beside mdlc's own solves."""

import json
import math
import sys
from importlib.util import find_spec
from pathlib import Path

from timing import MDLC, Measure, Row, call, cold_and_warm, median, printed, process

import mdlc

HERE = Path(__file__).parent
_MODELS = ("krusell_smith", "hank_one_asset", "hank_two_asset")


def household_rows(folder, repeats, files):
    name, installed = "sequence-jacobian", find_spec("sequence_jacobian")
    for model in _MODELS:
        script = [sys.executable, HERE / "peer_households.py", model]
        theirs = median(lambda script=script: process([*script, "--once"], folder), repeats) if installed else None
        primer = ["irf", "fg2022_hank_nobanks"]
        cold, warm = cold_and_warm(["irf", model, "--json"], folder, min(repeats, 3), primer)
        if theirs:
            ours = next(iter(json.loads(warm.output)["irf"].values()))["C"][0]
            assert math.isclose(ours, printed(theirs, "impact"), rel_tol=0.02), "the two do not solve the same model"
        yield Row(f"{model}, whole process, cold", name, theirs, cold)
        yield Row(f"{model}, whole process, warm", name, theirs, warm)
        mdlc.load(model).solve().irf()
        inside = median(lambda model=model: call(lambda: mdlc.load(model).solve().irf()), repeats)
        compiled = Measure(printed(process(script, folder), "seconds")) if installed else None
        yield Row(f"{model}, in process, both compiled", name, compiled, inside)
    warm = cold_and_warm(["irf", "fg2022_hank", "--shock", "rstar"], folder, 1, ["solve", "rbc"])[1]
    yield Row("fg2022_hank, whole process, warm", f"{name}, two assets", theirs, warm)
    yield _choice_row(folder, repeats, name if installed else "")
    larger = [*MDLC, "irf", "krusell_smith", "--set"]
    process([*larger, "n_a=500"], folder, folder / "cache")
    for points in (500, 5000, 50000):
        measure = median(lambda n=points: process([*larger, f"n_a={n}"], folder, folder / "cache"), min(repeats, 3))
        yield Row(f"krusell_smith, 7 x {points:,} points, warm", "", None, measure)


def _choice_row(folder, repeats, peer):
    path = HERE / "indivisible_labour.mod"
    theirs = process([sys.executable, HERE / "peer_choices.py"], folder) if peer else None
    if theirs:
        ours = mdlc.load(path).solve().steady_state["K"]
        assert math.isclose(ours, printed(theirs, "capital"), rel_tol=2e-3), "the two do not solve the same model"
    memory = cold_and_warm(["irf", path], folder, 1, ["solve", "rbc"])[1].megabytes
    inside = median(lambda: call(lambda: mdlc.load(path).solve().irf()), repeats)._replace(megabytes=memory)
    stages = Measure(printed(theirs, "seconds"), theirs.megabytes) if theirs else None
    return Row("indivisible_labour, in process, both compiled", "sequence-jacobian's stage blocks", stages, inside)


def bellman_rows(folder, repeats, files):
    theirs = process([sys.executable, HERE / "peer_bellman.py"], folder) if find_spec("quantecon") else None
    if theirs:
        value = mdlc.load("kolasa2016_simple").solve().value[3, 1000, 0]
        assert math.isclose(value, printed(theirs, "value"), rel_tol=1e-6), "the two do not solve the same model"
    warm = cold_and_warm(["solve", "kolasa2016_simple"], folder, repeats, ["solve", "rbc"])[1]
    yield Row("kolasa2016_simple, whole process, warm", "QuantEcon's DiscreteDP", theirs, warm)


def portfolio_rows(folder, repeats, files):
    model, steps = mdlc.load("kolasa2016"), iter(range(1, 10**6))

    def solve(**pinned):
        model.with_parameters(gamma_pi=1.85 + 1e-6 * next(steps), **pinned).solve()

    pinned, free = (median(lambda given=given: call(lambda: solve(**given)), 60) for given in ({"sF": 0.5}, {}))
    yield Row("Kolasa's portfolio, in process", "5 solves at a given share", Measure(5 * pinned.seconds), free)
    moving = mdlc.load("kolasa2016", defines={"moving_portfolio": 1})
    curved, moved = (
        median(lambda own=own: call(lambda: own.with_parameters(gamma_pi=1.85 + 1e-6 * next(steps)).solve(2)), 60)
        for own in (model, moving)
    )
    yield Row("Kolasa's moving share, order 2", "2 solves with a constant one", Measure(2 * curved.seconds), moved)
    one = cold_and_warm(["solve", "kolasa2016"], folder, repeats, ["solve", "rbc"])[1]
    sweep = [*MDLC, "sweep", "kolasa2016", "--vary", "gamma_pi=1.5:2.5:1000"]
    whole = median(lambda: process(sweep, folder, folder / "cache"), min(repeats, 3))
    yield Row("Sweep of 1,000 portfolios", "50 calls of mdlc solve", Measure(50 * one.seconds), whole)
