"""Robust facial reduction: from cliques of measured distances to rigid bodies.

The leading eigenvectors P_k of a clique's doubly centred squared distances span its face, so on the clique
each coordinate of the network is P_k a_k plus a constant. Cliques that share a simplex must agree on it:
a_k = Q_kl a_l. The sum of these conditions, each weighted by how far its simplex is from flat and how well
it fits, is an exposing matrix, and its least eigenvectors span the face of the whole body. Written in the
a_k and not in the points, it keeps the scale of every clique, so that noise cannot shrink or fold the body.
A larger patch with coordinates of its own takes part as a clique does.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sparsefr.frozen import frozen
from sparsefr.geometry.patches import Patches
from sparsefr.geometry.ranges import centred, moments, orthogonal, sums
from sparsefr.linalg import sparse
from sparsefr.linalg.cholesky import factorize
from sparsefr.model import Floats, Ints, Sparse

_LINKS = 6  # overlaps that each clique brings
_MOST_CLIQUES = 40  # at one point, among which overlaps are sought; a hub would make that quadratic
_CLEAR = 8.0  # the squared thickness of an overlap over its variance, from which it rules out a reflection


@frozen
class Bodies:
    """Sets of points, each with coordinates of its own. They may share points."""

    body: Ints
    point: Ints
    x: Floats


def bodies(patches: Patches) -> Bodies:
    """The bodies that these patches form."""
    members, variance = patches.members, patches.variance
    if not len(members):
        return Bodies(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, patches.x.shape[2])))
    k, m, turn, weight = _overlaps(members, patches.x, variance)
    links = sp.coo_array((weight, (k, m)), shape=(len(members),) * 2)
    body = connected_components(links, directed=False)[1]
    return _assembled(members, patches.x @ _frames(k, m, turn, weight, body), body, variance)


def _overlaps(members: Ints, local: Floats, variance: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """Cliques k and m that share a simplex, the Q that turns k's coordinates into m's, and its weight."""
    dimension = local.shape[2]
    clique, slot = np.nonzero(members >= 0)
    slots = sp.csr_array((slot + 1, (clique, members[clique, slot])))
    holds = sparse.with_data(slots, np.ones(slots.nnz))
    shared = holds @ _heaviest(sp.csr_array(sparse.scaled(holds, rows=1 / variance).T), _MOST_CLIQUES).sign()
    shared = sparse.only(shared, (shared.data > dimension) & (shared.indices != sparse.entry_rows(shared)))
    shared = _heaviest(sparse.scaled(shared, columns=variance**-0.25), _LINKS)
    k, m = (index.astype(np.int64) for index in sp.triu(shared + shared.T).nonzero())
    if not len(k):
        return k, m, np.zeros((0, dimension, dimension)), np.zeros(0)
    link, here = np.nonzero(members[k] >= 0)
    there = slots[m[link], members[k[link], here]] - 1
    link, here, there = link[there >= 0], here[there >= 0], there[there >= 0]
    ones = np.ones(len(link))
    first = centred(link, local[k[link], here], ones, len(k))[1]
    second = centred(link, local[m[link], there], ones, len(k))[1]
    left, values, right = np.linalg.svd(moments(link, first, second, len(k)))
    misfit = np.bincount(link, (first**2 + second**2).sum(axis=1)) - 2 * values.sum(axis=1)
    weight = values[:, -1] / (variance[k] + variance[m] + np.abs(misfit) / np.bincount(link))
    clear = weight > _CLEAR
    weight = np.minimum(weight, 10 * max(np.median(weight), _CLEAR))
    return k[clear], m[clear], (left @ right)[clear], weight[clear] / weight.max(initial=_CLEAR)


def _heaviest(M: Sparse, count: int) -> Sparse:
    """The `count` largest entries in each row of a positive matrix."""
    row = sparse.entry_rows(M)
    order = np.argsort(row - 0.5 * M.data / sparse.row_maxima(M)[row])
    kept = np.zeros(M.nnz, bool)
    kept[order] = np.arange(M.nnz) - M.indptr[row] < count
    return sparse.only(M, kept)


def _frames(k: Ints, m: Ints, turn: Floats, weight: Floats, body: Ints) -> Floats:
    """For each clique, the orthogonal map into its body: inverse iteration on the exposing matrix."""
    count, dimension = len(body), turn.shape[1]
    degree = np.bincount(k, weight, count) + np.bincount(m, weight, count)
    degree = np.repeat(np.where(degree > 0, degree, 1.0), dimension)
    a, b = np.indices((dimension, dimension))
    places = (dimension * k[:, None, None] + a).ravel(), (dimension * m[:, None, None] + b).ravel()
    coupling = sp.csr_array(((weight[:, None, None] * turn).ravel(), places), shape=(len(degree),) * 2)
    solve = factorize(sp.csr_array(sp.diags_array(degree * (1 + 1e-10)) - coupling - coupling.T))
    order = np.argsort(-degree[::dimension])
    frames = np.zeros((count, dimension, dimension))
    frames[order[np.unique(body[order], return_index=True)[1]]] = np.eye(dimension)
    for _ in range(3):
        frames = orthogonal(solve(degree[:, None] * frames.reshape(-1, dimension)).reshape(frames.shape))
    return frames


def _assembled(members: Ints, turned: Floats, body: Ints, variance: Floats) -> Bodies:
    """The points of each body that agree best with its cliques, which need only be shifted."""
    clique, slot = np.nonzero(members >= 0)
    points = members.max() + 1
    keys, node = np.unique(
        body[clique].astype(np.int64) * points + members[clique, slot], return_inverse=True
    )
    weight = np.clip(np.median(variance) / variance, 1e-3, 3.0)[clique]
    offsets = centred(clique, turned[clique, slot], weight, len(members))[1]
    holds = sp.csr_array((weight, (clique, node)))
    laplacian = sp.diags_array(holds.sum(axis=0) * (1 + 1e-12)) - holds.T @ sparse.scaled(
        holds, rows=1 / holds.sum(axis=1)
    )
    x = factorize(sp.csr_array(laplacian))(sums(node, weight[:, None] * offsets, len(keys)))
    return Bodies(keys // points, keys % points, x)
