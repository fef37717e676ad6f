"""The folder of `run --out`: its page, its figures, and what happens when a file cannot be written."""

import re
import zlib
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import mdlc
from mdlc.report import latex
from mdlc.report.table import csv_line, numbered_lines
from mdlc.report.vector.axis import axis_for
from mdlc.report.web.mathml import as_mathml

MODEL = """var y $\\tilde y_H$ (long_name='NAME') p; varexo e E; parameters rho; rho = 0.8;
model; [name='<b>Law</b> & order'] y = rho*y(-1) + e + E; p = sqrt(1 + y)/2; end;
shocks; var e = 1; var E = 4; end; stoch_simul(order=1, irf=12);"""


class Elements(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def run(cli, tmp_path):
    def run_model(name="Output", more=""):
        (tmp_path / "m.mod").write_text(MODEL.replace("NAME", name) + more, "utf-8")
        return cli("run", "m.mod", "--out", "o")

    return run_model


def page_in(folder, name="index.html"):
    return Elements((folder / "o" / name).read_text("utf-8"))


def test_the_page_stands_alone_and_has_everything(run, tmp_path):
    assert run("<script>alert(1)</script>", "\nmethod_of_moments;").status == 3
    page = page_in(tmp_path)
    assert page.tags.count("svg") == 2 and {"math", "mfrac", "table", "nav"} <= set(page.tags)
    assert not {"script", "img", "link", "iframe"} & set(page.tags)
    links, places = ({value for key, value in page.attributes if key == own} for own in ("href", "id"))
    assert links and links <= {f"#{place}" for place in places}
    for text in ("<script>alert(1)</script>", "<b>Law</b> & order", "THEORETICAL MOMENTS", "method_of_moments"):
        assert text in page.text


def test_the_page_has_the_error_that_ended_the_run(run, tmp_path):
    assert run(more="rho = 2; stoch_simul(order=1);").status == 4
    assert "error:" in page_in(tmp_path).text


def test_an_earlier_pass_is_not_shown_as_the_last(run, tmp_path):
    done = run(more="\nfor r = [0.5 1.2]\nrho = r;\nstoch_simul(noprint);\nend\n")
    assert done.status == 0 and "the last pass of this 'stoch_simul' failed" in done.err
    assert "last pass that succeeded" in page_in(tmp_path).text


def test_a_file_without_commands_has_a_page_of_equations(cli, tmp_path):
    assert cli("new", "mine").status == cli("run", "mine.mod", "--out", "o").status == 0
    assert "math" in page_in(tmp_path).tags


def test_a_page_of_the_users_is_left_alone(run, tmp_path):
    (tmp_path / "o").mkdir()
    (tmp_path / "o" / "index.html").write_text("mine")
    assert "m_index.html" in run().err
    assert page_in(tmp_path).text == "mine" and "svg" in page_in(tmp_path, "m_index.html").tags


def test_one_file_that_cannot_be_written_loses_no_other(run, tmp_path):
    (tmp_path / "o" / "m_tables.txt").mkdir(parents=True)
    outcome = run()
    assert outcome.status == 2 and "m_tables.txt: it is a directory" in outcome.err
    assert {"m_results.mat", "m_irfs.csv", "m_irf_e.pdf"} <= {path.name for path in (tmp_path / "o").iterdir()}
    assert "it is a directory" in page_in(tmp_path).text


def test_no_two_files_differ_only_in_case(run, tmp_path):
    run()
    assert {path.name for path in (tmp_path / "o").glob("*.pdf")} == {"m_irf_e.pdf", "m_irf_E_2.pdf"}


def test_a_figure_is_a_whole_pdf_file_with_its_font_and_its_line(run, tmp_path):
    run("Инфляция")
    content = (tmp_path / "o" / "m_irf_e.pdf").read_bytes()
    table = content[int(content.split()[-2]) :]
    starts = [int(line[:10]) for line in table.splitlines() if line.endswith(b" n ")]
    assert [int(content[start:].split()[0]) for start in starts] == list(range(1, 10))
    page, font, characters = map(zlib.decompress, re.findall(rb"(?s)\nstream\n(.*?)\nendstream", content))
    assert font.startswith(b"\0\1\0\0") and b"<0418>" in characters
    heights = np.array(re.findall(rb"([\d.]+) [ml]", re.search(rb"1\.6 w.*", page)[0]), float)
    assert np.diff(heights)[1:] / np.diff(heights)[:-1] == pytest.approx(0.8, abs=0.01)


def test_a_script_without_a_font_is_named(run, tmp_path):
    assert "no font on this machine has" in run("\U00017000").err  # Tangut
    assert "\U00017000" in page_in(tmp_path).text and (tmp_path / "o" / "m_irf_e.pdf").exists()


def test_every_label_of_an_axis_is_its_tick():
    draws = np.random.default_rng(0)
    for _ in range(500):
        values = 10.0 ** draws.integers(-12, 12) * (
            draws.normal() + 10.0 ** draws.integers(-6, 2) * draws.normal(size=2)
        )
        axis = axis_for([values], 0.05, (1, 2, 2.5, 5, 10), False)
        factor, *labels = (float(text.replace("−", "-")) for text in (axis.factor or "1", *axis.labels))
        assert 2 <= len(labels) <= 6
        assert np.multiply(labels, factor) == pytest.approx(axis.ticks, rel=0, abs=1e-6 * (axis.high - axis.low))


@pytest.mark.parametrize("name", ["kolasa2016", "fg2022_hank", "sovereign_default", "sudden_stop"])
def test_mathml_is_well_formed_and_knows_every_command(name):
    for displays in latex.equation_sections(mdlc.load(name).structure).values():
        for term in (term for display in displays for term in display.terms):
            text = "".join(ElementTree.fromstring(as_mathml(term)).itertext())
            assert not re.search(r"\\|frac|math|left|right", text), term


def test_a_long_table_has_the_same_numbers_as_a_short_one():
    values = np.random.default_rng(0).normal(size=(9000, 3)) * [1e-9, 1, 1e22]
    values[5] = np.nan, -np.inf, 0.0
    lines = b"".join(numbered_lines(values)).decode().splitlines()
    for t, (line, row) in enumerate(zip(lines, values.tolist(), strict=True), 1):
        cells = [own.strip().split(",") for own in (line, csv_line([t, *row]))]
        assert [cell and float(cell) for cell in cells[0]] == [cell and float(cell) for cell in cells[1]]
