"""Start-up decides the speed of small models."""

import subprocess
import sys

import pytest

SCRIPT = """
import sys
from mdlc.cli.main import execute
status = execute(sys.argv[1:])
print(status, *sorted({"lark", "sympy", "symengine", "scipy", "numba", "pandas", "matplotlib"} & sys.modules.keys()))
"""


@pytest.mark.parametrize("model", ["rbc", "fg2022_rank_banks", "kolasa2016"])
def test_a_warm_solve_imports_no_heavy_library(model, tmp_path):
    for _ in ("to fill the cache", "warm"):
        command = [sys.executable, "-c", SCRIPT, "solve", model]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "0"
