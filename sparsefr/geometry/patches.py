"""Small sets of points, each with coordinates of its own: cliques, and larger neighbourhoods."""

from __future__ import annotations

import numpy as np

from sparsefr.chordal.greedy import grow_cliques
from sparsefr.frozen import frozen
from sparsefr.geometry.ranges import Ranges
from sparsefr.model import Floats, Ints

_CLIQUE_SIZE = 5  # for each dimension
_NEIGHBOURHOOD_SIZE = 13  # for each dimension
_COVER = 6  # neighbourhoods that hold a point, on average
_SWEEPS = 25
_BATCH = 200  # neighbourhoods at a time, so that their arrays stay in the cache


@frozen
class Patches:
    members: Ints  # a row for each patch, padded with -1
    x: Floats  # (patch, member, coordinate)
    variance: Floats  # of each patch's coordinates, judged by how well they fit


def cliques(ranges: Ranges, dimension: int) -> Ints:
    """Distinct cliques of at least dimension + 1 points, as rows padded with -1. They grow nearest first."""
    size = _CLIQUE_SIZE * dimension
    star = _nearest(ranges, 3 * size)[0]
    # A point with few neighbours starts a clique with each of them.
    few = np.count_nonzero(star >= 0, axis=1) < 1.5 * size
    seeds, pick = np.nonzero((star >= 0) & (few[:, None] | (np.arange(3 * size) == 0)))
    candidates = star[seeds]

    def nearness(_: int, row: Ints, column: Ints, last: Ints) -> Floats:
        return (ranges.pair_of(candidates[row, last], candidates[row, column]) >= 0) / (1.0 + column)

    chosen = grow_cliques(candidates >= 0, pick, size - 1, nearness)
    members = np.column_stack([seeds, np.where(chosen >= 0, np.take_along_axis(candidates, chosen, 1), -1)])
    return np.unique(-np.sort(-members[members[:, dimension] >= 0], axis=1), axis=0)


def of_cliques(ranges: Ranges, members: Ints, dimension: int) -> Patches:
    """The face of each clique that is large enough to show its noise, in its other eigenvalues."""
    members = members[members[:, dimension + 1] >= 0]
    sizes = np.count_nonzero(members >= 0, axis=1)
    x, (error, largest, least) = np.zeros((*members.shape, dimension)), np.zeros((3, len(members)))
    for size in np.unique(sizes):
        alike = sizes == size
        x[alike, :size], values = _face(_distances(ranges, members[alike, :size]), dimension)
        error[alike] = np.square(values[:, :-dimension]).sum(axis=1) / (size - dimension - 1) ** 2
        largest[alike], least[alike] = np.maximum(values[:, [-1, -dimension]].T, 1e-30)
    # A small clique can fit well by chance.
    scale = (largest / sizes) ** 2
    typical = max(np.median(error / scale), 1e-20) if len(members) else 0.0
    return Patches(members, x, np.maximum(error, typical * scale) / least)


def neighbourhoods(ranges: Ranges, dimension: int, rng: np.random.Generator) -> Patches:
    """Patches of the points within two steps of a centre. They bear more noise than cliques do."""
    size = _NEIGHBOURHOOD_SIZE * dimension
    star, reach = _nearest(ranges, size)
    share = _COVER / size * np.maximum(1.0, size / 2 / np.maximum((star >= 0).sum(axis=1), 1))
    drawn = rng.random(ranges.points) < share
    members = _within_two_steps(star, reach, np.flatnonzero(drawn))
    lacking = ~drawn & (np.bincount(members[members >= 0], minlength=ranges.points) < 2)
    members = np.vstack([members, _within_two_steps(star, reach, np.flatnonzero(lacking))])
    members = members[members[:, dimension + 1] >= 0]
    sizes = np.count_nonzero(members >= 0, axis=1)
    x, variance = np.zeros((*members.shape, dimension)), np.zeros(len(members))
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        for batch in np.array_split(alike, 1 + len(alike) // _BATCH):
            x[batch, :size], variance[batch] = _embedded(_distances(ranges, members[batch, :size]), dimension)
    return Patches(members, x, variance)


def _nearest(ranges: Ranges, count: int) -> tuple[Ints, Floats]:
    """Each point's nearest neighbours, padded with -1, and how far they are."""
    owner, neighbour, pair = ranges.around(np.arange(ranges.points))
    order = np.argsort(owner + ranges.upper[pair] / (2 * ranges.upper.max() + 1))
    slot = np.arange(len(owner)) - ranges.graph.indptr[owner]
    order, place = order[slot < count], (owner[slot < count], slot[slot < count])
    star, reach = np.full((ranges.points, count), -1), np.full((ranges.points, count), np.inf)
    star[place], reach[place] = neighbour[order], ranges.upper[pair[order]]
    return star, reach


def _within_two_steps(star: Ints, reach: Floats, centres: Ints) -> Ints:
    """The points that are nearest to each centre, itself among them, padded with -1."""
    size, first = star.shape[1], star[centres]
    point = np.hstack([first, star[first].reshape(-1, size**2)])
    far = np.hstack([reach[centres], (reach[centres, :, None] + reach[first]).reshape(-1, size**2)])
    point, far = np.column_stack([centres, point]), np.column_stack([np.zeros(len(centres)), far])
    rows = np.arange(len(centres))[:, None]
    order = np.argsort(point + np.arctan(far) / 2, axis=1)
    point, far = point[rows, order], far[rows, order]
    far[:, 1:][point[:, 1:] == point[:, :-1]] = np.inf
    order = np.argsort(far, axis=1)[:, :size]
    return np.where(np.isfinite(far[rows, order]), point[rows, order], -1)


def _distances(ranges: Ranges, members: Ints) -> Floats:
    """The matrix of each row of points, infinite where nothing was measured."""
    count, size = members.shape
    a, b = np.triu_indices(size, 1)
    pair = ranges.pair_of(members[:, a], members[:, b])
    distances = np.zeros((count, size, size))
    distances[:, a, b] = distances[:, b, a] = np.where(pair >= 0, ranges.middle[pair], np.inf)
    return distances


def _face(distances: Floats, dimension: int) -> tuple[Floats, Floats]:
    """Coordinates from the leading eigenvectors of the doubly centred squares, and all the eigenvalues."""
    gram = -0.5 * distances**2
    for axis in (1, 2):
        gram -= gram.mean(axis=axis, keepdims=True)
    values, vectors = np.linalg.eigh(gram)
    return vectors[:, :, -dimension:] * np.sqrt(np.maximum(values[:, None, -dimension:], 0.0)), values


def _embedded(distances: Floats, dimension: int) -> tuple[Floats, Floats]:
    """Coordinates and their variance: the face of the shortest paths, then majorisation of Huber's loss."""
    size, paths = distances.shape[1], distances.copy()
    for via in range(size):
        np.minimum(paths, paths[:, :, via, None] + paths[:, None, via], out=paths)
    x = _face(paths, dimension)[0]
    known = np.isfinite(distances) & ~np.eye(size, dtype=bool)
    distances = np.where(known, distances, 0.0)
    inverse = np.linalg.inv(known.sum(axis=2)[:, None] * np.eye(size) - known + 1 / size)
    limit = 0.15 * (distances.sum(axis=(1, 2)) / known.sum(axis=(1, 2)))[:, None, None]
    for _ in range(_SWEEPS):
        squares = np.square(x).sum(axis=2)
        lengths = np.sqrt(
            np.maximum(squares[:, None] + squares[:, :, None] - 2 * x @ x.swapaxes(1, 2), 1e-12)
        )
        misfit = np.clip(distances - lengths, -limit, limit) * known
        stretch = misfit / lengths
        x += 1.5 * inverse @ (stretch.sum(axis=2)[:, :, None] * x - stretch @ x)
    return x, np.square(misfit).sum(axis=(1, 2)) / known.sum(axis=(1, 2)) + (
        0.1 * limit[:, 0, 0]
    ) ** 2 + 1e-30
