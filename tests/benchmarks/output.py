"""What `run --out` costs beyond the run alone, warm and as whole processes."""

import shutil

import countries
from timing import MDLC, Row, middle, process

from mdlc.api.shipped import find_model


def beside_the_run(work, path, folder, repeats):
    def run(*more):
        return process([*MDLC, "run", path, *more], folder, folder / "cache")

    run("--out", "results")
    pairs = [(run(), run("--out", "results")) for _ in range(2 * repeats)]  # in turns, so that drift hits both
    return Row(work, "The run alone", *map(middle, zip(*pairs)))


def rows(folder, repeats, files):
    shutil.copy(find_model("rbc"), folder)
    for path in (folder / "rbc.mod", *(own for own in files if own.stem.startswith("RBC"))):
        yield beside_the_run(f"run --out of {path.stem}, with its figures", path, folder, repeats)
    text = countries.stochastic(4, "order=1, irf=0, periods=200000, nograph")
    text = text.replace(
        "\nmodel;", "\nvar s1 s2 s3 s4;\nmodel; s1 = z1 + z2; s2 = z1 - z2; s3 = z3 + z4; s4 = z3 - z4;"
    )
    (folder / "long.mod").write_text(text.replace("steady_state_model;", "steady_state_model; s1=0; s2=0; s3=0; s4=0;"))
    yield beside_the_run("run --out of 45 variables over 200,000 periods", "long.mod", folder, repeats)
