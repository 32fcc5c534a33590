import numpy as np

from sparsefr.linalg.rank import likely_ranks


def test_values_that_fall_like_roots_do_not_win_by_their_wider_gaps():
    values = np.array([1, 0.5, 1e-3, 1e-6, 1e-12])
    assert likely_ranks(values, 1e-12 / values, 10).tolist() == [2, 3]


def test_an_even_decay_has_no_rank():
    values = 3.0 ** -np.arange(20)
    assert not len(likely_ranks(values, values[::-1], 10))
