"""The language and its library, against what Octave 7 answered.

In `octave/answers.txt` each line of code sets x. The next line is `described(x)` in Octave, or the word error.
"""

import random
import re
from pathlib import Path

import pytest
from matlab.running import variables_after

from mdlc import MdlcError, limits
from mdlc.matlab.interpreter import Jump
from mdlc.matlab.undefined import RaisedByFile

FOLDER = Path(__file__).parent / "octave"
LINES = (FOLDER / "answers.txt").read_text().splitlines()
ANSWERS = {code: answer.strip() for code, answer in zip(LINES[::2], LINES[1::2])}
# Here Octave is not MATLAB, and mdlc follows MATLAB's documentation.
MATLAB_ALONE = {
    "x = sprintf('%d', 1.5);": "char[1 12] <1.500000e+00>",
    "x = [1 2; 3 4]; x([1 4]) = [];": "double[1 2] 3 2",
}


def described(code):
    return variables_after(f"try\n{code}\nanswer = described(x);\ncatch\nanswer = 'error';\nend", FOLDER)["answer"]


def test_each_answer():
    wrong = {code: found for code, answer in (ANSWERS | MATLAB_ALONE).items() if (found := described(code)) != answer}
    assert len(ANSWERS) > 300
    assert not wrong


def mutated(draws):
    """Pieces of two lines, with some tokens dropped, doubled or swapped for others."""
    tokens = re.findall(r"\w+|\s|.", "\n".join(draws.sample(list(ANSWERS), 2)))
    odd = [*"()[]{}'\",;:.@=~%\\\n\0é", "end", "if", "for", "case", "function", "...", "catch", "1e999", "else"]
    for _ in range(draws.randint(1, 4)):
        k = draws.randrange(len(tokens))
        tokens[k] = draws.choice(["", 2 * tokens[k], draws.choice(tokens), draws.choice(odd), draws.choice(odd)])
    return "".join(tokens)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(2))
def test_damaged_code_runs_or_is_refused_but_never_crashes(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MATLAB_STEPS", 5000)
    monkeypatch.setattr(limits, "MATRIX_ELEMENTS", 10_000)
    draws, refused, count = random.Random(seed), 0, 1500
    for code in (mutated(draws) for _ in range(count)):
        try:
            variables_after(code, tmp_path)
        except (MdlcError, RaisedByFile, Jump):
            refused += 1
        except Exception as error:
            pytest.fail(f"{code!r} raises {error!r}")
    assert 0 < refused < count / 2
