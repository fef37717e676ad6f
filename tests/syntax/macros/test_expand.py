"""The macro language, by the text that it expands to."""

from pathlib import Path

import pytest

import mdlc
from mdlc.syntax.macros.expand import expand


def expanded(text, path=Path("model.mod"), **defines):
    source = expand(path, defines, text)
    assert not source.failure
    return " ".join(line.strip() for line in source.text.splitlines() if line and not line.startswith("//"))


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("1 + 2*3", "7"),
        ("-2^2", "-4"),
        ("1/3", "0.333333333333333"),
        ("mod(-7, 3)", "-1"),
        ("round(-2.5)", "-3"),
        ("5:-2:1", "[5, 3, 1]"),
        ("length(1:2+3)", "5"),
        ("[4, 5, 6][2:3]", "[5, 6]"),
        ("[1, 2] + [2, 3] - [3]", "[1, 2, 2]"),
        ("[1, 2] | [2, 5]", "[1, 2, 5]"),
        ("[1, 2] & [2, 5]", "[2]"),
        ("[1, 2]*[3]", "[(1, 3), (2, 3)]"),
        ("[i^2 for i in 1:5 when mod(i, 2) == 1]", "[1, 9, 25]"),
        ("[i in 1:4 when i > 2]", "[3, 4]"),
        ('"abc"[1:2] + "_" + (string) 2', "ab_2"),
        ('(real) "2.5" + sum(1:3)', "8.5"),
        ('"a" in ["a"] && !defined(absent)', "true"),
        ("true == 1", "false"),  # as Dynare 5.3 has it
        ("[true] != [1]", "true"),
        ("true in [1]", "false"),
    ],
)
def test_expressions(expression, value):
    assert expanded(f"@{{{expression}}}") == value


@pytest.mark.parametrize(("n", "branch"), [(1, "one"), (2, "two"), (3, "many")])
def test_branches(n, branch):
    assert expanded("@#if n == 1\none\n@#elseif n == 2\ntwo\n@#else\nmany\n@#endif", n=n) == branch


def test_a_default_yields_to_the_command_line():
    text = "@#ifndef n\n@#define n = 1\n@#endif\n@{n}"
    assert (expanded(text), expanded(text, n=4)) == ("1", "4")


def test_loops_over_tuples_with_a_filter():
    text = '@#for (c, i) in ["H", "F"] * \\\\\n (1:2) when i > 1 || c == "H"\ny_@{c}@{i}\n@#endfor'
    assert expanded(text) == "y_H1 y_H2 y_F2"


def test_a_function_reads_variables_when_it_is_called():
    assert expanded("@#define f(x) = x + y\n@#define y = 2\n@{f(1)}\n@#define y = 5\n@{f(1)}") == "3 6"


def test_options_on_the_first_line(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "part.inc").write_text("@{n} @{on} @{v}")
    text = '// --+ options: nostrict, -Dn=2, -Don -Dv=[1,2] -Iparts +--\n@#include "part.inc"'
    assert expanded(text, tmp_path / "m.mod") == "2 true [1, 2]"
    assert expanded(text, tmp_path / "m.mod", n=3) == "3 true [1, 2]"


def test_an_error_points_through_includes_and_loops(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "laws.inc").write_text("@#for i in 1:2\nx@{i} = 0.5*x@{i + 1}(-1);\n@#endfor\n")
    (tmp_path / "m.mod").write_text('@#includepath "parts"\nvar x1 x2;\nmodel;\n@#include "laws.inc"\nend;\n')
    with pytest.raises(mdlc.ModelFileError, match="unknown name 'x3'") as caught:
        mdlc.load(tmp_path / "m.mod").solve()
    place = caught.value.diagnostics[0].location
    assert (Path(place.path).name, place.line, place.column) == ("laws.inc", 2, 13)
    assert "i = 2" in place.context[0]
    assert place.context[1].endswith("m.mod:4")


def test_echo_and_error(cli):
    Path("m.mod").write_text('@#echo "so far " + "so good"\n@#error "choose a country"\n')
    status, _, err = cli("solve", "m.mod")
    assert status == 3
    assert "m.mod:2:1: error: choose a country" in err
    assert "so far so good" in expand(Path("m.mod")).messages[0].message
