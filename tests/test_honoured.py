"""What a file says is honoured, or refused by name. No value falls back to a guess."""

import os
import subprocess
import sys
import warnings

import pytest
from families import BELLMAN, HOLDING, HOUSEHOLDS, PORTFOLIO
from pytest import approx

import mdlc
from mdlc import cache
from mdlc.api.shipped import folder
from mdlc.sweep import workers as workers

TEMPLATE = (folder() / "templates" / "portfolio.mod").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "old", "new", "name"),
    [
        (HOUSEHOLDS, "max=50*S", "max=50*w", "w"),
        (BELLMAN, "sd=0.3", "sd=0.3 + a", "a"),
        (BELLMAN, "max=10*S", "max=10 + c", "c"),
    ],
    ids=lambda value: value[:12].strip(),
)
def test_a_variable_in_a_grid_or_a_process(text, old, new, name):
    with pytest.raises(mdlc.ModelFileError, match=f"does not support a .* that depends on the .* '{name}'"):
        mdlc.loads(text.replace(old, new)).solve()


LEVEL = "var y; varexo e; varexo_det d; parameters p; p = 0.5; model; y = 1 + d + p*y(-1) + e; end; "


@pytest.mark.parametrize("line", ["shocks; var e; stderr 0.01*y; end;", "p = y/10;"])
def test_a_starting_value_that_is_read_as_if_it_were_the_steady_state(line):
    with pytest.warns(mdlc.ModelWarning, match="'y' counts here as 5, its starting value"):
        mdlc.loads(f"{LEVEL} initval; y = 5; end; {line}").solve()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        mdlc.loads(f"{LEVEL} initval; y = 5; end; steady; {line}").solve()


def test_a_variance_for_a_deterministic_shock():
    with pytest.raises(mdlc.ModelFileError, match="'d' is declared with varexo_det"):
        mdlc.loads(LEVEL + "shocks; var d; stderr 1; end;").solve()


def test_a_steady_state_beyond_a_bound():
    with pytest.warns(mdlc.ModelWarning, match="beyond this bound"):
        mdlc.loads("var i; model; [mcp='i > 0'] i = 0.5*i(-1) - 1; end;").solve()


@pytest.mark.parametrize(
    ("block", "first"),
    [("mshocks; var e; periods 1:2; values 3; end;", 6), ("shocks; var e; periods 0:1; values 4; end;", 4)],
)
def test_an_innovation_adds_to_the_known_path(block, first):
    text = f"var y; varexo e; model; y = e; end; initval; e = 2; end; {block}"
    assert mdlc.loads(text).transition(5, "e", 0.5)["y"][0] == approx(first + 0.5)


def test_an_mcp_equation_with_its_sides_swapped():
    text = """var y p i; varexo rn; model; y = y(+1) - (i - p(+1) - rn); p = 0.99*p(+1) + 0.05*y;
    [mcp='i > -0.005'] %s; end; shocks; var rn; periods 1:6; values -0.015; end;"""
    assert mdlc.loads(text % "0 = 4*p + y").transition(40)["i"][0] == approx(-0.005)
    with pytest.raises(mdlc.SolutionError, match=r"mcp condition on 'i'(.|\n)*sides swapped"):
        mdlc.loads(text % "4*p + y = 0").transition(40)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_a_bound_on_an_equation_in_other_units(scale):
    text = f"""var i x; varexo e; model; x = 0.5*x(-1) + e; [mcp='i > 0'] {scale}*i = {scale}*(0.01 + x); end;
    shocks; var e; periods 1; values -0.04; end;"""
    assert mdlc.loads(text).transition(10)["i"][:4] == approx([0, 0, 0, 0.005])


@pytest.mark.parametrize("shocks_first", [True, False])
def test_steady_and_check_have_the_portfolio(shocks_first):
    text = PORTFOLIO.replace("lams;", "lams held;", 1).replace("model;\n", "model; held = b;\n", 1)
    text = text + "steady; check;" if shocks_first else text.replace("shocks;", "steady; check; shocks;")
    steady, check = mdlc.loads(text).run().to_dict()["commands"]
    assert steady["steady_state"]["held"] == approx(HOLDING)
    assert check["unique"]


def bounded(bound, text=TEMPLATE):
    return text.replace("// bounds -1 <= b_home <= 1", f"bounds {bound}")


def test_the_side_of_a_bound_is_part_of_the_model():
    found = [mdlc.loads(bounded(f"b_home {sign} 0")).solve().portfolio.status["b_home"] for sign in ("<=", ">=")]
    assert found == ["free", "lower"]


def test_at_a_bound_the_free_investor_sets_the_premium():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        solution = mdlc.loads(bounded("b_home >= -1")).solve(2)
    impact = mdlc.loads(bounded("b_home >= -1")).solve(1).irf(periods=1).values[:, 0]
    r, rs, cs = (impact[:, solution.variables.index(name)] for name in ("r", "rs", "cs"))
    mean = solution.moments().mean
    assert mean["r"] - mean["rs"] == approx(2 * cs @ (r - rs), rel=1e-6)


@pytest.mark.parametrize("order", [1, 2])
def test_keeping_the_constrained_investors_euler_equation(order):
    text = TEMPLATE.replace("cs^(-sigma) = beta*cs(+1)^(-sigma)*r(+1)", "c^(-sigma) = beta*c(+1)^(-sigma)*r(+1)")
    with pytest.warns(mdlc.ModelWarning, match="Euler equation of 'home' for r does not hold"):
        mdlc.loads(bounded("b_home >= -1", text)).solve(order)


def test_welfare_says_where_a_portfolio_starts():
    text = TEMPLATE.replace("\nvar\n", "\nvar V\n").replace("\nmodel;", "\nmodel; V = -1/c + beta*V(+1);")
    welfare = mdlc.loads(text + "welfare; value V; consumption c; end;").solve().welfare()
    with pytest.warns(mdlc.ModelWarning, match="swapped at riskless prices"):
        assert "swapped at riskless prices" in " ".join(welfare.to_text().split())


def test_every_package_is_stamped(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "__file__", str(tmp_path / "cache.py"))
    stamps = {cache._release.__wrapped__()}
    packages = [entry.name for entry in os.scandir(os.path.dirname(mdlc.__file__)) if entry.is_dir()]
    for package in (packages := sorted(set(packages) - {"__pycache__", "modfiles"})):
        (tmp_path / package).mkdir()
        (tmp_path / package / "new.py").touch()
        stamps.add(cache._release.__wrapped__())
    assert len(stamps) == len(packages) + 1 > 5


def test_a_sweep_carries_its_matlab_files(tmp_path, monkeypatch):
    (tmp_path / "m.mod").write_text("var y; parameters a b; a = 1; b = 2;\nreport_only\nmodel; y = a + b; end;")
    (tmp_path / "report_only.m").write_text("disp(1)")
    attempt = workers.attempt

    def without_the_file(*call, **options):
        (tmp_path / "report_only.m").unlink(missing_ok=True)
        return attempt(*call, **options)

    monkeypatch.setattr(workers, "attempt", without_the_file)
    monkeypatch.setattr(workers, "_WORTH_PROCESSES", 0.0)
    assert mdlc.load(tmp_path / "m.mod").sweep({"a": range(9)}, "y", jobs=2)["y"].tolist() == approx(range(2, 11))


def test_a_sweep_with_several_steady_states_gives_what_solve_gives():
    model = mdlc.loads("var x; parameters a; a = 0; model; (x - a)*(x - a - 2) = 0; end; initval; x = 1.9; end;")
    values = [0.1 * k for k in range(9)] + [0.1 * k for k in range(10, 18)]
    expected = [model.with_parameters(a=a).solve().steady_state["x"] for a in values]
    assert model.sweep({"a": values}, "x", jobs=1)["x"].tolist() == expected


def test_a_plain_script_sweeps_deep_locals_in_spawned_processes(tmp_path):
    chain = "".join(f"# m{k + 1} = 0.5*m{k} + 0.1;\n" for k in range(600))
    (tmp_path / "m.mod").write_text(f"var y; parameters a; a = 1; model; # m0 = a;\n{chain} y = m600 + a; end;")
    script = """
import multiprocessing, mdlc
from mdlc.sweep import workers as sweep
spawn = multiprocessing.get_context("spawn")
multiprocessing.get_context = lambda name=None: spawn
sweep._WORTH_PROCESSES = 0
print(mdlc.load("m.mod").sweep({"a": range(8)}, "y", jobs=2)["y"][-1])
"""
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert float(done.stdout) == approx(7.2)


CALIBRATED = """var y c k; varexo g; parameters A part; A = 1; part = 0.2*A;
model; y = A; c = y - g; k = 0.5*k(-1) + 0.5*A; end; calibration; A: y = 100; end;"""


def test_a_shocks_level_follows_a_calibrated_parameter():
    assert mdlc.loads(f"{CALIBRATED} initval; g = part; end;").solve().steady_state["c"] == approx(80)


def test_a_history_and_known_shocks_follow_a_calibrated_parameter():
    text = f"{CALIBRATED} histval; k(0) = 0.9*A; end; shocks; var g; periods 1; values (part); end;"
    path = mdlc.loads(text).transition(periods=30)
    assert (path["k"][0], path["c"][0]) == approx((95, 80))
