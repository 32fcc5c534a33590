"""A file of distances and one of anchors, with their points numbered alike."""

from __future__ import annotations

import logging
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from functools import partial
from itertools import chain

import numpy as np

from sparsefr.errors import InputError
from sparsefr.formats.files import Location
from sparsefr.formats.networks.anchors import read_anchors
from sparsefr.formats.networks.distances import Distances, read_distances
from sparsefr.formats.networks.table import Table, read_table
from sparsefr.formats.source import naming
from sparsefr.frozen import frozen
from sparsefr.model import Floats, Ints, Mask

_log = logging.getLogger(__name__)

_Key = int | str


@frozen
class NetworkData:
    """Points count from 0: the anchors, then the others by their numbers or as they first appear."""

    names: list[str]
    pairs: Ints
    bounds: Floats
    sigma: Floats | None
    anchors: Floats | None
    lines: list[int]  # of each pair


def read_network(
    path: Location, anchors_path: Location | None = None, dimension: int | None = None, *, exact: bool = False
) -> NetworkData:
    """`exact` is for building an SDP: it refuses intervals, and keeps numbers that count from 1."""
    with naming(path):
        table = read_table(path)
        found = read_distances(table)
        spellings = dict.fromkeys(chain(found.order, *zip(found.first, found.second, strict=True)))
        numbered = all(isinstance(_whole(name), int) for name in spellings)
        keyed: Callable[[str], _Key] = _whole if numbered else partial(unicodedata.normalize, "NFC")
        key = {name: keyed(name) for name in spellings}
        measured = _measured(table, found, key, exact)
    names: dict[_Key, str] = {}
    for name, point in key.items():
        names.setdefault(point, name if name.isdecimal() or not numbered else str(point))
    numbers = sorted(point for point in names if isinstance(point, int))
    given, anchors = None, None
    if anchors_path is not None:
        with naming(anchors_path):
            given, anchors = read_anchors(
                read_table(anchors_path), lambda name: keyed(name) in names, dimension, not exact
            )
            if given is not None:
                named, anchors = _distinct([keyed(name) for name in given], anchors, set(names))
    count = 0 if anchors is None else len(anchors)
    first = named if given is not None else _counted(numbers, count, exact) if numbered else ()
    number = {point: k for k, point in enumerate(dict.fromkeys(chain(first, numbers or names)))}
    if count > len(number):
        raise InputError(f"{anchors_path}: holds {count} anchors, and there are only {len(number)} points")
    pairs = np.array([[number[key[name]] for name in column] for column in (found.first, found.second)]).T
    return NetworkData(
        names=[names.get(point, str(point)) for point in number],
        pairs=pairs[measured],
        bounds=found.bounds[measured],
        sigma=None if found.sigma is None else found.sigma[measured],
        anchors=anchors,
        lines=np.array(table.lines)[found.rows][measured].tolist(),
    )


def _measured(table: Table, found: Distances, key: dict[str, _Key], exact: bool) -> Mask:
    """The rows that join two points. A table of all pairs also has a zero from each point to itself."""
    same = np.array([key[i] == key[j] for i, j in zip(found.first, found.second, strict=True)])
    for k in np.flatnonzero(same & (found.bounds[:, 1] > 0)):
        raise table.error(found.rows[k], f"expected two different points, and found {found.first[k]!r} twice")
    for k in np.flatnonzero(exact & (found.bounds[:, 0] != found.bounds[:, 1])):
        cause = "the bounds {:g} and {:g} differ, and distances must be exact (`locate` takes bounds)"
        raise table.error(found.rows[k], cause.format(*found.bounds[k]))
    if same.all():
        raise InputError("holds no distances")
    return ~same


def _whole(name: str) -> _Key:
    """The whole number that a name spells, as 7, 007 and 7.0e+00 do; otherwise the name."""
    with suppress(InvalidOperation):
        value = Decimal(name)
        if "_" not in name and value.is_finite() and abs(value.adjusted()) < 40 and value == int(value):
            return int(value)
    return name


def _distinct(keys: list[_Key], anchors: Floats, points: set[_Key]) -> tuple[list[_Key], Floats]:
    """The named anchors, each once."""
    rows: dict[_Key, int] = {}
    for row, key in enumerate(keys):
        if not np.array_equal(anchors[rows.setdefault(key, row)], anchors[row]):
            raise InputError(f"the anchor {str(key)!r} is given twice, with different coordinates")
    unused = [str(key) for key in rows if key not in points]
    if len(unused) == len(rows):
        raise InputError(f"no anchor has a distance: the name {unused[0]!r} is not among the points")
    if unused:
        _log.warning("anchors with no distance: %s", ", ".join(map(repr, unused[:10])))
    return list(rows), anchors[list(rows.values())]


def _counted(numbers: list[int], anchors: int, exact: bool) -> range:
    """The first points, where the numbers are a count from 0 or 1, in which some may have no distance."""
    start = min(numbers[0], 1)
    if start < 0 or 0 < anchors <= numbers[0] - start:
        return range(0)
    if exact and start == 1 and numbers[-1] <= 100 * len(numbers) + 10_000:
        return range(1, numbers[-1] + 1)
    return range(start, start + anchors) if numbers[-1] <= 1.25 * (len(numbers) + anchors) else range(0)
