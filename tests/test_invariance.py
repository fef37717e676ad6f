"""What must not matter to a result: units, order, starting values, the cache, earlier calls and the workers."""

import re
import tempfile
import warnings

import numpy as np
import pytest
from families import BELLMAN, FAMILIES, HOLDING, HOUSEHOLDS, PORTFOLIO, PROCESS, written
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytest import approx

import mdlc
from mdlc.sweep import workers as workers

HORIZON = 100
KINDS = {"portfolio": PORTFOLIO, "households": HOUSEHOLDS, "bellman": BELLMAN}
PLAIN = """
var y c k lam; varexo e; parameters beta S;
beta = 0.95; S = 1;
model;
  y = exp(e)*k(-1)^0.3*S^0.7;
  c + k = y + 0.9*k(-1);
  lam = c^(-5);
  lam = beta*lam(+1)*(0.3*y(+1)/k + 0.9);
end;
shocks; var e; stderr 0.01; end;
"""
EVERY_KIND = pytest.mark.parametrize("text", [PLAIN, *KINDS.values()], ids=["plain", *KINDS])
scales = st.integers(-5, 10).map(lambda power: 7.0 * 10.0**power)


def seeded(examples):
    return settings(
        max_examples=examples, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
    )


def solved(text, **parameters):
    return mdlc.loads(text, parameters).solve(horizon=HORIZON)


def unit_free(solution):
    """A few of each kind's results, in units of S."""
    scale, names = solution.parameters["S"], solution.variables
    if "income" in names:
        moments = solution.moments()
        return [moments.mean["a"] / scale, moments.std["c"] / scale, solution.binding["a >= 0.25*S"]]
    good = "c" if "c" in names else "C"
    numbers = [solution.steady_state[good] / scale, solution.irf("ey" if "nfa" in names else None)[good][2] / scale]
    if "nfa" in names:
        return [*numbers, solution.portfolio.holdings["b"] / scale, solution.moments().std["r"]]
    return [*numbers, solution.moments().std[good] / scale]


def in_per_cent(model):
    solution = model.solve(2)
    level, moments = solution.steady_state, solution.moments()
    return [
        solution.irf(periods=3)["c"][2] / level["c"],
        moments.std["lam"] / level["lam"],
        moments.mean["c"] / level["c"] - 1,
        solution.moments(hp_filter=1600).correlation["lam"]["c"],
        model.transition(100, "e", 0.05)["lam"][1] / level["lam"] - 1,
    ]


@seeded(40)
@given(st.sampled_from(FAMILIES), scales, st.sampled_from([1, 2, 5, 10]), st.data())
def test_textbook_models_in_any_units_and_order_from_any_start(family, scale, sigma, data):
    equations, levels = family(scale, sigma)
    guessed = data.draw(st.lists(st.sampled_from(sorted(levels.keys() - {"p", "lc", "lk"})), unique=True))
    start = {name: levels[name] * data.draw(st.floats(0.6, 1.6)) for name in guessed}
    order, names = data.draw(st.permutations([*equations, PROCESS])), data.draw(st.permutations([*levels, "z"]))
    model = mdlc.loads(written(order, names, start))
    assert model.solve().steady_state == approx(levels | {"z": 0}, rel=1e-8, abs=0)
    equations, levels = family(1, sigma)
    plain = mdlc.loads(written([*equations, PROCESS], [*levels, "z"], levels))
    assert in_per_cent(model) == approx(in_per_cent(plain), rel=1e-6)


@EVERY_KIND
@seeded(4)
@given(scale=scales)
def test_units(text, scale):
    assert unit_free(solved(text, S=scale)) == approx(unit_free(solved(text)), rel=1e-5)


@seeded(6)
@given(scales, st.floats(-20, 20))
def test_a_holding_from_any_start(scale, start):
    text = PORTFOLIO.replace("S = 1;", f"S = 1; b = {start}*S;")
    assert solved(text, S=scale).portfolio.holdings["b"] == approx(HOLDING * scale, rel=1e-7)


@seeded(3)
@given(st.floats(3.2, 6))
def test_households_from_any_start(start):
    text = HOUSEHOLDS.replace("K = 3.5*S", f"K = {start}")
    assert unit_free(solved(text)) == approx(unit_free(solved(HOUSEHOLDS)), rel=1e-5)


def shuffled(text, random):
    """With the lines of each block, and the names of each declaration, in another order."""

    def lines(match):
        return "".join(random.sample(found := match[0].splitlines(keepends=True), len(found)))

    def names(match):
        return f"{match[1]} {' '.join(random.sample(found := match[2].split(), len(found)))};"

    text = re.sub(r"(?m)(^  .*\n)+", lines, text)
    return re.sub(r"\b(var(?:\(.*?\))?|parameters) (\w+(?: \w+)+);", names, text)


@EVERY_KIND
@seeded(2)
@given(random=st.randoms(use_true_random=True))
def test_the_order_of_equations_and_declarations(text, random):
    assert unit_free(solved(shuffled(text, random))) == approx(unit_free(solved(text)), rel=1e-5)


EDITS = [
    (r"\d+\.\d+", lambda match: f"{0.99 * float(match[0]):.6g}"),
    (r"[<>]=?(?= )", lambda match: {">=": "<=", "<=": ">=", ">": ">=", "<": "<="}[match[0]]),
    (r"\((\+1|-1)\)", lambda match: ""),
    (r" [-+] ", lambda match: " - " if "+" in match[0] else " + "),
    (r"\n", lambda match: "\n\n// moved down\n"),
    (r"returns rs, r", lambda match: "returns r, rs"),
    (r"n=3\)", lambda match: "n=4)"),
]


def outcome(text):
    """The generated code, and the result or the error, with every warning and the place that it names."""
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", mdlc.ModelWarning)
        try:
            model = mdlc.loads(text, backend="python")
            result = model.code(), None if "hh" in text or "bellman" in text else model.solve().to_dict()
        except mdlc.MdlcError as error:
            result = str(error)
    return result, [str(warning.message) for warning in raised]


@EVERY_KIND
@seeded(12)
@given(data=st.data())
def test_a_warm_cache_after_any_edit(text, data):
    text = text.replace("holdings = (b);", "holdings = (b); bounds b <= 0;")
    pattern, change = data.draw(st.sampled_from([edit for edit in EDITS if re.search(edit[0], text)]))
    match = data.draw(st.sampled_from(list(re.finditer(pattern, text))))
    edited = text[: match.start()] + change(match) + text[match.end() :]
    outcome(text)
    warm = outcome(edited)
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("MDLC_CACHE_DIR", folder)
        assert outcome(edited) == warm


@EVERY_KIND
@seeded(2)
@given(earlier=st.lists(st.floats(0.93, 0.96), min_size=1, max_size=2))
def test_earlier_calls(text, earlier):
    model = mdlc.loads(text)
    for beta in earlier:
        str(model.with_parameters(beta=beta, **({"b": 1.0} if "nfa" in text else {})).solve(horizon=HORIZON))
    assert model.solve(horizon=HORIZON).to_dict() == solved(text).to_dict()


@EVERY_KIND
def test_the_number_of_workers_and_the_order_of_points(text, monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_PROCESSES", 0.0)
    first, *rest = np.linspace(0.94, 0.95, 6)

    def rows(values, jobs):
        sweep = mdlc.loads(text).sweep({"beta": values}, "moments.mean", jobs=jobs, horizon=HORIZON)
        assert not sweep.errors
        return {row["point"]["beta"]: row["values"] for row in sweep.to_dict()["sweep"]}

    assert rows([first, *rest], 1) == rows([first, *rest[::-1]], 2)
