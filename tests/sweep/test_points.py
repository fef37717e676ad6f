"""The points of a sweep: grids, and tables as spreadsheets save them."""

import numpy as np
import pytest

import mdlc
from mdlc.cli.sweep import axis, points_of
from mdlc.sweep.points import as_points, read_points

POINTS = [{"beta": 0.99, "size": 1250.0}, {"beta": -0.5, "size": 0.001}]


@pytest.fixture
def table(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "points.csv").write_bytes(text.encode(encoding))
        return tmp_path / "points.csv"

    return write


def test_the_last_parameter_of_a_grid_changes_fastest():
    points = as_points({"a": np.array([1, 2]), "b": range(2)})
    assert [tuple(point.values()) for point in points] == [(1, 0), (1, 1), (2, 0), (2, 1)]


@pytest.mark.parametrize(
    "vary", [{}, [], {"a": []}, {"a": 1}, {"a": "12"}, {"a": [np.nan]}, [{"a": 1}, {"b": 1}], [1], {"a": ["x"]}]
)
def test_what_is_no_set_of_points(vary):
    with pytest.raises(mdlc.UsageError):
        as_points(vary)


def test_ranges_give_the_decimals_that_one_would_type():
    assert axis("a=0.1:0.4:4,7,1:-1:3") == ("a", [0.1, 0.2, 0.3, 0.4, 7, 1, 0, -1])
    assert axis("a=-0.1:0.2:4")[1] == [-0.1, 0, 0.1, 0.2]


@pytest.mark.parametrize("text", ["a", "a=", "a=1:2", "a=1:2:0.1", "a=1:2:1", "a=x", "a=1:2:1e12", "a=0:inf:3"])
def test_a_wrong_range(text):
    with pytest.raises(mdlc.UsageError):
        points_of((text,), None)


def test_a_table_crossed_with_a_grid(table):
    assert points_of(("b=1,2",), table("a\n5\n")) == [{"a": 5, "b": 1}, {"a": 5, "b": 2}]
    with pytest.raises(mdlc.UsageError, match="varied twice"):
        points_of(("a=1,2",), table("a\n5\n"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "beta,size\r\n0.99,1250\r\n-0.5,0.001",
        "sep=;\nbeta;size\n0,99;1250\n-0,5;1,00E-03\n;\n",
        "beta\tsize\n99%\t1.25e3\n-50 %\t.001\n",
        "Scénarios,,\n,,\n,beta,size\n,0.99,1250\n\n# the second\n,-0.5,0.001\n",
        "2024\nbeta,size\n0.99,1250\n-0.5,0.001\n",
        '"","beta","size"\n"1",0.99,1250\n"2",-0.5,0.001\n',
        'beta, size\n"0,99", 1250\n"-0,5", "0,001"\n',
    ],
)
def test_what_spreadsheets_save(table, text, encoding):
    assert read_points(table(text, encoding)) == POINTS


@pytest.mark.parametrize("text", ["a;b\n1,250;2\n", "a,b\n1.250,2\n", "a;b\n1.250;0.5\n", "a\n1,250\n0,5\n"])
def test_the_file_shows_its_decimal_mark(table, text):
    assert read_points(table(text))[0]["a"] == 1.25


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("a;b\n0,5;1.250\n", 2, "ambiguous"),
        ("a;b\n0.5;1,250\n", 2, "ambiguous"),
        ("a;b\n1;1.250\n", 2, "ambiguous"),
        ('a,b\n1,"1,250"\n', 2, "ambiguous"),
        ("a,b\n#DIV/0!,1\n2,3\n", 2, "'#DIV/0!' is not a number"),
        ("a,b\n2,3\n#N/A,1\n", 3, "'#N/A' is not a number"),
        ("a\n#REF!\n2\n", 2, "'#REF!' is not a number"),
        ("a,note\n1,low\n2,high\n", 2, "'low' is not a number, and stands under 'note'"),
        ("a,b\n1,\n2,3\n", 2, "no value for 'b'"),
        ("a,b\n1,2,5\n", 2, "no parameter's name"),
        ("a,a\n1,2\n", 1, "two columns"),
        ("1,2\n3,4\n", 1, "not the name of a parameter"),
        ("a,b\n", 1, "needs a row"),
        ("", 1, "needs a row"),
    ],
)
def test_a_doubtful_table_is_refused_at_its_line(table, text, line, message):
    with pytest.raises(mdlc.UsageError, match=f"points.csv:{line}:.*{message}"):
        read_points(table(text))
