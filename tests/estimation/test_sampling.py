"""Both samplers against a posterior that is known by quadrature; and chains that are saved, killed and resumed."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import mdlc
from mdlc.estimation.sampling import diagnostics

TEXT = """var y; varexo e; parameters rho; rho = 0.5;
model(linear); y = rho*y(-1) + e; end; varobs y;
estimated_params; stderr e, gamma_pdf, 0.5, 0.25; rho, beta_pdf, 0.5, 0.2; end;
"""


@pytest.fixture(scope="module")
def exact(series):
    """The means, the standard deviations and the log marginal density."""
    grid = np.array(np.meshgrid(np.linspace(0.2, 1.2, 401), np.linspace(0.001, 0.999, 400)))
    size, rho = grid
    heights = stats.gamma.logpdf(size, 4, scale=0.125) + stats.beta.logpdf(rho, 2.625, 2.625)
    heights += stats.norm.logpdf(series[0], 0, size / np.sqrt(1 - rho**2))
    heights += sum(stats.norm.logpdf(now, rho * before, size) for before, now in zip(series, series[1:]))
    weights = np.exp(heights - logsumexp(heights))
    means = np.sum(grid * weights, axis=(1, 2))
    deviations = np.sqrt(np.sum(grid**2 * weights, axis=(1, 2)) - means**2)
    return means, deviations, logsumexp(heights) + np.log(0.0025 * 0.998 / 399)


@pytest.mark.parametrize(("sampler", "draws"), [("nuts", 3000), ("metropolis", 30_000)])
def test_a_sampler_finds_the_posterior(series, exact, sampler, draws):
    fit = mdlc.loads(TEXT).estimate({"y": series}, sampler=sampler, draws=draws, jobs=1).to_dict()
    for found, mean, deviation in zip(fit["estimates"].values(), *exact[:2]):
        error = deviation / found["ess_bulk"] ** 0.5
        assert found["ess_bulk"] > 2000 and found["r_hat"] < 1.01
        assert (found["mean"], found["std"]) == pytest.approx((mean, deviation), abs=4 * error)
    assert list(fit["log_marginal_density"].values()) == pytest.approx([exact[2]] * 2, abs=0.06)
    assert fit["doubts"] == []


def test_the_effective_size_of_an_autoregression():
    chains = np.random.default_rng(0).standard_normal((4, 20_000))
    for t in range(1, chains.shape[1]):
        chains[:, t] += 0.8 * chains[:, t - 1]
    assert diagnostics.bulk_size(chains) == pytest.approx(chains.size * 0.2 / 1.8, rel=0.1)
    assert diagnostics.r_hat(chains) < 1.005 < 1.1 < diagnostics.r_hat(chains + np.array([[0], [0], [0], [3]]))


@pytest.mark.parametrize("sampler", ["nuts", "metropolis"])
def test_the_draws_depend_on_neither_workers_nor_interruptions(series, tmp_path, sampler):
    def run(**more):
        return mdlc.loads(TEXT).estimate({"y": series}, sampler=sampler, chains=3, **more).posterior.rows

    whole = run(draws=300, jobs=1)
    run(draws=100, jobs=2, out=tmp_path)
    cut = tmp_path / "chain_2.csv"
    cut.write_bytes(cut.read_bytes()[:-500])
    assert np.array_equal(run(draws=300, jobs=3, out=tmp_path, resume=True), whole)
    assert np.array_equal(mdlc.load_estimates(tmp_path).posterior.rows, whole)


def test_a_cluster_gives_the_same_draws(series):
    distributed = pytest.importorskip("distributed")
    model, data = mdlc.loads(TEXT), {"y": series}
    with distributed.LocalCluster(n_workers=2, processes=False, protocol="tcp", dashboard_address=None) as cluster:
        remote = model.estimate(data, draws=50, scheduler=cluster.scheduler_address)
    assert np.array_equal(remote["rho"], model.estimate(data, draws=50, jobs=1)["rho"])


def test_a_model_that_needs_the_interpreter_reaches_the_workers(series, tmp_path):
    (tmp_path / "m.mod").write_text(TEXT)
    (tmp_path / "m_steadystate.m").write_text("function [ys, check] = m_steadystate(ys, exo)\nys = 0; check = 0;\n")
    with pytest.warns(mdlc.ModelWarning, match="far slower, because it has a steady-state file"):
        slow = mdlc.load(tmp_path / "m.mod", backend="python").estimate({"y": series}, draws=20, jobs=2)
    fast = mdlc.loads(TEXT).estimate({"y": series}, mode_only=True)
    assert slow.mode == pytest.approx(fast.mode, rel=1e-4)
    assert slow["rho"].shape == (2, 20)


def test_a_killed_run_keeps_its_draws(series, cli):
    Path("m.mod").write_text(TEXT)
    np.savetxt("y.csv", series, header="y")
    words = ["estimate", "m.mod", "--data", "y.csv", "--out", "fit", "--json", "--draws"]
    assert cli(*words[:4], "--mode-only").status == 0  # so that the other process has nothing to compile
    first = Path("fit/chain_1.csv")
    with subprocess.Popen([sys.executable, "-m", "mdlc", *words, "1000000"], stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (first.exists() and first.stat().st_size):
            time.sleep(0.02)
        process.kill()
    saved = first.read_text().rpartition("\n")[0]
    wanted = saved.count("\n") + 10
    assert "never overwrites" in cli(*words, wanted).err
    assert "another seed" in cli(*words, wanted, "--resume", "--seed", 1).err
    assert json.loads(cli(*words, wanted, "--resume").out)["draws"] == wanted
    assert first.read_text().startswith(saved) and first.read_text().count("\n") == wanted + 1
    Path("m.mod").write_text(TEXT.replace("+ e", "+ 2*e"))
    assert "another model" in cli(*words, wanted, "--resume").err


def test_a_folder_of_format_1_opens(tmp_path):
    prior = {"shape": "gamma", "first": 4, "second": 0.125, "low": 0, "high": "inf", "mean": 0.5, "deviation": 0.25}
    head = {"format": 1, "model": "m.mod", "equations": "", "data": "", "start": [0.5], "mode": [0.4], "doubts": []}
    head |= {"estimates": [{"label": "stderr_e", "kind": "stderr", "names": ["e"], "prior": prior}], "seed": 0}
    head |= {
        "log_posterior": -3.0,
        "hessian": [[100.0]],
        "sampler": "nuts",
        "drop": 0.0,
        "pinned": {},
        "parameters": {},
    }
    (tmp_path / "estimation.json").write_text(json.dumps(head))
    lines = "draw,stderr_e,log_posterior,acceptance,divergent,evaluations\n1,0.3,-4,1,0,3\n2,0.5,-4,1,0,3\n3,0.9"
    (tmp_path / "chain_1.csv").write_text(lines)
    solution = mdlc.loads(TEXT).with_estimates(tmp_path).solve()
    assert solution.irf("e", periods=2)["y"] == pytest.approx([0.4, 0.2])
    (tmp_path / "estimation.json").write_text(json.dumps(head | {"format": 2}))
    with pytest.raises(mdlc.UsageError, match="has the format 2"):
        mdlc.load_estimates(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "doubt"),
    [
        ("rho, beta_pdf", "rho, 0.1, 0, 0.2, beta_pdf", "at a bound, so its standard errors mean little: rho at 0.2"),
        ("estimated_params;", "parameters idle; estimated_params; idle, normal_pdf, 0, 1;", "hardly move idle"),
    ],
)
def test_a_reason_for_doubt_is_told(series, old, new, doubt):
    with pytest.warns(mdlc.ModelWarning, match=doubt):
        fit = mdlc.loads(TEXT.replace(old, new)).estimate({"y": series}, jobs=1)
    assert doubt in " ".join(fit.to_text().split())


def test_a_mode_at_the_edge_of_determinacy_is_told(series):
    """With shocks that small, the data ask for a loading 1/(1 - a/2) above what a < 1 allows."""
    text = """var x y; varexo e; parameters a; model(linear); x = 0.5*x(-1) + e; y = a*y(+1) + x; end;
    shocks; var e; stderr 0.1; end; varobs y; estimated_params; a, 0.5; end;"""
    assert "no unique stable solution" in mdlc.loads(text).estimate({"y": series}).doubts[0]


def test_estimates_remember_what_they_were_found_under(series):
    text = TEXT.replace("+ e;", "+ k*e;").replace("rho = 0.5;", "parameters k; k = 1;")
    fit = mdlc.loads(text, {"k": 2}).estimate({"y": series}, mode_only=True)
    assert mdlc.loads(text).with_estimates(fit).solve().parameters["k"] == 2
    fit = mdlc.loads(f"{text} rho = 0; stoch_simul; k = 3; estimation;").estimate({"y": series}, mode_only=True)
    assert (
        mdlc.loads(f"{text} rho = 0; stoch_simul; k = 3; estimation;").with_estimates(fit).solve().parameters["k"] == 3
    )
    with pytest.warns(mdlc.ModelWarning, match="found with other values: k = 3, not 1"):
        mdlc.loads(text).with_estimates(fit).solve()
