"""Welfare under recurring shocks, against households who have the aggregate price as a state."""

import numpy as np
import pytest
from households.economies import at_given_prices, changed, solve

import mdlc

SKILL = "e = markov_chain(values=[0.5, 1.5], transition=[[1 - f, f], [0.2, 0.8]]);"
WELFARE = "welfare; value V; consumption c; group poor = (e < 1); group rich = (a(-1) > 2); end;"
HOUSEHOLDS = at_given_prices(
    "c a V",
    "e",
    f"{SKILL} a = log_grid(0, 40, 400);",
    "c + a = (1 + r)*a(-1) + w*e;  1/c = beta*(1 + r(+1))/c(+1) _|_ a >= 0;  V = log(c) + beta*V(+1);",
    "f=0.2",
    ["a"],
)


def values_with_a_price_as_a_state(grid, price, deviation, states=5):
    """By endogenous grids, with the price on a Rouwenhorst chain. Gives the value in the chain's middle state."""
    chain = np.ones((1, 1))
    for size in range(2, states + 1):
        corners = [np.pad(chain, ((i, 1 - i), (j, 1 - j))) * (0.75 if i == j else 0.25) for i in (0, 1) for j in (0, 1)]
        chain = sum(corners) / np.r_[1, np.full(size - 2, 2), 1][:, None]
    moves = deviation / np.sqrt(0.75) * np.sqrt(states - 1) * np.linspace(-1, 1, states)
    r, w, f = (level + (name == price) * moves for name, level in (("r", 0.02), ("w", 1), ("f", 0.2)))
    skills = np.array([[[1 - own, own], [0.2, 0.8]] for own in f])
    joint = np.einsum("xy,yij->xiyj", chain, skills).reshape(2 * states, -1)
    returns = np.repeat(1 + r, 2)[:, None]
    cash = returns * grid + np.outer(w, [0.5, 1.5]).reshape(-1, 1)
    c, values = cash, 0 * cash
    for _ in range(330):
        spent, future = 1 / (0.93 * joint @ (returns / c)) + grid, joint @ values
        saved = np.array([np.interp(own, needs, grid) for own, needs in zip(cash, spent)])
        c = cash - saved
        values = np.log(c) + 0.93 * np.array([np.interp(own, grid, table) for own, table in zip(saved, future)])
    return values[states - 1 : states + 1]


@pytest.mark.parametrize(("price", "deviation"), [("w", 0.03), ("r", 0.015), ("f", 0.03)])
def test_against_households_who_know_the_process(price, deviation):
    silent = [
        (f"var eps_{name}; stderr 0.01;", f"var eps_{name}; stderr {deviation * (name == price)};") for name in "rwf"
    ]
    solution = solve(changed(HOUSEHOLDS, *silent) + WELFARE, 120)
    gains = solution.welfare().to_dict()["welfare"]["recurring"]
    block = solution.households["households"]
    grid, mass = np.geomspace(0.25, 40.25, 4000) - 0.25, block.distribution.values
    change = values_with_a_price_as_a_state(grid, price, deviation) - values_with_a_price_as_a_state(grid, price, 0)
    change = 0.07 * np.array([np.interp(block.grids["a"], grid, row) for row in change])
    for group, members in {"all": 1, "poor": [[1], [0]], "rich": block.grids["a"] > 2}.items():
        assert gains[group] == pytest.approx(np.average(change, weights=mass * members), rel=0.03)


def test_capitalists_lose_a_little_from_recurring_shocks():
    gains = mdlc.load("fg2022_hank").solve().welfare().to_dict()["welfare"]["recurring"]
    assert 100 * gains["all"] == pytest.approx(-0.0653, abs=5e-4)
    assert 100 * gains["capitalists"] == pytest.approx(-0.0020, abs=5e-4)
