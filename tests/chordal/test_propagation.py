import numpy as np
import pytest
from scipy.linalg import null_space

from sparsefr.chordal.propagation import propagate
from sparsefr.chordal.tree import clique_tree
from tests.chordal.planted import padded, random_tree, random_vectors


def rank(matrix):
    return np.linalg.matrix_rank(matrix, tol=1e-9) if matrix.size else 0


def two_triangles():
    """The cliques {0, 1, 2} and {1, 2, 3}, and their numbers."""
    tree = clique_tree(4, np.array([0, 0, 1, 1, 2]), np.array([1, 2, 2, 3, 3]))
    return tree, int(tree.home[0]), int(tree.home[3])


@pytest.mark.parametrize("seed", range(24))
def test_clique_faces_are_those_of_the_dense_face(seed):
    rng = np.random.default_rng(seed)
    tree = random_tree(rng, 12, new=2 + seed % 2, chain=seed % 3 == 0)
    vectors = random_vectors(rng, tree)
    V = null_space(padded(tree, vectors))
    # Every clique finds one of its null vectors again, with an error of its own.
    for k in range(len(tree)):
        again = null_space(V[tree.clique(k)].T, 1e-9)[:, :1] if rank(V[tree.clique(k)]) else vectors[k]
        vectors[k] = np.hstack([vectors[k], again + 1e-14 * rng.standard_normal(again.shape)])

    faces = propagate(tree, vectors)

    assert not faces.ambiguous
    assert faces.rank == V.shape[1] == tree.order - faces.N.shape[0] == tree.order - rank(faces.N.toarray())
    assert np.abs(faces.N @ V).max(initial=0) < 1e-10
    for k in range(len(tree)):
        null = faces.rows.get(k, np.zeros((0, tree.sizes[k])))
        assert tree.sizes[k] - rank(null) == faces.clique_ranks[k] == rank(V[tree.clique(k)])
        assert faces.separator_ranks[k] == rank(V[tree.separator(k)])
        assert np.abs(null @ V[tree.clique(k)]).max(initial=0) < 1e-10


def test_a_face_shrinks_only_because_of_its_neighbour():
    tree, left, right = two_triangles()
    for source, target in ((left, right), (right, left)):
        vectors = np.array([[1.0, 1.0], [2.0, 1.0], [3.0, 4.0]])[:: 1 if source == left else -1]
        faces = propagate(tree, {source: vectors})
        (null,) = faces.rows[target]
        expected = np.array([1.0, -1.0, 0.0] if target == right else [0.0, 1.0, -1.0]) / np.sqrt(2)
        assert abs(null @ expected) == pytest.approx(np.linalg.norm(null))


def test_vectors_that_nearly_agree_are_reported_and_count_once():
    tree, left, right = two_triangles()
    faces = propagate(tree, {left: np.array([[0], [1], [1.0]]), right: np.array([[1], [1 + 1e-8], [0]])})
    assert faces.ambiguous
    assert faces.rank == 3


def test_sparse_vectors_stay_sparse():
    tree, left, _ = two_triangles()
    mixed = np.array([[1.0, 0.0], [0.0, 1.0], [0.0, -1.0]]) @ np.array([[0.6, 0.8], [-0.8, 0.6]])
    assert propagate(tree, {left: mixed}).N.nnz == 3


def test_no_vectors_leave_the_whole_cone():
    tree, left, _ = two_triangles()
    faces = propagate(tree, {left: np.zeros((3, 0))})
    assert (faces.rank, faces.N.shape) == (4, (0, 4))
