"""Matchings and components, against the ranks and powers of dense matrices."""

import numpy as np
import pytest

from mdlc.numerics.matching import components, match, reachable, surplus, triangular_blocks

SIZE = 9


def pattern_of(seed):
    return np.random.default_rng(seed).random((SIZE, SIZE)) < 0.2


def listed(pattern):
    return [np.flatnonzero(row).tolist() for row in pattern]


@pytest.mark.parametrize("seed", range(10))
def test_a_matching_is_as_large_as_the_generic_rank(seed):
    pattern = pattern_of(seed)
    owner = match(listed(pattern))
    generic = pattern * np.random.default_rng(seed).normal(size=pattern.shape)
    assert len(owner) == len(set(owner.values())) == np.linalg.matrix_rank(generic)
    assert all(pattern[equation, unknown] for unknown, equation in owner.items())


@pytest.mark.parametrize("seed", range(10))
def test_a_component_is_the_nodes_that_reach_each_other(seed):
    pattern = pattern_of(seed)
    reaches = np.linalg.matrix_power(pattern + np.eye(SIZE), SIZE) > 0
    assert reachable([0], listed(pattern)) == set(np.flatnonzero(reaches[0]))
    assert set(map(tuple, components(listed(pattern)))) == set(map(tuple, listed(reaches & reaches.T)))


@pytest.mark.parametrize("seed", range(10))
def test_a_block_needs_only_itself_and_those_before_it(seed):
    pattern = (pattern_of(seed) | np.eye(SIZE, dtype=bool))[::-1]
    known = set()
    for equations, unknowns in triangular_blocks(listed(pattern)):
        known |= set(unknowns)
        assert set(np.flatnonzero(pattern[equations].any(axis=0))) <= known
    assert len(known) == SIZE


def test_the_surplus_of_equations_and_of_unknowns():
    assert surplus([[0], [0], [1], [1, 2, 3]], 4) == ([0, 1], [2, 3])


def test_a_long_chain_needs_no_recursion():
    chain = [[node + 1] for node in range(3000)] + [[]]
    assert list(components(chain)) == [[node] for node in range(3000, -1, -1)]
