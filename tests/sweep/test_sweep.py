"""Sweeps: in one process, in several, on Dask, and resumed."""

import csv
import json
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdlc
from mdlc.sweep import workers as engine

MODEL = """var x y; varexo e; parameters rho a sd; rho = 0.5; a = 4; sd = 1;
model; x = rho*x(-1) + e; log(y) = log(a)/2 + x; end; initval; y = 1; end; shocks; var e; stderr sd; end;"""
REPORT = ["y", "moments.std.x"]


@pytest.fixture
def path(tmp_path):
    (tmp_path / "m.mod").write_text(MODEL)
    return tmp_path / "m.mod"


def assert_exact(rho, a, y, std):
    stable = np.where(np.abs(rho) < 1, rho, np.nan)
    assert_allclose(y, np.sqrt(a) + 0 * stable, rtol=1e-10)
    assert_allclose(std, (1 - stable**2) ** -0.5, rtol=1e-10)


def assert_complete(out, count):
    table = np.genfromtxt(out, delimiter=",", skip_header=1, usecols=range(5))
    assert table[:, 0].tolist() == list(range(count))
    assert_exact(*table[:, 1:].T)
    assert not out.with_name(f"{out.name}.unfinished").exists()


def wait_until(condition):
    for _ in range(12_000):
        if condition():
            return
        time.sleep(0.01)
    raise AssertionError("it never happened")


def rows_in(out):
    return out.read_bytes().count(b"\n") - 1 if out.exists() else 0


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_grid_with_failing_points(jobs, monkeypatch):
    monkeypatch.setattr(engine, "_WORTH_PROCESSES", 0)
    sweep = mdlc.loads(MODEL).sweep({"rho": [1.5, 0, 0.9, -2], "a": [1e-4, 9, 1e6]}, REPORT, jobs=jobs)
    assert_exact(sweep["rho"], sweep["a"], sweep["y"], sweep["moments.std.x"])
    assert list(sweep.errors) == [0, 1, 2, 9, 10, 11]
    assert all("no stable solution" in reason for reason in sweep.errors.values())


def test_listed_points_may_give_their_parameters_in_any_order():
    sweep = mdlc.loads(MODEL).sweep([{"rho": 0.1, "a": 4}, {"a": 9, "rho": 0.2}], "y")
    assert [row[1:3] for row in csv.reader(sweep.to_csv().splitlines())] == [
        ["rho", "a"],
        ["0.1", "4.0"],
        ["0.2", "9.0"],
    ]


@pytest.mark.parametrize("sizes", [[0, 2], [2, 0], [2, 0, 2]])
def test_a_shock_without_variance_has_a_response_of_zero(sizes):
    sweep = mdlc.loads(MODEL).sweep({"sd": sizes}, "irf.e.x.1")
    assert_allclose(sweep["irf.e.x.1"], [size / 2 for size in sizes])
    assert not sweep.errors


@pytest.mark.parametrize("sizes", [[0, 2], [2, 0], [2, 0, 2]])
def test_a_point_without_the_reported_responses_is_a_row(sizes):
    sweep = mdlc.loads(MODEL).sweep({"sd": sizes}, "irf")
    assert_allclose(sweep["irf.e.x.1"], [size / 2 or np.nan for size in sizes])
    assert "no variance" in sweep.errors[sizes.index(0)]


@pytest.mark.parametrize("closed_form", ["", "steady_state_model; x = 0; end;"])
def test_a_neighbour_does_not_choose_among_the_steady_states_of_a_unit_root(closed_form):
    text = "var x w; parameters w0; w0 = 0; model; x = 0; w = w(-1) + x; end; initval; w = w0; end;" + closed_form
    assert mdlc.loads(text).sweep({"w0": [1, 2, 3]}, "w")["w"].tolist() == [1, 2, 3]


def test_a_sweep_equals_separate_solves():
    model, grid = mdlc.load("andrei2008_firms"), {"theta": [1.5, 1.1], "trade_cost": [1, 1.9]}
    sweep = model.sweep(grid, ["alphaE", "phi"], jobs=1)
    for name in ("alphaE", "phi"):
        separate = [model.with_parameters(**point).solve().parameters[name] for point in sweep.points]
        assert_allclose(sweep[name], separate, rtol=1e-7)


def test_output_formats(cli, path, tmp_path):
    call = ("sweep", path, "--vary", "a=4,-1", "--set", "rho=0.6", "--report", "moments.std.x")
    rows = json.loads(cli(*call, "--json").out)["sweep"]
    assert rows[0] == {"point": {"a": 4}, "values": {"moments.std.x": pytest.approx(1.25)}, "error": None}
    assert rows[1]["values"] == {"moments.std.x": None}
    top, _, failed = csv.reader(cli(*call, "--csv").out.splitlines())
    assert (top, failed) == (["point", "a", "moments.std.x", "error"], ["1", "-1.0", "", rows[1]["error"]])
    assert "of which 1 failed" in cli(*call, "--plot", "figure.svg").out
    assert "<svg" in (tmp_path / "figure.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("--vary rh=1,2", 2, "Did you mean 'rho'"),
        ("--vary x=1,2", 2, "not a parameter"),
        ("--vary a=1,2 --report moments.sd.x", 2, "moments has no 'sd'"),
        ("--vary a=1,2 --report moments.autocorrelation.x.9", 2, "from 0 to 4"),
        ("--vary a=1,2 --resume", 2, "--out"),
        ("--vary a=1,2 --jobs 0", 2, "jobs"),
        ("--points nowhere.csv", 2, "no file"),
        ("", 2, "nothing to vary"),
        ("--vary rho=2,3", 4, "no point solved"),
    ],
)
def test_wrong_calls(cli, path, arguments, status, message):
    outcome = cli("sweep", path, *arguments.split())
    assert (outcome.status, message in outcome.err) == (status, True), outcome.err


def test_only_the_same_sweep_resumes(tmp_path):
    model, grid, out = mdlc.loads(MODEL), {"rho": [0.1, 2, 0.3], "a": [4]}, tmp_path / "out.csv"
    first = model.sweep(grid, REPORT, out=out).to_dict()
    assert model.sweep(grid, REPORT, out=out, resume=True).to_dict() == first
    saved = out.read_bytes()
    with pytest.raises(mdlc.UsageError, match="exists already"):
        model.sweep(grid, REPORT, out=out)
    for other in (
        lambda **given: model.with_parameters(sd=2).sweep(grid, REPORT, **given),
        lambda **given: model.sweep(grid, REPORT, hp_filter=1600, **given),
        lambda **given: model.sweep({**grid, "a": [5]}, REPORT, **given),
        lambda **given: model.sweep(grid, "y", **given),
    ):
        with pytest.raises(mdlc.UsageError, match="another sweep"):
            other(out=out, resume=True)
    assert out.read_bytes() == saved


def test_resuming_a_file_of_failures_still_names_the_columns(tmp_path):
    model, out = mdlc.loads(MODEL), tmp_path / "out.csv"
    model.sweep({"rho": [2]}, out=out)
    assert_allclose(model.sweep({"rho": [2, 0.5]}, out=out, resume=True)["y"], [np.nan, 2])


def test_a_killed_sweep_resumes_without_losing_or_repeating_a_point(cli, path, tmp_path, monkeypatch):
    out = tmp_path / "out.csv"
    call = ["sweep", str(path), "--vary", "rho=-0.9:0.9:50", "--vary", "a=1:9:20", "--report", ",".join(REPORT)]
    call += ["--out", str(out), "--jobs", "1"]
    with subprocess.Popen([sys.executable, "-m", "mdlc", *call], stdout=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: rows_in(out) > 20)
        finally:
            process.kill()
    out.write_bytes(out.read_bytes()[:-7])  # half a line
    kept, solved, original = rows_in(out), [], engine.attempt
    assert 20 <= kept < 1000
    assert cli(*call, "--resume", "--set", "sd=2").status == 2
    monkeypatch.setattr(
        engine, "attempt", lambda job, number, point: solved.append(number) or original(job, number, point)
    )
    assert cli(*call, "--resume").status == 0
    assert solved == list(range(kept + 1, 1000))  # the first one left is solved before the rest are handed out
    assert_complete(out, 1000)


class Fatal:
    token = "fatal"

    def __call__(self, point):
        if multiprocessing.parent_process():
            os.kill(os.getpid(), signal.SIGKILL)
        return {}


@pytest.mark.skipif(sys.platform != "linux", reason="only a forked worker knows this file's class")
def test_a_killed_local_worker_is_no_traceback(monkeypatch):
    monkeypatch.setattr(engine, "_WORTH_PROCESSES", 0)
    with pytest.raises(mdlc.UsageError, match="worker process was killed"):
        list(engine.outcomes(Fatal(), [(number, {}) for number in range(5)], 2, None))


def test_dask_outlives_a_worker_and_reports_a_lost_scheduler(path, tmp_path):
    distributed = pytest.importorskip("distributed")
    model, out, away = mdlc.load(path), tmp_path / "out.csv", tmp_path / "away"
    path.unlink()
    away.mkdir()
    environment = {**os.environ, "MDLC_CACHE_DIR": str(away / "cache")}
    grid = {"rho": np.linspace(-0.9, 0.9, 100), "a": np.linspace(1, 9, 20)}
    with ExitStack() as stack:
        threads = stack.enter_context(ThreadPoolExecutor(1))

        def start(role, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json", *arguments]
            process = stack.enter_context(subprocess.Popen(command, cwd=away, env=environment))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--no-nanny", "--nthreads", "1", "--local-directory", name) for name in "ab"]
        wait_until(lambda: (away / "scheduler.json").exists() and (away / "scheduler.json").read_text().endswith("}"))
        address = json.loads((away / "scheduler.json").read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)

        running = threads.submit(model.sweep, grid, REPORT, scheduler=address, out=out)
        wait_until(lambda: rows_in(out) > 200 or running.done())
        workers[0].kill()
        assert rows_in(out) < 2000
        assert not running.result(120).errors
        assert_complete(out, 2000)
        assert list(away.glob("cache/modules/*.bin"))

        out.unlink()
        running = threads.submit(model.sweep, grid, REPORT, scheduler=address, out=out)
        wait_until(lambda: rows_in(out) > 50 or running.done())
        scheduler.kill()
        with pytest.raises(mdlc.UsageError, match="lost the Dask scheduler"):
            running.result(120)
    model.sweep(grid, REPORT, out=out, resume=True)
    assert_complete(out, 2000)
