"""Which separators are worth their ties.

All cliques of a tree start as one block. Each round cuts the blocks at the separators that lower the
estimated cost most, until none does. So the estimate never rises above that of the undecomposed problem,
and a problem that cannot gain is done after one round.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparsefr.chordal import forest
from sparsefr.chordal.conversion import placed_entries
from sparsefr.chordal.forest import ROOT
from sparsefr.chordal.tree import CliqueTree
from sparsefr.frozen import frozen
from sparsefr.linalg.sparse import entry_rows
from sparsefr.model import Floats, Ints, Mask, Problem
from sparsefr.model.arrays import distinct


class Blocks(NamedTuple):
    """The sizes that decide what PSD blocks cost a solver."""

    order: Floats
    rows: Floats  # of the Schur complement's dense front at the block, ties included
    passed: Floats  # those of them that go on to the parent's front

    def at(self, chosen: Ints) -> Blocks:
        return Blocks(*(sizes[chosen] for sizes in self))


class Prices(NamedTuple):
    block: Callable[[Blocks], Floats]
    tie: float  # for each tie, on top of what it adds to its two blocks


@frozen
class Cuts:
    """A clique tree, and the cliques that are cut from their parents. The others merge with them."""

    tree: CliqueTree
    cut: Mask
    ending: Floats  # the rows of A that reach no higher than each clique
    crossing: Floats  # those that have entries both in its subtree and outside

    @classmethod
    def none(cls, problem: Problem, tree: CliqueTree) -> Cuts:
        tree = _chained_siblings(tree)
        return cls(tree, np.zeros(len(tree), bool), *_row_counts(problem, tree))

    @cached_property
    def ties(self) -> Floats:
        """What a cut at each clique would take."""
        return self.tree.separator_sizes * (self.tree.separator_sizes + 1) / 2

    @property
    def tie_count(self) -> float:
        return float(self.ties[self.cut].sum())

    @cached_property
    def parent(self) -> Ints:
        """The forest that has one tree for each block."""
        return np.where(self.cut, ROOT, self.tree.parent)

    @cached_property
    def subtrees(self) -> Blocks:
        """The block that each clique would top if it were cut."""
        tree, parent, passed = self.tree, self.parent, self.ties + self.crossing
        arriving = np.bincount(tree.parent[self.cut], self.ties[self.cut], len(tree))
        order = forest.subtree_sums(parent, tree.sizes - tree.separator_sizes) + tree.separator_sizes
        return Blocks(order, forest.subtree_sums(parent, self.ending + arriving) + passed, passed)

    def blocks(self) -> Blocks:
        return self.subtrees.at(np.flatnonzero(self.parent == ROOT))

    def improved(self, prices: Prices) -> Cuts | None:
        """These cuts and more, at a lower cost; None if no single cut lowers it."""
        parent, below, ties = self.parent, self.subtrees, self.ties
        top = forest.tops(parent)
        whole, own_cost = below.at(top), prices.block(below) + prices.tie * ties
        lost_order, lost_rows = below.order - self.tree.separator_sizes, below.rows - below.passed - ties
        whole_cost = prices.block(whole)
        rest = Blocks(whole.order - lost_order, whole.rows - lost_rows, whole.passed)
        gain = np.where(parent == ROOT, 0.0, whole_cost - own_cost - prices.block(rest))
        chosen = _apart(parent, gain)
        if not len(chosen):
            return None

        # Cuts in one block change each other's gains, so take the best few of them, priced together.
        chosen = chosen[np.lexsort((-gain[chosen] / ties[chosen], top[chosen]))]
        starts = np.flatnonzero(np.diff(top[chosen], prepend=ROOT))
        lengths = np.diff(starts, append=len(chosen))

        def running(values: Floats) -> Floats:
            total = np.cumsum(values[chosen])
            return total - np.repeat(total[starts] - values[chosen[starts]], lengths)

        whole = whole.at(chosen)
        rest = Blocks(whole.order - running(lost_order), whole.rows - running(lost_rows), whole.passed)
        cost = running(own_cost) + prices.block(rest)
        best = np.lexsort((cost, top[chosen]))[starts]
        cut = self.cut.copy()
        cut[chosen[np.arange(len(chosen)) <= np.repeat(best, lengths)]] = True
        return Cuts(self.tree, cut, self.ending, self.crossing)

    def merged(self) -> CliqueTree:
        """The tree of the blocks."""
        tree, is_top = self.tree, self.parent == ROOT
        block = (np.cumsum(is_top) - 1)[forest.tops(self.parent)]
        above, slots = tree.parent[is_top], ~tree.shared | is_top[tree.clique_of]
        parent = np.where(above == ROOT, ROOT, block[above])
        return CliqueTree.from_pairs(tree.order, parent, block[tree.clique_of[slots]], tree.members[slots])


def _apart(parent: Ints, gain: Floats) -> Ints:
    """Nodes that gain more than all above them, and no less than all below. None lies above another."""
    highest_above = np.where(parent == ROOT, 0.0, forest.along_paths(parent, gain, np.maximum)[parent])
    record = gain > highest_above
    return np.flatnonzero(record & (forest.subtree_sums(parent, record) == 1))


def _chained_siblings(tree: CliqueTree) -> CliqueTree:
    """The tree in which siblings with one separator hang from each other, in postorder.

    An arrow pattern gives a star. All its ties would meet in one dense front, and no two leaves could merge.
    """
    labels = np.random.default_rng(0).integers(2**63, size=tree.order, dtype=np.uint64)
    digest = np.add.reduceat(labels[tree.members] * tree.shared, tree.starts[:-1])
    order = np.lexsort((digest, tree.parent))
    lower, upper = order[:-1], order[1:]
    alike = (digest[lower] == digest[upper]) & (tree.parent[lower] == tree.parent[upper])
    alike &= tree.parent[lower] != ROOT
    parent = tree.parent.copy()
    parent[lower[alike]] = upper[alike]
    sizes = forest.subtree_sums(parent, np.ones(len(tree))).astype(np.int64)
    return CliqueTree(tree.order, parent, tree.starts, tree.members).renumbered(
        forest.postorder(parent, sizes)
    )


def _row_counts(problem: Problem, tree: CliqueTree) -> tuple[Floats, Floats]:
    """For each clique, the rows that end in it, and those that cross to its parent."""
    count, (entry, clique) = len(tree), placed_entries(problem, tree)
    keys = entry_rows(problem.A)[entry] * count + clique
    row, clique = np.divmod(distinct(keys[np.diff(keys, prepend=-1) != 0]), count)
    joined = (np.diff(row) == 0) & (np.diff(forest.tops(tree.parent)[clique]) == 0)
    # In postorder, consecutive cliques of a row meet at the branch points of the subtree that it spans.
    meeting = forest.common_ancestors(tree.parent, clique[:-1][joined], clique[1:][joined])
    highest = clique.copy()
    highest[1:][joined] = meeting
    starts = np.flatnonzero(np.concatenate([[True], ~joined])[: len(row)])
    ending = np.bincount(np.maximum.reduceat(highest, starts), minlength=count)
    touching = np.bincount(clique, minlength=count) - np.bincount(meeting, minlength=count)
    return ending, forest.subtree_sums(tree.parent, touching - ending)
