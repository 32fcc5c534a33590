"""From a pattern to the clique forest of a chordal extension."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from sparsefr.chordal import forest
from sparsefr.chordal.forest import ROOT
from sparsefr.chordal.perfect import perfect_order
from sparsefr.chordal.symbolic import filled_cliques
from sparsefr.frozen import frozen
from sparsefr.linalg.cholesky import fill_reducing_order
from sparsefr.linalg.sparse import entry_rows
from sparsefr.model import Ints, Mask, Sparse


@frozen
class CliqueTree:
    """Cliques that cover the indices 0 to order - 1, where those that hold any one index form a subtree.

    Children come before their parents, and a root's parent is -1. Clique k is
    `members[starts[k]:starts[k + 1]]`, in increasing order. A *slot* is a position in `members`: an index
    of the block-diagonal matrix that has a block for each clique.
    """

    order: int
    parent: Ints
    starts: Ints
    members: Ints

    @classmethod
    def from_pairs(cls, order: int, parent: Ints, clique: Ints, index: Ints) -> CliqueTree:
        """The tree in which each clique holds the indices that it is paired with. No pair is repeated."""
        starts = np.concatenate([[0], np.cumsum(np.bincount(clique, minlength=len(parent)))])
        return cls(order, parent, starts, np.sort(clique * order + index) % max(order, 1))

    def __len__(self) -> int:
        return len(self.parent)

    def clique(self, k: int) -> Ints:
        return self.members[self.slots_of(k)]

    def separator(self, k: int) -> Ints:
        """The indices that clique k shares with its parent."""
        return self.clique(k)[self.shared[self.slots_of(k)]]

    def slots_of(self, k: int) -> slice:
        return slice(self.starts[k], self.starts[k + 1])

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @property
    def incidence(self) -> Sparse:
        """A row of ones for each clique, at its indices."""
        return sp.csr_array((np.ones(len(self.members)), self.members, self.starts), (len(self), self.order))

    @cached_property
    def separator_sizes(self) -> Ints:
        return self.sizes - np.bincount(self.home, minlength=len(self))

    @property
    def new_places(self) -> Ints:
        """How many places i <= j each clique has that its parent has not."""
        return (self.sizes * (self.sizes + 1) - self.separator_sizes * (self.separator_sizes + 1)) // 2

    @cached_property
    def clique_of(self) -> Ints:
        """The clique of each slot."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @cached_property
    def home(self) -> Ints:
        """The highest clique that holds each index."""
        home = np.zeros(self.order, np.int64)
        np.maximum.at(home, self.members, self.clique_of)
        return home

    @cached_property
    def shared(self) -> Mask:
        """The slots whose index is in the parent too."""
        return self.home[self.members] != self.clique_of

    @cached_property
    def in_parent(self) -> Ints:
        """For each shared slot, the position of its index within the parent clique; -1 for the others."""
        position, parent = np.full(len(self.members), -1), self.parent[self.clique_of[self.shared]]
        position[self.shared] = self.slot(parent, self.members[self.shared]) - self.starts[parent]
        return position

    @cached_property
    def _keys(self) -> Ints:
        return self.clique_of * self.order + self.members

    def slot(self, clique: Ints, index: Ints) -> Ints:
        """The slot of each index in the clique beside it, which must hold it."""
        return np.searchsorted(self._keys, clique * self.order + index)

    def holds(self, clique: Ints, index: Ints) -> Mask:
        """Whether each index is in the clique beside it."""
        slot = np.minimum(self.slot(clique, index), len(self.members) - 1)
        return (self.members[slot] == index) & (self.clique_of[slot] == clique)

    def covering(self, i: Ints, j: Ints) -> Ints:
        """The highest clique that holds each place (i, j) of the extension."""
        return np.minimum(self.home[i], self.home[j])

    def separator_places(self) -> tuple[Ints, Ints]:
        """All pairs of shared slots, first <= second, within one clique."""
        slots = np.flatnonzero(self.shared)
        lengths = forest.ranges(self.separator_sizes) + 1
        second = np.repeat(np.arange(len(slots)), lengths)
        return slots[second - forest.ranges(lengths)], slots[second]

    def above(self, slots: Ints) -> Ints:
        """The parent's slot for the index of each of these shared slots."""
        return self.starts[self.parent[self.clique_of[slots]]] + self.in_parent[slots]

    def part(self, first: int, stop: int) -> CliqueTree:
        """The cliques first to stop - 1, which are whole trees over a range of indices, numbered from 0."""
        members, parent = self.members[self.starts[first] : self.starts[stop]], self.parent[first:stop]
        starts, least = self.starts[first : stop + 1] - self.starts[first], members.min()
        parent = np.where(parent == ROOT, ROOT, parent - first)
        return CliqueTree(int(members.max() - least) + 1, parent, starts, members - least)

    def renumbered(self, number: Ints) -> CliqueTree:
        """The tree in which clique k is called `number[k]`. Children must still come first."""
        parent = forest.renumbered(self.parent, number)
        return CliqueTree.from_pairs(self.order, parent, number[self.clique_of], self.members)


def component_tree(order: int, i: Ints, j: Ints) -> CliqueTree:
    """A clique for each connected component of the pattern, by least index, with nothing shared."""
    return _unconnected(*connected_components(_upper(order, i, j), directed=False))


def clique_tree(order: int, i: Ints, j: Ints, dense: float = 1.0) -> CliqueTree:
    """The maximal cliques of a chordal extension of the pattern with the places (i, j), in postorder.

    Places may repeat, in either triangle. A connected component that has the share `dense` of all possible
    places becomes one clique. Any other gets no fill if it is chordal.
    """
    upper = _upper(order, i, j)
    count, component = connected_components(upper, directed=False)
    sizes, edges = np.bincount(component), np.bincount(component, np.diff(upper.indptr))
    complete = (edges >= dense * (sizes * (sizes - 1) // 2))[component]
    if complete.all():
        return _unconnected(count, component)

    rest = np.flatnonzero(~complete)
    upper = upper[rest][:, rest] if complete.any() else upper
    # A complete component needs no ordering, and the edges of its first index fill in all the others.
    first = np.unique(component, return_index=True)[1]
    others = np.flatnonzero(complete & (first[component] != np.arange(order)))
    i = np.concatenate([rest[entry_rows(upper)], first[component[others]]])
    j = np.concatenate([rest[upper.indices], others])
    position = np.arange(order)
    position[rest[fill_reducing_order(upper)]] = rest
    tree = CliqueTree.from_pairs(order, *filled_cliques(position, i, j))

    # Minimum degree may fill a chordal graph.
    filled = np.bincount(component[tree.members[tree.starts[:-1]]], tree.new_places) > edges + sizes
    graph, starts = upper + upper.T, np.searchsorted(rest, first[filled & ~complete[first]])
    perfect = rest[[vertex for start in starts.tolist() for vertex in perfect_order(graph, start) or ()]]
    if not len(perfect):
        return tree
    position[perfect] = np.sort(position[perfect])
    return CliqueTree.from_pairs(order, *filled_cliques(position, i, j))


def band_tree(order: int, i: Ints, j: Ints, most_width: int) -> CliqueTree | None:
    """The cliques along the reverse Cuthill-McKee order, unless the band is wider than this.

    They have more fill than those of `clique_tree`. But on a long strip they have the smaller separators.
    """
    upper = _upper(order, i, j)
    position = np.argsort(reverse_cuthill_mckee(upper + upper.T, symmetric_mode=True))
    i, j = entry_rows(upper), upper.indices
    if not 0 < np.abs(position[i] - position[j]).max(initial=0) <= most_width:
        return None
    return CliqueTree.from_pairs(order, *filled_cliques(position, i, j))


def _unconnected(count: int, component: Ints) -> CliqueTree:
    order = len(component)
    return CliqueTree.from_pairs(order, np.full(count, ROOT), component.astype(np.int64), np.arange(order))


def _upper(order: int, i: Ints, j: Ints) -> Sparse:
    """The strict upper triangle of the pattern."""
    off = i != j
    low, high = np.minimum(i, j)[off].astype(np.int32), np.maximum(i, j)[off].astype(np.int32)
    return sp.csr_array((np.ones(len(low), bool), (low, high)), shape=(order, order))
