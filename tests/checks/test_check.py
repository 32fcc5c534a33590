from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from sparsefr import Cones, Problem, VerificationError
from sparsefr.checks.certificate import check, is_definite_ray
from sparsefr.checks.leaks import LeakError, inherited
from sparsefr.model import Cascade, DualCertificate, Face, PrimalCertificate
from sparsefr.model.cancellation import Leak
from sparsefr.model.problem import with_cancellation
from tests.support import one_block, unit

NONE = np.zeros(0, int)


def keeping(problem, *indices):
    return Face.selection(problem.cones, indices=np.isin(np.arange(problem.cones.matrix_order), indices))


def test_a_zero_diagonal_entry_is_exposed_and_nothing_else():
    problem = one_block([unit(3, 0, 0), unit(3, 1, 1)], [0, 1])
    y = np.array([1.0, 0])
    assert check(problem, PrimalCertificate(y, keeping(problem, 1, 2))) == 0
    for wrong in (PrimalCertificate(y, keeping(problem, 1)), PrimalCertificate(-y, keeping(problem, 1, 2))):
        with pytest.raises(VerificationError, match="not clearly positive"):
            check(problem, wrong)


@pytest.mark.parametrize("eps", [1e-6, 1e-13])
def test_thin_is_not_degenerate(eps):
    problem = one_block([unit(2, 0, 0), unit(2, 1, 1)], [eps, 1 / eps])
    for y in ([1, 0], [1, -(eps**2)]):
        with pytest.raises(VerificationError):
            check(problem, PrimalCertificate(np.array(y, float), keeping(problem, 1)))


def test_a_ray_that_is_only_nearly_in_the_cone_proves_nothing():
    # X11 = 1e-9 and X12 = 1 is feasible, and y misses the cone by just 1e-18.
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    problem = one_block([turn @ unit(2, 0, j) @ turn.T for j in (0, 1)], [1e-9, 2])
    with pytest.raises(VerificationError):
        check(problem, PrimalCertificate(np.array([1, -1e-9]), None))


def test_nor_does_one_that_is_only_nearly_in_a_lorentz_cone():
    # x1 + x2 = 2^-22 and x3 = 1 is feasible, and y misses the cone by 2^-43.
    problem = Problem([[1, 1, 0], [0, 0, 1]], [2.0**-22, 1], None, Cones(soc=[3]))
    with pytest.raises(VerificationError):
        check(problem, PrimalCertificate(np.array([1, -(2.0**-21)]), None))


def test_a_singular_ray_proves_infeasibility():
    assert check(one_block([np.ones((3, 3))], [-1]), PrimalCertificate(np.ones(1), None)) < 1e-14


def test_a_dual_certificate_must_be_orthogonal_to_every_row():
    X = sp.csr_array(unit(2, 1, 1))
    good, bad = (
        one_block([unit(2, 0, 1) + entry * unit(2, 1, 1)], [1], unit(2, 0, 0)) for entry in (0, 1e-6)
    )
    assert check(good, DualCertificate(np.zeros(0), X, keeping(good, 0))) == 0
    with pytest.raises(VerificationError, match="equations"):
        check(bad, DualCertificate(np.zeros(0), X, keeping(bad, 0)))


def test_a_cascade_holds_only_in_its_order():
    problem = one_block([unit(3, 0, 0), unit(3, 1, 1) + unit(3, 0, 2)], [0, 0])
    assert check(problem, Cascade("primal", sp.csr_array(np.eye(2)), NONE, np.array([0, 1, -1]))) == 0
    with pytest.raises(VerificationError, match="product with the face"):
        check(problem, Cascade("primal", sp.csr_array(np.eye(2)[::-1]), NONE, np.array([1, 0, -1])))


def test_a_lorentz_boundary_point_exposes_its_mirror_image():
    problem = Problem([[5, 3, 4]], [0], None, Cones(soc=[3]))

    def along(*ray):
        return PrimalCertificate(
            np.ones(1), Face(NONE > 0, np.array([1]), np.array(ray, float), sp.csr_array((0, 0)), NONE)
        )

    assert check(problem, along(5, -3, -4)) < 1e-15
    for ray in ((5, 3, 4), (-5, 3, 4)):
        with pytest.raises(VerificationError):
            check(problem, along(*ray))


def test_a_weight_that_only_offsets_a_rounding_error_proves_nothing():
    # The first two rows are opposite but for the last bit of b, and x3 = 1.
    problem = Problem([[1, 1, 0], [-1, -1, 0], [0, 0, 1]], [1, -1 - 2.0**-52, 1], None, Cones(nonneg=3))
    y, last_goes = np.array([1, 1, 2.0**-52]), np.array([-1, -1, 0])
    for proposal in (
        PrimalCertificate(y, Face.selection(problem.cones, last_goes < 0)),
        Cascade("primal", sp.csr_array(y[None]), last_goes, NONE),
    ):
        with pytest.raises(VerificationError, match="not clearly positive"):
            check(problem, proposal)


def test_nor_does_a_gain_that_comes_from_such_a_weight():
    problem = Problem([[1, 1, 0], [-1, -1, 0], [1, 0, 1]], [0, 0, -1], None, Cones(free=2, nonneg=1))
    with pytest.raises(VerificationError):
        check(problem, PrimalCertificate(np.array([1, 1, 2.0**-52]), None))


@pytest.mark.parametrize("order", [3, 120])
@pytest.mark.parametrize(("second", "definite"), [(1.0, True), (1e-9, True), (1e-13, False), (0.0, False)])
def test_a_ray_is_definite_or_not_on_its_support_whatever_the_order(order, second, definite):
    problem = Problem(unit(order, 2, 2).reshape(1, -1), [1.0], -np.eye(order).ravel(), Cones(psd=[order]))
    X = np.zeros((order, order))
    X[:2, :2] = np.ones((2, 2)) + second * np.array([[1, -1], [-1, 1]])
    ray = DualCertificate(np.zeros(0), sp.csr_array(X), None)
    assert check(problem, ray) < 1e-12
    assert is_definite_ray(problem, ray) == definite


@pytest.mark.parametrize("cones", [Cones(nonneg=2), Cones(psd=[1, 1])])
def test_a_product_that_underflows_is_not_zero(cones):
    problem, y, first = Problem(np.eye(2), [0.1, 1], None, cones), np.array([5e-324, 0]), np.array([0, -1])
    nonneg, indices = (first, NONE) if cones.nonneg else (NONE, first)
    face = Face.selection(cones, nonneg=nonneg < 0, indices=indices < 0)
    for wrong in PrimalCertificate(y, face), Cascade("primal", sp.csr_array(y[None]), nonneg, indices):
        with pytest.raises(VerificationError):
            check(problem, wrong)


@pytest.mark.parametrize("size", [1e-200, 1.0, 1e200])
def test_the_size_of_a_ray_does_not_decide_whether_it_is_in_a_lorentz_cone(size):
    infeasible, feasible = (Problem([row], [-1], None, Cones(soc=[3])) for row in ([2, 1, 0], [1, 2, 0]))
    ray = PrimalCertificate(np.array([size]), None)
    assert check(infeasible, ray) == 0
    with pytest.raises(VerificationError):
        check(feasible, ray)


def test_a_step_that_keeps_no_account_of_a_leak_passes_it_on():
    before, after = (one_block([unit(2, 0, 0), 2 * unit(2, 0, 0)], [1, 2 - 1e-7]) for _ in range(2))
    ray = PrimalCertificate(np.array([-2.0, 1]), None)
    assert check(before, ray) == 0
    leak = Leak(size=1.0, direct=1e-6, amplified=1e-6)
    with_cancellation(before, replace(before.cancellation, row_terms=np.ones(2), primal=leak))
    with pytest.raises(LeakError):
        check(inherited(before, after), ray)
