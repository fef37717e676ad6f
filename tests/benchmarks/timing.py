"""Timing whole processes and calls, and the row that each comparison gives."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

MDLC = [str(Path(sys.executable).with_name("mdlc"))]

# A child's peak memory starts at its parent's, so a small process stands between them.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(f"\\n{time.perf_counter() - start} {usage.ru_maxrss}")
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Measure(NamedTuple):
    seconds: float
    megabytes: float | None = None
    output: str = ""


class Row(NamedTuple):
    work: str
    peer: str
    theirs: Measure | None
    ours: Measure

    def cells(self):
        def shown(measure):
            if measure is None:
                return "not installed"
            time_ = f"{measure.seconds:.2f} s" if measure.seconds >= 0.1 else f"{1000 * measure.seconds:.3g} ms"
            return time_ + (f", {measure.megabytes:.0f} MB" if measure.megabytes else "")

        ratio = self.theirs.seconds / self.ours.seconds if self.theirs else None
        theirs = shown(self.theirs) if self.peer else ""
        return [self.work, self.peer, theirs, shown(self.ours), f"{ratio:.2f}" if ratio else ""]


def process(command, folder, cache=None):
    """One run, with its peak memory. Raises if it fails."""
    environment = {**os.environ, "MDLC_STATE_DIR": str(folder)} | ({"MDLC_CACHE_DIR": str(cache)} if cache else {})
    launch = [sys.executable, "-IS", "-c", _LAUNCHER, *map(str, command)]
    done = subprocess.run(launch, cwd=folder, env=environment, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise RuntimeError(f"{command} exits with {done.returncode}:\n{(done.stdout + done.stderr)[-2000:]}")
    output, _, last = done.stdout.rstrip().rpartition("\n")
    seconds, peak = map(float, last.split())
    return Measure(seconds, peak / (1e6 if sys.platform == "darwin" else 1e3), output)


def median(run, repeats):
    """Of `repeats` runs, or of three if each takes over five seconds."""
    runs = [run()]
    runs += [run() for _ in range(min(repeats, 3 if runs[0].seconds > 5 else repeats) - 1)]
    return middle(runs)


def middle(runs):
    memory = max(one.megabytes or 0 for one in runs)
    return Measure(statistics.median(one.seconds for one in runs), memory or None, runs[-1].output)


def cold_and_warm(arguments, folder, repeats, primer):
    """Cold is a model that mdlc has not seen: the cache holds only what solving another model, `primer`, left there."""
    with tempfile.TemporaryDirectory() as scratch:
        primed, cache = Path(scratch, "primed"), Path(scratch, "cache")
        process([*MDLC, *primer], folder, primed)

        def cold():
            shutil.rmtree(cache, ignore_errors=True)
            shutil.copytree(primed, cache)
            return process([*MDLC, *arguments], folder, cache)

        return median(cold, repeats), median(lambda: process([*MDLC, *arguments], folder, cache), repeats)


def call(function):
    start = time.perf_counter()
    function()
    return Measure(time.perf_counter() - start)


def printed(measure, label):
    """A number that a peer's process printed after `label`."""
    return float(measure.output.split(label)[1].split()[0])
