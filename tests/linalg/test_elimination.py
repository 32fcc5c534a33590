import numpy as np
import pytest
import scipy.sparse as sp

from sparsefr.linalg.elimination import eliminate


def of_known_rank(seed, rank, rows, columns, density):
    """Rows that mix `rank` rows with an identity among their columns, scaled and shuffled."""
    rng = np.random.default_rng(seed)

    def random(m, n):
        return rng.standard_normal((m, n)) * (rng.random((m, n)) < density)

    M = np.vstack([np.eye(rank), random(rows - rank, rank)])
    M = M @ np.hstack([np.eye(rank), random(rank, columns - rank)])
    M *= 10.0 ** rng.integers(-4, 5, (rows, 1))
    return M[rng.permutation(rows)][:, rng.permutation(columns)], rng


@pytest.mark.parametrize("density", [0.02, 0.08, 1.0])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("most_copied", [0, np.inf])
def test_rank_basis_and_solution(monkeypatch, seed, density, most_copied):
    monkeypatch.setattr("sparsefr.linalg.elimination._MOST_COPIED", most_copied)
    M, rng = of_known_rank(seed, 40, 70, 90, density)
    rhs = M @ rng.standard_normal(90)
    echelon = eliminate(sp.csr_array(M), rhs)
    assert (len(echelon.pivot_rows), len(echelon.dependent), len(echelon.contradictory)) == (40, 30, 0)
    size = np.abs(M).max(axis=1)
    assert np.all(np.abs(M @ echelon.basis.toarray()).max(axis=1) <= 1e-11 * size)
    assert np.all(np.abs(M @ echelon.particular - rhs) <= 1e-11 * size)
    assert np.array_equal(echelon.basis[echelon.other_columns].toarray(), np.eye(50))
    assert len(eliminate(sp.csr_array(M), rhs, rank_only=True).dependent) == 30


@pytest.mark.parametrize("rank", [450, 440])
def test_a_large_dense_block(rank):
    M, rng = of_known_rank(0, rank, 450, 480, 1.0)
    M = (rng.normal(size=(450, 450)) / np.abs(M).max(axis=1)) @ M
    rhs = M @ rng.standard_normal(480)
    echelon = eliminate(sp.csr_array(M), rhs)
    assert (len(echelon.pivot_rows), len(echelon.dependent)) == (rank, 450 - rank)
    assert np.abs(echelon.basis.data).max() < 100
    assert np.abs(M @ echelon.basis.toarray()).max() <= 1e-10 * np.abs(M).max()
    assert np.abs(M @ echelon.particular - rhs).max() <= 1e-10 * np.abs(rhs).max()


def test_a_long_cycle_has_one_dependent_row_and_an_exact_basis():
    n = 20000
    M = sp.eye_array(n) - sp.eye_array(n, k=1) - sp.eye_array(n, k=1 - n)
    echelon = eliminate(M)
    assert len(echelon.dependent) == 1
    assert np.array_equal(echelon.basis.toarray(), np.ones((n, 1)))


@pytest.mark.parametrize(("shift", "dependent", "contradictory"), [(0, 1, 0), (1e-8, 0, 0), (1e-2, 0, 1)])
def test_right_hand_sides_agree_contradict_or_stay_undecided(shift, dependent, contradictory):
    echelon = eliminate(sp.csr_array([[1.0, 2.0], [3.0, 6.0]]), np.array([1.0, 3.0 + shift]))
    assert (len(echelon.dependent), len(echelon.contradictory)) == (dependent, contradictory)


def test_a_nearly_dependent_row_is_neither_pivot_nor_dropped():
    echelon = eliminate(sp.csr_array([[1.0, 1.0], [1.0, 1.0 + 1e-10]]))
    assert (len(echelon.pivot_rows), len(echelon.dependent)) == (1, 0)


def test_a_small_variable_still_counts():
    assert len(eliminate(sp.csr_array([[1.0, 1e-13], [1.0, 2e-13]])).pivot_rows) == 2
