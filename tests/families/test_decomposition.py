import sys
from dataclasses import replace
from fractions import Fraction

import pytest

import sparsefr
from sparsefr.families import sum_of_squares
from sparsefr.families.squares.decomposition import is_identity
from tests.families.polynomials import (
    CAMEL,
    MOTZKIN,
    ROBINSON,
    remainder,
    squares_with_zeros,
)

sympy = pytest.importorskip("sympy")


def proved(*arguments, exact=True, side=None, **options):
    if exact:
        pytest.importorskip("flint")
    relaxation = sum_of_squares(*arguments, **options)
    return relaxation.decomposition(sparsefr.solve(relaxation.problem, side=side), exact=exact)


@pytest.mark.parametrize(
    ("arguments", "options", "bound"),
    [
        ((f"{MOTZKIN}*(x^2 + y^2 + 1)",), {}, 0),
        ((f"{ROBINSON}*(x^2 + y^2 + z^2)",), {}, 0),
        (("(x^2 - 2)^2 + (x*y - 1)^2 + 1234/98765",), {}, Fraction(1234, 98765)),
        (("3*x + 4*y", ["1 - x^2 - y^2"]), {}, -5),
        (("x*y + y*z + x*z", [], ["x^2 - 1", "y^2 - 1", "z^2 - 1"]), {"order": 2}, -1),
        (
            ("x*y + y*z + z*w", ["1/4 - x^2", "1 - y^2"], ["z^2 - 1", "w - z"]),
            {"sparse": True},
            Fraction(-1, 2),
        ),
        (("x", ["x", "x^2 - 1"]), {"order": 3}, 0),
        (("((x - 50)*(x - 60)*(x - 70)*(x - 80))^2 + 1",), {}, 1),
        (("-7/3",), {}, Fraction(-7, 3)),
        *(((squares_with_zeros(seed),), {}, 0) for seed in (2, 57)),
    ],
)
def test_a_rational_bound_is_proved_as_it_is(arguments, options, bound):
    proof = proved(*arguments, **options)
    assert proof.bound == bound and remainder(proof, *arguments).is_zero


@pytest.mark.parametrize(
    ("arguments", "least"), [((CAMEL,), -1.0316284535), (("x + y", [], ["x^2 + y^2 - 1"]), -(2**0.5))]
)
def test_an_irrational_bound_is_lowered_slightly(arguments, least):
    proof = proved(*arguments)
    assert least - 1e-6 <= proof.bound < least and remainder(proof, *arguments).is_zero
    assert sympy.expand(sympy.sympify(str(proof)) - sympy.sympify(arguments[0], rational=True)) == 0


@pytest.mark.parametrize("side", ["primal", "dual"])
def test_in_floating_point(side):
    arguments = "x^4 - x*y + z", ["2 - y^2"], ["z - x*y^2"]
    proof = proved(*arguments, exact=False, side=side)
    assert max(map(abs, remainder(proof, *arguments).coeffs())) <= 1e-7


def test_no_bound_no_proof():
    with pytest.raises(sparsefr.SparseFRError, match="no bound to prove: the relaxation is infeasible"):
        proved(MOTZKIN, exact=False)


def test_a_polynomial_that_only_its_rounding_makes_a_square_has_no_proof():
    with pytest.raises(sparsefr.SparseFRError, match="no exact proof was found"):
        proved("(x - y)^2 - x^2/10^30")


def test_the_check_refuses_a_false_proof():
    relaxation = sum_of_squares("x^2 + 1")
    true = sparsefr.families.Decomposition(Fraction(1), [("1", Fraction(1), "x")], [])
    false = [
        replace(true, bound=1 + Fraction(1, 10**40)),
        replace(true, bound=Fraction(2), terms=[*true.terms, ("1", Fraction(-1), "1")]),
        replace(true, bound=Fraction(2), terms=[*true.terms, ("-1", Fraction(1), "1")]),
        replace(true, bound=Fraction(2), equality_terms=[("1", "-1")]),
    ]
    assert [is_identity(relaxation._program, proof) for proof in [true, *false]] == [True] + [False] * 4


def test_a_missing_extra_is_named(monkeypatch):
    relaxation = sum_of_squares("x^2")
    result = sparsefr.solve(relaxation.problem)
    monkeypatch.setitem(sys.modules, "flint", None)
    monkeypatch.delitem(sys.modules, "sparsefr.families.squares.search", raising=False)
    with pytest.raises(sparsefr.SparseFRError, match="pip install -U python-flint"):
        relaxation.decomposition(result, exact=True)


def test_a_proof_that_falls_just_short_does_not_end_the_search():
    arguments = ("(x - 10)^2*(x - 11)^2 + (y - 50)^2",)
    proof = proved(*arguments)
    assert proof.bound == 0 and remainder(proof, *arguments).is_zero


@pytest.mark.parametrize(
    ("arguments", "least"),
    [
        (("a*b + b*c + c*d + d*e + e*a", [], [f"{name}^2 - 1" for name in "abcde"]), -3),
        (("x + y", [], ["x^2 + y^2"]), 0),
        (("x", ["-x^4"]), 0),
        (("x", [], ["x^3"]), 0),
        (("x", ["-(x - 1)^4"]), 1),
    ],
)
def test_the_squares_of_a_bound_that_is_not_attained_still_expand_to_the_objective(arguments, least):
    proof = proved(*arguments, exact=False, order=2, sparse=True)
    assert least - 1e-2 < proof.bound < least + 1e-6
    left = sympy.expand(f"{proof} - ({arguments[0]})")
    assert max(map(abs, left.as_coefficients_dict().values())) < 1e-5
