import numpy as np
import pytest
import scipy.sparse as sp

from sparsefr import Cones, Problem, Solution, VerificationError
from sparsefr.certify.doubts import despite_resistance, judged_value, with_pair
from sparsefr.certify.rays import check_ray
from sparsefr.checks.ray import infeasibility_claim, unboundedness_claim
from sparsefr.checks.residuals import check_complementary
from sparsefr.checks.value import Claim, Evidence
from sparsefr.model import SlaterPoint
from tests.support import one_block, unit

PROBLEM = one_block([np.eye(2)], [1], np.diag([1.0, 2.0]))  # the least eigenvalue, 1


def estimated(distance):
    """With a pair that has this distance from the optimum, and the pair as points."""
    x, y = np.array([1 - distance, distance]), np.array([1 - distance])
    points = SlaterPoint("primal", np.zeros(0), sp.diags_array(x, format="csr")), SlaterPoint("dual", y)
    return with_pair(Evidence(PROBLEM), "primal", x, y, 0.0, 0.0), points


def bracketed(distance):
    evidence, points = estimated(distance)
    for point in points:
        evidence = evidence.with_slater(point).with_end(point)
    return evidence


def test_a_narrow_bracket_certifies():
    evidence = bracketed(1e-8)
    assert evidence.bounds == pytest.approx((1 - 1e-8, 1 + 1e-8), abs=1e-13)
    assert judged_value(evidence, "primal", True, 0.0) == Claim("finite", certified=True)


def test_small_errors_alone_do_not():
    evidence = estimated(1e-12)[0]
    claim = judged_value(evidence, "primal", True, 0.0)
    assert (claim.status, claim.certified) == ("finite", False)
    assert despite_resistance(claim, evidence, ["primal"]).status == "unknown"


@pytest.mark.parametrize(("distance", "infeasibility"), [(1e-3, 0.0), (1e-8, 1e-3), (1e-8, np.nan)])
def test_large_errors_are_no_answer(distance, infeasibility):
    assert judged_value(bracketed(distance), "primal", True, infeasibility).status == "unknown"


def test_an_infeasible_point_gives_no_bound():
    with pytest.raises(VerificationError):
        bracketed(1e-3).with_end(SlaterPoint("dual", np.array([1 + 1e-12])))


@pytest.mark.parametrize("units", [1.0, 1e-9, 1e9])
def test_a_vanishing_trace_is_not_complementarity(units):
    """min X11 with X12 = units: X11 = 1e-14 is as near to optimal as a solver ever gets."""
    problem, factor = (
        one_block([unit(2, 0, 1) / 2], [units], unit(2, 0, 0)),
        np.array([[1e-7], [1e7 * units]]),
    )
    with pytest.raises(VerificationError):
        check_complementary(problem, Solution(np.zeros(1), np.zeros(0), (factor,)))


@pytest.mark.parametrize("cones", [Cones(soc=[3]), Cones(nonneg=1, rsoc=[2]), Cones(nonneg=3)])
def test_complementary_vectors(cones):
    x, s = ([5, 3, 4], [5, -3, -4]) if cones.soc else ([0, 0, 1], [2, 3, 0])
    problem = Problem([[1, 1, 1]], [sum(x)], np.add(s, 1), cones)
    check_complementary(problem, Solution(np.ones(1), np.array(x, float), ()))
    with pytest.raises(VerificationError):
        check_complementary(problem, Solution(np.ones(1) - 1e-8, np.array(x, float), ()))


def test_rays():
    problem = one_block([np.eye(2)], [-1])
    check_ray(problem, Solution(np.array([-1.0])))
    with pytest.raises(VerificationError):
        check_ray(problem, Solution(np.array([1.0])))
    proved, feasible = infeasibility_claim("dual", "dual"), Claim("finite", certified=True)
    assert not infeasibility_claim("dual", "primal").certified
    assert unboundedness_claim("primal", proved, feasible, strictly=True) == Claim(
        "unbounded", certified=True
    )
    assert unboundedness_claim("primal", proved, feasible, strictly=False).status == "unknown"
