"""What an interior-point iteration has to do on a problem, from its structure alone.

Rates are seconds on one core of a recent machine. Only their ratios decide anything of weight.
"""

from __future__ import annotations

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from sparsefr.model.problem import Problem
from sparsefr.model.types import Floats
from sparsefr.solvers.embedding.schur.front_tree import FLOP_SECONDS, Elimination
from sparsefr.solvers.embedding.schur.plan import Plan, dense_column_length, plan
from sparsefr.solvers.interface import Estimate

ITERATIONS = 18  # in a typical run
_FULL = 4  # entries for each index of a block, from which a row's part there is priced apart

# Choosing a solver, a form and a search direction all ask about the same problem.
_known: WeakKeyDictionary[Problem, Work] = WeakKeyDictionary()


class Work:
    """`orders`, `touching` (rows), `nonzeros` and `places` have an entry for each PSD block.

    `incidence` has a line for each scalar variable and each cone, with True at the rows that touch it, and
    `dimensions` has their numbers of coordinates.
    """

    def __init__(self, problem: Problem) -> None:
        cones, A = problem.cones, problem.A
        self.rows, self.data = problem.rows, A.nnz + cones.vector_size + problem.rows
        self.kinds = (
            len(set(cones.psd)) + bool(cones.free) + bool(cones.nonneg) + 2 * bool(cones.soc + cones.rsoc)
        )
        self._vector_size = cones.vector_size
        lengths = np.append(np.diff(cones.lorentz_offsets), np.full(cones.nonsymmetric, 3))
        vector = np.append(np.ones(cones.lorentz_start, np.int64), lengths)
        block, self._first = cones.block_of[problem.i], len(vector)
        self.orders = np.diff(cones.psd_offsets).astype(float)
        self.dimensions = np.append(vector, self.orders * (self.orders + 1) / 2)
        owner = np.append(np.repeat(np.arange(len(vector)), vector), len(vector) + block)[A.indices]
        by_rows = sp.csr_array((np.ones(A.nnz), owner, A.indptr.copy()), (self.rows, len(self.dimensions)))
        self.nonzeros = np.bincount(owner, minlength=len(self.dimensions))[self._first :].astype(float)
        by_rows.sum_duplicates()
        self.incidence = sp.csr_array(by_rows.T, dtype=bool)
        full = by_rows.data > np.append(np.full(self._first, np.inf), _FULL * self.orders)[by_rows.indices]
        self._full = by_rows.indices[full] - self._first, by_rows.data[full]
        self.touching = np.diff(self.incidence.indptr)[self._first :].astype(float)
        self.places = np.bincount(block, minlength=len(cones.psd)).astype(float)

    @cached_property
    def factorisation(self) -> Plan:
        """Of the Schur complement, with the long columns as a low-rank update."""
        lengths = np.diff(self.incidence.indptr)
        is_vector = np.append(np.ones(self._first, bool), self.orders == 1)
        long = is_vector & (lengths > dense_column_length(self.rows, lengths[is_vector]))
        found = plan(self.incidence[np.flatnonzero(~long)] if long.any() else self.incidence)
        count, short = int(long.sum()), lengths[is_vector & ~long].astype(float)
        update = count * (FLOP_SECONDS * self.rows**2 if found.kind == "dense" else found.seconds / 10)
        products = np.minimum(5e-9 * short**2, 2 * FLOP_SECONDS * self.rows**2).sum()
        return found._replace(
            seconds=found.seconds + update + products, memory=found.memory + 30 * count * self.rows
        )

    @cached_property
    def rows_first(self) -> Elimination:
        """The factorisation of what is left on the cones' coordinates, after all but the long rows."""
        by_rows = sp.csr_array(self.incidence.T)
        short = np.diff(by_rows.indptr) <= 10 * np.sqrt(self.dimensions.sum() + self.rows)
        return Elimination(by_rows[np.flatnonzero(short)], self.dimensions)

    @cached_property
    def cone_seconds(self) -> float:
        """For the products and factorisations of the blocks, and the passes over the data."""
        passes = 1.5e-8 * self.data + 6e-7 * self._vector_size
        return float(cone_seconds(self.orders).sum()) + passes + 1e-4 * self.kinds + 2e-4

    @cached_property
    def assembly_seconds(self) -> float:
        orders, rows, places = self.orders, self.touching, self.places
        seconds = assembly_seconds(orders, rows, self.nonzeros, places)
        if len(self._full[0]):  # a few full rows do not make the sparse ones dear
            count, entries = (np.bincount(self._full[0], part, len(orders)) for part in (None, self._full[1]))
            rest = self.nonzeros - entries
            apart = assembly_seconds(orders, rows, rest, np.minimum(places, rest))
            seconds = np.minimum(seconds, apart + term_seconds(orders, count, entries, places))
        return float(seconds.sum())

    @property
    def seconds(self) -> float:
        """For one iteration of the embedding."""
        return self.cone_seconds + self.assembly_seconds + self.factorisation.seconds

    @property
    def memory(self) -> float:
        """Bytes for the data and the iterates."""
        return 200 * self.data + 250 * float(self.orders @ self.orders)


def work(problem: Problem) -> Work:
    if problem not in _known:
        _known[problem] = Work(problem)
    return _known[problem]


def cone_seconds(orders: Floats) -> Floats:
    return 4e-6 * (orders > 1) + 1.3e-7 * orders**2 + 2.5e-10 * orders**3


def assembly_seconds(orders: Floats, rows: Floats, nonzeros: Floats, places: Floats) -> Floats:
    """For each block's part of the Schur complement, and for adding it in."""
    return term_seconds(orders, rows, nonzeros, places) + 3e-9 * rows**2


def term_seconds(orders: Floats, rows: Floats, nonzeros: Floats, places: Floats) -> Floats:
    """For computing that part: entry by entry, or a product for each row."""
    depth = np.minimum(orders, np.sqrt(2 * nonzeros / np.maximum(rows, 1)))
    forming = np.minimum((4 * places + nonzeros) * places, rows * orders**2 * (1 + depth / 6))
    return 5e-10 * (forming + rows * np.minimum(nonzeros, rows * places / 16))


def dense_seconds(rows: float) -> float:
    """For a dense Schur complement's Cholesky factor."""
    return 5e-9 * float(rows) ** 2 + FLOP_SECONDS * float(rows) ** 3 / 3


def dense_estimate(problem: Problem) -> Estimate:
    """For a solver outside this process that always holds a dense Schur complement."""
    needs = work(problem)
    seconds = needs.cone_seconds + 2 * needs.assembly_seconds + dense_seconds(needs.rows)
    return Estimate(ITERATIONS * seconds + 5e-6 * needs.data + 0.02, needs.memory + 8.0 * needs.rows**2)
