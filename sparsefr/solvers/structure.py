"""How the Schur complement of a problem is best held. The solver and its cost model both ask."""

from __future__ import annotations

import numpy as np

from sparsefr.model.types import Floats, Ints

_MOST_UPDATES = 400  # each costs a solve in every iteration, and some stability


def dense_column_length(rows: int, lengths: Ints) -> float:
    """The length beyond which a column is cheaper as a low-rank update than inside a sparse matrix."""
    longest = max(100.0, 4 * np.sqrt(rows))
    if len(lengths) > _MOST_UPDATES:
        longest = max(longest, np.partition(lengths, -_MOST_UPDATES)[-_MOST_UPDATES])
    return longest


def prefers_dense(rows: int, cliques: Floats) -> bool:
    """Whether a matrix made of full submatrices of these orders is best held dense."""
    if rows <= 300 or cliques.max(initial=0) >= 0.6 * rows:
        return True
    return float(np.sum(np.square(cliques, dtype=float))) >= 0.4 * rows**2 and rows <= 8000
