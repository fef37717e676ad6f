"""`make bench`: mdlc beside its peers, in one run, as a Markdown table. docs/performance.md explains the rows."""

import argparse
import compileall
import os
import platform
import tempfile
import warnings
from pathlib import Path

import against_dynare
import against_python
import estimation
import nonlinear
import on_grids
import output

import mdlc

GROUPS = {
    "dynare": against_dynare.rows,
    "estimation": estimation.rows,
    "nonlinear": nonlinear.rows,
    "output": output.rows,
    "memory": against_dynare.memory_rows,
    "portfolio": against_python.portfolio_rows,
    "households": against_python.household_rows,
    "bellman": against_python.bellman_rows,
    "global": on_grids.rows,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="more model files to time beside Dynare")
    parser.add_argument("--only", action="append", choices=GROUPS)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    compileall.compile_dir(Path(mdlc.__file__).parent, quiet=1)  # as pip does, unless the install is editable
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Peer | Peer's time | mdlc's time | Ratio |\n|---|---|--:|--:|--:|")
    for group in options.only or GROUPS:
        with tempfile.TemporaryDirectory() as folder:
            files = [
                path.resolve() for path in options.files if estimation.is_estimated(path) == (group == "estimation")
            ]
            for row in GROUPS[group](Path(folder), options.repeats, files):
                print(f"| {' | '.join(row.cells())} |", flush=True)


if __name__ == "__main__":
    main()
