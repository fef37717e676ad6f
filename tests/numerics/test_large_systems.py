"""The shortcuts of linear algebra for large models, against LAPACK and QZ."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdlc
from mdlc.numerics.large_systems import inverse_by_blocks, solve_by_substitution
from mdlc.solvers.perturbation import first_order
from mdlc.solvers.perturbation.radius import radius_below


@pytest.mark.parametrize("density", [0.002, 0.01, 0.2])
def test_substitution_solves_shuffled_sparse_systems(density):
    draws = np.random.default_rng(0)
    matrix = 3 * np.eye(150) + draws.normal(size=(150, 150)) * (draws.random((150, 150)) < density)
    matrix, targets = matrix[draws.permutation(150)][:, draws.permutation(150)], draws.normal(size=(150, 4))
    assert_allclose(matrix @ solve_by_substitution(matrix, targets), targets, atol=1e-9)


def test_a_singular_system_is_still_an_error():
    matrix = np.eye(100)
    matrix[1] = matrix[0]
    with pytest.raises(np.linalg.LinAlgError):
        solve_by_substitution(matrix, np.ones((100, 1)))


def test_an_inverse_by_blocks():
    matrix = np.eye(131) + np.random.default_rng(0).normal(size=(131, 131)) / 30
    assert_allclose(inverse_by_blocks(matrix) @ matrix, np.eye(131), atol=1e-12)


@pytest.mark.parametrize("slowest", [0.999, 1, 1 + 1e-5, 1.02])
def test_the_radius_of_a_matrix_with_a_few_slow_roots(slowest):
    draws = np.random.default_rng(0)
    vectors, roots = draws.normal(size=(90, 90)), np.append([slowest, 0.998], draws.uniform(-0.9, 0.9, 88))
    assert radius_below(vectors * roots @ np.linalg.inv(vectors), 1 + 1e-6) == (slowest <= 1)


def test_compressed_leads_and_lags_give_the_rule_of_qz():
    names = " ".join(f"a{k} b{k} c{k}" for k in range(30))
    equations = "".join(
        f"a{k} = 0.3*a{k}(+1) + 0.2*b{k}(+1) + 0.4*c{k}; b{k} = 0.5*a{k} + 0.1*a{(k + 1) % 30};"
        f"c{k} = 0.5*c{k}(-1) + 0.2*b{k}(-1) + {k % 3}*e;"
        for k in range(30)
    )
    rule = mdlc.loads(f"var {names}; varexo e; model; {equations} end;").solve().equilibrium.dynamics.first.rule
    assert first_order._solve_for_today(rule.system, None).future.mix.shape == (30, 60)
    quick, exact = (way(rule.system, first_order.STABLE) for way in (first_order.cyclic_reduction, first_order._by_qz))
    for part in ("transition", "impact", "foresight"):
        assert_allclose(getattr(quick, part), getattr(exact, part), atol=1e-12)
