import numpy as np
import pytest

from sparsefr import Cones
from sparsefr.cones import product
from sparsefr.cones.projector import Projector
from tests.solvers.problems import ALL_CONES, complementary_pair
from tests.support import least_eigenvalue


@pytest.mark.parametrize("seed", range(3))
def test_projection_splits_a_point_into_a_complementary_pair(seed):
    x, s, _ = complementary_pair(ALL_CONES, np.random.default_rng(seed))
    assert product.projection(ALL_CONES, x - s) == pytest.approx(x)
    size = ALL_CONES.vector_size
    assert product.projection(ALL_CONES, (x - s)[:size]) == pytest.approx(x[:size])


@pytest.mark.parametrize(
    "cones", [Cones(free=2, nonneg=3), Cones(soc=[3], rsoc=[4]), Cones(psd=[3, 1, 3, 2])]
)
def test_negativity_is_the_share_of_the_centre_that_is_missing(cones):
    x = complementary_pair(cones, np.random.default_rng(0))[0]
    assert least_eigenvalue(cones, product.centre(cones)) > 0.5
    assert product.negativity(cones, x - 0.25 * product.centre(cones)) == pytest.approx(0.25)
    assert product.negativity(cones, x + 0.25 * product.centre(cones)) == 0


def test_the_exponential_cone_is_not_its_own_dual():
    point = np.array([-1.0, -0.5, 1.0])
    assert product.negativity(Cones(exp=1), point) > 0.5
    assert product.negativity(Cones(exp=1), point, dual=True) == 0


@pytest.mark.parametrize("hermitian", [False, True])
def test_a_projector_is_right_whatever_the_rank_before(hermitian):
    rng, nearest, order = np.random.default_rng(0), Projector(), 70
    for ranks in ([2, 69], [1, 68], [0, 70], [35, 3], [3, 3], [69, 0]):
        Q = np.linalg.qr(rng.standard_normal((2, order, order, 2)) @ [1, 1j if hermitian else 0])[0]
        values = (
            rng.uniform(0.1, 1, (2, 1, order)) * np.where(np.arange(order) < np.c_[ranks], 1, -1)[:, None]
        )
        pair = ((Q * spectrum) @ Q.conj().swapaxes(1, 2) for spectrum in (values, np.maximum(values, 0)))
        blocks, known = (np.block([[H.real, -H.imag], [H.imag, H.real]]) if hermitian else H for H in pair)
        assert np.abs(nearest(blocks) - known).max() < 1e-12
