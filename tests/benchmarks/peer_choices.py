"""Run as a script: indivisible_labour.mod with sequence-jacobian's stage blocks, on the same grids.

It solves the model twice, and prints the second time, when its kernels are compiled.
"""

# The peer takes a function's outputs from the text of its last line.
# ruff: noqa: RET504

import time

import numba
import numpy as np
from sequence_jacobian import create_model, grids, simple
from sequence_jacobian.blocks.stage_block import StageBlock
from sequence_jacobian.blocks.support.stages import Continuous1D, ExogenousMaker, LogitChoice

HORIZON = 300


@numba.njit
def envelope(spent, cash, grid, future):
    """By row, the best saving among all the solutions of the Euler equation, and the borrowing limit."""
    saved, values = np.zeros(cash.shape), np.empty(cash.shape)
    for row in range(len(cash)):
        for i in range(len(grid)):
            values[row, i] = np.log(cash[row, i]) + future[row, 0] if cash[row, i] <= spent[row, 0] else -np.inf
        for k in range(len(grid) - 1):
            low, high = spent[row, k], spent[row, k + 1]
            last = len(grid) if k == len(grid) - 2 else np.searchsorted(cash[row], high, "right")
            for i in range(np.searchsorted(cash[row], low), last):
                share = min((cash[row, i] - low) / (high - low), 1.0)
                saving = grid[k] + share * (grid[k + 1] - grid[k])
                value = np.log(cash[row, i] - saving) + future[row, k] + share * (future[row, k + 1] - future[row, k])
                if value > values[row, i]:
                    saved[row, i], values[row, i] = saving, value
    return saved, values


def saving(V, Va, a_grid, y, r, beta, effort, hours):
    cash = (1 + r) * a_grid + y[..., None]
    rows = (-1, len(a_grid))
    spent = 1 / (beta * Va) + a_grid
    a, V = envelope(spent.reshape(rows), cash.reshape(rows), a_grid, beta * V.reshape(rows))
    a = a.reshape(cash.shape)
    c = cash - a
    V = V.reshape(cash.shape) - effort * hours[..., None]
    Va = (1 + r) / c
    return V, Va, a, c


def labour(c, hours, e_grid):
    n = hours[..., None] + 0 * c
    ne = n * e_grid[:, None]
    return n, ne


def guess(a_grid, y, r):
    c = r * a_grid + y[..., None]
    V = np.log(c) / 0.05
    Va = (1 + r) / c
    return V, Va


def make_grids(rho, sd):
    e_grid, _, Pi = grids.markov_rouwenhorst(rho, sd, 5)
    a_grid = grids.agrid(80, 200)
    hours = np.array([[0.0], [1.0]])
    return e_grid, Pi, a_grid, hours


def income(e_grid, hours, w, home):
    y = w * hours * e_grid + home
    return y


@simple
def firm(K, L, Z, alpha, delta):
    Y = Z * K(-1) ** alpha * L ** (1 - alpha)
    r = alpha * Y / K(-1) - delta
    w = (1 - alpha) * Y / L
    return Y, r, w


@simple
def firm_at_rest(r, alpha, delta):
    ratio = (alpha / (r + delta)) ** (1 / (1 - alpha))
    w = (1 - alpha) * ratio**alpha
    return ratio, w


@simple
def markets_at_rest(A, NE, ratio):
    L = NE
    K = ratio * L
    assets = A - K
    return L, K, assets


@simple
def markets(A, K, NE, L):
    assets = A - K
    jobs = NE - L
    return assets, jobs


def solve():
    stages = [
        ExogenousMaker("Pi", 1, "skill"),
        LogitChoice("V", "Va", 0, "scale", name="work"),
        Continuous1D(["V", "Va"], "a", saving, "saving", hetoutputs=[labour]),
    ]
    household = StageBlock(stages, guess, [make_grids, income], "household")
    values = {"alpha": 0.36, "delta": 0.08, "effort": 0.9, "home": 0.1, "scale": 0.1, "rho": 0.9, "sd": 0.5}
    steady = create_model([household, firm_at_rest, markets_at_rest]).solve_steady_state(
        values | {"r": 0.04, "Z": 1.0}, {"beta": (0.93, 0.955)}, {"assets": 0.0}, solver="brentq", ttol=1e-7
    )
    steady.update({"Y": steady["K"] ** 0.36 * steady["L"] ** 0.64, "jobs": 0.0})
    shock = {"Z": 0.01 * 0.8 ** np.arange(HORIZON)}
    model = create_model([household, firm, markets])
    return steady["K"], model.solve_impulse_linear(steady, ["K", "L"], ["assets", "jobs"], shock)


if __name__ == "__main__":
    for _ in range(2):
        start = time.perf_counter()
        capital, _ = solve()
    print("seconds", time.perf_counter() - start, "capital", capital)
