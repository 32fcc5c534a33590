"""Elimination orders without fill, for graphs that are chordal already."""

from __future__ import annotations

from sparsefr.model import Sparse


def perfect_order(graph: Sparse, start: int) -> list[int] | None:
    """An order without fill for the component of `start`, or None if that is not chordal.

    This is maximum cardinality search (Tarjan and Yannakakis). It is sequential, but it stops at the first
    chordless cycle, so a graph that is far from chordal costs only a few steps.
    """
    visited: dict[int, set[int]] = {}  # each with its neighbours that were visited before it
    waiting: dict[int, list[int]] = {start: []}
    buckets = [[start]]  # by the number of visited neighbours; stale copies are skipped
    while buckets:
        if not buckets[-1]:
            buckets.pop()
            continue
        vertex = buckets[-1].pop()
        if vertex in visited:
            continue
        earlier = waiting.pop(vertex)
        if earlier and not visited[earlier[-1]].issuperset(earlier[:-1]):
            return None
        visited[vertex] = set(earlier)
        buckets.append([])
        for neighbour in graph.indices[graph.indptr[vertex] : graph.indptr[vertex + 1]].tolist():
            if neighbour not in visited:
                seen = waiting.setdefault(neighbour, [])
                seen.append(vertex)
                buckets[len(seen)].append(neighbour)
    return list(reversed(visited))
