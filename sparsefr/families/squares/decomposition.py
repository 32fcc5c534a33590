"""The squares that prove a bound, as polynomials."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.linalg

from sparsefr.certify.plan import SPARE
from sparsefr.certify.result import Result
from sparsefr.certify.solve import solve
from sparsefr.checks.value import ACCEPTED
from sparsefr.errors import SparseFRError, needing
from sparsefr.families.polynomial import Polynomial, monomial_text, polynomial, polynomial_text
from sparsefr.families.squares.answers import Decomposition
from sparsefr.families.squares.program import Program
from sparsefr.model import Floats, Ints, Solution
from sparsefr.resources import Deadline
from sparsefr.solvers.choice import run
from sparsefr.solvers.outcome import Iterate, Settings
from sparsefr.steps.dimacs import measured
from sparsefr.tolerances import EPSILON

_PATIENCE = 10.0  # a second run may take this many times the solve, or than SPARE

Squares = Sequence[
    Sequence[tuple[Any, Sequence[Any]]]
]  # for each block: weights, and coefficients on its basis


def decomposition(program: Program, rows: Ints, result: Result, exact: bool) -> Decomposition:
    if result.side == "dual" and not result.solution.has_x:
        result = solve(result.reduction.original, side="primal")
    if result.value is None and not (exact and result.status == "unknown"):
        raise SparseFRError(f"there is no bound to prove: the relaxation is {result.status}")
    if not exact:
        if result.value is None or result.vector is None:
            raise SparseFRError("there is no bound to prove: the result holds no Gram matrices")
        value, solution = _in_floating_point(result, result.value)
        roots = [_principal(solution.factor(k)) for k in range(len(program.squares))]
        return _written(program, value, roots, np.asarray(solution.vector).tolist())
    with needing("an exact proof", "python-flint"):
        from sparsefr.families.squares.search import exact_proofs
    for bound, squares, free in exact_proofs(program, rows, result):
        proof = _written(program, bound, squares, free)
        if is_identity(program, proof):
            return proof
    raise SparseFRError("no exact proof was found, at the bound or slightly below it; try a higher order")


def _in_floating_point(result: Result, bound: float) -> tuple[float, Solution]:
    """A bound with multipliers that expand to the objective in floating point.

    Near a bound that is not attained they grow until rounding swamps the identity. The central path of the
    unreduced problem passes through smaller ones, for a slightly lower bound.
    """
    problem, sound = result.reduction.original, list[Solution]()
    size = 1 + np.abs(problem.b).max(initial=0.0)

    def holds(x: Solution) -> bool:
        parts = [np.abs(np.asarray(x.vector)), *(F**2 for F in x.factors or ())]
        rounding = EPSILON * max(part.max(initial=0.0) for part in parts) / size
        return x.errors is not None and max(x.errors[0] or 0.0, rounding) <= ACCEPTED

    def is_too_far(iterate: Iterate) -> bool:
        if iterate.tau and holds(found := measured(problem, iterate.solution())):
            sound[:] = [found]
            return False
        return bool(sound)

    if holds(measured(problem, replace(result.solution, excess=None))):  # an excess is no sum of squares
        return bound, result.solution
    deadline = Deadline.after(_PATIENCE * max(result.seconds["total"], SPARE))
    run(problem, Settings(EPSILON**0.5, deadline, callback=is_too_far))
    if not sound:
        raise SparseFRError("no squares were found that hold in floating point; ask for an exact proof")
    return problem.origin.sign * (float(sound[0].primal_value or 0.0) + problem.origin.constant), sound[0]


def is_identity(program: Program, proof: Decomposition) -> bool:
    """Whether the proof, read back from its text, holds in rational arithmetic."""
    total: Polynomial = defaultdict(Fraction, {(): Fraction(proof.bound)})
    inequalities, equalities = (
        {_text(part.factor) for part in parts} for parts in (program.squares, program.free)
    )
    for multiplier, weight, root in proof.terms:
        if multiplier not in inequalities or not weight > 0:
            return False
        _add_product(total, Fraction(weight), *[polynomial(root)] * 2, polynomial(multiplier))
    for equality, factor in proof.equality_terms:
        if equality not in equalities:
            return False
        _add_product(total, Fraction(1), polynomial(equality), polynomial(factor))
    return {monomial: value for monomial, value in total.items() if value} == program.objective


def _add_product(total: Polynomial, weight: Fraction, *factors: Polynomial) -> None:
    product: dict[tuple[str, ...], int] = {(): 1}
    for factor in factors:  # in integers, which need no greatest common divisor at each step
        common = math.lcm(*(value.denominator for value in factor.values()))
        earlier, product, weight = product, defaultdict(int), weight / common
        for right, value in factor.items():
            whole = int(value * common)
            for left, other in earlier.items():
                product[tuple(sorted(left + right))] += whole * other
    for monomial, whole in product.items():
        total[monomial] += weight * whole


def _principal(factor: Floats) -> list[tuple[float, list[float]]]:
    """The eigenvectors of F F', each with 1 as its largest entry, without those that rounding hides."""
    if not factor.size:
        return []
    vectors, values, _ = scipy.linalg.svd(factor, full_matrices=False)
    peaks = vectors[np.abs(vectors).argmax(axis=0), np.arange(len(values))]
    kept = (
        np.abs(vectors * values) > 1e-8 * np.linalg.norm(factor, axis=1, keepdims=True) + 1e-15 * values[0]
    ).any(axis=0)
    vectors = np.where(np.abs(vectors) < 1e-16, 0.0, vectors / peaks)
    return list(zip(((values * peaks) ** 2)[kept].tolist(), vectors.T[kept].tolist(), strict=True))


def _written(
    program: Program, bound: Fraction | float, squares: Squares, free: Iterable[Any]
) -> Decomposition:
    terms, equality_terms, values = [], [], iter(free)
    for (factor, basis), roots in zip(program.squares, squares, strict=True):
        multiplier, monomials = _text(factor), program.named(basis)
        terms += [
            (multiplier, weight, _text(dict(zip(monomials, root, strict=True)))) for weight, root in roots
        ]
    for factor, basis in program.free:
        if (text := _text(dict(zip(program.named(basis), values, strict=False)))) != "0":
            equality_terms.append((_text(factor), text))
    return Decomposition(bound, terms, equality_terms)


def _text(terms: dict[tuple[str, ...], Any]) -> str:
    """Highest degree first, with Python's sign for powers."""
    monomials = sorted((monomial for monomial in terms if terms[monomial]), key=len, reverse=True)
    return polynomial_text((terms[m], monomial_text(m).replace("^", "**")) for m in monomials)
