"""What mdlc says when a model with households is wrong, or has no unique solution."""

import pytest
from households.economies import EULER, GROWTH, HOURS, changed, solve, warnings_of

from mdlc import ModelFileError, SolutionError, UsageError


def test_a_sound_model_raises_no_warning():
    assert warnings_of(lambda: (solution := solve(GROWTH), solution.irf(), solution.to_dict())) == []


def test_mass_at_the_top_of_a_grid():
    assert "at the top of the grid of 'a'" in warnings_of(lambda: solve(GROWTH, top=12))[0]


@pytest.mark.parametrize(
    ("parameters", "error", "message"),
    [
        ({"floor": -100}, SolutionError, "cannot repay"),
        ({"stay": 0.85}, ModelFileError, "row 1 of the transition matrix sums to 1.05"),
        ({"n_a": 1e9}, ModelFileError, r"2,000,000,000 points.* GB"),
        ({"bottom": 1}, ModelFileError, "below the bottom of its grid"),
        ({"rho_z": 1.02}, SolutionError, "no stable solution"),
    ],
)
def test_parameters_that_cannot_work(parameters, error, message):
    with pytest.raises(error, match=message):
        solve(GROWTH, **parameters)


def test_households_so_patient_that_wealth_diverges():
    text = changed(GROWTH, ("r + delta = alpha*Y/K(-1);", "r = r_bar;"), ("Y = exp(z)*K(-1)^alpha", "Y = exp(z)"))
    with pytest.raises(SolutionError, match="wealth diverges"):
        solve(text, beta=0.99)


def test_a_passive_policy_is_indeterminate():
    assert solve(HOURS).to_dict()["determinacy"]["unique"]
    with pytest.raises(SolutionError, match="indeterminate"):
        solve(HOURS, phi=0.3)


def test_a_short_horizon():
    assert "horizon of 30 periods is too short" in warnings_of(lambda: solve(GROWTH, 30, rho_z=0.98).irf(periods=20))[0]
    with pytest.raises(UsageError, match="more than the horizon"):
        solve(GROWTH, 30).irf(periods=40)


def test_a_threshold_whose_crossings_the_responses_miss():
    text = changed(
        GROWTH,
        ("c a V;", "c a V broke;"),
        (EULER, EULER + "broke = (a < 0.5);"),
        ("W = SUM(V);", "W = SUM(c < 1) + SUM(a(-1) > K) + SUM(broke) + SUM(a > 1) + SUM(c > 0) + SUM(e > w);"),
    )
    found = warnings_of(lambda: solve(text))
    assert len(found) == 3
    for warning, comparison in zip(found, ("c < 1", "a(-1) > K", "a < 0.5")):
        assert comparison in warning and "cross" in warning


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (EULER, "beta*(1 + r(+1))*c(+1)^(-sigma) = c^(-sigma) _|_ a >= floor;", "wrong sign"),
        (EULER, "1 = beta*(c + c(+1))^(-sigma) _|_ a >= floor;", "cannot take the expectation"),
        (EULER, "c = c(+2) _|_ a >= floor;", r"households have no c\(\+2\)"),
        ("a >= floor", "a >= -c(+1)", r"households have no c\(\+1\)"),
        ("  a = log_grid(min=bottom, max=top, n=n_a);", "", "'a' has no grid"),
        ("group upper", "group all", "'all' is"),
        ("group upper", "group lower", "'lower' is"),
    ],
)
def test_mistakes_in_the_file(old, new, message):
    with pytest.raises(ModelFileError, match=message):
        solve(changed(GROWTH, (old, new)))
