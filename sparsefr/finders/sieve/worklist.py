"""Propagation along implications, in time linear in their number."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from sparsefr.model import Ints
from sparsefr.resources import Deadline

NEVER = np.iinfo(np.int64).max
_NARROW = 24  # below this many nodes, NumPy's overhead for a call outweighs its speed


def firing_waves(needed: Ints, arcs: Sequence[tuple[Ints, Ints]], paced: int, deadline: Deadline) -> Ints:
    """The wave in which each node fires, or NEVER. A node fires after `needed` of its predecessors have.

    `arcs` holds pairs of arrays (from, to), with no arc twice. The first `paced` nodes wait until no
    other node is ready, and then fire together. At the deadline, the waves so far are returned.
    """
    work = _WorkList(needed, arcs, paced)
    waiting, ready = work.split(np.flatnonzero(needed == 0))
    wave = 0
    while (ready or waiting) and not deadline.passed:
        if not ready:
            ready, waiting = waiting, []
        held, ready = (work.fire_few if len(ready) < _NARROW else work.fire_many)(ready, wave)
        waiting += held
        wave += 1
    return work.waves


def rounds_of(waves: Ints) -> tuple[Ints, Ints]:
    """The round of each paced node, counted from 0 and -1 if it never fires; and the wave of each round."""
    starts = np.unique(waves[waves != NEVER])
    return np.where(waves == NEVER, -1, np.searchsorted(starts, waves)), starts


class _WorkList:
    def __init__(self, needed: Ints, arcs: Sequence[tuple[Ints, Ints]], paced: int) -> None:
        source, target = (np.concatenate(part) for part in zip(*arcs, strict=True))
        self.graph = sp.csr_array((np.ones(len(source), bool), (source, target)), shape=(len(needed),) * 2)
        self.paced = paced
        self.missing = needed.astype(np.int64)
        self.waves = np.full(len(needed), NEVER)
        # A memoryview reads and writes single elements several times faster than its array.
        self.views = self.graph.indptr.data, self.graph.indices.data, self.missing.data, self.waves.data

    def split(self, nodes: Ints) -> tuple[list[int], list[int]]:
        return nodes[nodes < self.paced].tolist(), nodes[nodes >= self.paced].tolist()

    def fire_many(self, nodes: list[int], wave: int) -> tuple[list[int], list[int]]:
        """Fires the nodes, and returns the paced nodes and the others that this makes ready."""
        fired = np.array(nodes)
        self.waves[fired] = wave
        targets = self.graph[fired].indices
        targets = targets[self.missing[targets] > 0]
        np.subtract.at(self.missing, targets, 1)
        ready = np.sort(targets[self.missing[targets] <= 0])
        return self.split(ready[np.diff(ready, prepend=-1) > 0])  # many times faster than np.unique

    def fire_few(self, nodes: list[int], wave: int) -> tuple[list[int], list[int]]:
        """As `fire_many`."""
        starts, targets, missing, waves = self.views
        held: list[int] = []
        ready: list[int] = []
        for node in nodes:
            waves[node] = wave
            for target in targets[starts[node] : starts[node + 1]]:
                missing[target] -= 1
                if missing[target] == 0:
                    (held if target < self.paced else ready).append(target)
        return held, ready
