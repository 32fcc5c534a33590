import numpy as np
import pytest

from sparsefr.cones.lorentz import LorentzScaling
from sparsefr.cones.nonneg import NonnegScaling
from sparsefr.cones.psd import NesterovTodd


def nonneg(rng):
    return NonnegScaling(*rng.uniform(1, 9, (2, 5))), lambda: rng.normal(size=5), np.diag


def lorentz(rng):
    """Three coordinates are the symmetric matrices of order 2, with the same product and eigenvalues."""
    x, s = np.c_[[3, 2], rng.uniform(-1, 1, (2, 2))]
    scaling = LorentzScaling(x, s, np.array([0]), np.zeros(3, int))
    return scaling, lambda: rng.normal(size=3), lambda v: np.array([[v[0] + v[1], v[2]], [v[2], v[0] - v[1]]])


def psd(rng, unit=0):
    def square():
        return rng.normal(size=(4, 4)) + unit * rng.normal(size=(4, 4))

    def direction():
        M = square()
        return (M + M.conj().T).ravel().view(float)

    F, G = square(), square()
    return NesterovTodd(F[None], (G @ G.conj().T)[None]), direction, lambda v: v.view(F.dtype).reshape(4, 4)


@pytest.mark.parametrize("cone", [nonneg, lorentz, psd, lambda rng: psd(rng, 1j)])
def test_recentring_changes_the_eigenvalues_of_the_product_as_asked(cone):
    scaling, direction, matrix = cone(np.random.default_rng(0))
    dx, ds = direction(), direction()

    def product(x, s):
        return (matrix(x) @ matrix(s) + matrix(s) @ matrix(x)) / 2

    trial = product(scaling.scaled_x + dx, scaling.scaled_s + ds)
    q = scaling.recentring(dx, ds, lambda values: 1 + values**2)
    assert np.allclose(product(scaling.scaled_x, q), np.eye(len(trial)) + trial @ trial)
