import numpy as np
import pytest
import scipy.sparse as sp

import sparsefr
from sparsefr import Cones, Problem, families
from sparsefr.finders import sieve
from sparsefr.finders.search import Search
from sparsefr.finders.sieve.worklist import NEVER, firing_waves
from sparsefr.resources import Deadline
from tests.examples import EXAMPLES, thin
from tests.finders.oracle import INFEASIBLE, final_order, projector, proposals, rotation
from tests.support import one_block, unit


@pytest.mark.parametrize("size", [10, 2000])
def test_a_node_fires_one_wave_after_the_predecessor_that_it_needs_last(size):
    rng = np.random.default_rng(size)
    graph = sp.random_array((size, size), density=4 / size, random_state=rng, format="csc")
    needed = rng.choice(4, size, p=[0.1, 0.5, 0.3, 0.1])
    waves = firing_waves(needed, [graph.nonzero()], 0, Deadline())
    for node in range(size):
        before = sorted([-1, *waves[graph[:, [node]].indices], *[NEVER] * 3])[needed[node]]
        assert waves[node] == (NEVER if before == NEVER else before + 1)


def test_the_worst_case_is_one_cascade_of_its_true_depth():
    (cascade,) = proposals(sieve.find, families.worst_case(3000).problem, "dual")
    assert cascade.index_round.tolist() == [-1, *range(2998, -1, -1)]
    assert cascade.certificates.nnz <= 2 * 3000


def test_the_dual_cascade_does_not_depend_on_the_origin_of_y():
    A, b, _ = families.worst_case(8).problem.to_sedumi()
    (cascade,) = proposals(sieve.find, Problem(A, b, A.T @ np.linspace(0.1, 3, 8), Cones(psd=[8])), "dual")
    assert cascade.index_round.tolist() == [-1, 6, 5, 4, 3, 2, 1, 0]


def test_equations_fix_unknowns_in_a_chain():
    # y0 = 0, y0 + y1 = 0 and y1 - y2 = 0 leave the slacks y2 and 1 + y2.
    A = np.array([[1, 1, 0, 0, 0], [0, 1, 1, 0, 0], [0, 0, -1, -1, -1]])
    (cascade,) = proposals(
        sieve.find, Problem(A, [0, 0, 0], [0, 0, 0, 0, 1], Cones(free=3, nonneg=2)), "dual"
    )
    assert cascade.nonneg_round.tolist() == [0, -1]


def test_rows_of_one_depth_share_a_round_whatever_their_scale():
    E = lambda i, j: unit(6, i, j)  # noqa: E731
    definite = 2 * E(2, 2) + E(2, 3) + 2 * E(3, 3) + E(0, 5)
    rows = [1e6 * E(0, 0), -1e-6 * E(1, 1), definite, E(4, 4) - E(3, 3), E(5, 5)]
    (cascade,) = proposals(sieve.find, one_block(rows, [0, 0, 0, 0, 1]), "primal")
    assert cascade.index_round.tolist() == [0, 0, 1, 1, 2, -1]


@pytest.mark.parametrize(
    ("side", "matrices", "b", "c"),
    [
        ("primal", [np.eye(2)], [-1], None),
        ("primal", [np.zeros((2, 2))], [1], None),
        ("primal", [unit(2, 0, 0), unit(2, 0, 1)], [0, 1], None),
        ("primal", [-np.ones((2, 2))], [1], None),
        ("dual", [unit(2, 0, 0)], [0], -unit(2, 1, 1)),
        ("dual", [unit(2, 0, 0)], [0], unit(2, 0, 1)),
        ("dual", [np.ones((2, 2))], [0], -np.eye(2)),
    ],
)
def test_infeasibility(side, matrices, b, c):
    assert final_order(one_block(matrices, b, c), side, sieve.find) == INFEASIBLE


def test_a_free_variable_keeps_a_row_from_being_a_certificate():
    assert not proposals(sieve.find, Problem([[1, 1]], [0], None, Cones(free=1, nonneg=1)), "primal")


def test_the_all_ones_row_gives_an_exact_face():
    (certificate,) = proposals(sieve.find, one_block([np.ones((50, 50)), np.eye(50)], [0, 1]), "primal")
    assert certificate.face.order == 49
    assert certificate.face.error == 0
    assert not certificate.face.V.sum(axis=0).any()


@pytest.mark.parametrize("seed", range(3))
def test_rotated_and_graded_rows_are_taken_together(seed):
    q = rotation(8, seed) * np.logspace(-2, 2, 8)[:, None]
    rows = [
        1e5 * q[:, :2] @ q[:, :2].T,
        -1e-5 * np.outer(q[:, 2], q[:, 2]),
        q @ np.diag(np.arange(8) - 3) @ q.T,
    ]
    (certificate,) = proposals(sieve.find, one_block(rows, [0, 0, 0]), "primal")
    assert np.allclose(projector(certificate.face.V), np.eye(8) - projector(q[:, :3]), atol=1e-9)


@pytest.mark.parametrize(("shift", "order"), [(0.01, 0), (-0.01, 2500)])
def test_a_large_sparse_row_that_is_not_dominant(shift, order):
    difference = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(2500, 2500))
    M = sp.triu(difference @ difference + shift * sp.eye_array(2500), format="coo")
    problem = Problem.from_triplets(
        (0 * M.row, 0 * M.row, M.row, M.col, M.data), [0], None, Cones(psd=[2500])
    )
    assert final_order(problem, "primal", sieve.find) == order


def test_an_indefinite_row_whose_minors_of_order_two_are_positive():
    assert not proposals(sieve.find, one_block([1.9 * np.eye(3) - 0.9], [0]), "primal")


def test_rows_on_and_inside_lorentz_cones():
    A = [[5, 3, 4, 0, 0, 0, 0, 0, 0], [0, 0, 0, -2, 1, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0, 1, 2, 2]]
    (certificate,) = proposals(sieve.find, Problem(A, [0, 0, 0], None, Cones(soc=[3, 3], rsoc=[3])), "primal")
    assert certificate.face.lorentz.tolist() == [1, 0, 1]
    plain, _, rotated = certificate.face.rays.reshape(3, 3)
    assert np.allclose([plain / plain[0], rotated / rotated[1]], [[1, -0.6, -0.8], [2, 1, -2]])
    assert not proposals(sieve.find, Problem([[5, 3, 4.000001]], [0], None, Cones(soc=[3])), "primal")


@pytest.mark.parametrize("side", ["primal", "dual"])
@pytest.mark.parametrize("eps", [1e-4, 1e-13])
def test_thin_is_not_degenerate(side, eps):
    assert not proposals(sieve.find, thin(eps).problem, side)
    assert not proposals(sieve.find, one_block([unit(2, 0, 0)], [1], np.diag([1, eps])), side)


def test_a_right_side_of_rounding_size_proves_no_infeasibility():
    assert not proposals(sieve.find, one_block([unit(2, 0, 0), unit(2, 1, 1)], [1, -1e-17]), "primal")


def test_rounding_errors_in_the_data_cut_nothing():
    trace = np.eye(3)
    finding = sieve.find(
        one_block([trace, unit(3, 0, 1), 1e-16 * unit(3, 0, 0)], [1, 0, 0]), "primal", Search()
    )
    assert not finding.proposals
    assert "rounding errors" in finding.undecided[0]
    assert final_order(one_block([trace, np.diag([1, 1e-16, 0])], [1, 0]), "primal", sieve.find) == 2


def test_a_common_null_vector_of_a_large_sparse_problem():
    order = 600
    edges = np.arange(order - 1)
    row, i, j = np.tile(edges, 3), np.r_[edges, edges + 1, edges], np.r_[edges, edges + 1, edges + 1]
    values = np.repeat([1, 1, -1], order - 1)
    problem = Problem.from_triplets(
        (row, 0 * row, i, j, values), np.ones(order - 1), None, Cones(psd=[order])
    )
    (certificate,) = proposals(sieve.find, problem, "dual")
    assert certificate.face.order == order - 1
    assert not certificate.face.V.sum(axis=0).any()


@pytest.mark.parametrize("order", [3, 6, 12])
def test_the_rotated_worst_case(order):
    q = rotation(order, order)
    plain = families.worst_case(order).problem.to_sedumi()[0].toarray().reshape(-1, order, order)
    reduction = sparsefr.reduce(one_block(q @ plain @ q.T, np.eye(order)[1]), side="dual", method="sieve")
    assert np.allclose(projector(reduction.basis(0)), projector(q[:, :1]), atol=1e-10)


@pytest.mark.parametrize("side", ["primal", "dual"])
def test_the_fragile_example(side):
    instance = EXAMPLES["fragile"]
    (certificate,) = proposals(sieve.find, instance.problem, side)
    assert certificate.face.order == 2
    assert abs(getattr(instance, side).null_vectors @ certificate.face.V).max() < 1e-14
