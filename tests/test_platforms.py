"""What differs on Windows and macOS, imitated here."""

import ctypes
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
from households.economies import warnings_of

import mdlc
from mdlc import cache, limits
from mdlc.numerics import pools

MODEL = "var y (long_name='Produção 产出'); varexo e; model; [name='Équation'] y = 0.5*y(-1) + e; end;"
MODEL += "shocks; var e = 1; end;"


def python(code, *arguments, **environment):
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout


def test_a_cp1252_console_gets_tables_and_a_file_gets_utf8(tmp_path):
    (tmp_path / "m.mod").write_text(MODEL, "utf-8")
    call = "from mdlc.cli.main import main; main()"
    tex, table = (python(call, name, tmp_path / "m.mod", PYTHONIOENCODING="cp1252") for name in ("latex", "irf"))
    assert "Équation" in tex.decode("utf-8") and "Produção" in table.decode("cp1252")


def test_deep_expressions_on_a_small_stack():
    python("""
import threading, mdlc
steps = "".join(f"# l{i + 1} = 0.5*l{i} + 0.5*l{i};" for i in range(1000))
text = f"var y; varexo e; model; # l0 = y(-1); {steps} y = 0.5*l1000 + {'(' * 999}e{')' * 999}; end;"
found = []
threading.stack_size(2**19)
thread = threading.Thread(target=lambda: found.extend(mdlc.loads(text).solve().decision_rule for _ in range(2)))
thread.start()
thread.join()
assert [round(rule["y"]["y(-1)"], 9) for rule in found] == [0.5, 0.5]
""")


@pytest.mark.skipif(sys.platform != "linux", reason="the stack's limit is set by the shell")
@pytest.mark.parametrize("imports", ["numpy, mdlc", "mdlc, numpy"])
def test_large_matrices_in_a_process_with_a_small_stack(imports):
    code = f"import {imports}; mdlc.load('rbc').solve(); numpy.linalg.inv(numpy.eye(400) + 1)"
    shell = ["sh", "-c", 'ulimit -s 1024; exec "$0" -c "$1"', sys.executable, code]
    assert subprocess.run(shell, env=os.environ | {"OPENBLAS_NUM_THREADS": "2"}).returncode == 0


def test_spawned_workers_give_the_same_rows():
    python("""
import multiprocessing, mdlc, mdlc.sweep.workers
multiprocessing.set_start_method("spawn", force=True)
mdlc.sweep.workers._WORTH_PROCESSES = 0
rows = [mdlc.load("rbc").sweep({"alpha": [0.2, 0.3, 0.4]}, "moments.std.y", jobs=jobs).to_csv() for jobs in (1, 2)]
assert rows[0] == rows[1]
""")


def test_memory_is_measured_without_sysconf(monkeypatch):
    def fill(status):
        assert status._obj[0] == ctypes.sizeof(status._obj)
        status._obj[1] = 123_456_789
        return 1

    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=fill)), False)
    assert limits.available_memory.__wrapped__() == 123_456_789


def test_windows_has_at_most_61_workers(monkeypatch):
    monkeypatch.setattr(pools, "sys", SimpleNamespace(platform="win32"))
    with pools.processes(200) as (_, capacity):
        assert capacity == 61


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="Windows has no permission bits")
@pytest.mark.parametrize("shared", ["", "models"])
def test_a_cache_that_others_can_write_to_is_ignored(tmp_path, monkeypatch, shared):
    monkeypatch.setenv("MDLC_CACHE_DIR", str(tmp_path))
    cache.write("models", "key", b"planted")
    assert cache.read("models", "key") == b"planted"
    (tmp_path / shared).chmod(0o777)
    assert cache.read("models", "key") is None
    cache.write("models", "other", b"")
    assert len(list((tmp_path / "models").iterdir())) == 1
    assert "another user can write" in warnings_of(lambda: cache.read("models", "key"))[0]
    assert mdlc.loads(MODEL).solve().decision_rule["y"]["e"] == 1
