"""`make compare FILE=model.mod`: run a file through Dynare and through mdlc, and print the largest differences.

Both work on a copy of the file's folder. Dynare runs the file's MATLAB code unchecked, so compare only what you trust.
The exit status is 0 if all agrees, 1 if something differs, and 2 if either program gave no results.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.io import loadmat
from timing import MDLC

# Dynare's solvers stop near 1e-5, so closer agreement cannot be asked of them.
TOLERANCE = 1e-4
# Values below this share of a field's largest, or below the absolute floor, count as zero.
SHARE_OF_LARGEST, FLOOR = 1e-3, 1e-6
# The inputs along the columns of each matrix of the rule: x is a state, and u a shock.
RULE = {"ghx": "x", "ghu": "u", "ghs2": "", "ghxx": "xx", "ghxu": "xu", "ghuu": "uu"}
NOT_RESULTS = ("dr", "gui", "time", "deterministic_simulation", "gamma_y", "steady_state")
MOMENTS = ("mean", "var", "autocorr", "variance_decomposition", "contemporaneous_correlation", "skewness", "kurtosis")
SHOWN_OF_LOG = 1500  # characters


class Difference(NamedTuple):
    relative: float
    place: str
    dynare: float
    mdlc: float


def results_of(command, stem, folder):
    """The structures that a program saved, or None; and the end of what it printed, if it failed."""
    for stale in folder.rglob(f"{stem}_results.mat"):
        stale.unlink()
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, errors="replace", stdin=subprocess.DEVNULL
    )
    saved = list(folder.rglob(f"{stem}_results.mat"))
    complaint = (done.stderr or done.stdout)[-SHOWN_OF_LOG:] if done.returncode or not saved else ""
    return loadmat(saved[0], simplify_cells=True) if saved else None, complaint


def names(results, kind):
    return [str(name).strip() for name in np.atleast_1d(results["M_"][f"{kind}_names"])]


def labelled(array, *axes):
    array = np.reshape(np.asarray(array, float), [len(axis) for axis in axes])
    labels = ((", ".join(axis[k] for axis, k in zip(axes, place)), value) for place, value in np.ndenumerate(array))
    return {label: value for label, value in labels if "AUX_" not in label}


def rule_fields(results):
    """By name, since the two programs may order their rows differently."""
    rule, model, variables = results["oo_"].get("dr"), results["M_"], names(results, "endo")
    if not isinstance(rule, dict) or "ghu" not in rule:
        return
    rows = [variables[int(k) - 1] for k in np.atleast_1d(rule["order_var"])]
    inputs = {"x": rows[int(model["nstatic"]) :][: int(model["nspred"])], "u": names(results, "exo")}
    yield "oo_.dr.ys", labelled(rule["ys"], variables)
    for matrix in RULE.keys() & rule.keys():
        yield f"oo_.dr.{matrix}", labelled(rule[matrix], rows, *(inputs[kind] for kind in RULE[matrix]))


def plain_fields(path, value):
    """Each array of numbers under a field, by MATLAB's indices."""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from plain_fields(f"{path}.{name}", inner)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.kind == "O"):
        for k, inner in enumerate(value, 1):
            yield from plain_fields(f"{path}{{{k}}}", inner)
    elif (array := np.atleast_1d(value)).dtype.kind in "fiub":
        yield path, labelled(array, *([str(k + 1) for k in range(length)] for length in array.shape))


def random_fields(results):
    """Those that rest on random draws, which the two programs do not share."""
    options, fields = results["options_"], results["oo_"]
    has_rule = isinstance(fields.get("dr"), dict) and "ghu" in fields["dr"] and "deterministic_simulation" not in fields
    drawn = (*MOMENTS, "endo_simul", "exo_simul") if has_rule and options["periods"] > 0 else ()
    return (*drawn, *(["irfs"] if has_rule and options["order"] > 1 else []))


def fields_of(results, left_out):
    found = {"M_.params": labelled(results["M_"]["params"], names(results, "param")), **dict(rule_fields(results))}
    if "oo_.dr.ys" not in found:
        found["oo_.steady_state"] = dict(zip(names(results, "endo"), np.ravel(results["oo_"]["steady_state"])))
    found |= plain_fields("M_.Sigma_e", results["M_"]["Sigma_e"])
    for name, value in results["oo_"].items():
        if name not in left_out:
            found |= plain_fields(f"oo_.{name}", value)
    return found


def largest_difference(field, theirs, ours):
    """Where Dynare has no number, as for the mean of a unit root, there is nothing to compare."""
    places = [place for place in theirs if place in ours and np.isfinite(theirs[place])]
    if not places:
        return None
    wanted, found = (np.array([side[place] for place in places]) for side in (theirs, ours))
    scale = np.maximum(np.abs(wanted), max(SHARE_OF_LARGEST * np.abs(wanted).max(), FLOOR))
    errors = np.nan_to_num(np.abs(found - wanted) / scale, nan=np.inf, posinf=np.inf)
    k = errors.argmax()
    return Difference(errors[k], f"{field}({places[k]})", wanted[k], found[k])


def report(dynare, mdlc, rows):
    drawn = random_fields(dynare)
    theirs, ours = (fields_of(results, (*NOT_RESULTS, *drawn)) for results in (dynare, mdlc))
    differences = [largest_difference(field, theirs[field], ours[field]) for field in theirs if field in ours]
    differences = sorted(filter(None, differences), reverse=True)
    print(f"{'relative':>9} {'Dynare':>16} {'mdlc':>16}  where")
    for relative, place, wanted, found in differences[:rows]:
        print(f"{relative:9.1e} {wanted:16.9g} {found:16.9g}  {place}")
    if lacking := sorted(
        {field.split(".")[1].split("{")[0] for field in theirs if theirs[field] and field not in ours}
    ):
        print(f"\nDynare has more in: {', '.join(lacking)}.")
    if drawn := [name for name in drawn if name in dynare["oo_"]]:
        print(f"Not compared, since they rest on random draws: {', '.join(drawn)}.")
    differing = sum(difference.relative > TOLERANCE for difference in differences)
    print(f"\n{differing} of {len(differences)} fields differ by more than {TOLERANCE:g}.")
    return int(bool(differing))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--root", type=Path, help="the folder to copy, if the file reads from above its own")
    parser.add_argument("--matlab", action="store_true", help="run Dynare in MATLAB, not in Octave")
    parser.add_argument("--rows", type=int, default=10)
    options = parser.parse_args()
    file = options.file.resolve()
    root = (options.root or file.parent).resolve()
    call = f"dynare {file.name} nograph nointeractive"
    peer = ["matlab", "-batch", call] if options.matlab else ["octave", "--no-gui", "--quiet", "--eval", call]
    if not file.is_file() or not file.is_relative_to(root):
        parser.error(f"{options.file} is no file in {root}")
    if not shutil.which(peer[0]):
        parser.error(f"{peer[0]} is not on the PATH")
    both = []
    for name, command in (("Dynare", peer), ("mdlc", [*MDLC, "run", file.name, "--out", ".", "--nograph"])):
        with tempfile.TemporaryDirectory() as folder:
            shutil.copytree(root, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns(".*"))
            results, complaint = results_of(command, file.stem, Path(folder, file.parent.relative_to(root)))
        if complaint:
            print(f"{name} did not finish:\n{complaint}\n", file=sys.stderr)
        if results is None:
            return 2
        both.append(results)
    return report(*both, options.rows)


if __name__ == "__main__":
    sys.exit(main())
