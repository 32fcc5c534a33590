"""The range of a sparse semidefinite matrix, by pivoted Cholesky on batches of its components."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsefr.linalg import sparse
from sparsefr.linalg.cholesky import is_positive_definite
from sparsefr.linalg.components import component_groups, dense_batch
from sparsefr.linalg.proportional import ROUNDING
from sparsefr.model import Floats, Ints, Mask, Side, Sparse
from sparsefr.resources import Deadline
from sparsefr.steps.faces.basis import face_basis
from sparsefr.tolerances import CANCELLATION, EPSILON

# Its pivots must exceed this. A null space is off by the rounding error over the least pivot, and the
# seven decades below separate a rank from rounding.
LEAST_PIVOT = 1e-6
_MOST_ENTRIES = 4e6  # of a component's dense form, unless the component is mostly filled anyway
_MOST_WORK = 4e9  # order squared times rank


class Root(NamedTuple):
    N: Sparse  # independent rows that span the range, each within one component, with largest entry 1
    failed: Mask  # the indices of components that are indefinite, of doubtful rank, or singular and huge
    pivots: Floats  # the square of what each row of N was divided by


def semidefinite_root(M: Sparse, tolerance: float, deadline: Deadline) -> Root:
    """For M with diagonal entries near 1 or below. What is within `tolerance` of zero counts as zero."""
    order = M.shape[0]
    parts, pivots, failed = [sp.csr_array((0, order))], [np.zeros(0)], np.zeros(order, bool)
    for groups in component_groups(M):
        count, size = groups.shape
        if size**2 > _MOST_ENTRIES + 4 * np.diff(M.indptr)[groups].sum() / count:
            for group in groups:
                if is_positive_definite(M[group][:, group] - LEAST_PIVOT * sp.eye_array(size)):
                    parts.append(sp.csr_array(sparse.selector(group, order).T))
                    pivots.append(np.ones(size))
                else:
                    failed[group] = True
            continue
        vectors, sizes, good = _pivoted_cholesky(dense_batch(M, groups), tolerance, deadline)
        failed[groups[~good]] = True
        member, step = np.nonzero((sizes > 0) & good[:, None])
        layout = vectors[member, step].ravel(), groups[member].ravel(), size * np.arange(len(member) + 1)
        parts.append(sp.csr_array(layout, shape=(len(member), order)))
        pivots.append(sizes[member, step])
    N = sp.vstack(parts, format="csr")
    return Root(sparse.only(N, np.abs(N.data) > CANCELLATION), failed, np.concatenate(pivots))


def _pivoted_cholesky(batch: Floats, tolerance: float, deadline: Deadline) -> tuple[Floats, Floats, Mask]:
    """L and d with batch = L' diag(d) L, and the members for which that holds with clear pivots."""
    count, size, _ = batch.shape
    steps, member = int(np.clip(_MOST_WORK / size**2, 1, size)), np.arange(count)
    L, d = np.zeros((count, steps, size)), np.zeros((count, steps))
    left = np.einsum("kii->ki", batch).copy()
    for step in range(steps):
        index = left.argmax(axis=1)
        active = left[member, index] > max(LEAST_PIVOT, np.sqrt(tolerance))
        if not active.any() or deadline.passed:
            L, d = L[:, :step], d[:, :step]
            break
        row = batch[member, index] - ((d[:, :step] * L[member, :step, index])[:, None] @ L[:, :step])[:, 0]
        d[active, step] = row[member, index][active]
        L[active, step] = row[active] / d[active, step, None]
        left -= d[:, step, None] * L[:, step] ** 2
    rest = batch - (L * d[:, :, None]).transpose(0, 2, 1) @ L
    return L, d, np.abs(rest).max(axis=(1, 2)) <= tolerance


def null_basis(Z: Sparse, N: Sparse, side: Side, error: float) -> tuple[Sparse, Ints, float]:
    """V, `kept` and the face's error for the null space of Z, whose range N's rows span to this error."""
    V, kept = face_basis(N, side, error)
    # Whole numbers do not come out of an elimination by chance, even if the data are a rounding off them.
    whole = np.round(V.data)
    if error <= CANCELLATION and np.all(np.abs(V.data - whole) <= ROUNDING * np.abs(whole)):
        return sparse.with_data(V, whole), kept, 0.0
    return V, kept, max(error, EPSILON) if np.any((Z @ V).data) else 0.0
