"""MATLAB lines: those that feed the model are evaluated or refused, and the others passed over."""

from pathlib import Path

import pytest

import mdlc


def solved(tmp_path, lines, **neighbours):
    """The steady state of x = p, where p is 1 before `lines`, which start on line 2."""
    for name, text in neighbours.items():
        (tmp_path / f"{name}.m").write_text(text)
    path = tmp_path / "m.mod"
    path.write_text(f"var x; varexo e; parameters p; p = 1;\n{lines}\nmodel; x = 0.5*(x(-1) + p) + e; end;\n")
    return mdlc.load(path).solve().steady_state["x"]


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("sum([1 -2, 3 - 1])", 1),
        ("A(2, 1) + A(end) + A(3)", 9),
        ("sum(A(:, 2)'*A)", 34),
        ("-2^2 + 2^-1^2", -3.75),
        ("(1:3)*[1; 2; 3]", 14),
        ("length(0.1:0.1:0.3)", 3),
        ("sum(cumprod(0.5*ones(1, 3))) + numel(zeros(2))", 4.875),
        ("max(min(A))", 2),
        ("norminv(normcdf(0.3), 1, 2)", 1.6),
        ("mod(-1, 3) + rem(-1, 3) + round(2.5)", 4),
        ("1 + mod(0.3, 0.1) + rem(0.3, 0.1)", 1),
        ("1 + ... continued\n 2", 3),
        ("strcmp(['a' 'b'], 'ab')", 1),
    ],
)
def test_expressions(tmp_path, expression, value):
    assert solved(tmp_path, f"A = [1 2; 3 4];\nh = {expression};\np = h;") == pytest.approx(value)


@pytest.mark.parametrize(
    ("lines", "value"),
    [
        ("v = zeros(2, 1);\nv(:) = [3 4];\nv(v > 3) = 9;\np = v(2);", 9),
        ("set_param_value('p', 3);", 3),
        ("set_param_value('p', 3);\nh = p;\np = h + p;", 6),
        ("M_.params(1) = 4;", 4),
        ("h = 2; p = 5;", 1),  # the whole line is MATLAB's, so the parameter keeps its value
        ("h = 2;\n%{\nh = 3;\n%}\np = h;", 3),  # to Dynare these are two one-line comments
        ("h = 2;\nverbatim;\n%{\nh = 3;\n%}\nh = 2*h;\nend;\np = h;", 4),
        ("close all; clc\nfigure('Name', 'a;b%'), plot(1:3)\ndisp(p)\nh = 2;\np = h;", 2),
        ("unused = fsolve(@(z) z - 1, 0);\nfor i = 1:3\n  disp(i)\nend\np = 2;", 2),
    ],
)
def test_statements(tmp_path, lines, value):
    """The values are those of Dynare 5.3 on the same kinds of line."""
    assert solved(tmp_path, lines) == pytest.approx(value)


@pytest.mark.parametrize(
    ("lines", "line"),
    [
        ("h = fsolve(@(z) z - 2, 0);\np = h;", 2),
        ("h = 1;\nload values\np = h;", 3),
        ("h = 1;\nif p > 0\n  h = 2;\nend\np = h;", 4),
        ("for i = 1:2\n  set_param_value('p', i);\nend", 3),
        ("h = 1;\nh += 2;\np = h;", 3),
        ("h = 1;\n[g, h] = deal(1, 2);\np = h;", 3),
        ("eval('set_param_value(''p'', 2)');", 2),
        ("h = 1;\ntext = evalc('h = 4');\np = h;", 3),
        ("cellfun(@(name) set_param_value(name, 3), {'p'});", 2),
        ("M_.params(strmatch('p', M_.param_names)) = 3;", 2),
        ("a_script_elsewhere;", 2),
    ],
)
def test_a_line_that_cannot_be_evaluated_is_named(tmp_path, lines, line):
    with pytest.raises(mdlc.ModelFileError) as caught:
        solved(tmp_path, lines)
    assert caught.value.diagnostics[0].location.line == line


SETTER = "function y = inner(a)\nset_param_value('p', a);\ny = a;\n"


@pytest.mark.parametrize(
    ("lines", "neighbours"),
    [
        ("inner(7);", {"inner": SETTER}),
        ("h = 1 + inner(7);", {"inner": SETTER}),
        ("disp(inner(7));", {"inner": SETTER}),
        ("outer(7);", {"outer": "function outer(a)\ninner(a);\n", "inner": SETTER}),
        ("outer;", {"outer": "inner(7);\n", "inner": SETTER}),
        ("outer;", {"outer": "fprintf('%d', 1); M_.params(1) = 7;\n"}),
        ("h = 1;\nouter(5);\np = h;", {"outer": "function outer(a)\nassignin('base', 'h', a);\n"}),
    ],
)
def test_a_matlab_file_that_may_set_a_value_is_refused(tmp_path, lines, neighbours):
    with pytest.raises(mdlc.ModelFileError, match="may set values"):
        solved(tmp_path, lines, **neighbours)


def test_a_function_with_its_own_params_is_passed_over(tmp_path):
    drawing = "function draw(a)\nglobal oo_\nplot(scaled(a)) % not inner\n"
    scaled = "function params = scaled(a)\nparams = 2*a;\n"
    assert solved(tmp_path, "draw(1);", draw=drawing, scaled=scaled, inner=SETTER) == pytest.approx(1)


def test_a_steady_state_file_that_sets_no_parameter_is_replaced_by_a_search(tmp_path):
    companion = "function [ys, params, check] = m_steadystate(ys, exo, M_, options_)\nparams = M_.params;\nys = 1;\n"
    with pytest.warns(mdlc.ModelWarning, match="cannot run m_steadystate.m"):
        assert solved(tmp_path, "", m_steadystate=companion) == pytest.approx(1)


@pytest.mark.parametrize(("body", "culprit"), [("params(1) = 2;", "m_steadystate.m"), ("inner(2);", "inner.m")])
def test_a_steady_state_file_that_sets_a_parameter_is_refused(tmp_path, body, culprit):
    with pytest.raises(mdlc.ModelFileError, match="sets parameters") as caught:
        solved(tmp_path, "", m_steadystate=f"function [ys, params] = m_steadystate(ys)\n{body}\n", inner=SETTER)
    place = caught.value.diagnostics[0].location
    assert (Path(place.path).name, place.line) == (culprit, 2)


@pytest.mark.filterwarnings("ignore:.*cannot run")
def test_a_failed_search_names_the_steady_state_file(tmp_path):
    with pytest.raises(mdlc.ModelFileError, match=r"cannot run m_steadystate\.m, and without it no steady state"):
        (tmp_path / "m_steadystate.m").write_text("function ys = m_steadystate(ys)\n")
        (tmp_path / "m.mod").write_text("var x; model; x^2 = -1; end;")
        mdlc.load(tmp_path / "m.mod").solve()
