"""However an author spells or saves a file, it is the same model."""

import codecs

import pytest

import mdlc

TEXT = """// LABEL
var x $x$ (long_name='LABEL') y;
varexo e;
parameters rho;
rho = 0.5;
model;
x = rho*x(-1) + e;
y = x + 0.5*y(+1);
end;
shocks; var e; stderr 0.1; end;
"""


def assert_is_the_model(model):
    assert model.solve().irf("e", periods=2)["e", "y"] == pytest.approx([0.1 / 0.75, 0.05 / 0.75])


@pytest.mark.parametrize(
    ("mark", "encoding", "label"),
    [
        (b"", "utf-8", "Écart 产出"),
        (codecs.BOM_UTF8, "utf-8", "Écart"),
        (codecs.BOM_UTF16_LE, "utf-16-le", "Écart 产出"),
        (codecs.BOM_UTF16_BE, "utf-16-be", "Écart"),
        (b"", "utf-16-le", "Écart"),
        (b"", "cp1252", "Écart à l’équilibre"),
        (b"", "gbk", "产出缺口"),
    ],
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(tmp_path, mark, encoding, label, ending):
    path = tmp_path / "saved.mod"
    path.write_bytes(mark + TEXT.replace("LABEL", label).replace("\n", ending).encode(encoding))
    model = mdlc.load(path)
    assert model.structure.symbols["x"].long_name == label
    assert_is_the_model(model)


@pytest.mark.parametrize(
    ("plain", "spelt"),
    [
        ("rho = 0.5;", "rho = 0.5; % rho = 1;\n// rho = 2;\n/* rho = 3;\nrho = 4; */"),
        ("rho = 0.5;", "rho = 5d-1;"),
        ("rho = 0.5;", "rho = .5*1.;"),
        ("rho = 0.5;", "rho = 5E-1\n* 1;"),
        ("rho = 0.5;", "rho = -2^2/-8;"),
        ("rho = 0.5;", "rho = (1 < 2)/2 + (1 != 1);"),
        (" y;", ", y;"),
        ("varexo e;", "VAREXO e; Var x;"),
        ("model;", "MODEL(LINEAR, use_dll, block, bytecode, mfs=2);"),
        ("y = x + 0.5*y(+1);", "end; model; #next = y(1); y - x(0) - 0.5*next;"),
        ("y = x +", "[name='a;b', source] y = x +"),
        ("var e; stderr 0.1;", "VAR e = 0.01;"),
    ],
)
def test_spellings(plain, spelt):
    assert plain in TEXT
    assert_is_the_model(mdlc.loads(TEXT.replace(plain, spelt)))


@pytest.mark.parametrize(
    ("plain", "wrong", "line", "cause"),
    [
        ("rho = 0.5;", "rho = 0.5", 5, "missing ';'"),
        ("rho*x(-1)", "rho x(-1)", 7, "missing '*'"),
        ("rho*x(-1)", "rho^2^2*x(-1)", 7, "ambiguous"),
        ("+ e;", "− e;", 7, "minus sign"),
        ("0.5*y(+1)", "0.5*(y(+1)", 8, "never closed"),
        ("varexo e;", "varexo e x;", 3, "declared twice"),
        ("shocks;", "steady_state_model; [x, y] = guess(rho); end; shocks;", 10, "'guess' is outside"),
    ],
)
def test_a_mistake_is_named_on_its_line(plain, wrong, line, cause):
    with pytest.raises(mdlc.ModelFileError) as caught:
        mdlc.loads(TEXT.replace(plain, wrong)).solve()
    first = caught.value.diagnostics[0]
    assert cause in first.message
    assert first.location.line == line
