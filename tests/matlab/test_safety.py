"""Someone else's file can read, and can write data in --out. It can do nothing more."""

import random
from pathlib import Path

import numpy as np
import pytest
from matlab.projects import PRICE, results, run
from scipy.io import savemat

from mdlc.matlab import mat_format
from mdlc.matlab.undefined import Unavailable, Undefined


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file() and "out" not in path.parts}


@pytest.mark.parametrize(
    "line",
    [
        "system('echo > made');",
        "!echo > made",
        "feval('unix', 'echo > made');",
        "delete('kept.txt');",
        "movefile('kept.txt', 'made');",
        "h = 1; save('../kept.txt', 'h', '-ascii');",
        "h = 1; save('FOLDER/kept.txt', 'h', '-ascii');",
        "f = fopen('../kept.txt', 'a'); fprintf(f, 'more'); fclose(f);",
        "f = fopen('../m.mod', 'w'); fclose(f);",
        "csvwrite('..\\made.csv', 1);",
    ],
)
def test_nothing_outside_out_changes(cli, line):
    Path("kept.txt").write_text("mine")
    text = f"{PRICE}{line.replace('FOLDER', Path.cwd().as_posix())}\nsteady;"
    Path("m.mod").write_text(text)
    before = files()
    run(cli, text)
    assert files() == before


def test_no_program_is_written_even_in_out(cli):
    run(cli, f"{PRICE}f = fopen('startup.m', 'w'); fprintf(f, 'x'); fclose(f);\nsteady;")
    assert not list(Path().rglob("startup.m"))


def test_without_out_a_save_lives_in_memory(cli):
    Path("m.mod").write_text(f"{PRICE}h = 7;\nsave kept h\nclear h\nload kept\ndisp(h)")
    before = files()
    outcome = cli("run", "m.mod")
    assert (outcome.out.strip(), files()) == ("7", before)
    assert "in memory" in outcome.err


def test_one_file_loads_what_another_saved(cli):
    run(cli, f"{PRICE}s.names = {{'é', [1 2]}};\nsave kept s")
    found = results(cli, f"{PRICE}load kept\noo_.mine = s;")["mine"]["names"]
    assert (found[0], list(found[1])) == ("é", [1, 2])


@pytest.mark.parametrize("is_compressed", [False, True])
def test_a_mat_file_is_read_and_a_damaged_one_refused(tmp_path, is_compressed):
    variables = {"a": np.arange(6, dtype=np.int16).reshape(2, 3), "s": {"t": "text", "z": 1 + 2j}}
    savemat(tmp_path / "d.mat", variables, do_compression=is_compressed)
    content, draws = (tmp_path / "d.mat").read_bytes(), random.Random(0)

    def read(content):
        return mat_format.read("d.mat", content, lambda reason: Undefined(reason, None))

    found = read(content)
    assert (found["a"].tolist(), found["s"]["t"], found["s"]["z"]) == ([[0, 1, 2], [3, 4, 5]], "text", 1 + 2j)
    refused = 0
    for _ in range(500):
        damaged = bytearray(content)
        damaged[draws.randrange(128, len(content))] = draws.randrange(256)
        try:
            read(bytes(damaged))
        except Unavailable:
            refused += 1
    assert refused > 50
