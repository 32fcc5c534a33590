import numpy as np
import pytest

from sparsefr import Cones, Problem
from sparsefr.finders import pairs
from tests.finders.oracle import proposals


def deleted(A, b, c, cones, side):
    found = proposals(pairs.find, Problem(A, b, c, cones), side)
    return [np.flatnonzero(np.append(one.nonneg_round, one.index_round) == 0).tolist() for one in found]


@pytest.mark.parametrize("cones", [Cones(nonneg=4), Cones(nonneg=1, psd=[1, 1, 1])])
@pytest.mark.parametrize("factor", [1, 0.3, 1e9])
def test_a_split_free_variable(cones, factor):
    data = np.array([[0.1, 1, -0.1 * factor, 2], [0.7, 1, -0.7 * factor, 0], [3, 0, -3 * factor, 1]])
    assert deleted(data[:2], [1, 1], data[2], cones, "dual") == [[0, 2]]


def test_all_members_of_a_group_go():
    assert deleted([[1, -2, 3, -1, 1], [1, -2, 3, -1, 2]], [0, 0], None, Cones(nonneg=5), "dual") == [
        [0, 1, 2, 3]
    ]


def test_the_slacks_of_an_absolute_value_are_no_pair():
    assert not deleted([[1, -1]], [1], [1, 1], Cones(nonneg=2), "dual")


def test_nearly_opposite_is_not_opposite():
    assert not deleted([[1, -1], [1, -1 + 1e-14]], [1, 1], None, Cones(nonneg=2), "dual")


@pytest.mark.parametrize(("second", "b", "expected"), [(-3, 6, [[0, 1]]), (-3, 6 - 1e-12, []), (3, 6, [])])
def test_an_equation_as_two_inequalities(second, b, expected):
    # x + <M,X> + s0 = 2, and three times the same with the slack s1.
    A = [[1, 1, 0, 1, 2, 2, -1], [3, 0, second, 3, 6, 6, -3]]
    assert deleted(A, [2, b], None, Cones(free=1, nonneg=2, psd=[2]), "primal") == expected
