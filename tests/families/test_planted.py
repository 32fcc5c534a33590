import numpy as np
import pytest
from scipy.linalg import null_space

from sparsefr import InputError, families
from tests.families.checks import assert_point_is_optimal, clarabel_value
from tests.support import dense, one_block


def matrices_of(problem):
    A, b, c = dense(problem)
    n = problem.cones.matrix_order
    return A.reshape(-1, n, n), b, c.reshape(n, n)


def small(side, propagation, shape="tree"):
    return families.planted_cliques(3, shape=shape, size=8, overlap=2, side=side, propagation=propagation)


@pytest.mark.parametrize("propagation", [False, True])
@pytest.mark.parametrize("side", ["primal", "dual"])
@pytest.mark.parametrize(("cliques", "shape"), [(1, "chain"), (7, "chain"), (9, "tree")])
def test_the_planted_pair_is_optimal(cliques, shape, side, propagation):
    instance = families.planted_cliques(cliques, shape=shape, side=side, propagation=propagation)
    assert_point_is_optimal(instance)
    assert instance.problem.side == side
    assert len(instance.problem.i) == 78 * cliques - 6 * (cliques - 1)
    assert cliques <= instance.answer.null_vectors.shape[0] <= 3 * cliques + (side == "dual" and propagation)


def hidden_combination(A, b, V):
    """The combination of these rows that has a zero right-hand side and vanishes on the face."""
    weights = null_space(np.c_[(V.T @ A @ V).reshape(len(A), -1), b].T, rcond=1e-10)
    assert weights.shape[1] == 1
    matrix = np.tensordot(weights[:, 0], A, 1)
    return matrix * np.sign(np.trace(matrix))


def test_each_clique_hides_a_certificate_that_is_not_diagonally_dominant():
    instance = families.planted_cliques(6, shape="tree")
    A, b, _ = matrices_of(instance.problem)
    V = null_space(instance.primal.null_vectors.toarray())
    assert np.all(np.abs(np.linalg.eigvalsh(A)[:, [0, -1]]) > 1e-3)
    certificates = [hidden_combination(A[k : k + 6], b[k : k + 6], V) for k in range(0, 36, 6)]
    for matrix in certificates:
        assert np.linalg.eigvalsh(matrix)[0] > -1e-12
        assert 1 <= np.linalg.matrix_rank(matrix, 1e-9) <= 3
        assert np.any(2 * np.diag(matrix) < np.abs(matrix).sum(axis=1))
    assert np.linalg.matrix_rank(sum(certificates), 1e-9) == len(V) - instance.primal.face_order


def test_a_dependent_clique_has_a_certificate_only_on_its_parents_face():
    instance = families.planted_cliques(2, propagation=True)
    A, b, _ = matrices_of(instance.problem)
    V = null_space(instance.primal.null_vectors.toarray())
    parent, child = hidden_combination(A[:6], b[:6], V), hidden_combination(A[6:], b[6:], V)
    assert np.linalg.eigvalsh(parent)[0] > -1e-12 > -1e-3 > np.linalg.eigvalsh(child)[0]
    first = null_space(parent, rcond=1e-9)
    values = np.linalg.eigvalsh(first.T @ child @ first)
    assert values[0] > -1e-12 and np.sum(values < 1e-9) == instance.primal.face_order


@pytest.mark.parametrize("propagation", [False, True])
def test_the_primal_face_is_minimal(propagation):
    instance = small("primal", propagation)
    A, b, _ = matrices_of(instance.problem)
    V = null_space(instance.primal.null_vectors.toarray())
    # With R = R' + margin * I, the rows still have a PSD solution R'.
    restricted = V.T @ A @ V
    shifted = b - 1e-2 * np.trace(restricted, axis1=1, axis2=2)
    assert clarabel_value(one_block(restricted, shifted, np.eye(V.shape[1]))) > 0


@pytest.mark.parametrize("propagation", [False, True])
def test_the_dual_face_is_exposed_and_minimal(propagation):
    instance = small("dual", propagation)
    A, _, c = matrices_of(instance.problem)
    N = instance.dual.null_vectors.toarray()
    data = np.array([c, *A])
    combinations = null_space((data @ N.T).reshape(len(data), -1).T, rcond=1e-10)
    # The planted vectors of one clique are one certificate, in the orthonormal basis of their span.
    exposing = sum(np.linalg.pinv(part) @ part for part in np.split(N, [len(N) - propagation]) if len(part))
    assert np.abs(np.tensordot(data, exposing)).max() < 1e-12
    V = null_space(N)
    inside = V.T @ np.tensordot(combinations.T, data, 1) @ V
    # Some slack on the face exceeds the identity: its trace is finite.
    traces = np.trace(inside, axis1=1, axis2=2)
    assert -clarabel_value(one_block(-inside, -traces, -np.eye(V.shape[1]))) >= V.shape[1]


@pytest.mark.parametrize(
    "options",
    [{"shape": "ring"}, {"side": "both"}, {"size": 9}, {"rows": 2}, {"overlap": 1, "propagation": True}],
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(InputError, match=next(iter(options))):
        families.planted_cliques(4, **options)
