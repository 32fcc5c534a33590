"""A part of one side of a problem as a homogeneous system, and its certificates in the problem's terms.

With tau as one more nonnegative variable, the primal points (tau, x) are the null space of [-b A], and
the dual points (tau, s) are the row space of [0 A; 1 c]. The certificates are the other subspace, where
tau's coordinate holds -<b,y> or -<c,x>.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy.sparse as sp

from sparsefr.chordal.propagation import echelon
from sparsefr.chordal.tree import CliqueTree
from sparsefr.finders.auxiliary.completion import largest_completion
from sparsefr.finders.auxiliary.rounds import PINNED, Verdict, reduce_system
from sparsefr.finders.auxiliary.space import Space
from sparsefr.finders.auxiliary.staircase import TAU, Staircase
from sparsefr.finders.auxiliary.subspace import RESIDUAL_OVER_ERROR, ROUNDING, Rows, Undecided, row_space
from sparsefr.finders.search import Search, Spectrum
from sparsefr.frozen import frozen
from sparsefr.linalg import sparse
from sparsefr.linalg.elimination import eliminate
from sparsefr.model import Cones, Floats, Ints, Side, Sparse
from sparsefr.resources import Deadline
from sparsefr.solvers.lmi import rotation

Entries = tuple[Ints, Ints, Floats]  # rows, columns and values of a sparse matrix

space_of = lru_cache(maxsize=32)(Space)


@frozen
class Piece:
    """Some rows (primal side) or some cones of the slack (dual side). Its certificates hold for all."""

    cones: Cones  # tau comes first, and all Lorentz cones are rotated
    M: Sparse | Floats  # over the coordinates of the cones' space; on the dual side c's row is last
    rows: Ints  # the problem's row for each of M's, or -1 for c and for ties between cliques
    variables: Ints  # the problem's column for each vector coordinate but tau
    indices: Ints  # the problem's index for each of its own
    free: Sparse | None = None  # the rows' coefficients on free variables
    tree: CliqueTree | None = None  # where its blocks are cliques that overlap


@frozen
class Round:
    """One certificate of a piece, in the numbering of the equilibrated problem with rotated Lorentz cones."""

    rows: Ints
    variables: Ints
    y: Floats | None  # primal side, for `rows`
    vector: Floats  # the certificate's vector part, for `variables`
    matrix: Entries | None  # dual side, both triangles
    gain: float  # -<b,y> or -<c,x>; zero unless it proves infeasibility
    exposing: Floats  # like `vector`, and orthogonal to just what this round keeps
    null: list[tuple[Ints, Floats]]  # indices and entries of new null vectors, in batches of one length
    error: float  # of the face after this round
    uses_free: bool


@frozen
class Answer:
    """What a piece shows. The rounds after the first `trusted` hold only if they can be made exact."""

    rounds: tuple[Round, ...] = ()
    trusted: int = 0
    point: Floats | None = None  # inside the last face: x in the piece's space, or y for the piece's rows
    doubt: str | None = None
    spectra: tuple[Spectrum, ...] = ()
    loose: bool = False  # one round would reach an interior point, on a face too inexact to use

    @property
    def infeasible(self) -> bool:
        return self.trusted > 0 and self.rounds[self.trusted - 1].gain > 0


def plain_rotation(cones: Cones, length: int) -> Sparse:
    """The reflection that turns each plain Lorentz cone into a rotated one, and back."""
    return rotation(Cones(cones.free, cones.nonneg, rsoc=cones.soc), length)


def examine(piece: Piece, side: Side, noise: float, search: Search) -> Answer:
    try:
        if search.deadline.passed:
            raise Undecided(f"{search.deadline.name} was reached")
        combinations, rows = _without_free(piece, noise, search.deadline)
        return _answer(piece, side, rows, combinations, reduce_system(rows, side, search))
    except Undecided as doubt:
        return Answer(doubt=str(doubt))
    except (np.linalg.LinAlgError, MemoryError) as error:
        return Answer(doubt=f"its linear algebra failed ({error})")


def _without_free(piece: Piece, noise: float, deadline: Deadline) -> tuple[Sparse, Rows]:
    """The combinations of rows, as columns, that are zero on the free variables; and the system of those."""
    M, count = piece.M, len(piece.rows)
    lengths = np.sqrt((M * M).sum(axis=1))
    scale = 1 / np.where(lengths > 0, lengths, 1.0)
    combinations = sp.csr_array((scale, np.arange(count), np.arange(count + 1)), shape=(count, count))
    if piece.free is None or not piece.free.nnz:
        return combinations, row_space(space_of(piece.cones), combinations @ M, noise, deadline)
    solved = eliminate(sp.csr_array(piece.free.T), noise=noise)
    if not solved.settles(piece.free.shape[1]):
        raise Undecided("its free variables are nearly dependent")
    terms = np.sqrt(solved.basis.power(2).T @ lengths**2)
    combinations = sparse.scaled(solved.basis, columns=1 / np.where(terms > 0, terms, 1.0))
    zero = RESIDUAL_OVER_ERROR * (ROUNDING + noise)
    M = sparse.clean_product(sp.csr_array(combinations.T), sp.csr_array(M), zero)
    return combinations, row_space(space_of(piece.cones), M, noise + ROUNDING, deadline)


def _answer(piece: Piece, side: Side, rows: Rows, combinations: Sparse, verdict: Verdict) -> Answer:
    stairs, point = verdict.stairs, verdict.point
    if point is not None and side == "primal":
        point = point / point[TAU] / rows.space.weights
    elif point is not None:
        multipliers = combinations @ point
        point = -multipliers / multipliers[-1]
    count = stairs.rounds if stairs else 0
    if side == "dual" and piece.tree is not None and count > 1:
        # Later certificates are semidefinite only on the cliques' faces, and so have no completion.
        count, point = 1, None
        verdict.trusted = int(verdict.tilts[0] <= PINNED)
    rounds = []
    for number in range(count):
        assert stairs is not None
        multipliers = combinations @ rows.multipliers(stairs.ambient[number]) if side == "primal" else None
        rounds.append(_round(piece, stairs, number, multipliers, verdict.tilts[number]))
    spectra, loose = tuple(verdict.spectra), verdict.loose > 0
    return Answer(tuple(rounds), verdict.trusted, point, verdict.doubt, spectra, loose)


def _round(piece: Piece, stairs: Staircase, number: int, y: Floats | None, error: float) -> Round:
    space, size = stairs.space, piece.cones.vector_size
    certificate = stairs.ambient[number] / space.weights
    exposing = space.out_of(stairs.frame, space.identity * stairs.own[number])[1:size]
    null = space.eigenvectors(stairs.frame, stairs.level == number)
    matrix = None
    if y is None:
        (i, j), values = space.places, certificate[size:]
        if piece.tree is None:
            i, j, off = piece.indices[i], piece.indices[j], i != j
            matrix = np.append(i, j[off]), np.append(j, i[off]), np.append(values, values[off])
        else:
            ranks = np.bincount(piece.tree.clique_of, stairs.level[-piece.cones.matrix_order :] == number)
            support, factor = largest_completion(piece.tree, values, ranks.astype(np.int64), error)
            place = np.empty(piece.tree.order, np.int64)
            place[piece.tree.members] = np.arange(len(piece.tree.members))
            support = place[support]
            product = sp.coo_array(factor @ factor.T)
            matrix = piece.indices[support[product.row]], piece.indices[support[product.col]], product.data
            null = [(np.broadcast_to(support, factor.T.shape), (factor / np.linalg.norm(factor, axis=0)).T)]
    null = [(piece.indices[indices], _unmixed(indices, entries)) for indices, entries in null]
    gain = float(certificate[TAU]) if stairs.level[TAU] == number else 0.0
    vector, uses_free = certificate[1:size], piece.free is not None
    return Round(
        piece.rows, piece.variables, y, vector, matrix, gain, exposing, null, float(error), uses_free
    )


def _unmixed(indices: Ints, entries: Floats) -> Floats:
    """Unit rows with the same span in each block, in echelon form.

    One eigenvector may hold a trace of another, which looks like an error and cannot be dropped as one.
    """
    if len(entries) < 2:
        return entries
    blocks = np.split(entries, 1 + np.flatnonzero(np.diff(indices[:, 0])))
    rows = np.vstack([echelon(block)[0] if len(block) > 1 else block for block in blocks])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
