import numpy as np
import pytest

from sparsefr import InputError, families
from tests.families.checks import assert_point_is_optimal, clarabel_value

ROSENBROCK = "1 + " + " + ".join(f"(x{i + 1} - x{i}^2)^2 + (1 - x{i})^2 + (x{i + 1} - 1)^4" for i in range(4))


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(
    ("objective", "inequalities", "equalities", "least"),
    [
        ("x^4 - 2*x^2 + 5", [], [], 4.0),
        ("x + y", ["1 - x^2 - y^2"], [], -np.sqrt(2)),
        ("x*y + y*z + 1", ["z + 1/2", "1 - z^2"], ["x^2 - 1", "y^2 - 1"], -1.0),
        ("x^2 + y^2", [], ["x + y - 2"], 2.0),
        (ROSENBROCK, [], [], 1.0),
    ],
)
def test_the_bound_is_the_known_minimum(objective, inequalities, equalities, least, sparse):
    instance = families.sum_of_squares(objective, inequalities, equalities, sparse=sparse)
    assert clarabel_value(instance.problem) == pytest.approx(least, abs=1e-5)


def test_a_higher_order_closes_the_gap_of_a_triangle_cut():
    parts = "x*y + y*z + x*z", [], ["x^2 - 1", "y^2 - 1", "z^2 - 1"]
    bounds = [clarabel_value(families.sum_of_squares(*parts, order=order).problem) for order in (1, 2)]
    assert bounds == pytest.approx([-1.5, -1.0], abs=1e-6)


def test_blocks_follow_the_cliques_and_then_the_inequalities():
    instance = families.sum_of_squares("a*b + b*c", ["1 - c^2 - d^2"], sparse=True)
    assert instance.monomials == (("1", "a", "b"), ("1", "b", "c"), ("1", "c", "d"), ("1",))
    assert families.sum_of_squares("x^2*y^2").monomials == (("1", "x", "y", "x^2", "x*y", "y^2"),)


def test_a_sympy_expression_is_a_polynomial():
    x, y = pytest.importorskip("sympy").symbols("x y")
    built = families.sum_of_squares((x - y / 2) ** 2, [1 - x])
    assert (
        built.problem.fingerprint
        == families.sum_of_squares("x^2 - x*y + 0.25*y^2", ["1 - x"]).problem.fingerprint
    )


@pytest.mark.parametrize("order", [1, 2, 7])
def test_the_lasserre_trap_has_the_certificate_of_zero(order):
    instance = families.lasserre_trap(order)
    assert instance.problem.cones.psd == (order + 1, order, order) and instance.problem.rows == 2 * order
    assert_point_is_optimal(instance)


@pytest.mark.parametrize(("variables", "width"), [(3, 3), (7, 4)])
def test_the_chained_quartic_has_its_stated_bound(variables, width):
    instance = families.chained_quartic(variables, width=width, seed=variables)
    assert_point_is_optimal(families.Instance(instance.problem, dual=instance.dual, point=instance.point))
    assert clarabel_value(instance.problem) == pytest.approx(instance.primal.value, rel=1e-5)
    assert instance.primal.face_order == (variables - width + 1) * 2 * width


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        (["x^4"], {"order": 1}, "order must be a whole number of at least 2"),
        (["x", "1 - x"], {}, "a list of polynomials"),
        (["1e999*x"], {}, "too large"),
        ([" + ".join(f"x{i}^6" for i in range(500))], {}, "GB of memory"),
    ],
)
def test_refusals_name_the_cause(arguments, options, cause):
    with pytest.raises(InputError, match=cause):
        families.sum_of_squares(*arguments, **options)
