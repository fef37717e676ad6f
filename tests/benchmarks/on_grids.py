"""Global solutions beside hand-written numba, warm and in process. Each time includes the ergodic distribution."""

import math

import numpy as np
import peer_global
from timing import Measure, Row, call, median

import mdlc


def beside(name, peer, repeats):
    def ours():
        return mdlc.load(name).solve()

    assert math.isclose(ours().moments().mean["b"], peer(), rel_tol=1e-5), "the two do not solve the same model"
    theirs, own = (median(lambda work=work: call(work), 2 * repeats) for work in (peer, ours))
    return Row(f"{name}, in process", "Hand-written numba", theirs, own)


def rows(folder, repeats, files):
    solved = mdlc.load("sudden_stop").solve()
    chain, numbers = solved.long_run.space.chain, solved.parameters
    inputs = [solved.grids["b(-1)"], *np.exp(chain.values), chain.transition]
    inputs += [numbers[name] for name in ("beta", "sigma", "r", "omega", "eta", "kappa")]
    usual = beside("sudden_stop", lambda: peer_global.sudden_stop(*inputs), repeats)
    yield usual
    finer = median(lambda: call(mdlc.load("sudden_stop", {"n_b": 4000}).solve), repeats)
    yield Row("sudden_stop, ten times the grid", "10 solves of the usual one", Measure(10 * usual.ours.seconds), finer)

    solved = mdlc.load("sovereign_default").solve()
    income = solved.long_run.programme.parts[0][0]
    given = [solved.grids["b(-1)"], np.exp(income.values[0]), income.transition]
    given += [solved.parameters[name] for name in ("beta", "r", "theta", "y_hat")]
    yield beside("sovereign_default", lambda: peer_global.sovereign_default(*given), repeats)
