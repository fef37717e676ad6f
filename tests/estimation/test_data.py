"""Data as people save them."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io

import mdlc

TEXT = """var a b; varexo e u; model(linear); a = e; b = u; end;
shocks; var e = 1; var u = 1; end; varobs a b;"""
A, B = [1.5, -0.25, 1234.5, 2.0], [0.125, 3.0, -1.0, 0.5]
PLAIN = "a,b\n1.5,0.125\n-0.25,3\n1234.5,-1\n2,0.5\n"
DATES = ["1999Q3", "1999Q4", "2000Q1", "2000Q2"]


def dated(dates, ending=""):
    return "date,a,b\n" + "".join(f"{date},{a},{b}\n" for date, a, b in zip(dates, A, B)) + ending


def read(tmp_path, content, name="data.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return mdlc.loads(TEXT).smooth(tmp_path / name)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-16"),
        "# " + PLAIN.replace(",", " "),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
        PLAIN.replace(",", "  ").upper(),
        f"Quarterly data\n\n{PLAIN}\nSource: simulated\n",
        '"b","note","a"\n0.125,x,1.5\n3,y,-0.25\n-1,z,"1,234.5"\n0.5,,2\n',
        "a,1.5,-0.25,1234.5,2\nb,0.125,3,-1,0.5\n",
        dated(DATES).replace("b\n", "b\n,-,-\n"),
    ],
)
def test_an_untidy_file_gives_the_clean_ones_numbers(tmp_path, content):
    history = read(tmp_path, content)
    assert (history["a"], history["b"]) == (pytest.approx(A), pytest.approx(B))


@pytest.mark.parametrize(
    "dates",
    [
        DATES,
        ["1999-07-01", "1999-10-01", "2000-01-01", "2000-04-01"],
        ["30/09/1999", "31/12/1999", "31/03/2000", "30/06/2000"],
        ["7/1/1999", "10/1/1999", "1/1/2000", "4/1/2000"],
        ["Q3 1999", "Q4 1999", "Q1 2000", "Q2 2000"],
        ["Sep-99", "Dec-99", "Mar-00", "Jun-00"],
        ["19990701", "19991001", "20000101", "20000401"],
        ["1999.5", "1999.75", "2000", "2000.25"],
    ],
)
def test_dates_in_any_spelling(tmp_path, dates):
    assert read(tmp_path, dated(dates)).periods == DATES


def test_the_newest_row_may_come_first(tmp_path):
    with pytest.warns(mdlc.ModelWarning, match="run backwards"):
        assert read(tmp_path, dated(DATES[::-1]))["a"] == pytest.approx(A[::-1])


@pytest.mark.parametrize("mark", ["", "NA", "nan", "#N/A", "."])
def test_a_missing_number_drops_out_alone(tmp_path, mark):
    history = read(tmp_path, PLAIN.replace("-0.25", mark))
    assert (history["a"], history["b"]) == (pytest.approx([1.5, 0, 1234.5, 2]), pytest.approx(B))


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (PLAIN.replace("-0.25", "1.2*"), r"row 3 has '1.2\*' for a, which is no number"),
        (PLAIN.replace("a,b", "a,bb"), "it has no series b"),
        (PLAIN.replace("-0.25", "-0,25"), "row 3 has 3 cells for 2 names"),
        ('a,b\n"1,234",1\n2,3\n', "may have a decimal comma, or be thousands"),
        (dated(DATES, "Total,9,9\n"), "row 6 has 'Total'"),
        (dated([1, 2, 3, 4], "Average,9,9\n"), "row 6 has 'Average'"),
        (dated(DATES, "2000Q4,1,1\n"), "row 6: the date 2000Q4 does not follow"),
        (dated(np.array(DATES)[[2, 0, 3, 1]]), "not in order"),
        (dated(DATES, "2000Q3,1 (p),2 (p)\n"), "row 6 has '1.p.' for a"),
        (dated([2000, 2000, 1999, 1999]), "time runs backwards"),
        ("a,b\n", "no numbers"),
    ],
)
def test_a_fault_is_named(tmp_path, content, told):
    with pytest.raises(mdlc.ModelFileError, match=told):
        read(tmp_path, content)


def test_matlabs_files_and_frames(tmp_path):
    import h5py

    scipy.io.savemat(tmp_path / "old.mat", {"a": A, "b": B})
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as file:
        for name, numbers in (("a", A), ("b", B)):
            file.create_dataset(name, data=[numbers]).attrs["MATLAB_class"] = np.bytes_("double")
    with open(tmp_path / "new.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    (tmp_path / "script.m").write_text(f"table = [{A}; {B}]';\na = table(:, 1); b = table(:, 2);\n")
    frame = pd.DataFrame({"B": B, "a": A}, pd.period_range("1999Q3", periods=4, freq="Q"))
    for data in (*(tmp_path / name for name in ("old.mat", "new.mat", "script.m")), frame):
        history = mdlc.loads(TEXT).smooth(data)
        assert (history["a"], history["b"]) == (pytest.approx(A), pytest.approx(B))
    assert history.periods == DATES


def test_series_are_matched_by_date_and_a_mask_is_honoured():
    dates = pd.period_range("1999Q3", periods=4, freq="Q")
    history = mdlc.loads(TEXT).smooth({"a": pd.Series(A, dates)[:-1], "b": pd.Series(B, dates)[1:]})
    assert (history["a"], history["b"]) == (pytest.approx([*A[:-1], 0]), pytest.approx([0, *B[1:]]))
    assert mdlc.loads(TEXT).smooth({"a": np.ma.masked_greater(A, 9), "b": B})["a"] == pytest.approx([1.5, -0.25, 0, 2])


def workbook(tmp_path, second_b):
    """The second period's b is given as the XML of its cell."""

    def row(cells):
        kinds = [
            f'<c t="str"><v>{cell}</v></c>' if isinstance(cell, str) else f"<c><v>{cell}</v></c>" for cell in cells
        ]
        return f"<row>{''.join(kinds)}</row>"

    rows = "".join(map(row, [["A title"], ["date", "a", "b"], *zip(DATES, A, B)])).replace(
        "<c><v>3.0</v></c>", second_b
    )
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    relations = '<Relationships><Relationship Id="r" Type="{}" Target="{}"/></Relationships>'.format
    with zipfile.ZipFile(path := Path(tmp_path, "data.xlsx"), "w") as book:
        book.writestr("_rels/.rels", relations(f"{kind}/officeDocument", "xl/workbook.xml"))
        book.writestr(
            "xl/workbook.xml", f'<workbook xmlns:r="{kind}"><sheets><sheet name="s" r:id="r"/></sheets></workbook>'
        )
        book.writestr("xl/_rels/workbook.xml.rels", relations(f"{kind}/worksheet", "worksheets/s.xml"))
        book.writestr("xl/worksheets/s.xml", f"<worksheet><sheetData>{rows}</sheetData></worksheet>")
    return path


def test_a_workbook(tmp_path):
    history = mdlc.loads(TEXT).smooth(workbook(tmp_path, '<c r="C4"><f>1+2</f><v>3</v></c>'))
    assert (history["a"], history["b"], history.periods) == (pytest.approx(A), pytest.approx(B), DATES)


@pytest.mark.parametrize(
    ("cell", "shown"), [('<c r="C4" t="e"><v>#DIV/0!</v></c>', "#DIV/0!"), ('<c r="C4"><f>B4</f><v/></c>', "=B4")]
)
def test_an_error_or_an_unsaved_formula_is_no_missing_value(tmp_path, cell, shown):
    with pytest.raises(mdlc.ModelFileError, match=f"row 4 has '{shown}' for b"):
        mdlc.loads(TEXT).smooth(workbook(tmp_path, cell))


def test_missing_values_are_counted(tmp_path):
    path = workbook(tmp_path, '<c r="C4" t="e"><v>#N/A</v></c>')
    with pytest.warns(mdlc.ModelWarning, match="missing: 1 of b"):
        mdlc.loads(TEXT).smooth(path)
