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
        ("unused = elsewhere(@(z) z - 1, 0);\nfor i = 1:3\n  disp(i)\nend\np = 2;", 2),
        ("h = fsolve(@(z) z - 2, 0);\np = h;", 2),
        ("if p > 0\n  p = 2;\nelse\n  p = 3;\nend", 2),
        ("for i = 1:3\n  p = p*i;\nend", 6),
        ("eval('set_param_value(''p'', 2)');", 2),
        ("cellfun(@(name) set_param_value(name, 3), {'p'});", 3),
        ("M_.params(strmatch('p', M_.param_names)) = 3;", 3),
        ("h = 4;\nsave values h\nh = 5;\nload values\np = h;", 4),
        ("for k = 1:M_.param_nbr\n  eval([deblank(M_.param_names(k, :)) '2 = 7;']);\nend\np = p2;", 7),
        ("if elsewhere(1)\n  g = 1;\nend\nh = 2;\np = h;", 2),
    ],
)
def test_statements(tmp_path, lines, value):
    """The values are those of Dynare 5.3 on the same kinds of line."""
    assert solved(tmp_path, lines) == pytest.approx(value)


@pytest.mark.parametrize(
    ("lines", "line"),
    [
        ("h = elsewhere(2);\np = h;", 2),
        ("h = 1;\nload values\np = h;", 3),
        ("h = 1;\nif elsewhere(p)\n  h = 2;\nend\np = h;", 3),
        ("for i = 1:elsewhere(2)\n  set_param_value('p', i);\nend", 2),
        ("h = 1;\nfor i = 1:2\n  if elsewhere(i), break, end\n  h = 2;\nend\np = h;", 4),
        ("h = 1;\ntry\n  h = elsewhere(1);\ncatch\n  h = 2;\nend\np = h;", 4),
        ("try\n  h = M_.lead_lag_incidence(1);\ncatch\n  h = 2;\nend\np = h;", 3),
        ("h = 1;\n[g, h] = elsewhere(1, 2);\np = h;", 3),
        ("eval(elsewhere(1));", 2),
        ("h = int32(7)/2;\np = h;", 2),
        ("M_.params(elsewhere(1)) = 3;", 2),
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
        ("h = 1;\nouter(7);\np = h;", {"outer": "function outer(a)\nassignin('base', 'h', a);\n"}),
    ],
)
def test_a_matlab_file_sets_a_value_or_leaves_it_in_doubt(tmp_path, lines, neighbours):
    assert solved(tmp_path, lines, **neighbours) == pytest.approx(7)
    doubtful = "\n".join(line if line == "p = h;" else f"if elsewhere(1)\n{line}\nend" for line in lines.split("\n"))
    with pytest.raises(mdlc.ModelFileError, match="'elsewhere'"):
        solved(tmp_path, doubtful, **neighbours)


def test_a_function_with_its_own_params_is_passed_over(tmp_path):
    drawing = "function draw(a)\nglobal oo_\nplot(scaled(a)) % not inner\n"
    scaled = "function params = scaled(a)\nparams = 2*a;\n"
    assert solved(tmp_path, "draw(1);", draw=drawing, scaled=scaled, inner=SETTER) == pytest.approx(1)


def test_an_error_in_a_called_file_shows_its_line_and_the_calls(tmp_path):
    outer, inner = "function y = outer(a)\n\ny = inner(a);\n", "function y = inner(a)\ny = a(3);\n"
    with pytest.raises(mdlc.ModelFileError, match="past the end") as caught:
        solved(tmp_path, "h = outer([1 2]);\np = h;", outer=outer, inner=inner)
    place = caught.value.diagnostics[0].location
    assert (Path(place.path).name, place.line) == ("inner.m", 2)
    assert [Path(call).name for call in place.context] == ["outer.m:3", "m.mod:2"]


def test_subfunctions_globals_and_addpath(tmp_path):
    (tmp_path / "tools").mkdir()
    (tmp_path / "tools" / "scaled.m").write_text(
        "function [y, n] = scaled(a, varargin)\nglobal scale\ny = twice(a)*scale;\nn = nargin;\nend\n"
        "function y = twice(a)\ny = 2*a;\nend\n"
    )
    lines = "addpath('tools');\nglobal scale\nscale = 10;\n[g, h] = scaled(3, 0, 0);\np = g + h;"
    assert solved(tmp_path, lines) == pytest.approx(63)


def test_the_files_own_error_stops_it(tmp_path):
    with pytest.raises(mdlc.ModelFileError, match="p is 1"):
        solved(tmp_path, "if p < 2\n  error('p is %d', p);\nend")


def test_a_vector_that_grows_is_not_copied_at_each_step(tmp_path):
    """Copies would pass the limit on the size of all matrices."""
    lines = "v = [0; 1];\nfor k = 3:70000\n  v(k, 1) = k - 1;\nend\nw = v;\nv(end + 1) = 1;\nw(end + 1) = 2;\n"
    assert solved(tmp_path, f"{lines}h = sum(v);\np = h;") == pytest.approx(69999 * 35000 + 1)


@pytest.mark.parametrize(
    "line", ["h = fminbnd(@trial, 0, 9);", "f = @(r) trial(r);\nh = elsewhere(f, 1);", "h = fzero('trial', 1);"]
)
def test_a_search_that_is_cut_short_leaves_no_trial_value(tmp_path, line):
    trial = "function d = trial(r)\nset_param_value('p', r);\nd = elsewhere(r);\n"
    with pytest.raises(mdlc.ModelFileError, match="'elsewhere'"):
        solved(tmp_path, line, trial=trial)
