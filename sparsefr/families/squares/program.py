"""A polynomial problem, and the shape of the certificate that bounds it."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from sparsefr.errors import InputError
from sparsefr.families.polynomial import Polynomial, degree
from sparsefr.frozen import frozen
from sparsefr.model import Floats, Ints

# A table of monomials has a row for each: its variables' numbers, from 1 and sorted, after this padding.
PADDING = 0
ONE: Polynomial = {(): Fraction(1)}


class Terms(NamedTuple):
    """A polynomial in floating point."""

    monomials: Ints
    coefficients: Floats


class Multiplier(NamedTuple):
    """An unknown polynomial, or sum of squares, over `basis` that multiplies `factor`."""

    factor: Polynomial
    basis: Ints


@frozen
class Program:
    """objective - bound = the sum of the multipliers times their factors.

    The first of the `squares` have the factor 1, one for each clique, and the others an inequality each. The
    `free` multipliers have an equality each.
    """

    variables: tuple[str, ...]
    objective: Polynomial
    squares: tuple[Multiplier, ...]
    free: tuple[Multiplier, ...]
    cliques: tuple[int, ...]  # their numbers, each after its parent in the clique tree

    def terms(self, polynomial: Polynomial) -> Terms:
        width = degree(polynomial)
        rows = [
            [PADDING] * (width - len(names)) + sorted(map(self._number.__getitem__, names))
            for names in polynomial
        ]
        try:
            coefficients = np.array([float(coefficient) for coefficient in polynomial.values()])
        except OverflowError:
            raise InputError("polynomial: a coefficient is too large for floating point") from None
        return Terms(np.array(rows, np.int64).reshape(len(polynomial), width), coefficients)

    def named(self, table: Ints) -> list[tuple[str, ...]]:
        """The monomials of a table, by the names of their variables."""
        return [tuple(self.variables[v - 1] for v in row if v != PADDING) for row in table.tolist()]

    @cached_property
    def _number(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.variables, 1)}


def monomials_in(variables: list[int], most: int) -> Ints:
    """Those of degree at most `most` in these sorted variables, by degree and then lexicographically."""
    return np.array(list(combinations_with_replacement([PADDING, *variables], most)), np.int64)


def products(first: Ints, second: Ints, width: int) -> Ints:
    """Each monomial of `first` times each of `second`, which runs faster, as a table of this width."""
    left, right = np.indices((len(first), len(second))).reshape(2, -1)
    padding = np.full((len(left), width), PADDING)
    table = np.sort(np.hstack([padding, first[left], second[right]]))
    return table[:, table.shape[1] - width :]


def distinct(table: Ints) -> tuple[Ints, Ints]:
    """The distinct rows in lexicographic order, and each row's number among them."""
    number = np.zeros(len(table), np.int64)
    # Far quicker than np.unique(axis=0), which compares rows as records.
    for column in table.T:
        number = np.unique(number * (column.max(initial=0) + 1) + column, return_inverse=True)[1]
    rows = np.empty((number.max(initial=-1) + 1, table.shape[1]), np.int64)
    rows[number] = table
    return rows, number


class Positions:
    """Finds monomials in a table."""

    def __init__(self, table: Ints) -> None:
        self._width = table.shape[1]
        self._position = {row: k for k, row in enumerate(map(tuple, table.tolist()))}

    def of_products(self, first: Ints, second: Ints) -> Ints:
        """Entry (a, b) is the position of first[a] times second[b]."""
        rows = map(tuple, products(first, second, self._width).tolist())
        return np.array([self._position[row] for row in rows], np.int64).reshape(len(first), len(second))
