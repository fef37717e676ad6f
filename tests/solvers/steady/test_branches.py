"""Of several steady states, the one that the author meant."""

import pytest
from pytest import approx

import mdlc

HABIT = "var c lam; model; lam = (c - 0.7*c(-1) - 3000)^(-2); lam = 1e-6; end;"


@pytest.mark.parametrize("floor", [5, 17, 30, 60])
def test_consumption_is_above_subsistence(floor):
    model = mdlc.loads(f"""var c h k y; parameters s; s = 2; model;
        y = 10*k(-1)^0.33*h^0.67; c + k = y + 0.975*k(-1); 10 = 0.67*y/h*(c - {floor})^(-s);
        (c - {floor})^(-s) = 0.99*(c(+1) - {floor})^(-s)*(0.33*y(+1)/k + 0.975); end;""")
    assert model.solve().steady_state["c"] > floor


@pytest.mark.parametrize(("start", "found"), [("", 4000), ("c = 1; lam = 1;", 4000), ("c = 6667; lam = 1e-6;", 2000)])
def test_a_negative_base_is_kept_only_if_the_start_is_that_root(start, found):
    assert mdlc.loads(f"{HABIT} initval; {start} end;").solve().steady_state["c"] == approx(found / 0.3)


def test_a_negative_base_without_an_alternative_is_named():
    with pytest.warns(mdlc.ModelWarning, match="base of this power is negative"):
        mdlc.loads("var c lam; model; lam = (c - 2)^(-2); c = 1; end;").solve()


@pytest.mark.parametrize("income", [1, 5e4])
def test_a_unit_root_keeps_the_assets_that_the_file_gives(income):
    text = f"""var c a y; model; c^(-2) = c(+1)^(-2); a = a(-1)/0.96 + y - c; y = {income}; end;
        initval; a = {2 * income}; end;"""
    with pytest.warns(mdlc.ModelWarning, match="not unique"):
        assert mdlc.loads(text).solve().steady_state["a"] == approx(2 * income)
