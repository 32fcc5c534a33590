"""Where the blocks of an SDPA file lie in a problem."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sparsefr.formats.text import Text
from sparsefr.frozen import frozen
from sparsefr.model import Cones, Floats, Ints, MatrixEntries, Problem, VectorEntries

COLUMNS = ("matrix", "block", "row", "column", "value")
_ROUNDING = 1e-12  # what a product of Hermitian matrices may leave of an imaginary diagonal


@frozen
class Blocks:
    """Block sizes, negative for diagonal blocks. These hold the nonnegative variables, in order."""

    sizes: Ints

    @classmethod
    def of(cls, problem: Problem) -> Blocks:
        """The layout of the problem's source if that still fits; else the PSD blocks, then a diagonal one."""
        source, cones = cls(np.array(problem.origin.sdpa_blocks, np.int64)), problem.cones
        size = cones.vector_size
        if source.cones == cones:
            return source
        return cls(np.array([*cones.psd, *([-size] if size else [])], np.int64))

    @cached_property
    def cones(self) -> Cones:
        return Cones(nonneg=-int(self.sizes[self.sizes < 0].sum()), psd=self.sizes[self.sizes > 0])

    @cached_property
    def starts(self) -> Ints:
        """Each block's first nonnegative variable, or first index."""
        diagonal, full = np.maximum(-self.sizes, 0), np.maximum(self.sizes, 0)
        return np.where(self.sizes < 0, np.cumsum(diagonal) - diagonal, np.cumsum(full) - full)

    def read_entries(
        self, text: Text, first: int, last: int, is_complex: bool = False
    ) -> tuple[VectorEntries, MatrixEntries]:
        """The remaining lines, each place once. Their `row` is the matrix number, from `first` to `last`."""
        table = text.table(COLUMNS, is_complex=is_complex)
        row = text.indices(table[:, 0], "matrix number", first, last)
        block = text.indices(table[:, 1], "block number", 1, len(self.sizes)) - 1
        size, before = self.sizes[block], self.starts[block] - 1
        i, j = (text.indices(table[:, k], f"{COLUMNS[k]} index", 1, np.abs(size)) for k in (2, 3))
        misplaced = np.flatnonzero((size < 0) & (i != j) & (table[:, 4] != 0))
        if len(misplaced):
            k = misplaced[0]
            raise text.error(f"off-diagonal entry ({i[k]}, {j[k]}) in the diagonal block {block[k] + 1}", k)
        if is_complex and len(
            unreal := np.flatnonzero(
                (i == j) & (np.abs(table[:, 4].imag) > _ROUNDING * np.abs(table[:, 4]).max(initial=0))
            )
        ):
            raise text.error("a diagonal entry is complex, and the matrices must be Hermitian", unreal[0])
        # Numbering the diagonal blocks after the others lets one pass find all repeats.
        order = self.cones.matrix_order
        before[size < 0] += order
        row, i, j, value = text.distinct(MatrixEntries(row, before + i, before + j, table[:, 4]))
        scalar, full = (i >= order) & (i == j), i < order
        return (
            VectorEntries(row[scalar], i[scalar] - order, value[scalar].real),
            MatrixEntries(row[full], i[full], j[full], value[full]),
        )

    def table(self, vector: VectorEntries, matrix: MatrixEntries) -> list[Ints | Floats]:
        """The five columns of these entries, sorted, with their `row` as the matrix number."""
        diagonal, full = np.flatnonzero(self.sizes < 0), np.flatnonzero(self.sizes > 0)
        holder = diagonal[np.searchsorted(self.starts[diagonal], vector.column, side="right") - 1]
        block = np.concatenate([holder, full[self.cones.locate(matrix.i)[0]]])
        i, j = (np.concatenate([vector.column, index]) - self.starts[block] + 1 for index in matrix[1:3])
        row, value = np.concatenate([vector.row, matrix.row]), np.concatenate([vector.value, matrix.value])
        order = np.argsort(row * len(self.sizes) + block, kind="stable")
        return [column[order] for column in (row, block + 1, i, j, value)]
