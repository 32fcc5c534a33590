"""Block diagonalisation of large PSD blocks whose data have a symmetry (Murota, Kanno, Kojima and Kojima).

The data of such a block generate an algebra that is, in an orthonormal basis, a few small blocks, each
repeated. The central path stays in that algebra, so one copy of each will do. The basis is only as exact as
eigenvectors are. It serves the solver alone, whose points are checked on the whole block.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree

from sparsefr.linalg import sparse
from sparsefr.linalg.congruence import with_objective
from sparsefr.model import Floats, Ints, Problem, Sparse, packed
from sparsefr.solvers.embedding.isometry import Isometry
from sparsefr.solvers.outcome import Point, Settings
from sparsefr.solvers.work import Work, assembly_seconds, cone_seconds, work

_LEAST_ORDER = 80  # below it, a call for each small block costs as much as the whole one
_ORBITS = 0.6  # of the order; with more of them, no symmetry moves most indices
_DISTINCT = 1e-9  # eigenvalues and couplings, relative to the largest, that are not rounding errors
_MISFIT = 0.01  # of the tolerance: the share of the data that may lie outside the small blocks
_FAINT = 1e-6  # of its row's largest; a smaller entry would lose its digits in another basis
_ITERATIONS = 3  # on the whole block, that take as long as finding its basis
_DUST = 1e-14  # of a row's largest entry
_CALL_SECONDS = 2e-4  # that each order of the small blocks adds to an iteration
_CHUNK = 1 << 19  # entries of a temporary array


class Diagonalised(Isometry):
    """`problem` has the small blocks in the place of each block that has `bases`.

    A basis U is over (copy, index, small index), and X is the sum of U[t] Y U[t]' / sqrt(copies) over the
    copies and the small blocks Y. That keeps inner products, so it serves for S too.
    """

    def __init__(self, whole: Problem, data: sp.csc_array, bases: dict[int, list[Floats]]) -> None:
        """`data` has the whole problem's rows, and then its objective."""
        self._cones, self._bases = whole.cones, bases
        parts, orders, places, first = [data[:, : whole.cones.vector_size]], list[int](), list[Ints](), 0
        for k, order in enumerate(whole.cones.psd):
            own, i, j = _block(whole, data, k)
            pieces = _projected(own, i, j, bases[k]) if k in bases else [(order, np.array([i, j]), own)]
            for small, local, part in pieces:
                places.append(first + local)
                first += small
                orders.append(small)
                parts.append(part)
        rows, cones = sp.hstack(parts, format="csr"), replace(whole.cones, psd=tuple(orders))
        i, j = np.hstack(places)
        self.problem = packed(cones, rows[:-1], whole.b, rows[-1:].toarray()[0], i, j, whole.origin)

    def point(self, values: Floats) -> Point:
        small = Point(self.problem.cones, values)
        blocks, parts = iter(small.blocks), [small.vector]
        for k in range(len(self._cones.psd)):
            bases = self._bases.get(k)
            parts.append((_whole(bases, [next(blocks) for _ in bases]) if bases else next(blocks)).ravel())
        return Point(self._cones, np.concatenate(parts))


def diagonalised(problem: Problem, settings: Settings) -> Diagonalised | None:
    """None unless that pays on some block."""
    needs, found = work(problem), dict[int, list[Floats]]()
    if not (large := np.flatnonzero(needs.orders >= _LEAST_ORDER).tolist()):
        return None
    misfit = _MISFIT * min(settings.tolerance, _DISTINCT)
    data = sp.csc_array(with_objective(problem))
    for k in large:
        if _ITERATIONS * cone_seconds(needs.orders[k]) >= settings.deadline.remaining:
            continue
        bases = _bases(_samples(*_block(problem, data, k), problem.cones.psd[k]), misfit)
        if bases and _pays(needs, k, bases):
            found[k] = bases
    return Diagonalised(problem, data, found) if found else None


def _pays(needs: Work, k: int, bases: list[Floats]) -> bool:
    """Whether the small blocks, whose rows are dense, take half the time and about the memory of block k."""
    orders, rows = np.array([U.shape[2] for U in bases], float), needs.touching[k]
    places, sizes = orders * (orders + 1) / 2, (needs.orders[k], rows, needs.nonzeros[k], needs.places[k])
    small = cone_seconds(orders) + assembly_seconds(orders, rows, rows * places, places)
    seconds = small.sum() + _CALL_SECONDS * len(set(orders))
    fits = rows * places.sum() <= needs.nonzeros[k] + 3 * needs.orders[k] ** 2
    return bool(fits and 2 * seconds <= cone_seconds(sizes[0]) + assembly_seconds(*sizes))


def _block(problem: Problem, data: sp.csc_array, k: int) -> tuple[sp.csc_array, Ints, Ints]:
    """The block's columns of the data, and their places within it."""
    first, stop = problem.cones.psd_offsets[k : k + 2]
    (low, high), size = problem.i.searchsorted([first, stop]), problem.cones.vector_size
    return data[:, size + low : size + high], problem.i[low:high] - first, problem.j[low:high] - first


def _samples(columns: sp.csc_array, i: Ints, j: Ints, order: int) -> list[Floats]:
    """Three random combinations of the block's data; none if they are graded or tell most indices apart."""
    data = sp.csr_array(columns)
    data = sparse.scaled(data, rows=sparse.inverse_powers_of_two(sparse.row_maxima(data)))
    if not data.nnz or np.abs(data.data).min() < _FAINT:
        return []
    values = np.random.default_rng(0).standard_normal((3, data.shape[0])) @ data
    # A symmetry keeps the lengths of the rows.
    lengths = np.sort(np.bincount(i, values[0] ** 2, order) + np.bincount(j, values[0] ** 2, order))
    if np.count_nonzero(np.diff(lengths) > _DISTINCT * lengths[-1]) >= _ORBITS * order:
        return []
    samples = np.zeros((3, order, order))
    samples[:, i, j] = samples[:, j, i] = values
    return [each / np.linalg.norm(each) for each in samples]


def _bases(samples: list[Floats], misfit: float) -> list[Floats]:
    """One for each simple component: the eigenspaces of one element that a second one couples."""
    if not samples:
        return []
    # A product is generic in the algebra where the data alone have a large null space.
    product = samples[0] @ samples[1]
    values, Q = np.linalg.eigh(samples[0] + (product + product.T) / (np.linalg.norm(product) or 1.0))
    second, test = (Q.T @ each @ Q for each in samples[1:])
    is_first = np.diff(values, prepend=-np.inf) > _DISTINCT * np.abs(values).max()
    starts, space = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    coupling = np.sqrt(np.add.reduceat(np.add.reduceat(second**2, starts), starts, axis=1))
    coupling[coupling < _DISTINCT] = 0.0
    count, component = connected_components(coupling, directed=False)
    if np.linalg.norm(test[component[space, None] != component[space]]) > misfit:
        return []
    bases = []
    for members in (np.flatnonzero(component == number) for number in range(count)):
        own = np.flatnonzero(np.isin(space, members))
        basis, inside = Q[:, own][None], np.ix_(own, own)
        if np.ptp(np.bincount(space)[members]) == 0:
            U = _aligned(coupling[np.ix_(members, members)], second[inside])
            # A component over the complex numbers or the quaternions has no such copies, and stays whole.
            basis = _combined(basis[0], U) if _misfit(U, test[inside]) <= misfit else basis
        bases.append(basis)
    return bases


def _aligned(coupling: Floats, element: Floats) -> Floats:
    """The basis of like eigenspaces in which the element couples each vector only within its own copy."""
    count, copies = len(coupling), len(element) // len(coupling)
    blocks, turns = element.reshape(count, copies, count, copies), np.tile(np.eye(copies), (count, 1, 1))
    if count > 1:
        order, parent = breadth_first_order(minimum_spanning_tree(-np.triu(coupling, 1)), 0, directed=False)
        for k in order[1:]:
            left, _, right = np.linalg.svd(blocks[k, :, parent[k]] @ turns[parent[k]])
            turns[k] = left @ right
    return np.einsum("kit,kl->tkil", turns, np.eye(count)).reshape(copies, -1, count)


def _misfit(U: Floats, element: Floats) -> float:
    """How far the element is from acting on every copy as it does on the first."""
    images = _combined(element, U)
    return float(np.linalg.norm(images - U @ (U[0].T @ images[0])))


def _projected(data: sp.csc_array, i: Ints, j: Ints, bases: list[Floats]) -> list[tuple[int, Ints, Sparse]]:
    """For each small block: its order, its upper triangle, and the packed rows there."""
    order, triangles = bases[0].shape[1], [np.array(np.triu_indices(U.shape[2])) for U in bases]
    entries, Q = sp.coo_array(data), _side_by_side(bases)
    used, row = np.unique(entries.row, return_inverse=True)
    halves = entries.data * np.where(i == j, 0.5, 1.0)[entries.col]
    stacked = sp.csr_array(
        (halves, (row * order + i[entries.col], j[entries.col])), (len(used) * order, order)
    )
    ends, step, chunks = np.cumsum([U[:, 0].size for U in bases])[:-1], max(1, _CHUNK // order**2), []
    for first in range(0, len(used), step):
        images, parts = (stacked[first * order : (first + step) * order] @ Q).reshape(-1, order, order), []
        for U, own, (a, b) in zip(bases, np.split(images, ends, axis=2), triangles, strict=True):
            copies, _, small = U.shape
            half = U.transpose(2, 1, 0).reshape(small, -1) @ own.reshape(-1, order * copies, small)
            parts.append((half[:, a, b] + half[:, b, a]) / np.sqrt(copies))
        chunks.append(np.hstack(parts))
    rows = np.vstack(chunks)
    rows[np.abs(rows) < _DUST * np.abs(rows).max(axis=1, keepdims=True)] = 0.0
    spread = sp.csc_array(sparse.selector(used, data.shape[0]))
    parts = np.split(rows, np.cumsum([triangle.shape[1] for triangle in triangles])[:-1], axis=1)
    return [
        (U.shape[2], triangle, spread @ sp.csc_array(part))
        for U, triangle, part in zip(bases, triangles, parts, strict=True)
    ]


def _whole(bases: list[Floats], blocks: list[Floats]) -> Floats:
    left = [U @ Y / np.sqrt(len(U)) for U, Y in zip(bases, blocks, strict=True)]
    X = _side_by_side(left) @ _side_by_side(bases).T
    return (X + X.T) / 2


def _combined(Q: Floats, U: Floats) -> Floats:
    """Q @ U, as one product."""
    return (Q @ _side_by_side([U])).reshape(len(Q), len(U), -1).swapaxes(0, 1)


def _side_by_side(bases: list[Floats]) -> Floats:
    return np.hstack([U.swapaxes(0, 1).reshape(U.shape[1], -1) for U in bases])
