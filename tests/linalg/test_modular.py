import numpy as np
import pytest
import scipy.sparse as sp

from sparsefr.linalg.elimination import eliminate
from sparsefr.linalg.modular import is_unrounded


def integers(seed, shape=(6, 20)):
    return np.random.default_rng(seed).integers(-3, 4, shape).astype(float)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("apart", [2.0**-41, 2.0**-46])
def test_an_exact_difference_is_kept_and_an_exact_combination_dropped(seed, apart):
    M = integers(seed)
    M[4], M[5] = M[0] + apart * M[4], M[1] - 3 * M[2]
    M *= 2.0 ** np.arange(-60, 60, 20)[:, None]
    echelon = eliminate(sp.csr_array(M), M.sum(axis=1), rank_only=True)
    assert (len(echelon.pivot_rows), echelon.undecided) == (4, 1)
    assert len(echelon.dependent) == 1 and echelon.dependent[0] in (1, 2, 5)


def test_such_a_row_contradicts_nothing():
    M = integers(0, (2, 20)) + 4
    M[1] = M[0] + 2.0**-44 * M[1]
    echelon = eliminate(sp.csr_array(M), np.array([0.0, 1.0]))
    assert (len(echelon.contradictory), echelon.undecided) == (0, 1)


def test_a_tiny_term_that_a_combination_repeats():
    M = integers(0, (3, 20)) + 2.0**-42 * integers(1, (3, 20))
    M[2] = 3 * M[0] - M[1]
    assert is_unrounded(M.ravel())
    assert len(eliminate(sp.csr_array(M)).dependent) == 1


@pytest.mark.parametrize("offset", [10, 300])
def test_centred_rows_are_dependent(offset):
    """The subtraction leaves the last bits unused."""
    X = offset + np.random.default_rng(0).standard_normal((5, 12))
    assert len(eliminate(sp.csr_array(X - X.mean(axis=0))).dependent) == 1


@pytest.mark.parametrize("digits", [14, 15, 17])
def test_rows_that_differ_by_their_printing_are_dependent(digits):
    M = np.random.default_rng(0).standard_normal((3, 10))
    M[2] = M[0] + M[1]
    M = np.array([[float(f"{value:.{digits}g}") for value in row] for row in M])
    assert not is_unrounded(M.ravel())
    assert len(eliminate(sp.csr_array(M)).dependent) == 1


@pytest.mark.parametrize("values", [[], [1.0, -3.0, 0.5], [0.1, 0.2, 0.4], np.float32([0.1, 0.3, 0.7])])
def test_short_data_and_decimals_are_left_to_the_tolerance(values):
    assert not is_unrounded(np.array(values, float))
