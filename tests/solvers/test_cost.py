import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

from sparsefr import Cones, Problem, families
from sparsefr.solvers import choice, cost
from sparsefr.solvers.work import work
from tests.solvers.problems import chain, planted


def test_work_counts_rows_once_for_each_cone():
    A = np.zeros((3, 13))
    A[0, [0, 1, 2, 5]] = A[1, [3, 6, 7, 9, 12]] = 1.0
    sizes = work(Problem(A, np.ones(3), None, Cones(nonneg=2, soc=[3], psd=[2, 2])))
    assert sizes.incidence.sum(axis=1).tolist() == [1, 1, 2, 2, 1]
    assert (sizes.touching.tolist(), sizes.nonzeros.tolist(), sizes.places.tolist()) == (
        [2, 1],
        [2, 2],
        [3, 2],
    )


def test_rows_that_couple_at_random_cost_more_than_a_chain():
    cones = Cones(psd=[3] * 3000)
    A = chain(cones, 4)
    columns = np.random.default_rng(0).integers(A.shape[1], size=A.nnz)
    scattered = sp.csr_array((A.data, columns, A.indptr), A.shape)
    chained, coupled = (Problem(M, np.ones(A.shape[0]), None, cones) for M in (A, scattered))
    assert cost.solver_seconds(coupled) > 5 * cost.solver_seconds(chained)


def test_clarabel_gets_tiny_problems_and_no_large_block():
    assert choice.ranked(planted(Cones(psd=[3]), 3)[0])[0] == "clarabel"
    large = planted(Cones(psd=[200]), 2)[0]
    assert choice.ranked(large)[0] == "sparsefr"
    assert cost.estimate(large, "clarabel").memory > 8 * (200 * 201 / 2) ** 2


@pytest.mark.parametrize("cones", [Cones(nonneg=900), Cones(psd=[3] * 300), Cones(soc=[9], psd=[60])])
def test_the_quick_answer_on_time_agrees_with_the_estimate(cones):
    problem = planted(cones, 0, A=chain(cones, 4))[0]
    seconds = cost.solver_seconds(problem)
    assert cost.solves_within(problem, seconds)
    assert not cost.solves_within(problem, 0.99 * seconds)


def test_passing_rows_on_makes_a_block_cheaper():
    order, rows = np.array([50]), np.array([1200])
    assert 0 < cost.block_seconds(order, rows, np.array([1000.0])) < cost.block_seconds(order, rows)


def test_small_blocks_that_many_rows_touch_suit_clarabel():
    """Each row ties one of two hubs to a block of its own, so that half of the Schur complement is full."""
    count, k = 3000, np.arange(3000)
    entries = np.tile(k, 2), np.append(k % 2, 2 + k), np.zeros(2 * count, int), np.ones(2 * count, int)
    problem = Problem.from_triplets(
        (*entries, np.ones(2 * count)), np.ones(count), None, Cones(psd=[2] * (2 + count))
    )
    assert choice.ranked(problem) == ["clarabel", "sparsefr"]


def test_one_full_row_does_not_make_the_sparse_ones_dear():
    graph = nx.cycle_graph(250)
    plain, partition = (work(each(graph).problem) for each in (families.max_cut, families.graph_partition))
    assert plain.assembly_seconds < partition.assembly_seconds < plain.cone_seconds / 5
