import itertools

import networkx as nx
import numpy as np
import pytest

from sparsefr.chordal.tree import band_tree, clique_tree


def tree_of(graph):
    i, j = np.array(list(graph.edges), np.int64).reshape(-1, 2).T
    return clique_tree(len(graph), i, j)


def extension(tree):
    graph = nx.empty_graph(tree.order)
    for k in range(len(tree)):
        graph.add_edges_from(itertools.combinations(tree.clique(k).tolist(), 2))
    return graph


def assert_is_clique_tree(tree, graph):
    filled = extension(tree)
    cliques = [frozenset(tree.clique(k).tolist()) for k in range(len(tree))]
    assert all(filled.has_edge(*edge) for edge in graph.edges)
    assert sorted(map(sorted, cliques)) == sorted(map(sorted, nx.find_cliques(filled)))
    for k, parent in enumerate(tree.parent):
        later = frozenset().union(*cliques[k + 1 :])
        assert parent == -1 or parent > k
        assert cliques[k] & later == (cliques[k] & cliques[parent] if parent >= 0 else frozenset())
        assert cliques[k] & later == frozenset(tree.separator(k).tolist())
    assert (tree.parent == -1).sum() == nx.number_connected_components(graph)


def shuffled(graph, seed):
    labels = np.random.default_rng(seed).permutation(len(graph)).tolist()
    return nx.relabel_nodes(graph, dict(zip(graph, labels, strict=True)))


@pytest.mark.parametrize("seed", range(20))
def test_random_patterns_give_the_maximal_cliques_of_an_extension(seed):
    graph = nx.gnp_random_graph(5 + 2 * seed, (0.03, 0.08, 0.2, 0.6)[seed % 4], seed=seed)
    assert_is_clique_tree(tree_of(graph), graph)


@pytest.mark.parametrize("seed", range(3))
def test_a_shuffled_strip_gets_cliques_as_wide_as_the_strip(seed):
    graph = shuffled(nx.disjoint_union(nx.grid_2d_graph(6, 40), nx.empty_graph(2)), seed)
    i, j = np.array(graph.edges).T
    tree = band_tree(len(graph), i, j, 10)
    assert_is_clique_tree(tree, graph)
    assert 6 <= tree.separator_sizes.max() <= 7  # the tree width is 6
    assert band_tree(len(graph), i, j, 5) is None


@pytest.mark.parametrize(
    "graph", [nx.empty_graph(0), nx.empty_graph(4), nx.complete_graph(7), nx.star_graph(9), nx.path_graph(9)]
)
def test_plain_patterns_get_no_fill(graph):
    tree = tree_of(graph)
    assert_is_clique_tree(tree, graph)
    assert extension(tree).number_of_edges() == graph.number_of_edges()


@pytest.mark.parametrize("seed", range(5))
def test_chordal_components_get_no_fill_beside_one_that_needs_it(seed):
    # Minimum degree eliminates the bar of a barbell first, which fills.
    random = nx.complete_to_chordal_graph(nx.gnp_random_graph(25, 0.12, seed=seed))[0]
    parts = [nx.barbell_graph(5, 3), nx.cycle_graph(6), nx.complete_graph(4), random, nx.empty_graph(2)]
    graph = shuffled(nx.disjoint_union_all(parts), seed)
    tree = tree_of(graph)
    assert_is_clique_tree(tree, graph)
    assert extension(tree).number_of_edges() == graph.number_of_edges() + 3


def test_places_may_repeat_in_either_triangle():
    tree = clique_tree(3, np.array([0, 1, 1, 2, 0]), np.array([1, 0, 2, 2, 1]))
    assert_is_clique_tree(tree, nx.path_graph(3))
    assert tree.sizes.tolist() == [2, 2]


def test_a_long_band_has_one_clique_for_each_window():
    order = 50_000
    i = np.concatenate([np.arange(order - 1), np.arange(order - 2)])
    j = np.concatenate([np.arange(1, order), np.arange(2, order)])
    windows = clique_tree(order, i, j).members.reshape(-1, 3)
    assert np.array_equal(windows[np.argsort(windows[:, 0])], np.arange(order - 2)[:, None] + np.arange(3))


def test_an_index_with_very_many_neighbours_joins_every_clique():
    tree = tree_of(shuffled(nx.wheel_graph(400), 0))
    assert set(tree.sizes.tolist()) == {4}
    assert np.bincount(tree.members).max() == len(tree) == 397
