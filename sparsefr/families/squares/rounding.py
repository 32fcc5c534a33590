"""Gram matrices on a face with an integer basis, and rounding them to an exact identity.

The method is Peyrl and Parrilo's, "Computing sum of squares decompositions with rational coefficients":
round, then meet the equations exactly, and the matrices stay definite if they were so by enough.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from flint import fmpq, fmpq_mat

from sparsefr.errors import SparseFRError
from sparsefr.families.polynomial import Polynomial
from sparsefr.families.squares.program import Positions, Program, products
from sparsefr.frozen import frozen
from sparsefr.model import Cones, Floats, Ints, Origin, Problem, Sparse, packed
from sparsefr.model.layout import triangle_entries

_GRIDS = (2, 6, 12, 20, 32, 44)  # bits kept of each entry; the coarsest that works gives the shortest proof
_MOST_ENTRIES = 3e7  # of the equations, which are factorised as a dense matrix
_MOST_BITS = 4000  # of a number in a proof. Python prints and reads integers of up to 4,300 digits.


class Proof(NamedTuple):
    bound: Fraction
    squares: list[list[tuple[Fraction, list[int]]]]
    free: list[Fraction]


class Point(NamedTuple):
    """Multipliers in floating point. Block k has the Gram matrix F F' over its monomials."""

    factors: list[Floats]
    free: Floats


class _Part(NamedTuple):
    """A multiplier: term t of its factor, times its monomials a and b, is the monomial rows[t, a, b]."""

    rows: Ints
    coefficients: list[Fraction]

    def matrix(self, height: int) -> Sparse:
        size = self.rows.shape[1] * self.rows.shape[2]
        values = np.repeat(np.array(self.coefficients, float), size)
        columns = np.tile(np.arange(size), len(self.coefficients))
        return sp.csr_array((values, (self.rows.ravel(), columns)), (height, size))

    def add(self, total: Any, entries: Any) -> None:
        """Adds the polynomial that these exact entries make."""
        for a, b in zip(*np.nonzero(entries), strict=True):
            for row, coefficient in zip(self.rows[:, a, b].tolist(), self.coefficients, strict=True):
                total[row] += coefficient * entries[a, b]


class Equations:
    """objective - bound = the multipliers' products, with an equation for each monomial."""

    def __init__(self, program: Program, rows: Ints) -> None:
        positions, one = Positions(rows), np.zeros((1, 0), np.int64)

        def part(factor: Polynomial, left: Ints, right: Ints) -> _Part:
            pairs = products(left, right, left.shape[1] + right.shape[1])
            places = positions.of_products(program.terms(factor).monomials, pairs)
            return _Part(places.reshape(len(factor), len(left), len(right)), list(factor.values()))

        self.height = len(rows)
        self.squares = [part(factor, basis, basis) for factor, basis in program.squares]
        self.free = [part(factor, basis, one) for factor, basis in program.free]
        self.target = np.full(self.height, Fraction(0))
        part(program.objective, one, one).add(self.target, np.ones((1, 1), object))


@frozen
class Face:
    """Block k is V R V' with the integer matrix V = bases[k].

    The unknowns z are the free multipliers, and then the upper triangle of each R.
    """

    equations: Equations
    bases: list[Ints]

    @cached_property
    def cones(self) -> Cones:
        free = sum(part.rows.shape[1] for part in self.equations.free)
        return Cones(free=free, psd=[V.shape[1] for V in self.bases if V.size])

    @cached_property
    def A(self) -> Sparse:
        """Column c is the polynomial that z[c] multiplies."""
        height = self.equations.height
        blocks = [sp.csr_array((height, 0)), *(part.matrix(height) for part in self.equations.free)]
        for part, V in zip(self.equations.squares, self.bases, strict=True):
            (a, b), V = np.triu_indices(V.shape[1]), sp.csr_array(V.astype(float))
            pairs = sp.kron(V, V, format="csc")[:, a * V.shape[1] + b]
            blocks.append(part.matrix(height) @ pairs @ sp.diags_array(1.0 + (a != b)))
        return sp.hstack(blocks, format="csr")

    def problem(self, bound: Fraction) -> Problem:
        """To find multipliers on this face for this bound."""
        i, j = triangle_entries(self.cones)
        halves = sp.diags_array(np.append(np.ones(self.cones.free), np.where(i == j, 1.0, 0.5)))
        return packed(
            self.cones,
            self.A @ halves,
            self._target(bound).astype(float),
            np.zeros(self.A.shape[1]),
            i,
            j,
            Origin(),
        )

    def fitted(self, point: Point, bound: Fraction) -> Fit | None:
        """The point moved onto the face and its equations; None if they have no solution near this bound."""
        if self.A.shape[0] * self.A.shape[1] > _MOST_ENTRIES:
            raise SparseFRError(
                "no exact proof was found: {:,} equations in {:,} unknowns are too many".format(*self.A.shape)
            )
        roots = [np.linalg.lstsq(V, F, rcond=None)[0] for V, F in zip(self.bases, point.factors, strict=True)]
        z = np.concatenate([point.free, *((F @ F.T)[np.triu_indices(len(F))] for F in roots)])
        b, (i, j) = self._target(bound).astype(float), triangle_entries(self.cones)
        size = np.abs(b).max() or 1.0
        diagonal = np.sqrt(np.maximum(z[self.cones.free :][i == j], 1e-24 * size))
        scale = np.append(np.maximum(np.abs(point.free), 1e-3 * size), diagonal[i] * diagonal[j])
        scale = np.exp2(np.round(np.log2(scale)))
        A = self.A.toarray() * scale
        units = np.maximum(np.abs(A).max(axis=1, initial=0.0), np.abs(b))
        units[units == 0] = size
        Q, R, order = scipy.linalg.qr(A / units[:, None], mode="economic", pivoting=True)
        rank = np.count_nonzero(np.abs(np.diag(R)) > 1e-13)
        Q, residual, constant = Q[:, :rank], (b - self.A @ z) / units, np.eye(1, len(b))[0]
        outside = constant - Q @ Q[0]
        # On the face of the optimal multipliers, the equations determine the bound.
        shift = outside @ residual / (outside @ outside) if outside @ outside > 1e-20 else 0.0
        residual -= shift * constant
        if np.abs(residual - Q @ (Q.T @ residual)).max() > 1e-10:
            return None
        if rank:
            z[order] += scale[order] * scipy.linalg.lstsq(R[:rank], Q.T @ residual, lapack_driver="gelsy")[0]
        return Fit(self, bound, float(bound) + shift * units[0], z, scale, order[:rank])

    def matrices(self, z: Any) -> Iterator[Any]:
        start = self.cones.free
        for V in self.bases:
            (a, b), R = np.triu_indices(V.shape[1]), np.zeros((V.shape[1],) * 2, z.dtype)
            R[a, b] = R[b, a] = z[start : start + len(a)]
            start += len(a)
            yield R

    def column(self, c: int) -> dict[int, Fraction]:
        """Column c of A, exactly."""
        total: dict[int, Fraction] = defaultdict(Fraction)
        part, left, right, weight = self._unknowns[c]
        part.add(total, weight * np.outer(left.astype(object), right.astype(object)))
        return total

    def residual(self, z: Any, bound: Fraction) -> Any:
        """Of the equations, exactly."""
        total, start = -self._target(bound), 0
        for part in self.equations.free:
            part.add(total, z[start : (start := start + part.rows.shape[1]), None])
        for part, V, R in zip(self.equations.squares, self.bases, self.matrices(z), strict=True):
            whole, common = _integers(R)
            part.add(total, V.astype(object) @ whole @ V.T.astype(object) * Fraction(1, common))
        return -total

    @cached_property
    def _unknowns(self) -> list[tuple[_Part, Ints, Ints, int]]:
        one = np.ones(1, np.int64)
        unknowns = [
            (part, e, one, 1)
            for part in self.equations.free
            for e in np.eye(part.rows.shape[1], dtype=np.int64)
        ]
        for part, V in zip(self.equations.squares, self.bases, strict=True):
            pairs = zip(*np.triu_indices(V.shape[1]), strict=True)
            unknowns += [(part, V[:, a], V[:, b], 1 if a == b else 2) for a, b in pairs]
        return unknowns

    def _target(self, bound: Fraction) -> Any:
        target = self.equations.target.copy()
        target[0] -= bound
        return target


class Fit(NamedTuple):
    """A point that meets the equations of a face in floating point."""

    face: Face
    guess: Fraction  # the bound, unless the equations determine another
    bound: float
    z: Floats
    scale: Floats  # the size of each unknown, as a power of two
    pivots: Ints  # well-conditioned unknowns that can meet the equations, whatever the others are

    def proofs(self) -> Iterator[Proof]:
        face, pivots = self.face, self.pivots
        if not all(map(_is_definite, face.matrices(self.z))):
            return
        columns = [*map(face.column, pivots), {0: Fraction(1)}]
        width = len(columns)
        rounded = [
            np.array([Fraction(value) for value in np.round(self.z / step) * step], object)
            for step in (self.scale / 2**bits for bits in _GRIDS)
        ]
        columns += [dict(enumerate(face.residual(z, self.guess))) for z in rounded]
        system = fmpq_mat(face.equations.height, len(columns))
        for c, column in enumerate(columns):
            for row, value in column.items():
                system[row, c] = fmpq(value.numerator, value.denominator)
        echelon, rank = system.rref()
        leading, c = [], 0
        for row in range(rank):
            while not echelon[row, c]:
                c += 1
            leading.append(c)
        for grid, z in enumerate(rounded):
            steps = np.full(len(columns), Fraction(0))
            steps[leading] = [
                Fraction(int(v.p), int(v.q)) for v in (echelon[r, width + grid] for r in range(rank))
            ]
            z[pivots] += steps[: width - 1]
            if steps[width:].any():  # the equations have no exact solution
                continue
            squares = [_squares(V, R) for V, R in zip(face.bases, face.matrices(z), strict=True)]
            if None not in squares:
                yield Proof(self.guess + steps[width - 1], squares, z[: face.cones.free].tolist())


def _is_definite(R: Floats) -> bool:
    try:
        np.linalg.cholesky(R)
    except np.linalg.LinAlgError:
        return False
    return True


def _integers(R: Any) -> tuple[Any, int]:
    """A rational array times its common denominator, and that denominator."""
    common = math.lcm(*(Fraction(value).denominator for value in R.flat))
    return np.array([int(value * common) for value in R.flat], object).reshape(R.shape), common


def _squares(V: Ints, R: Any) -> Any:
    """V R V' as weighted squares of integer vectors, by Bareiss's elimination; None unless R is PSD."""
    (M, common), previous, squares = _integers(R), 1, []
    for k in range(len(R)):
        pivot, row = M[0, 0], M[0]
        if pivot < 0 or (pivot == 0 and row.any()) or pivot.bit_length() > _MOST_BITS:
            return None
        M = M[1:, 1:]
        if pivot:
            root = V[:, k:].astype(object) @ row
            divisor = math.gcd(*root) * (1 if root[np.flatnonzero(root)[-1]] > 0 else -1)
            squares.append((Fraction(divisor**2, pivot * previous * common), (root // divisor).tolist()))
            M, previous = (pivot * M - np.outer(row[1:], row[1:])) // previous, pivot
    return squares
