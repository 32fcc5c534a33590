import numpy as np
import pytest

from sparsefr.linalg.small_blocks import are_definite, inverse_roots

SHAPES = [(3, 5), (100, 1), (500, 2), (500, 7), (500, 13)]  # few or large blocks go to LAPACK


def with_spectra(spectra):
    count, order = spectra.shape
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((count, order, order)))[0]
    return (Q * spectra[:, None, :]) @ Q.swapaxes(1, 2)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("least", "definite"), [(1e-9, True), (-1e-9, False), (np.nan, False)])
def test_one_eigenvalue_of_one_block_decides(shape, least, definite):
    spectra = np.ones(shape)
    spectra[-2, 0] = least
    blocks = with_spectra(spectra)
    given = blocks.copy()
    with np.errstate(all="raise"):
        assert are_definite(blocks) == definite
    assert np.array_equal(blocks, given, equal_nan=True)


@pytest.mark.parametrize("shape", SHAPES)
def test_an_inverse_root_takes_its_block_to_the_identity(shape):
    blocks = with_spectra(np.random.default_rng(1).uniform(0.01, 100, shape))
    roots = inverse_roots(blocks)
    assert np.allclose(roots @ blocks @ roots.swapaxes(1, 2), np.eye(shape[1]), atol=1e-11)
    assert not np.triu(roots, 1).round(12).any()
    blocks[1] *= -1
    with pytest.raises(np.linalg.LinAlgError):
        inverse_roots(blocks)
