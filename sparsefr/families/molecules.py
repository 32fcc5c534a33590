"""Molecules: atoms to be placed in space from some of their distances."""

from __future__ import annotations

import gzip
import math
import os
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from sparsefr.errors import InputError
from sparsefr.families.sensors import Network, sensor_network
from sparsefr.model import Floats, Ints


def molecule(pairs: Any, distances: Any) -> Network:
    """The Gram matrix of least trace in which the atoms pairs[k], from 0, lie distances[k] apart."""
    return sensor_network(pairs, distances, np.zeros((0, 3)), form="gram")


def read_distances(path: str | os.PathLike[str]) -> tuple[Ints, Floats]:
    """The pairs, from 0, and the distances in a text file, gzipped or not.

    A line is `i j distance` or `i j lower upper names...` with equal bounds. Its points count from 1,
    and `#` starts a comment.
    """
    try:
        data = Path(path).read_bytes()
        text = (gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data).decode(
            "utf-8-sig", "replace"
        )
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    lines = [(number, line.partition("#")[0].split()) for number, line in enumerate(text.splitlines(), 1)]
    table = np.array([_distance(words, f"{path}: line {number}") for number, words in lines if words])
    if not len(table):
        raise InputError(f"{path}: holds no distances")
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
