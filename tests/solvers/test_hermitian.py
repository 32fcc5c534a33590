"""Blocks that stand for Hermitian ones take complex arithmetic, and their answers are the real problem's."""

import numpy as np
import pytest

from sparsefr import Cones, Problem
from sparsefr.resources import Deadline
from sparsefr.solvers import choice
from sparsefr.solvers.embedding.data import Data
from sparsefr.solvers.embedding.schur import psd_terms
from sparsefr.solvers.embedding.schur.storage import DenseStorage
from sparsefr.solvers.outcome import Settings
from tests.solvers.test_schur import assert_inverts, rows_of_every_kind
from tests.support import dense, least_eigenvalue, one_block


def real_form(H):
    return np.block([[H.real, -H.imag], [H.imag, H.real]])


def hermitian_rows(n, rng):
    """Rows of every kind, turned by phases so that each keeps its rank and its pattern."""
    rows = rows_of_every_kind(n, rng)
    rows = (rows + rows.swapaxes(1, 2)) / 2
    phases = np.where(rng.random((len(rows), 1)) < 0.5, 1j, np.exp(1j)) ** rng.integers(
        4, size=(len(rows), n)
    )
    rows = rows * phases[:, :, None] * phases.conj()[:, None, :]
    return [real_form((H + H.conj().T) / 2) for H in rows]


def assert_optimal(problem, value=None):
    outcome = choice.run(problem, Settings(1e-9, Deadline()), "sparsefr")
    (A, b, c), found = dense(problem), outcome.iterate
    x, y = found.x.values / found.tau, found.y / found.tau
    assert outcome.status == "optimal"
    assert A @ x == pytest.approx(b, abs=1e-7)
    assert min(least_eigenvalue(problem.cones, point) for point in (x, c - A.T @ y)) > -1e-7
    assert c @ x == pytest.approx(b @ y, abs=1e-6)
    assert value is None or b @ y == pytest.approx(value)


@pytest.mark.parametrize(("chunk", "large"), [(1 << 17, 64), (64, 64), (64, 8)])
def test_the_schur_complement_of_light_low_rank_and_dense_rows(chunk, large, monkeypatch):
    monkeypatch.setattr(psd_terms, "_LARGE_ORDER", large)
    monkeypatch.setattr(psd_terms, "_DENSE_SHARE", large / 800 if large > 8 else 1.0)
    monkeypatch.setattr(psd_terms, "CHUNK", chunk)
    rows = hermitian_rows(20, np.random.default_rng(0))
    problem = one_block(rows, np.ones(len(rows)))
    assert [(batch.order, batch.parts) for batch in Data(problem).batches] == [(20, 2)]
    assert_inverts(problem, DenseStorage)


@pytest.mark.parametrize("n", [6, 30, 160])
def test_the_least_eigenvalue_of_a_sparse_hermitian_matrix(n):
    rng = np.random.default_rng(n)
    C = np.diag(rng.normal(size=n - 1) + 1j * rng.normal(size=n - 1), 1) + np.diag(rng.normal(size=n))
    C += C.conj().T
    assert_optimal(one_block([np.eye(2 * n)], [1], real_form(C)), np.linalg.eigvalsh(C)[0])


@pytest.mark.parametrize("error", [0.0, 1e-6])
def test_hermitian_blocks_beside_others(error):
    """A block that one entry keeps from being Hermitian stays real."""
    rng = np.random.default_rng(1)
    first, second, third = (np.array(hermitian_rows(n, rng)) for n in (9, 9, 8))
    second[5, 0, 0] += error
    plain = rng.normal(size=(len(first), 18, 18))
    blocks = first, plain + plain.swapaxes(1, 2), second, third
    A = np.hstack([rng.normal(size=(len(first), 2)), *(block.reshape(len(first), -1) for block in blocks)])
    centre = np.concatenate([np.ones(2), *(np.eye(len(block[0])).ravel() for block in blocks)])
    problem = Problem(
        A, A @ centre, centre + A.T @ rng.normal(size=len(A)), Cones(nonneg=2, psd=[18, 18, 18, 16])
    )
    assert sum(batch.blocks for batch in Data(problem).batches if batch.parts == 2) == (2 if error else 3)
    assert_inverts(problem, DenseStorage)
    assert_optimal(problem)
