import pytest

import sparsefr
from sparsefr import families
from sparsefr.families.polynomial import polynomial


def basis_of(text, **options):
    instance = families.sum_of_squares(text)
    reduction = sparsefr.reduce(instance.problem, side="primal", **options)
    return sparsefr.gram_basis(reduction, 0, instance.monomials[0])


def test_monomials_that_can_go():
    assert basis_of("x^2*y^2") == (["1", "x*y"], ["x", "y", "x^2", "y^2"])


def test_a_basis_of_polynomials_reads_back():
    polynomials, dropped = basis_of("(x - y)^2", method="dd")
    assert polynomials[0] == "1" and not dropped
    assert [polynomial(text) for text in polynomials[1:]] in ([polynomial("x - y")], [polynomial("y - x")])


def test_the_wrong_side_or_length_is_refused():
    instance = families.lasserre_trap(2)
    with pytest.raises(sparsefr.InputError, match="order 3, and there are 2 monomials"):
        sparsefr.gram_basis(sparsefr.reduce(instance.problem), 0, ["1", "x"])
    with pytest.raises(sparsefr.InputError, match="side='primal'"):
        sparsefr.gram_basis(sparsefr.reduce(instance.problem, side="dual"), 0, instance.monomials[0])
