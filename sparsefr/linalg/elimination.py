"""Rank-revealing Gaussian elimination on sparse equations, many pivots to a round.

It serves for dependent rows, for null bases and for eliminating variables. Each row carries the
magnitude of all that was summed into it, so that "small" always means "made by cancellation".
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sparsefr import tolerances as core
from sparsefr.frozen import frozen
from sparsefr.linalg import sparse
from sparsefr.linalg.modular import is_unrounded, outside_span
from sparsefr.linalg.pivots import dense_pivots, independent_pivots
from sparsefr.model import Floats, Ints, Mask, Sparse
from sparsefr.resources import Deadline, memory_shortage

_CONTRADICTS = 1e-6  # a dependent row whose right-hand side neither agrees nor is off by this is kept
_DENSE_SHARE = 0.2  # of nonzeros, from which a component is finished by LAPACK
_DENSE_ENTRIES = 100  # components with fewer are faster all at once in sparse rounds
_MOST_COPIED = 2e6  # entries; a round in a single product is quicker, but takes 100 bytes more for each


@frozen
class Echelon:
    """M[pivot_rows][:, pivot_columns] is nonsingular. A row may be in no list."""

    pivot_rows: Ints
    pivot_columns: Ints
    dependent: Ints  # combinations of the pivot rows, right-hand side included
    contradictory: Ints  # combinations whose right-hand side clearly disagrees, the clearest first
    undecided: int  # the number of rows that neither vanished nor gave a pivot
    faint: int  # of those, the ones that only exact arithmetic tells from dependent rows
    _substitutions: list[tuple[Ints, Sparse, Floats, Floats]]
    _scale: Floats  # of the columns, in the substitutions
    _zero: float  # the share of its terms below which a sum has cancelled

    def settles(self, rows: int) -> bool:
        """Whether each of the matrix's rows gave a pivot or is dependent."""
        return len(self.pivot_rows) + len(self.dependent) == rows

    @property
    def other_columns(self) -> Ints:
        return np.delete(np.arange(len(self._scale)), self.pivot_columns)

    @cached_property
    def basis(self) -> Sparse:
        """Of the null space of the pivot rows; the identity on the other columns."""
        size, others = len(self._scale), self.other_columns
        # Rows are stacked as they become known, below an empty one that stands for those that are not yet.
        position = np.zeros(size, np.int64)
        position[others] = 1 + np.arange(len(others))
        stack = sparse.selector(position[others], 1 + len(others))
        for pivots, solved, _, _ in reversed(self._substitutions):
            used, narrow = sparse.used_columns(solved)
            fresh = sparse.clean_product(-narrow, stack[position[used]], self._zero)
            position[pivots] = stack.shape[0] + np.arange(len(pivots))
            stack = sp.vstack([stack, fresh], format="csr")
        return sparse.scaled(stack[position], self._scale, 1 / self._scale[others])

    @cached_property
    def particular(self) -> Floats:
        """Solves the pivot rows; zero on the other columns."""
        return self.solution(0.0)

    def solution(self, others: Floats | float) -> Floats:
        """Solves the pivot rows with these values on the other columns, without forming the basis."""
        x = np.zeros(len(self._scale))
        x[self.other_columns] = others
        x /= self._scale
        for pivots, solved, values, rhs_magnitude in reversed(self._substitutions):
            value, terms = values - solved @ x, rhs_magnitude + abs(solved) @ np.abs(x)
            x[pivots] = np.where(np.abs(value) > self._zero * terms, value, 0.0)
        return self._scale * x


def eliminate(
    M: Sparse,
    rhs: Floats | None = None,
    *,
    noise: float = 0.0,
    within: float = 0.0,
    cancellation: Floats | None = None,
    rhs_terms: Floats | float = 0.0,
    extra: Floats | None = None,
    most_fill: float = np.inf,
    rank_only: bool = False,
    deadline: Deadline | None = None,
) -> Echelon:
    """Eliminates as many of the equations M x = rhs as are clearly independent.

    `noise` is the relative error of the data, and `cancellation` how many times larger each row's terms
    were than the row; `rhs_terms` are those behind each right-hand side. A row `within` this share of a
    combination of others counts as one. Pivots avoid columns with many `extra` entries behind them, and none
    causes more than `most_fill` new entries. With `rank_only`, the basis and the solutions mean nothing.
    """
    M, rhs = sp.csr_array(M, dtype=np.float64), np.zeros(M.shape[0]) if rhs is None else rhs
    state = _State(M, rhs, noise, within, cancellation, rhs_terms, rank_only)
    extra = np.zeros(M.shape[1]) if extra is None else extra
    rng = np.random.default_rng(0)
    while state.retire_vanished_rows() and not (deadline and deadline.passed):
        state.narrow()
        if rank_only and state.peel():
            continue
        if state.dense_round(extra[state.names], most_fill):
            continue
        pivots = independent_pivots(state.W, state.eligible(), extra[state.names], most_fill, rng)
        if not len(pivots):
            break
        state.sparse_round(pivots)
    return state.echelon(M if noise <= core.EPSILON and not within else None)


class _State:
    """The equations that are left, W x = rhs, on the columns `names`, and the substitutions made so far."""

    def __init__(
        self,
        M: Sparse,
        rhs: Floats,
        noise: float,
        within: float,
        cancellation: Floats | None,
        rhs_terms: Floats | float,
        rank_only: bool,
    ) -> None:
        allowance = core.NOISE_ALLOWANCE * noise
        self.zero = max(core.CANCELLATION, noise)
        self.vanishes = max(core.DEPENDENT, allowance, within)
        self.clear = max(core.INDEPENDENT, core.NOISE_ALLOWANCE * allowance, within)
        self.agrees = max(core.AGREES, allowance, within)
        self.contradicts = max(_CONTRADICTS, 10 * np.sqrt(noise), within)
        self.rank_only = rank_only
        M = sparse.only(M, M.data != 0)
        rows = sparse.inverse_powers_of_two(sparse.row_maxima(M))
        M = sparse.scaled(M, rows=rows)
        # Ranks are judged with every column at size 1, so that a small variable still counts. A basis
        # must have entries near 1 as the columns stand, and noise must not be scaled up.
        self.columns = np.ones(M.shape[1])
        if noise == 0:
            largest = sparse.column_maxima(M)
            self.columns = sparse.inverse_powers_of_two(np.where(largest > core.NEGLIGIBLE, largest, 1.0))
        self.W = sparse.scaled(M, columns=self.columns)
        self.rhs = rows * rhs
        self.ids, self.names = np.arange(M.shape[0]), np.arange(M.shape[1])
        self.magnitude = sparse.row_maxima(self.W) * (1.0 if cancellation is None else cancellation)
        self.rhs_magnitude = np.maximum(np.abs(self.rhs), rows * rhs_terms)
        self.pivots: list[tuple[Ints, Ints]] = []
        self.substitutions: list[tuple[Ints, Sparse, Floats, Floats]] = []
        self.mismatch = np.full(M.shape[0], np.nan)  # of the right-hand side, for rows that vanished

    def retire_vanished_rows(self) -> bool:
        """Whether any row is left."""
        vanished = sparse.row_maxima(self.W) <= self.vanishes * self.magnitude
        scale = np.maximum(self.rhs_magnitude[vanished], np.finfo(float).tiny)
        self.mismatch[self.ids[vanished]] = np.abs(self.rhs[vanished]) / scale
        self._keep(~vanished)
        return len(self.ids) > 0

    def narrow(self) -> None:
        """Leaves out the empty columns once they are many, so that a round costs only its entries."""
        if self.W.nnz < self.W.shape[1]:
            used, self.W = sparse.used_columns(self.W)
            self.names = self.names[used]

    def eligible(self) -> Mask:
        """The stored entries that are safe as pivots."""
        rows, size = sparse.entry_rows(self.W), np.abs(self.W.data)
        clear = size > self.clear * self.magnitude[rows]
        if not self.rank_only:
            size = np.where(clear, size / self.columns[self.names][self.W.indices], 0.0)
        return clear & (size >= core.PIVOT * sparse.row_maxima(sparse.with_data(self.W, size))[rows])

    def peel(self) -> bool:
        """Takes rows that have a column to themselves. Whether that was worth another try."""
        rows = sparse.entry_rows(self.W)
        alone = np.bincount(self.W.indices)[self.W.indices] == 1
        entries = np.flatnonzero(alone & (np.abs(self.W.data) > self.clear * self.magnitude[rows]))
        entries = entries[np.diff(rows[entries], prepend=-1) > 0]
        worthwhile = len(entries) > 0.02 * len(self.ids)
        self._retire_pivots(rows[entries], self.W.indices[entries])
        return worthwhile

    def sparse_round(self, pivots: Ints) -> None:
        rows, columns, values = sparse.entry_rows(self.W)[pivots], self.W.indices[pivots], self.W.data[pivots]
        solved = self.W[rows]
        solved.data /= np.repeat(values, np.diff(solved.indptr))
        magnitudes = self.magnitude[rows] / np.abs(values), self.rhs_magnitude[rows] / np.abs(values)
        self._substitute(rows, columns, solved, self.rhs[rows] / values, *magnitudes)

    def dense_round(self, extra: Floats, most_fill: float) -> bool:
        """Finishes the dense components by pivoted QR. Whether it found a pivot."""
        parts = []
        for rows, columns in _dense_components(self.W):
            if (len(columns) - len(rows)) * extra[columns].min() > most_fill:
                continue
            block = self.W[rows][:, columns].toarray() / self.magnitude[rows, None]
            scale = 1 if self.rank_only else self.columns[self.names[columns]]
            chosen, pivots = dense_pivots(block, self.clear, 1 / (1 + np.log1p(extra[columns]) / 4) / scale)
            if len(chosen):
                parts.append(self._solved_block(block[chosen], rows[chosen], columns, pivots))
        if parts:
            used, pivoted, solved, *vectors = zip(*parts, strict=True)
            joined = np.concatenate(used), np.concatenate(pivoted), sp.vstack(solved, format="csr")
            self._substitute(*joined, *map(np.concatenate, vectors))
        return bool(parts)

    def _solved_block(self, block: Floats, rows: Ints, columns: Ints, pivots: Ints) -> tuple:
        factor = la.lu_factor(block[:, pivots], check_finite=False)
        solved = la.lu_solve(factor, block, check_finite=False)
        solved[:, pivots] = np.eye(len(pivots))
        largest = np.abs(solved).max(axis=1)
        solved[np.abs(solved) <= core.CANCELLATION * largest[:, None]] = 0.0
        values = la.lu_solve(factor, self.rhs[rows] / self.magnitude[rows], check_finite=False)
        local = sp.csr_array(solved)
        spread = sp.csr_array(
            (local.data, columns[local.indices], local.indptr), (len(rows), self.W.shape[1])
        )
        # The solve is backward stable, so its errors are relative to the block as a whole.
        overall = max(np.abs(values).max(), (self.rhs_magnitude[rows] / self.magnitude[rows]).max())
        return rows, columns[pivots], spread, values, largest, np.full(len(rows), overall)

    def _substitute(
        self,
        rows: Ints,
        columns: Ints,
        solved: Sparse,
        values: Floats,
        magnitude: Floats,
        rhs_magnitude: Floats,
    ) -> None:
        """Subtracts from every other row the pivot rows `solved` x = `values`, the identity on `columns`."""
        self._retire_pivots(rows, columns)
        if not self.rank_only:
            solved.sort_indices()  # SciPy would do so later, in the data that `wide` shares
            layout = solved.data, self.names[solved.indices], solved.indptr
            wide = sp.csr_array(layout, shape=(len(rows), len(self.columns)))
            self.substitutions.append((self.names[columns], wide, values, rhs_magnitude))
        multipliers = self.W[:, columns]
        self.rhs = self.rhs - multipliers @ values
        row, pivot, sizes = sparse.entry_rows(multipliers), multipliers.indices, np.abs(multipliers.data)
        # A multiplier's own error is relative to its row, however small the multiplier is.
        inherited = self.magnitude[row] * np.abs(values[pivot])
        np.maximum.at(self.rhs_magnitude, row, np.maximum(sizes * rhs_magnitude[pivot], inherited))
        np.maximum.at(self.magnitude, row, sizes * magnitude[pivot])
        self.W = _subtract(self.W, multipliers, solved, self.zero)

    def _retire_pivots(self, rows: Ints, columns: Ints) -> None:
        self.pivots.append((self.ids[rows], self.names[columns]))
        self._keep(np.bincount(rows, minlength=len(self.ids)) == 0)

    def _keep(self, rows: Mask) -> None:
        if not rows.all():
            self.W, self.rhs, self.ids = self.W[rows], self.rhs[rows], self.ids[rows]
            self.magnitude, self.rhs_magnitude = self.magnitude[rows], self.rhs_magnitude[rows]

    def echelon(self, exact: Sparse | None) -> Echelon:
        """`exact` is the matrix, if it has no noise. Unless it was rounded, the least remainder is real."""
        nothing = np.zeros(0, np.int64)
        rows, columns = map(np.concatenate, zip((nothing, nothing), *self.pivots, strict=True))
        vanished, faint = np.flatnonzero(~np.isnan(self.mismatch)), nothing
        if len(vanished) and exact is not None and is_unrounded(exact.data):
            faint = vanished[outside_span(exact, rows, columns, vanished)]
            self.mismatch[faint] = np.nan
        contradictory = np.flatnonzero(self.mismatch > self.contradicts)
        return Echelon(
            pivot_rows=rows,
            pivot_columns=columns,
            dependent=np.flatnonzero(self.mismatch <= self.agrees),
            contradictory=contradictory[np.argsort(-self.mismatch[contradictory], kind="stable")],
            undecided=len(self.ids) + len(faint),
            faint=len(faint),
            _substitutions=self.substitutions,
            _scale=self.columns,
            _zero=self.zero,
        )


def _subtract(W: Sparse, multipliers: Sparse, solved: Sparse, zero: float) -> Sparse:
    """W - multipliers @ solved, with exact zeros where the terms cancel."""
    used = np.flatnonzero(np.bincount(np.append(W.indices, solved.indices), minlength=W.shape[1]))
    flops = np.diff(solved.indptr)[multipliers.indices].sum()
    if flops <= 4 * (W.shape[0] + solved.shape[0]) * len(used):
        if W.nnz > _MOST_COPIED:
            terms = abs(W) + abs(multipliers) @ abs(solved)
            return sparse.without_cancelled(W - multipliers @ solved, terms, zero)
        left = sp.hstack([-multipliers, sp.eye_array(W.shape[0], format="csr")], format="csr")
        return sparse.clean_product(left, sp.vstack([solved, W], format="csr"), zero)
    left, right, rest = multipliers.toarray(), solved[:, used].toarray(), W[:, used].toarray()
    magnitudes = np.abs(rest) + np.abs(left) @ np.abs(right)
    rest -= left @ right
    rest[np.abs(rest) <= zero * magnitudes] = 0.0
    local = sp.csr_array(rest)
    return sp.csr_array((local.data, used[local.indices], local.indptr), shape=W.shape)


def _dense_components(W: Sparse) -> list[tuple[Ints, Ints]]:
    """The rows and columns of those connected parts of W that LAPACK handles faster than sparse rounds."""
    rows, columns = W.shape
    if W.nnz < _DENSE_ENTRIES:
        return []
    indptr = np.append(W.indptr, np.full(columns, W.nnz))
    graph = sp.csr_array((W.data, W.indices + rows, indptr), shape=(rows + columns, rows + columns))
    count, labels = connected_components(graph, directed=False)
    heights, widths = (np.bincount(part, minlength=count) for part in (labels[:rows], labels[rows:]))
    entries = np.bincount(labels[:rows], np.diff(W.indptr), minlength=count)
    cells = heights * widths.astype(float)
    dense = np.flatnonzero((entries >= _DENSE_SHARE * cells) & (entries >= _DENSE_ENTRIES) & (heights > 1))
    if not len(dense) or memory_shortage(40 * cells[dense].max()):
        return []
    order, ends = np.argsort(labels, kind="stable"), np.cumsum(heights + widths)
    members = (order[ends[k] - heights[k] - widths[k] : ends[k]] for k in dense)
    return [(nodes[nodes < rows], nodes[nodes >= rows] - rows) for nodes in members]
