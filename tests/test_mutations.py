"""A damaged model file gives a result or an error that says where, and never any other exception.

MDLC_MUTATIONS sets the number of mutants of each file, for a longer search.
"""

import os
import random
import re
import shutil
from pathlib import Path

import pytest

import mdlc
from mdlc.api import shipped

MUTANTS = int(os.environ.get("MDLC_MUTATIONS", "20"))
FILES = sorted(path.relative_to(shipped.folder()).as_posix() for path in shipped.folder().rglob("*.mod"))
TOKEN = re.compile(r"//[^\n]*|\s+|'[^'\n]*'|\$[^$\n]*\$|[\d.]+|\w+|.")


CAUSES = (
    "no steady state", "is not the steady state", "no stable solution", "indeterminate", "no unique", "redundant",
    "no finite", "do not determine", "returns differ", "has no log", "no optimal portfolio",
)  # fmt: skip


def mutated(text, rng):
    """The text with one token or line dropped, repeated, or swapped with its neighbour or with any other."""
    parts = TOKEN.findall(text) if rng.random() < 0.7 else text.splitlines(keepends=True)
    places = [i for i, part in enumerate(parts) if part.strip() and not part.lstrip().startswith("//")]
    if not places:
        return text
    k = rng.randrange(len(places))
    i, action = places[k], rng.choice(["drop", "repeat", "swap", "exchange"])
    if action in ("drop", "repeat"):
        parts[i] = "" if action == "drop" else parts[i] + rng.choice(["", " "]) + parts[i]
    else:
        j = places[k - 1] if action == "swap" else rng.choice(places)
        parts[i], parts[j] = parts[j], parts[i]
    return "".join(parts)


def exercise(path):
    model = mdlc.load(path)
    if model.structure.households or model.structure.bellman:
        model.code()  # solving these takes seconds
    else:
        solution = model.solve()
        solution.to_text()
        solution.to_json()


@pytest.mark.parametrize("name", FILES)
def test_a_mutant_gives_a_result_or_a_located_error(name, tmp_path):
    folder = Path(shutil.copytree(shipped.folder(), tmp_path / "models"))
    files = sorted({origin.path for origin in mdlc.load(folder / name).source.origins} | {str(folder / name)})
    faults, refused = [], 0
    for seed in range(MUTANTS):
        rng = random.Random(f"{name} {seed}")
        victim = Path(rng.choice(files))
        original = text = victim.read_text("utf-8")
        for _ in range(rng.choice([1, 1, 2, 4])):
            text = mutated(text, rng)
        victim.write_text(text, "utf-8")
        try:
            exercise(folder / name)
        except mdlc.ModelFileError as error:
            refused += 1
            for found in error.diagnostics:
                place = found.location
                lines = Path(place.path).read_text("utf-8").split("\n") if place else []
                if not place or lines[place.line - 1] != place.text or not 1 <= place.column <= len(place.text) + 1:
                    faults.append(f"seed {seed}: misplaced: {found.render()}")
        except mdlc.SolutionError as error:
            if not any(cause in error.reason for cause in CAUSES):
                faults.append(f"seed {seed}: no known cause: {error.reason}")
        except Exception as error:
            error.add_note(f"seed {seed}; the mutant is {victim}")
            raise
        victim.write_text(original, "utf-8")
    assert not faults
    assert refused, "the mutations do no damage"
