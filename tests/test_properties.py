"""Seeded properties of the minimal face, on problems built around a known point."""

import numpy as np
import scipy.linalg as la
from hypothesis import given, settings
from hypothesis import strategies as st

import sparsefr
from tests.support import one_block

seeds = st.integers(0, 10**6)
sides = st.sampled_from(["primal", "dual"])


def planted(seed, side):
    """Matrices, b and c with a feasible point of known range, and a certificate that exposes the rest."""
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 8)
    inside, outside = np.split(la.qr(rng.standard_normal((n, n)))[0], [rng.integers(1, n)], axis=1)
    point, certificate = inside @ inside.T, outside @ outside.T
    matrices = rng.standard_normal((rng.integers(2, n + 1), n, n))
    matrices += matrices.transpose(0, 2, 1)
    if side == "primal":
        matrices[0] = certificate + matrices[1]
        return matrices, np.einsum("kij,ij", matrices, point), np.eye(n), inside
    matrices -= np.einsum("kij,ij->k", matrices, certificate)[:, None, None] * certificate / outside.shape[1]
    return matrices, np.zeros(len(matrices)), point + matrices[0], inside


@settings(max_examples=20)
@given(seeds, sides)
def test_the_planted_point_spans_the_face_and_nothing_more_goes(seed, side):
    matrices, b, c, inside = planted(seed, side)
    reduction = sparsefr.reduce(one_block(matrices, b, c), side, "full")
    V = reduction.basis(0).toarray()
    assert la.subspace_angles(V, inside).max() < 1e-8
    assert V.shape[1] >= inside.shape[1]
    if reduction.minimal:
        assert V.shape[1] == inside.shape[1]
        assert sparsefr.reduce(reduction.problem, side, "full").status == "unchanged"


@settings(max_examples=20)
@given(seeds, sides)
def test_the_minimal_face_does_not_depend_on_order_or_scaling(seed, side):
    matrices, b, c, inside = planted(seed, side)
    rng = np.random.default_rng(seed + 1)
    rows, weights = rng.permutation(len(b)), 2.0 ** rng.integers(-10, 11, len(b))
    M = (np.eye(len(c)) * 2.0 ** rng.integers(-4, 5, len(c)))[rng.permutation(len(c))]
    problem = one_block(weights[:, None, None] * (M @ matrices[rows] @ M.T), weights * b[rows], M @ c @ M.T)
    reduction = sparsefr.reduce(problem, side, "full")
    assert (reduction.face_order, reduction.minimal) == (inside.shape[1], True)
