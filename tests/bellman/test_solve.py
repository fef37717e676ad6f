"""The Bellman block, against closed forms and against brute force."""

import json

import numpy as np
import pytest
import scipy.sparse
from households.economies import warnings_of
from numpy.testing import assert_allclose

import mdlc
from mdlc.ergodic.distribution import _iterated
from mdlc.ergodic.passage import Passage

GROWTH = """parameters alpha beta n top; alpha = 0.3; beta = 0.9; n = 1500; top = 0.4;
discretization; k = linear_grid(min=0.03, max=top, n=n); z = rouwenhorst(rho=0.8, sd=0.1, n=3); end;
bellman(discount=beta); maximize log(c); c = y - k; y = z*k(-1)^alpha; end;"""


def solve(text, backend="auto", **parameters):
    return mdlc.loads(text, parameters, backend=backend).solve()


def small(grids, body, discount=0.9):
    return solve(f"discretization; {grids} end; bellman(discount={discount}); {body} end;", "python")


def test_growth_in_closed_form():
    solution = solve(GROWTH)
    z, k = solution.grids["z"][:, None], solution.grids["k(-1)"]
    assert_allclose(solution.policies["k"].values, 0.27 * z * k**0.3, atol=k[1] - k[0])
    assert np.ptp(solution.value.values - 0.3 / 0.73 * np.log(k), axis=1).max() < 1e-5
    assert solution.moments().mean["z"] == pytest.approx(1)
    assert solution.moments().autocorrelation["z"][0] == pytest.approx(0.8, abs=2e-3)


def test_a_simulation_obeys_the_policy_and_has_the_ergodic_moments():
    solution = solve(GROWTH)
    path = solution.simulate(50_000, seed=1)
    assert_allclose(path["y"][1:], path["z"][1:] * path["k"][:-1] ** 0.3)
    assert path["k"].mean() == pytest.approx(solution.moments().mean["k"], rel=0.01)
    assert path["k"].std() == pytest.approx(solution.moments().std["k"], rel=0.03)


def test_the_python_backend_gives_the_same_policy():
    assert_allclose(solve(GROWTH, "python", n=40).policies["k"], solve(GROWTH, "numba", n=40).policies["k"])


def brute_force(rewards, chances, discount):
    """`rewards` is by shock, state and the state chosen."""
    values = np.zeros(rewards.shape[:2])
    for _ in range(400):
        dead = np.isneginf(values)
        future = np.where((chances > 0) @ dead, -np.inf, chances @ np.where(dead, 0, values))
        values = np.max(rewards + discount * future[:, None], axis=2)
    return values


# Each is valid in a model file and, with ** for ^, in NumPy. `x` is today's choice and `old` yesterday's.
REWARDS = [
    "sin(p*x)*z + cos(q*old - x) - 0.3*abs(x - old)",
    "(x - p/5)^3 - (x*old)^2 + z*x - 0.4*(x != old)",
    "3*(1/(x - p/7 + 0.001) > q) - (x - z*old)^2",
    "-1/(0.1 + (x - p/5)^2) + 1/(0.2 + (x + z - old)^2) + sqrt(x + q/3)",
    "log(z + old - x + 1) + 2*(x*x*x - x > p/20) + exp(-x*q)/9",
]


@pytest.mark.parametrize("reward", REWARDS)
def test_problems_that_are_not_concave_against_brute_force(reward):
    chances = np.array([[0.6, 0.4, 0], [0.2, 0.5, 0.3], [0, 0.1, 0.9]])
    model = mdlc.loads(f"""parameters p q reach; p = 1; q = 1; reach = 1;
    discretization; x = linear_grid(-2, 2, 170); z = markov_chain([0.5, 1, 2], {chances.tolist()}); end;
    bellman(discount=0.9); maximize {reward}; old = x(-1); abs(x - old - 0.2*z + 0.2) <= reach; end;""")
    grid, draws = np.linspace(-2, 2, 170), np.random.default_rng(0)
    z, old, x = np.array([0.5, 1, 2])[:, None, None], grid[:, None], grid
    for p, q, reach in draws.uniform([1, 1, 0.25], [9, 9, 4], (4, 3)):
        with np.errstate(all="ignore"):
            table = eval(reward.replace("^", "**"), vars(np) | {"p": p, "q": q, "z": z, "old": old, "x": x})
        table = np.where((abs(x - old - 0.2 * z + 0.2) <= reach) & ~np.isnan(table), table, -np.inf)
        solution = model.with_parameters(p=p, q=q, reach=reach).solve()
        assert_allclose(solution.value.values, brute_force(table, chances, 0.9), rtol=1e-7, atol=1e-7)


def test_two_states_two_shocks_and_a_static_choice_against_brute_force():
    solution = small(
        "h = choices(0, 1, 2); e = markov_chain([1, 2], [[0.9, 0.1], [0.3, 0.7]]); a = linear_grid(0, 2, 11);"
        "n = choices(0, 1); g = markov_chain([0, 0.3], [[0.5, 0.5], [0.2, 0.8]]);",
        "maximize log(c) + 0.3*h - 0.5*n; c = e*n + g + 0.1 + 1.05*a(-1) - a - (h - h(-1)) - 0.2*(h != h(-1));",
    )
    e, g, h0, a0, h, a, n = np.ix_([1, 2], [0, 0.3], *[range(3), np.linspace(0, 2, 11)] * 2, [0, 1])
    c = e * n + g + 0.1 + 1.05 * a0 - a - (h - h0) - 0.2 * (h != h0)
    table = np.where(c > 0, np.log(c.clip(1e-300)) + 0.3 * h - 0.5 * n, -np.inf).max(axis=-1).reshape(4, 33, 33)
    expected = brute_force(table, np.kron([[0.9, 0.1], [0.3, 0.7]], [[0.5, 0.5], [0.2, 0.8]]), 0.9)
    assert list(solution.value.axes) == ["e", "g", "h(-1)", "a(-1)"]
    assert_allclose(solution.value.values.reshape(4, 33), expected, atol=1e-8)


def test_job_search_has_the_reservation_wage():
    """A worker keeps the wage once accepted. 0 stands for unemployment, which pays 2."""
    offers = np.arange(1.0, 9)
    solution = small(
        f"wage = linear_grid(0, 8, 9); offer = markov_chain({offers.tolist()}, {[[1 / 8] * 8] * 8});",
        "maximize wage + 2*(wage == 0); (wage == wage(-1)) + (wage(-1) == 0)*(wage == offer) >= 1;",
    )
    reservation = 0.0
    for _ in range(500):
        reservation = 0.1 * 2 + 0.9 * np.maximum(offers, reservation).mean()
    assert_allclose(solution.value[:, 0], np.maximum(offers, reservation) / 0.1)
    assert_allclose(solution.policies["wage"][:, 0], offers * (offers > reservation))


def test_a_machine_is_replaced_on_the_best_cycle():
    solution = small(
        "age = linear_grid(0, 12, 13);", "maximize -age - 9*new; new = (age == 0); new + (age == age(-1) + 1) >= 1;"
    )
    costs = [(9 + sum(0.9**t * t for t in range(life))) / (1 - 0.9**life) for life in range(1, 13)]
    assert solution.moments().mean["new"] == pytest.approx(1 / (1 + np.argmin(costs)))
    assert solution.value[-1] == pytest.approx(-min(costs))


def test_dead_ends_are_worth_minus_infinity_and_avoided():
    """Debt above 4 must grow, until it leaves the grid."""
    solution = small(
        "d = linear_grid(0, 8, 9);", "maximize d; [name='reach'] d <= d(-1) + 1; d >= (d(-1) > 4)*(d(-1) + 1);"
    )
    assert list(np.isneginf(solution.value.values)) == [False] * 5 + [True] * 4
    assert_allclose(solution.policies["d"], [1, 2, 3, 4, 4, *[np.nan] * 4])
    content = json.loads(solution.to_json())
    assert content["bellman"]["infeasible_states"] == 4 and content["moments"]["mean"]["d"] == 4
    assert content["binding"]["reach"] == 0
    assert set(solution.simulate(20)["d"]) == {4}
    with pytest.raises(mdlc.SolutionError, match="no state has a plan"):
        small("d = linear_grid(0, 8, 9);", "maximize d; d > d(-1);")


def test_the_share_of_time_that_a_constraint_binds():
    grids = "x = linear_grid(0, 3, 31); z = markov_chain([1, 2], [[0.9, 0.1], [0.3, 0.7]]);"
    solution = small(grids, "maximize -(x - z)^2; [name='cap'] x <= 1.55; [name='floor'] x >= 0.5;")
    assert solution.binding == pytest.approx({"cap": 0.25, "floor": 0})


def test_several_ergodic_classes_start_from_a_uniform_distribution():
    problem = "x = choices(0, 1, 2, 3);", "maximize -x; x >= 3*(x(-1) > 0);"
    assert "2 ergodic classes" in warnings_of(lambda: small(*problem))[0]
    assert_allclose(small(*problem).distribution, [0.25, 0, 0, 0.75])


def test_ties_and_edges_are_reported():
    assert "tie" in warnings_of(lambda: small("x = choices(-1, 1);", "maximize x^2;"))[0]
    assert "upper edge" in warnings_of(lambda: solve(GROWTH, top=0.15))[0]
    assert warnings_of(lambda: small("x = linear_grid(0, 1, 5);", "maximize x; x <= 1;")) == []


def test_a_problem_without_states_prints_and_exports():
    solution = small("x = linear_grid(0, 2, 5);", "maximize 1 - (x - 1)^2;")
    assert solution.value.values == pytest.approx(10)
    assert "1 state" in solution.to_text()
    assert list(solution.policies["x"].to_pandas()) == [1]


def test_a_negative_base_under_a_negative_power_is_infeasible():
    for reward in ("c^(1 - 2)/(1 - 2)", "-c^(-1)"):
        solution = small("k = linear_grid(0.1, 2, 20);", f"maximize {reward}; c = k(-1)^0.3 - k;")
        assert (solution.policies["c"].values > 0).all()


@pytest.mark.parametrize(
    ("parameters", "message"), [({"n": 1e9}, "GB"), ({"beta": 1}, "discount factor is 1"), ({"top": 0}, "above min")]
)
def test_what_cannot_be_solved_is_refused(parameters, message):
    with pytest.raises(mdlc.ModelFileError, match=message):
        solve(GROWTH, **parameters)


def test_the_commands(cli, tmp_path):
    (tmp_path / "m.mod").write_text(GROWTH)
    assert "Ergodic moments" in cli("solve", "m.mod", "--plot", "m.png").out
    assert (tmp_path / "m.png").stat().st_size > 10_000
    assert len(json.loads(cli("simulate", "m.mod", "--periods", 7, "--json").out)["path"]["k"]) == 7
    assert cli("sweep", "m.mod", "--vary", "beta=0.8,0.9", "--report", "moments.mean.k", "--jobs", 1).status == 0
    assert [cli(command, "m.mod").status for command in ("irf", "transition", "welfare", "check")] == [2, 2, 2, 0]


@pytest.mark.parametrize("reward", ["-1/c", "-1/c^2"])
def test_dividing_by_negative_consumption_is_reported(reward):
    found = warnings_of(lambda: small("k = linear_grid(0.1, 4, 20);", f"maximize {reward}; c = k(-1)^0.3 - k;"))
    assert any("divides by c" in warning for warning in found)


@pytest.mark.parametrize(("leak", "settles"), [(0.05, True), (1e-15, False)])
def test_iterating_the_distribution_gives_up_on_a_chain_that_barely_mixes(leak, settles):
    halves = np.array([[1 - leak, leak], [3 * leak, 1 - 3 * leak]])
    ends = scipy.sparse.csr_matrix(np.kron(np.eye(2), np.full((20, 20), 0.05)))
    mass = _iterated(Passage(np.arange(40), np.ones(40), ends, halves), np.ones(40, bool))
    assert mass[:20].sum() == pytest.approx(0.75, abs=1e-10) if settles else mass is None


def test_welfare_without_its_block_is_refused_at_once_whatever_the_arguments():
    with pytest.raises(mdlc.UsageError, match="no welfare block"):
        solve(GROWTH, n=20).welfare("z", periods=3)
