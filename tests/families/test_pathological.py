import numpy as np
import pytest
from scipy.optimize import linprog

from sparsefr import InputError, families
from tests.families.checks import assert_point_is_optimal
from tests.support import dense, unit


def matrices_of(instance):
    A, b, c = dense(instance.problem)
    n = instance.problem.cones.matrix_order
    return A.reshape(-1, n, n), b, c.reshape(n, n)


def test_worst_case_is_the_stated_problem():
    instance = families.worst_case(4)
    A, b, c = matrices_of(instance)
    expected = [unit(4, 0, 0), unit(4, 0, 1), unit(4, 1, 1) + unit(4, 0, 2), unit(4, 2, 2) + unit(4, 0, 3)]
    assert np.array_equal(A, expected) and b.tolist() == [0, 1, 0, 0] and not c.any()
    assert instance.answer is instance.dual
    assert_point_is_optimal(instance)


def test_a_large_worst_case_costs_its_nonzeros():
    assert families.worst_case(100_000).problem.A.nnz == 199_998


@pytest.mark.parametrize(("order", "rows"), [(3, 2), (4, 3), (10, 6), (10, 30), (40, 27)])
def test_duality_gap_has_its_two_certificates(order, rows):
    instance = families.duality_gap(order, rows, 0.25, seed=order)
    assert_point_is_optimal(instance)
    assert (instance.primal.value, instance.dual.value) == (0.25, 0.0)
    A, b, c = matrices_of(instance)
    assert np.linalg.matrix_rank(A.reshape(rows, -1)) == rows
    N = instance.dual.null_vectors.toarray()
    assert np.abs(np.tensordot([*A, c], N.T @ N)).max() < 1e-13
    assert np.count_nonzero(A) == A.size

    A, b, _ = matrices_of(families.duality_gap(order, rows, 0.25, rotated=False, seed=order))
    semidefinite = np.linalg.eigvalsh(A)[:, 0] > -1e-12
    assert not b[semidefinite].any()
    assert np.linalg.matrix_rank(A[semidefinite].sum(axis=0)) == order - instance.primal.face_order


@pytest.mark.parametrize("depth", [1, 2, 4])
def test_clean_weak_infeasibility_unravels_row_by_row(depth):
    A, b, _ = matrices_of(families.weakly_infeasible(9, 7, depth=depth, seed=depth))
    alive = np.ones(9, bool)
    for matrix in A[: depth + 1]:
        left = matrix * np.outer(alive, alive)
        assert np.array_equal(left, np.diag(np.abs(np.diag(left))))
        alive &= np.diag(left) == 0
    assert not b[:depth].any() and b[depth] < 0
    assert not np.tensordot(A, np.diag(alive * 1.0)).any()
    # A solution of A X = b that vanishes away from the living indices nears the cone as those grow.
    free = (alive[:, None] | alive).ravel()
    bounds = [(None, None) if entry else (0, 0) for entry in free]
    assert linprog(np.zeros(81), A_eq=A.reshape(7, -1), b_eq=b, bounds=bounds).status == 0


def test_messy_weak_infeasibility_is_integer_and_shows_no_semidefinite_row():
    A, b, _ = matrices_of(families.weakly_infeasible(10, 6, depth=2, messy=True))
    assert np.array_equal(A, A.round()) and np.array_equal(b, b.round())
    values = np.linalg.eigvalsh(A)
    assert np.all((values[:, 0] < -0.1) & (values[:, -1] > 0.1))


@pytest.mark.parametrize(
    "build",
    [
        families.duality_gap,
        families.weakly_infeasible,
        lambda *_, seed: families.planted_cliques(3, seed=seed),
    ],
)
def test_the_seed_alone_decides(build):
    first, again, other = (build(8, 5, seed=seed).problem.fingerprint for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: families.worst_case(1), "order must be a whole number of at least 2"),
        (lambda: families.worst_case(2.5), "order must be a whole number"),
        (lambda: families.worst_case(10**14), "GB of memory"),
        (lambda: families.duality_gap(4, 9), "rows must be a whole number from 2 to 3"),
        (lambda: families.duality_gap(10, 6, 0.0), "gap must be positive"),
        (lambda: families.duality_gap(10, 6, seed=-1), "seed"),
        (lambda: families.weakly_infeasible(4, 9, depth=3), "order must be a whole number of at least 5"),
    ],
)
def test_bad_sizes_are_refused(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
