"""Past a limit there is a located refusal, and below it an ordinary result.

The largest inputs here would take minutes or gigabytes if they were read whole, or by a quadratic pattern.
"""

import pytest

import mdlc
from mdlc import limits


def model(equation="0.5*y(-1) + e", before="", value="0.5", after="", definitions=""):
    return (
        f"var y; varexo e; parameters a;\n{before}\na = {value};\n"
        f"model;\n{definitions}\ny = {equation} + 0*a;\nend;\nshocks; var e = 1; end;\n{after}\n"
    )


def nested(depth, inside, opener="("):
    return opener * depth + inside + ")" * depth


def loop(count, body):
    return f"@#for i in 1:{count}\n{body}\n@#endfor"


def chain(length):
    return "# l0 = y(-1);" + "".join(f"# l{i + 1} = 0.5*l{i} + 0.5*l{i};\n" for i in range(length))


def persistence(text):
    return mdlc.loads(text).solve().decision_rule["y"]["y(-1)"]


PLACES = {
    "equation": lambda depth: model(nested(depth, "0.5*y(-1) + e")),
    "assignment": lambda depth: model(value=nested(depth, "0.5")),
    "directive": lambda depth: model(before=f"@#define q = {nested(depth, '1')}"),
    "substitution": lambda depth: model(value=f"@{{{nested(depth, '1')}}}"),
    "matlab": lambda depth: model(before=f"q = {nested(depth, '1')};", value="q"),
    "option": lambda depth: model(after=f"stoch_simul(irf_shocks={nested(depth, 'e')});"),
}


@pytest.mark.parametrize("place", PLACES)
def test_a_thousand_parentheses_are_allowed_anywhere(place):
    assert persistence(PLACES[place](limits.NESTING)) == pytest.approx(0.5)


@pytest.mark.parametrize("depth", [1_010, 2_000_000])
@pytest.mark.parametrize("place", PLACES)
def test_more_parentheses_are_refused_anywhere(place, depth):
    with pytest.raises(mdlc.ModelFileError, match=r"^model.mod:\d+:\d+: .*nesting.* limit of 1,000\n"):
        mdlc.loads(PLACES[place](depth)).solve()


RUNAWAYS = {
    "lines": (lambda: "\n" * 9_000_000, limits.FILE_LINES),
    "tokens": (lambda: model("e" + "+e" * 4_000_000), limits.STATEMENT_TOKENS),
    "macro tokens": (lambda: model(before="@#define q = 1" + "+1" * 4_000_000), limits.STATEMENT_TOKENS),
    "matlab tokens": (lambda: model(before="q = 1" + "+1" * 4_000_000), limits.STATEMENT_TOKENS),
    "signs": (lambda: model("-" * 3_000_000 + "e"), limits.NESTING),
    "indices": (lambda: model(before='@#define q = "a"' + "[1]" * 50_000), limits.NESTING),
    "ranges": (lambda: model(before="q = 1" + ":1" * 50_000, value="q"), limits.NESTING),
    "branches": (lambda: model(before="@#if 1\n" * 2_000 + "@#endif\n" * 2_000), limits.NESTING),
    "loops": (lambda: model(before=loop(1_000, loop(1_000, loop(1_000, "")))), limits.MACRO_ITERATIONS),
    "output": (lambda: model(before=loop(90_000, "a = 1;" * 100)), limits.MACRO_OUTPUT),
    "doubling": (lambda: model(before='@#define s = "aa"\n' + loop(99, "@#define s = s + s")), limits.MACRO_VALUE),
    "wrapping": (lambda: model(before="@#define q = 1\n" + loop(90_000, "@#define q = [q]")), limits.MACRO_STEPS),
    "recursion": (lambda: model(before="@#define f(x) = f(x)\n@#define q = f(1)"), limits.MACRO_DEPTH),
    "matrix": (lambda: model(before="q = ones(1e5);", value="q(1)"), limits.MATRIX_ELEMENTS),
    "matrices": (lambda: model(before="q = zeros(4000);\n" * 200), limits.MATRIX_WORK),
    "endless loop": (lambda: model(before="while true\nend"), limits.MATLAB_PASSES),
    "endless calls": (lambda: model(before="f = @(g) g(g);\nq = f(f);"), limits.MATLAB_DEPTH),
    "endless eval": (lambda: model(before="q = 'eval(q)';\neval(q);"), limits.MATLAB_DEPTH),
    "printing": (lambda: model(before="for k = 1:99\nevalc('disp(blanks(1e6))');\nend"), limits.MATLAB_OUTPUT),
    "lag": (lambda: model("y(-1001)"), limits.SHIFT),
    "expectation": (lambda: model("EXPECTATION(-1001)(y)"), limits.SHIFT),
    "differences": (lambda: model(nested(40, "y(-1)", "diff(")), limits.REDATED_TERMS),
    "locals": (lambda: model("l4000", definitions=chain(4_000)), limits.EXPRESSION_DEPTH),
    "list": (lambda: model(after=f"stoch_simul(irf_shocks=[{'1:1000000 ' * 999}]);"), limits.PERIODS),
    "dates": (lambda: model(after="shocks; var e; periods 1:1e9; values 1; end;"), limits.PERIODS),
}


@pytest.mark.parametrize("kind", RUNAWAYS)
def test_a_runaway_file_is_refused(kind):
    text, limit = RUNAWAYS[kind]
    with pytest.raises(mdlc.ModelFileError, match=rf"^model.mod:\d+:\d+: .*limit of {limit:,}(?![\d,])"):
        mdlc.loads(text()).solve()


def test_file_size_and_include_depth(cli, tmp_path):
    (tmp_path / "large.mod").write_bytes(b" " * (limits.FILE_BYTES + 1))
    for i in range(60):
        (tmp_path / f"f{i}.mod").write_text(f'@#include "f{i + 1}.mod"\n')
    for name, limit in (("large", limits.FILE_BYTES), ("f0", limits.INCLUDE_DEPTH)):
        outcome = cli("solve", name)
        assert outcome.status == 3 and f"limit of {limit:,}" in outcome.err


@pytest.mark.parametrize("call", ["irf --periods 1000001", "simulate --drop 1000001", "solve --horizon 5001"])
def test_a_value_on_the_command_line_is_a_wrong_call(cli, call):
    outcome = cli(*call.split(), "rbc")
    assert outcome.status == 2 and "past the limit" in outcome.err


@pytest.mark.parametrize(
    "line",
    ["//" + "x" * 5_000_000, "disp a" + " " * 500_000 + "b", f"if {'a' * 500_000}\nend", "\r" * 100_000 + " "],
    ids=["comment", "spaces", "condition", "returns"],
)
def test_a_long_line_is_read(line):
    assert persistence(model(before=line)) == pytest.approx(0.5)


def test_a_long_sum_is_an_ordinary_equation():
    terms = " + ".join(f"{i}e-9*y(-1)" for i in range(20_000))
    assert persistence(model(f"e + {terms}")) == pytest.approx(sum(range(20_000)) * 1e-9)


def test_locals_are_shared_not_written_out():
    assert persistence(model("0.5*l1000 + e", definitions=chain(1_000))) == pytest.approx(0.5)


def test_a_message_stays_short():
    with pytest.raises(mdlc.ModelFileError) as raised:
        mdlc.loads(model("x" * 1_000_000)).solve()
    assert len(str(raised.value)) < 1_000
    assert len(mdlc.loads(model("+".join(f"q{i}" for i in range(999)))).check().diagnostics) == limits.ERRORS_SHOWN
