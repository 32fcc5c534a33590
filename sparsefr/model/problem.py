"""A conic problem, stored at the cost of its nonzeros."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import scipy.sparse as sp

from sparsefr.errors import InputError
from sparsefr.model import arrays
from sparsefr.model.arrays import OBJECTIVE, MatrixEntries, VectorEntries
from sparsefr.model.cancellation import Cancellation
from sparsefr.model.cones import Cones, keywords
from sparsefr.model.core import Core, touched
from sparsefr.model.layout import nonsymmetric_last, sedumi_places
from sparsefr.model.types import Floats, Ints, Side, Sparse

_SMALL_ORDER = 64  # up to which SciPy's conversions and lookups cost more in calls than in arithmetic


@dataclass(frozen=True)
class Origin:
    """What the source of a problem says besides A, b, c and the cones."""

    side: Side = "primal"  # the side that the model was written on
    sign: float = 1.0  # the source's value is sign * (our value + constant)
    constant: float = 0.0
    sdpa_blocks: tuple[int, ...] = ()  # an SDPA file's block sizes, negative for the diagonal ones
    noise: float = 0.0  # relative error that inexact faces have left in the data


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Problem:
    """The pair  min <c,x>, A x = b, x in K  (primal)  and  max <b,y>, c - A'y in K*  (dual).

    A: a dense or sparse matrix with a column for each entry of x, in SeDuMi's layout: a PSD block is its
        n*n entries, and a block M of a row acts as (M + M') / 2.
    b: the right-hand sides.
    c: the objective, in the layout of a row of A, or None for zero.
    cones: K.
    side: the side that the model is written on, "primal" or "dual".

    A and c may be complex in the PSD blocks. A block with a complex entry is Hermitian: its n*n entries
    are those of a matrix H, row by row, and its inner product with X is the real part of trace(H X).
    """

    # A and c are *packed*: their columns are the vector part, then one column for each place (i[k], j[k]),
    # i <= j, of the aggregate pattern in lexicographic order. The pattern includes the whole diagonal. A
    # column holds plain matrix entries, so that <A_r, x> = A[r] @ (weights * x).
    A: Sparse
    b: Floats
    c: Floats
    cones: Cones
    i: Ints
    j: Ints
    origin: Origin
    # Set if the data leave most coordinates untouched. A, c, i and j are then made on first use.
    core: ClassVar[Core | None] = None

    def __init__(self, A: Any, b: Any, c: Any, cones: Cones, *, side: Side = "primal") -> None:
        b = _checked_header(b, cones, side)
        length = int(cones.sedumi_offsets[-1])
        parts = arrays.matrix_entries("A", A, (len(b), length)), arrays.cost_entries("c", c, length)
        entries = VectorEntries(*map(np.concatenate, zip(*parts, strict=True)))
        entries = entries._replace(column=nonsymmetric_last(cones, entries.column, length, back=True))
        vars(self).update(vars(assemble(cones, b, *arrays.split_sedumi(entries, cones), Origin(side))))

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if self.core is None or name not in ("A", "c", "i", "j"):
                raise AttributeError(f"a Problem has no attribute {name!r}")
            vars(self).update(self.core.whole())
            return vars(self)[name]

    @classmethod
    def from_triplets(
        cls,
        A: Sequence[Any],
        b: Any,
        c: Sequence[Any] | None,
        cones: Cones,
        *,
        A_vector: Any = None,
        c_vector: Any = None,
        side: Side = "primal",
    ) -> Problem:
        """A problem from the arrays A = (row, block, i, j, value) and c = (block, i, j, value), all from 0.

        An entry sets (i, j) of a PSD block, and its conjugate sets (j, i). `A_vector` and `c_vector` are the
        coefficients of the vector part: all that is not in a PSD block.
        """
        b = _checked_header(b, cones, side)
        matrix = [arrays.triplet_entries("A", A, cones, len(b))]
        if c is not None:
            matrix.append(arrays.triplet_entries("c", c, cones, None))
        vector = [arrays.cost_entries("c_vector", c_vector, cones.vector_size)]
        if A_vector is not None:
            vector.append(arrays.matrix_entries("A_vector", A_vector, (len(b), cones.vector_size)))
        return assemble(
            cones,
            b,
            VectorEntries(*map(np.concatenate, zip(*vector, strict=True))),
            MatrixEntries(*map(np.concatenate, zip(*matrix, strict=True))),
            Origin(side),
        )

    def to_sedumi(self) -> tuple[Sparse, Floats, Sparse]:
        """A, b and c in SeDuMi's layout, with both triangles; c is a sparse row."""
        vector, matrix = self.entries()
        off, length = matrix.i != matrix.j, self.cones.sedumi_offsets[-1]
        row = np.concatenate([vector.row, matrix.row, matrix.row[off]])
        upper = sedumi_places(self.cones, matrix.i, matrix.j)
        lower = sedumi_places(self.cones, matrix.j[off], matrix.i[off])
        column = nonsymmetric_last(self.cones, np.concatenate([vector.column, upper, lower]), length)
        value = np.concatenate([vector.value, matrix.value, matrix.value[off].conj()])
        stacked = sp.csr_array((value, (row - OBJECTIVE, column)), shape=(self.rows + 1, length))
        return stacked[1:], self.b.copy(), stacked[:1]

    @property
    def rows(self) -> int:
        """The number of equations, which is the length of y."""
        return len(self.b)

    @property
    def side(self) -> Side:
        """The problem's own side."""
        return self.origin.side

    @property
    def is_complex(self) -> bool:
        """Whether a block is Hermitian."""
        return np.iscomplexobj(compact(self).c)

    @property
    def sizes(self) -> dict[str, Any]:
        """Rows, cones, and the nonzeros of A (a symmetric pair counts once)."""
        cones = self.cones
        return {
            "rows": self.rows,
            "free": cones.free,
            "nonneg": cones.nonneg,
            "soc": [*cones.soc, *cones.rsoc],
            "psd": list(cones.psd),
            **{name: np.array(value).tolist() for name, value in keywords(cones).items()},
            "nonzeros": int(compact(self).A.nnz),
        }

    @cached_property
    def weights(self) -> Floats:
        """2 for a packed column off the diagonal, otherwise 1."""
        return np.concatenate([np.ones(self.cones.vector_size), np.where(self.i == self.j, 1.0, 2.0)])

    @cached_property
    def diagonal(self) -> Ints:
        """The packed column of each index's diagonal entry."""
        return self.cones.vector_size + np.flatnonzero(self.i == self.j)

    @cached_property
    def places(self) -> tuple[Ints, Ints]:
        """Where SeDuMi's layout has each place of the pattern, and its mirror image."""
        return sedumi_places(self.cones, self.i, self.j), sedumi_places(self.cones, self.j, self.i)

    @cached_property
    def cancellation(self) -> Cancellation:
        """Internal: none, unless the step that made the problem has set it by `with_cancellation`."""
        return Cancellation(np.ones(self.rows), np.ones(self.cones.free), np.zeros(self.rows))

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 of the cones and the data, the same whatever file they came from."""
        cones, digest = self.cones, hashlib.sha256()
        shape = [self.rows, cones.free, cones.nonneg, len(cones.soc), len(cones.rsoc), len(cones.psd)]
        core = self.core
        A = compact(self).A
        pattern = (piece[k] for k in (0, 1) for piece in (core.pattern() if core else [(self.i, self.j)]))
        columns = A.indptr, core.columns()[A.indices] if core else A.indices
        for part in chain((shape, cones.soc, cones.rsoc, cones.psd), pattern, columns):
            digest.update(np.asarray(part, "<i8").tobytes())
        for values in chain((A.data, self.b), core.cost() if core else [self.c]):
            kind = "<c16" if np.iscomplexobj(values) else "<f8"
            digest.update((values + 0.0).astype(kind).tobytes())  # adding zero turns -0.0 into 0.0
        # A zero ends each list. With the last zeros left out, a new kind of cone changes no fingerprint.
        others = [np.append(value, 0) if np.ndim(value) else value for value in keywords(cones).values()]
        digest.update(np.trim_zeros(np.hstack(others), "b").astype("<f8").tobytes())
        return digest.hexdigest()

    def entries(self) -> tuple[VectorEntries, MatrixEntries]:
        """The nonzeros of c (in the row OBJECTIVE) and of A: what `assemble` takes."""
        if self.core:
            return self.core.entries()
        coo, cost, size = self.A.tocoo(), np.flatnonzero(self.c), self.cones.vector_size
        row = np.concatenate([np.full(len(cost), OBJECTIVE), coo.row])
        column, value = np.concatenate([cost, coo.col]), np.concatenate([self.c[cost], coo.data])
        in_vector = column < size
        place = column[~in_vector] - size
        return (
            VectorEntries(row[in_vector], column[in_vector], value[in_vector]),
            MatrixEntries(row[~in_vector], self.i[place], self.j[place], value[~in_vector]),
        )

    def symmetric(self, point: Floats) -> Sparse:
        """The PSD part of a packed vector, such as c - A'y, as one sparse matrix with both triangles."""
        value, order = point[self.cones.vector_size :], self.cones.matrix_order
        used = np.flatnonzero(value)
        off = used[self.i[used] != self.j[used]]
        i, j = np.concatenate([self.j[off], self.i[used]]), np.concatenate([self.i[off], self.j[used]])
        values = np.concatenate([value[off], value[used]])
        if order > _SMALL_ORDER:
            return sp.csr_array((values, (i, j)), shape=(order, order))
        by_row = np.argsort(i, kind="stable")
        starts = np.searchsorted(i[by_row], np.arange(order + 1))
        return sp.csr_array((values[by_row], j[by_row], starts), shape=(order, order))

    def on_pattern(self, matrix: Sparse) -> Floats:
        """The entries of a sparse matrix at the places of the pattern."""
        if self.cones.matrix_order <= _SMALL_ORDER:
            return matrix.toarray()[self.i, self.j]
        return np.asarray(matrix[self.i, self.j]).ravel()

    def __repr__(self) -> str:
        return (
            f"<Problem: {self.rows} rows, {self.sizes['nonzeros']} nonzeros, face order {self.cones.order}>"
        )


def _checked_header(b: Any, cones: Cones, side: Side) -> Floats:
    if not isinstance(cones, Cones):
        raise InputError(f"cones must be a sparsefr.Cones, not {type(cones).__name__}")
    if side not in ("primal", "dual"):
        raise InputError(f"side must be 'primal' or 'dual', not {side!r}")
    return arrays.real_vector("b", b)


def assemble(
    cones: Cones, b: Floats, vector: VectorEntries | None, matrix: MatrixEntries | None, origin: Origin
) -> Problem:
    """A problem from trusted entries, in either triangle and any order. Entries at one place add up."""
    nothing = np.zeros(0, np.int64)
    vector = vector or VectorEntries(nothing, nothing, np.zeros(0))
    matrix = matrix or MatrixEntries(nothing, nothing, nothing, np.zeros(0))
    if np.iscomplexobj(vector.value) and vector.value.imag.any():
        raise InputError("a variable outside the PSD blocks has a complex coefficient, and it must be real")
    if small := touched(cones, vector, matrix):
        row, i, j, value = arrays.coordinate_entries(cones, vector, matrix)
        entries = MatrixEntries(row, np.searchsorted(small[1], i), np.searchsorted(small[1], j), value)
        plain = replace(origin, sdpa_blocks=())
        inner = assemble(small[0], b, *arrays.by_coordinates(small[0], entries), plain)
        return around(Core(inner, cones, small[1]), origin)
    order = max(cones.matrix_order, 1)
    keys = np.minimum(matrix.i, matrix.j).astype(np.int64) * order + np.maximum(matrix.i, matrix.j)
    diagonal = np.arange(cones.matrix_order) * (order + 1)
    places, place = arrays.numbered(np.concatenate([keys, diagonal]))
    row = np.concatenate([vector.row, matrix.row]) - OBJECTIVE
    column = np.concatenate([vector.column, cones.vector_size + place[: len(keys)]])
    value = np.concatenate([vector.value.real, arrays.upper_values(matrix), np.zeros(0)])
    stacked = sp.csr_array((value, (row, column)), shape=(len(b) + 1, cones.vector_size + len(places)))
    return packed(cones, stacked[1:], b, stacked[:1].toarray()[0], *np.divmod(places, order), origin)


def compact(problem: Problem) -> Problem:
    """A problem with the same rows, blocks and entries, whose arrays are there without being made."""
    return problem.core.problem if problem.core else problem


def is_finite(problem: Problem) -> bool:
    held = compact(problem)
    return all(np.isfinite(part).all() for part in (held.A.data, held.b, held.c))


def around(core: Core, origin: Origin) -> Problem:
    """The whole problem that has this core."""
    problem = object.__new__(Problem)
    vars(problem).update(b=core.problem.b, cones=core.cones, origin=origin, core=core)
    return problem


def packed(cones: Cones, A: Sparse, b: Floats, c: Floats, i: Ints, j: Ints, origin: Origin) -> Problem:
    """A problem from trusted packed data on a sorted pattern with a whole diagonal. Unused places go."""
    A = sp.csr_array(A)
    if not (A.has_canonical_format and A.data.all()):
        A = A.copy()
        A.sum_duplicates()
        A.eliminate_zeros()
    if np.iscomplexobj(c) and not (c.imag.any() or A.data.imag.any()):
        A, c = sp.csr_array((A.data.real.copy(), A.indices, A.indptr), shape=A.shape), c.real.copy()
    used = c != 0
    used[A.indices] = used[: cones.vector_size] = True
    used[cones.vector_size :] |= i == j
    if not used.all():
        A = sp.csr_array((A.data, (np.cumsum(used) - 1)[A.indices], A.indptr), shape=(len(b), used.sum()))
        c, i, j = c[used], i[used[cones.vector_size :]], j[used[cones.vector_size :]]
    problem = object.__new__(Problem)
    vars(problem).update(A=A, b=np.asarray(b, np.float64), c=c, cones=cones, i=i, j=j, origin=origin)
    return problem


def homogeneous(problem: Problem, side: Side) -> Problem:
    """The problem in which this side's feasible points are its rays."""
    if side == "primal":
        return on_same_pattern(problem, b=np.zeros(problem.rows))
    return on_same_pattern(problem, c=np.zeros_like(problem.c))


def with_cancellation(fresh: Problem, cancellation: Cancellation) -> Problem:
    """Completes a problem that a step has just made."""
    vars(fresh)["cancellation"] = cancellation
    return fresh


def on_same_pattern(
    problem: Problem,
    *,
    A: Sparse | None = None,
    b: Floats | None = None,
    c: Floats | None = None,
    origin: Origin | None = None,
) -> Problem:
    """The problem with some of its packed data replaced."""
    if problem.core and A is None and b is None and c is None:
        return around(problem.core, origin or problem.origin)
    return packed(
        problem.cones,
        problem.A if A is None else A,
        problem.b if b is None else b,
        problem.c if c is None else c,
        problem.i,
        problem.j,
        origin or problem.origin,
    )
