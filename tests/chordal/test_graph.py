import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.linalg import block_diag, null_space

import sparsefr
from sparsefr.chordal.graph import clique_graph
from tests.support import unit


def test_a_disconnected_pattern_gives_one_tree_with_the_ranks_of_the_face():
    pattern = sum(unit(7, i, j) for i, j in [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (4, 5)])
    c = np.concatenate([np.ones(4), pattern.ravel()])
    problem = sparsefr.Problem(np.zeros((0, 53)), [], c, sparsefr.Cones(psd=[2, 7]))
    V = block_diag(null_space([[0.0, 1.0, 2.0, 0.0]]), np.eye(3)[:, :2])

    graph = clique_graph(problem, 1, sp.csr_array(V))

    assert nx.is_tree(graph)
    ranks = {node["indices"]: node["rank"] for node in graph.nodes.values()}
    assert ranks == {(0, 1, 2): 2, (1, 2, 3): 2, (4, 5): 2, (6,): 0}
    edges = sorted((edge["separator"], edge["rank"]) for edge in graph.edges.values())
    assert edges == [((), 0), ((), 0), ((1, 2), 1)]
