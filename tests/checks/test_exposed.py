"""The check of certificates with null vectors, on certificates that are written down here."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from sparsefr.checks.exposed import check_exposed
from sparsefr.errors import VerificationError
from sparsefr.model import Face, PrimalCertificate
from tests.support import one_block, unit

N = np.array([[1.0, -1, 0], [0, 1, -1]])
ROWS = [unit(3, 0, 0), unit(3, 1, 1), unit(3, 2, 2), unit(3, 0, 1), unit(3, 1, 2)]
ONES = one_block(ROWS, [1.0, 1, 1, 2, 2])  # X is the matrix of ones


def certificate(V=((1.0,), (1,), (1,)), kept=(0,), y=(1.0, 2, 1, -1, -1), exposed=N):
    face = replace(Face.selection(ONES.cones), V=sp.csr_array(np.array(V)), kept=np.array(kept, int))
    return PrimalCertificate(np.array(y), face, sp.csr_array(exposed))


def test_an_exact_certificate_has_no_error():
    assert check_exposed(ONES, certificate(), 1e-12) == 0


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (certificate(y=(1, 2, 1, -1, -1 + 1e-9)), "differs from N'N"),
        (certificate(exposed=np.array([[1.0, 0, -1]]), y=(1, 0, 1, 0, 0)), "differs from N'N"),
        (certificate(V=((1.0,), (1,), (1 + 1e-9,))), "N V"),
        (certificate(V=np.zeros((3, 0)), kept=()), "do not clearly span"),
        (certificate(exposed=N[:1], y=(1, 1, 0, -1, 0)), "do not clearly span"),
        (certificate(y=(1, 2, np.nan, -1, -1)), "NaN"),
        (certificate(exposed=N[:, :2]), "shape"),
        (replace(certificate(), face=None), "not clearly negative"),
    ],
)
def test_a_wrong_certificate_is_refused(wrong, message):
    with pytest.raises(VerificationError, match=message):
        check_exposed(ONES, wrong, 1e-12)


def test_a_thin_problem_is_not_degenerate():
    with pytest.raises(VerificationError, match="<b,y>"):
        check_exposed(one_block(ROWS, [1.0, 1, 1, 2, 2 - 1e-9]), certificate(), 1e-12)


def test_a_ray_needs_a_negative_product():
    ray = replace(certificate(), face=None)
    assert check_exposed(one_block(ROWS, [1.0, 1, 1, 2, 2.001]), ray, 1e-12) == 0
    with pytest.raises(VerificationError, match="not clearly negative"):
        check_exposed(one_block(ROWS, [1.0, 1, 1, 2, 1.999]), ray, 1e-12)


def test_a_product_that_underflows_is_not_zero():
    tiny = certificate(y=2.0**-1070 * np.array([1.0, 2, 1, -1, -1]), exposed=2.0**-535 * N)
    with pytest.raises(VerificationError):
        check_exposed(one_block(ROWS, 1e-3 * np.array([1.0, 1, 1, 0, 0])), tiny, 1e-12)


def test_a_ray_must_gain_more_than_the_root_of_its_error():
    ray = replace(certificate(y=(1, 2, 1, -1, -1 + 5e-13)), face=None)
    with pytest.raises(VerificationError, match="not clearly negative"):
        check_exposed(one_block(ROWS, [1.0, 1, 1, 2, 2 + 1e-6]), ray, 1e-12)
