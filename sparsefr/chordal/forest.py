"""Rooted forests as arrays: `parent[v]` is greater than v, or ROOT."""

from __future__ import annotations

import numpy as np

from sparsefr.model import Floats, Ints

ROOT = -1


def along_paths(parent: Ints, values: Floats, combine: np.ufunc = np.add) -> Floats:
    """For each node, the sum (or another combination) of the values from it up to its root."""
    total, ancestor = values.copy(), parent.copy()
    active = np.flatnonzero(ancestor != ROOT)
    while len(active):
        total[active] = combine(total[active], total[ancestor[active]])
        ancestor[active] = ancestor[ancestor[active]]
        active = active[ancestor[active] != ROOT]
    return total


def subtree_sums(parent: Ints, values: Floats) -> Floats:
    """For each node, the sum of the values in its subtree."""
    total, ancestor = values.astype(np.float64), parent.copy()
    active = np.flatnonzero(ancestor != ROOT)
    while len(active):
        total += np.bincount(ancestor[active], total[active], len(parent))
        ancestor[active] = ancestor[ancestor[active]]
        active = active[ancestor[active] != ROOT]
    return total


def depths(parent: Ints) -> Ints:
    """The number of edges from each node to its root."""
    return along_paths(parent, (parent != ROOT).astype(np.int64))


def tops(parent: Ints) -> Ints:
    """The root above each node."""
    return along_paths(parent, np.where(parent == ROOT, np.arange(len(parent)), 0))


def ranges(lengths: Ints) -> Ints:
    """0, 1, ..., length - 1 for each of the lengths, end to end."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def postorder(parent: Ints, subtree_sizes: Ints) -> Ints:
    """New numbers under which every subtree is a range that ends with its root."""
    siblings = np.argsort(parent, kind="stable")
    before = np.cumsum(subtree_sizes[siblings]) - subtree_sizes[siblings]
    eldest = np.diff(parent[siblings], prepend=ROOT - 1) != 0
    offset = np.empty_like(parent)
    offset[siblings] = before - np.maximum.accumulate(np.where(eldest, before, 0))
    return along_paths(parent, offset) + subtree_sizes - 1


def renumbered(parent: Ints, number: Ints) -> Ints:
    """The parents after node v is renamed `number[v]`."""
    result = np.empty_like(parent)
    result[number] = np.where(parent == ROOT, ROOT, number[parent])
    return result


def common_ancestors(parent: Ints, low: Ints, high: Ints) -> Ints:
    """The lowest common ancestors of nodes low < high of one tree, in a forest in postorder."""
    # The shallowest node in [low, high) is a child of the ancestor. Windows of doubling width find it.
    count = len(parent)
    shallowest = depths(parent) * count + np.arange(count)
    level = np.frexp(high - low)[1] - 1
    child = np.empty_like(low)
    for power in range(level.max(initial=-1) + 1):
        width, chosen = 1 << power, np.flatnonzero(level == power)
        child[chosen] = np.minimum(shallowest[low[chosen]], shallowest[high[chosen] - width])
        shallowest = np.minimum(shallowest[:-width], shallowest[width:])
    return parent[child % max(count, 1)]


def paths(parent: Ints, bottom: Ints, top: Ints) -> tuple[Ints, Ints]:
    """The nodes from each bottom up to its ancestor top, which is left out; and the path that each lies on.

    The forest is in postorder.
    """
    count, depth = len(parent), depths(parent)
    lengths = depth[bottom] - depth[top]
    path = np.repeat(np.arange(len(bottom)), lengths)
    start = bottom[path]
    # In postorder, a node's ancestor at some depth is the next node of that depth.
    by_depth = np.sort(depth * count + np.arange(count))
    found = by_depth[np.searchsorted(by_depth, (depth[start] - ranges(lengths)) * count + start)]
    return found % max(count, 1), path
