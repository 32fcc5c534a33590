import numpy as np
import pytest

from sparsefr.chordal.completion import complete, side_by_side
from sparsefr.chordal.tree import clique_tree, component_tree
from tests.chordal.planted import random_tree


def clique_factors(rng, tree, whole, noise=0.0):
    """A differently rotated factor of each clique block of whole @ whole.T, after adding noise to it."""
    factors = []
    for k in range(len(tree)):
        block, size = whole[tree.clique(k)] @ whole[tree.clique(k)].T, tree.sizes[k]
        error = noise * rng.uniform(-0.5, 0.5, (size, size))
        values, vectors = np.linalg.eigh(block + error + error.T)
        factor = vectors * np.sqrt(np.maximum(values, 0))
        factors.append(factor @ np.linalg.qr(rng.standard_normal((size, size)))[0])
    return factors


def largest_error(tree, factor, whole):
    difference = factor @ factor.T - whole @ whole.T
    return max(np.abs(difference[np.ix_(tree.clique(k), tree.clique(k))]).max() for k in range(len(tree)))


@pytest.mark.parametrize("rank", [0, 1, 3, 6, 40])
@pytest.mark.parametrize("chain", [False, True])
def test_the_completion_has_the_largest_clique_rank(rank, chain):
    rng = np.random.default_rng(rank)
    tree = random_tree(rng, 30, chain=chain)
    whole = rng.standard_normal((tree.order, rank))
    factor = complete(tree, clique_factors(rng, tree, whole))
    assert factor.shape == (tree.order, min(rank, 7))
    assert largest_error(tree, factor, whole) < 1e-11


@pytest.mark.parametrize("noise", [1e-14, 1e-11, 1e-8])
@pytest.mark.parametrize("seed", range(3))
def test_nearly_singular_separators_do_not_magnify_disagreement(noise, seed):
    rng = np.random.default_rng(seed)
    tree = random_tree(rng, 60, chain=seed == 0)
    whole = rng.standard_normal((tree.order, 4)) * [1, 1, 1, 1e-3]
    whole[:, 2] *= rng.choice([1, noise**0.5, noise**0.5], tree.order)
    factor = complete(tree, clique_factors(rng, tree, whole, noise))
    assert largest_error(tree, factor, whole) < 20 * noise + 2e-11


def test_a_separator_that_only_one_clique_sees_as_zero():
    tree = clique_tree(3, np.array([0, 1]), np.array([1, 2]))
    child, parent = np.array([[1.0], [1e-4]]), np.array([[0.0], [1.0]])
    if tree.home[0] != 0:
        child, parent = child[::-1], parent[::-1]
    factor = complete(tree, [child, parent])
    for k, given in enumerate((child, parent)):
        rows = factor[tree.clique(k)]
        assert np.abs(rows @ rows.T - given @ given.T).max() < 1e-7


def test_blocks_of_separate_cliques_are_completed_together():
    rng = np.random.default_rng(0)
    block_of = np.repeat([0, 1, 2], [5, 2, 4])
    tree = component_tree(11, np.array([0, 1, 5, 7]), np.array([3, 4, 6, 10]))
    cliques = np.flatnonzero(block_of[tree.members[tree.starts[:-1]]] != 1)
    factors = [rng.standard_normal((tree.sizes[k], k % 3)) for k in cliques]
    joined = dict(zip((0, 2), side_by_side(tree, block_of, cliques, factors), strict=True))
    assert [factor.shape for factor in joined.values()] == [(5, 2), (4, 2)]
    for k, given in zip(cliques, factors, strict=True):
        block = block_of[tree.clique(k)[0]]
        rows = joined[block][tree.clique(k) - np.argmax(block_of == block)]
        assert np.allclose(rows @ rows.T, given @ given.T)
