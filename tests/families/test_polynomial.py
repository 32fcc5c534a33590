from fractions import Fraction

import pytest

from sparsefr import InputError
from sparsefr.families.polynomial import polynomial, variables_of


@pytest.mark.parametrize(
    ("source", "terms"),
    [
        ("(x + 2*y)^2 - x**2", {("x", "y"): 4, ("y", "y"): 4}),
        ("-x^2 - -3", {("x", "x"): -1, (): 3}),
        ("2*-y*x / 3", {("x", "y"): Fraction(-2, 3)}),
        ("0.1*z[2] + .2*z[2] - 3e-1*z[2]", {}),
        ("x^0", {(): 1}),
        (7, {(): 7}),
        ({("y", "x"): 1, ("x", "y"): 0.5, (): 0}, {("x", "y"): 1.5}),
    ],
)
def test_reading(source, terms):
    assert polynomial(source) == terms


def test_a_long_sum_is_read_and_its_variables_sorted_by_number():
    names = [f"x{i}" for i in range(3000)]
    assert variables_of(polynomial(" + ".join(reversed(names)))) == names


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("", "found the end"),
        ("2 x", "character 3: expected an operator"),
        ("(x + 1", "expected an operator or '\\)'"),
        ("x^-1", "whole exponent"),
        ("x^1.5", "whole exponent"),
        ("x^99999", "whole exponent"),
        ("1 / x", "number to divide by"),
        ("x / 0", "number to divide by"),
        ("sin(x)", "character 4"),
        ("x >= 0", "expected an operator"),
        ("(x^1000)^2", "expands beyond"),
        ("((9^1000)^1000)^1000", "expands beyond"),
        ("(" * 2000, "nested too deeply"),
        ({(2, 0): 1}, "tuple of names"),
        ({("x",): float("nan")}, "coefficient nan"),
    ],
)
def test_refusals_name_the_cause(source, cause):
    with pytest.raises(InputError, match=cause):
        polynomial(source)
