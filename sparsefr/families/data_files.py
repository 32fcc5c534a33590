"""The usual text files of graphs, assignment problems, coordinates and distances."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from sparsefr.errors import InputError
from sparsefr.formats.files import Location
from sparsefr.formats.source import load, naming
from sparsefr.formats.text import Text, normalised
from sparsefr.model import Floats, Ints, Sparse


def read_graph(path: Location) -> Sparse:
    """The weights of a graph in the layout of the G set: `nodes edges`, then `i j weight` from 1."""
    with naming(path):
        text = Text(normalised(load(path)))
        header = text.fields(text.line("the numbers of nodes and edges"), 2)
        if len(header) != 2:
            raise text.error("expected the number of nodes and the number of edges")
        nodes, edges = text.count(header[0], "nodes", "order"), text.count(header[1], "edges", "nonzeros")
        table = text.table(("node", "node", "weight"))
        if len(table) != edges:
            raise InputError(f"the first line promises {edges} edges, and there are {len(table)}")
        i, j = (text.indices(column, "node", 1, nodes) - 1 for column in table.T[:2])
    weights = sp.csr_array((table[:, 2], (i, j)), shape=(nodes, nodes))
    return weights + weights.T


def read_assignment(path: Location) -> Floats:
    """The flows and the distances in the layout of QAPLIB: n, then two matrices of order n."""
    with naming(path):
        text, numbers = Text(normalised(load(path))), []
        while text.peek():
            numbers += text.numbers(text.line("a number").split(), "a matrix")
        n = numbers[0] if numbers else 0.0
        if n < 1 or not n.is_integer() or len(numbers) != 1 + 2 * n * n:
            raise InputError(f"expected n and then 2 n^2 numbers; n is {n:g}, and {len(numbers[1:])} follow")
    return np.reshape(numbers[1:], (2, int(n), int(n)))


def read_coordinates(path: Location) -> Floats:
    """One point on each line."""
    with naming(path):
        text = Text(normalised(load(path)))
        first = text.peek()
        if first is None:
            raise InputError("holds no coordinates")
        return text.table(("coordinate",) * len(first.split()))


def read_distances(path: Location) -> tuple[Ints, Floats]:
    """The pairs, from 0, and the distances in a text file, packed or not.

    A line is `i j distance` or `i j lower upper names...` with equal bounds. Its points count from 1,
    and `#` starts a comment.
    """
    with naming(path):
        text = normalised(load(path)).decode(errors="replace")
        lines = [(number, line.partition("#")[0].split()) for number, line in enumerate(text.split("\n"), 1)]
        table = np.array([_distance(words, f"line {number}") for number, words in lines if words])
        if not len(table):
            raise InputError("holds no distances")
    return table[:, :2].astype(np.int64) - 1, table[:, 2]


def _distance(words: list[str], place: str) -> tuple[int, int, float]:
    try:
        i, j, lower = int(words[0]), int(words[1]), float(words[2])
        upper = float(words[3]) if len(words) > 3 else lower
    except (IndexError, ValueError):
        raise InputError(f"{place}: expected two point numbers, then a distance or its two bounds") from None
    if i == j or not 1 <= min(i, j) <= max(i, j) < 2**31:
        raise InputError(f"{place}: expected two different points, counted from 1, and found {i} and {j}")
    if not 0 <= lower < math.inf:
        raise InputError(f"{place}: the distance {words[2]} is negative or not finite")
    if lower != upper:
        raise InputError(f"{place}: the bounds {words[2]} and {words[3]} differ, and distances must be exact")
    return i, j, lower
