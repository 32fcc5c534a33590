"""The Schur complement of a problem, put together from the cones' terms."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeVar

import numpy as np
import scipy.sparse as sp

from sparsefr.cones.psd import NesterovTodd, PsdScaling
from sparsefr.cones.scaling import ProductScaling
from sparsefr.linalg.cholesky import Solver
from sparsefr.model.types import Floats, Ints, Sparse
from sparsefr.resources import Deadline
from sparsefr.solvers.embedding.data import Data
from sparsefr.solvers.embedding.schur import grouping
from sparsefr.solvers.embedding.schur.fronts import FrontStorage
from sparsefr.solvers.embedding.schur.plan import dense_column_length, plan
from sparsefr.solvers.embedding.schur.storage import DenseStorage, SparseStorage, Storage, Tile
from sparsefr.solvers.embedding.schur.update import updated_solver
from sparsefr.solvers.embedding.schur.vector_terms import Outer, VectorTerms

_Item = TypeVar("_Item")


class Schur:
    """Unless the matrix is dense, the few long columns and big Lorentz cones are left as an update.

    Its methods raise TimeoutError soon after the deadline.
    """

    def __init__(self, data: Data, deadline: Deadline, dense: bool = False) -> None:
        rows, columns = data.rows, sp.csr_array(data.sparse.T)
        self._deadline = deadline
        self._batch_of = {
            group: number
            for number, batch in enumerate(data.batches)
            for group in self._timely(grouping.groups(columns, batch, self._look_at_clock))
        }
        self._groups = groups = list(self._batch_of)
        self._vector = VectorTerms(data, columns) if data.lorentz.stop else None
        cliques = _incidence([group.rows for group in groups], rows)
        self._long = self._short = np.zeros(0, np.int64)
        if self._vector:
            self._short, self._long = self._vector.split(dense_column_length(rows, self._vector.lengths))
            cliques = sp.vstack([cliques, self._vector.pattern[self._short] != 0], format="csr")
        chosen = plan(cliques, dense)
        self._storage: Storage
        if chosen.kind == "dense":
            self._storage = DenseStorage(self._tiles(), rows)
            if self._vector:
                self._short, self._long = self._vector.split(rows / 16)  # from there on the BLAS is faster
        elif chosen.kind == "fronts":
            assert chosen.elimination
            tree = chosen.elimination.tree()
            # Front by front, so that each takes its terms while it is in the cache.
            groups.sort(key=lambda group: tree.position[group.rows].min(axis=1).max())
            self._storage = FrontStorage(self._tiles(), tree, self._look_at_clock)
        else:
            assert chosen.elimination
            short = self._vector.pattern[self._short] != 0 if self._vector else None
            pattern = None if short is None else short.T @ short
            height = chosen.elimination.flops / chosen.elimination.entries
            self._storage = SparseStorage(self._tiles(), rows, pattern, height)
        self.has_update = len(self._long) > 0 and chosen.kind != "dense"
        self._update: Outer | None = None
        # Whether to go by scaled pieces, and what that costs in operations and in entries held at once.
        self.scales_pieces = False
        self.scaled_flops = sum(float(group.scaled_entries) * group.rows.shape[1] for group in groups) / 2
        self.scaled_entries = max((group.scaled_entries for group in groups), default=0)

    def assemble(self, scaling: ProductScaling) -> Floats:
        """Take on the values for this scaling. Returns the diagonal."""
        self._scaling, self._is_filled = scaling, True
        if not self._vector:
            return self._storage.fill(self._psd_terms(), None)
        outer = self._vector.terms(scaling)
        if not len(self._long):
            return self._storage.fill(self._psd_terms(), outer.sparse())
        diagonal = self._storage.fill(self._psd_terms(), outer.part(self._short).sparse())
        long = outer.part(self._long)
        if isinstance(self._storage, DenseStorage):
            return self._storage.add(long.U.toarray(), long.weights)
        self._update = long
        # Without the update the matrix may be singular, so the shift has to follow the whole diagonal.
        self._diagonal = diagonal + long.U.power(2).T @ long.weights
        return self._diagonal

    def cholesky(self, shift: Floats) -> Solver:
        """A solver for the matrix plus diag(shift). Raises LinAlgError unless that is positive definite."""
        if self._update:
            return updated_solver(self._factor, shift, self._diagonal, self._update)
        return self._factor(shift)

    def _factor(self, shift: Floats) -> Solver:
        if not self._is_filled:
            self.assemble(self._scaling)
        self._is_filled = False
        return self._storage.cholesky(shift)

    def _look_at_clock(self) -> None:
        if self._deadline.passed:
            raise TimeoutError

    def _timely(self, items: Iterator[_Item]) -> Iterator[_Item]:
        for item in items:
            self._look_at_clock()
            yield item

    def _tiles(self) -> list[Tile]:
        return [tile for group in self._groups for tile in group.tiles]

    def _psd_terms(self) -> Iterator[Floats]:
        parts = [part for part in self._scaling.parts if isinstance(part, PsdScaling)]
        weights = [part.weights() for part in parts]
        for group in self._groups:
            part = parts[number := self._batch_of[group]]
            if self.scales_pieces and isinstance(part, NesterovTodd):
                yield from self._timely(group.scaled_stacks(part.R))
            else:
                yield from self._timely(group.stacks(weights[number]))


def _incidence(members: list[Ints], rows: int) -> Sparse:
    """One line for each block, with True at its rows."""
    lengths = np.concatenate([[0], *(np.full(len(each), each.shape[1]) for each in members)])
    row = np.concatenate([np.zeros(0, np.int64), *(each.ravel() for each in members)])
    cliques = sp.csr_array((np.ones(len(row), bool), row, np.cumsum(lengths)), (len(lengths) - 1, rows))
    cliques.sum_duplicates()
    return cliques
