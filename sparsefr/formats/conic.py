"""Models with cones on both variables and constraints, as CBF and MOSEK state them, put in standard form."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp

from sparsefr.cones import nonsymmetric
from sparsefr.errors import InputError
from sparsefr.formats import limits, triangles
from sparsefr.frozen import frozen
from sparsefr.model import (
    OBJECTIVE,
    Cones,
    Floats,
    Ints,
    MatrixEntries,
    Origin,
    Problem,
    Side,
    VectorEntries,
    assemble,
)
from sparsefr.model.arrays import joined
from sparsefr.model.cones import Member, grouped
from sparsefr.model.layout import triangle_entries, triangle_places
from sparsefr.resources import memory_shortage

# The cone of a scalar. Sorting by it gives the order of the vector part.
FREE, NONNEGATIVE, NONPOSITIVE, LORENTZ, ROTATED = range(5)
# The number after that of a nonsymmetric cone stands for its dual.
NONSYMMETRIC = {name: ROTATED + 1 + 2 * k for k, name in enumerate(nonsymmetric.KINDS)}
SYMMETRIC, HERMITIAN, ZERO = (max(NONSYMMETRIC.values()) + k for k in (2, 3, 4))
_DUALS = [each for plain in NONSYMMETRIC.values() for each in (plain + 1, plain)]
_DUAL = np.array([ZERO, *range(1, 5), *_DUALS, SYMMETRIC, HERMITIAN, FREE], np.int8)
_OURS = np.array([0, 1, NONNEGATIVE, 3, 4, *np.repeat(_DUALS[1::2], 2), SYMMETRIC, HERMITIAN, ZERO], np.int8)
_BYTES_PER_ENTRY = 150  # the peak of `assemble`


@dataclass(frozen=True)
class Domain:
    """The cone of each scalar. The members of each cone are consecutive, and in our order."""

    kind: Ints
    soc: tuple[int, ...] = ()
    rsoc: tuple[int, ...] = ()
    nonsymmetric: tuple[Member, ...] = ()
    symmetric: tuple[int, ...] = ()  # the orders of the PSD blocks that scalars form as packed triangles
    hermitian: tuple[int, ...] = ()

    def dual(self) -> Domain:
        return replace(self, kind=_DUAL[self.kind])


def _no_entries() -> MatrixEntries:
    nothing = np.zeros(0, np.int64)
    return MatrixEntries(nothing, nothing, nothing, np.zeros(0))


@frozen
class Model:
    """min of row OBJECTIVE over scalars x in `variables` and PSD matrices X of orders `psd_variables`, with

        (a x + <F, X>) + b in `constraints`,   and   sum x_j H_j + D PSD, with blocks of orders `lmis`.

    `a` and `F` hold the objective too. The `row` of an entry of H is its j, and D has the row OBJECTIVE.
    """

    variables: Domain
    constraints: Domain
    a: VectorEntries
    b: Floats
    psd_variables: tuple[int, ...] = ()
    F: MatrixEntries = field(default_factory=_no_entries)
    lmis: tuple[int, ...] = ()
    H: MatrixEntries = field(default_factory=_no_entries)

    def dual(self) -> Model:
        """The conic dual, as a minimisation: its value is minus this model's."""
        row, column, value = self.a
        cost, used = row == OBJECTIVE, np.flatnonzero(self.b)
        a = VectorEntries(
            np.concatenate([column[~cost], np.full(len(used), OBJECTIVE)]),
            np.concatenate([row[~cost], used]),
            np.concatenate([-value[~cost], self.b[used]]),
        )
        c = np.bincount(column[cost], value[cost], len(self.variables.kind))
        F, H = (m._replace(value=np.where(m.row == OBJECTIVE, m.value, -m.value)) for m in (self.H, self.F))
        return Model(
            self.constraints.dual(), self.variables.dual(), a, c, self.lmis, F, self.psd_variables, H
        )


def standard_form(model: Model, side: Side, constant: float = 0.0, sign: float = 1.0) -> Problem:
    """The problem whose `side` is the model, for a source whose value is sign * (the model's + constant).

    On the primal side x holds the model's variables and then its slacks, cone by cone. On the dual side y is
    the model's scalars, then the upper triangles of its matrices.
    """
    if side == "primal":
        return _primal_form(model, Origin(side, sign, constant + 0.0))
    return _primal_form(model.dual(), Origin(side, -sign, 0.0 - constant))


def _primal_form(model: Model, origin: Origin) -> Problem:
    """Each constraint becomes an equation with a slack. Variables fixed at zero and free constraints go."""
    scalars = len(model.variables.kind)
    binding = np.flatnonzero(model.constraints.kind != FREE)
    slack_kind = np.where(model.constraints.kind == FREE, ZERO, model.constraints.kind).astype(np.int8)
    kind = np.concatenate([model.variables.kind, slack_kind])
    symmetric = model.variables.symmetric + model.constraints.symmetric
    hermitian = model.variables.hermitian + model.constraints.hermitian
    cones = Cones(
        int(np.sum(kind == FREE)),
        int(np.sum((kind == NONNEGATIVE) | (kind == NONPOSITIVE))),
        model.variables.soc + model.constraints.soc,
        model.variables.rsoc + model.constraints.rsoc,
        model.psd_variables + model.lmis + symmetric + hermitian,
        **grouped(model.variables.nonsymmetric + model.constraints.nonsymmetric),
    )
    limits.check("order", cones.vector_size + cones.matrix_order, "the total order of the cones")
    ties, tie_slack, tie_b = _lmi_equations(model)

    slack = VectorEntries(binding, scalars + binding, -np.ones(len(binding)))
    row, column, value = map(np.concatenate, zip(model.a, slack, ties, strict=True))
    matrix = joined(model.F, tie_slack, kind=MatrixEntries)

    # Shifted by one, so that the objective's row, -1, has a place too.
    stays = np.concatenate([[True], model.constraints.kind != FREE, np.ones(len(tie_b), bool)])
    new_row = np.cumsum(stays) - 2
    value = np.where(kind[column] == NONPOSITIVE, -value, value)
    used = stays[row + 1] & (kind[column] != ZERO)
    vector = VectorEntries(new_row[row[used] + 1], _sorted_places(kind, column[used]), value[used])
    matrix = MatrixEntries(*(array[stays[matrix.row + 1]] for array in matrix))
    b = np.concatenate([0.0 - model.b[binding], tie_b])
    parts = [matrix._replace(row=new_row[matrix.row + 1])]
    start, shift = cones.vector_size, sum(model.psd_variables + model.lmis)
    for orders, is_hermitian in ((symmetric, False), (hermitian, True)):
        blocks = Cones(psd=orders)
        stop = start + int(triangles.lengths(blocks, is_hermitian).sum())
        if orders:
            inside = (vector.column >= start) & (vector.column < stop)
            packed = VectorEntries(vector.row[inside], vector.column[inside] - start, vector.value[inside])
            part = triangles.unpacked(packed, blocks, is_hermitian)
            parts.append(part._replace(i=shift + part.i, j=shift + part.j))
        start, shift = stop, shift + blocks.matrix_order
    vector = VectorEntries(*(array[vector.column < cones.vector_size] for array in vector))
    if cones.nonsymmetric:
        vector = _without_dual_cones(cones, vector, kind, len(b))
    return assemble(cones, b, vector, joined(*parts, kind=MatrixEntries), origin)


def _sorted_places(kind: Ints, scalars: Ints) -> Ints:
    """Where these scalars stand once all are in the order of our cones. It goes by runs of one kind."""
    starts = np.flatnonzero(np.append(len(kind) > 0, kind[1:] != kind[:-1]))
    order, lengths = np.argsort(_OURS[kind[starts]], kind="stable"), np.diff(starts, append=len(kind))
    new_starts = np.empty_like(starts)
    new_starts[order] = np.cumsum(lengths[order]) - lengths[order]
    return scalars + (new_starts - starts)[np.searchsorted(starts, scalars, side="right") - 1]


def _without_dual_cones(cones: Cones, entries: VectorEntries, kind: Ints, rows: int) -> VectorEntries:
    """A point of the dual of a nonsymmetric cone is T x, for an x in the cone itself."""
    ours = _OURS[kind]
    is_dual = np.concatenate([kind[ours == plain] != plain for plain in NONSYMMETRIC.values()])
    T = sp.diags_array(1.0 * is_dual) @ nonsymmetric.to_dual(cones) + sp.diags_array(1.0 * ~is_dual)
    T = nonsymmetric.extended(cones, T, cones.vector_size)
    coo = (
        sp.csr_array((entries.value, (entries.row + 1, entries.column)), shape=(rows + 1, T.shape[0])) @ T
    ).tocoo()
    return VectorEntries(coo.row - 1, coo.col, coo.data)


def _lmi_equations(model: Model) -> tuple[VectorEntries, MatrixEntries, Floats]:
    """The equations sum x_j H_j - S = -D, one for each place of the upper triangles, after the other rows."""
    count = sum(order * (order + 1) // 2 for order in model.lmis)
    limits.check("rows", len(model.b) + count, "the number of rows in standard form")
    if shortage := memory_shortage(_BYTES_PER_ENTRY * count):
        raise InputError(f"the standard form, with {count:,} equations for its matrices, {shortage}")
    cones = Cones(psd=model.lmis)
    i, j = triangle_entries(cones)
    shift = sum(model.psd_variables)
    slack = MatrixEntries(len(model.b) + np.arange(count), shift + i, shift + j, -np.ones(count))

    variable, left, right, value = model.H
    place = triangle_places(cones, left, right)
    value = np.where(left == right, 1.0, 2.0) * value  # an entry off the diagonal of S counts twice
    fixed = variable == OBJECTIVE
    ties = VectorEntries(len(model.b) + place[~fixed], variable[~fixed], value[~fixed])
    return ties, slack, np.bincount(place[fixed], -value[fixed], count)
