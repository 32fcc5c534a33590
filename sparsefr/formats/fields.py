"""Checked access to the variables of a MATLAB file: arrays, and structs as dictionaries."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from sparsefr.errors import InputError
from sparsefr.formats import limits
from sparsefr.frozen import frozen
from sparsefr.model import Cones, Floats, Ints
from sparsefr.model.arrays import real_vector

Struct: TypeAlias = dict[str, Any]
DEEPEST = 4  # no layout that we read nests its structs deeper
OPAQUE = np.array("opaque")  # stands for an object: nothing that a problem is made of
WORD = 64  # bytes of a text that are worth reading


@frozen
class Cell:
    """A cell array. Its items run down the columns."""

    shape: tuple[int, ...]
    items: list[Any]


def required(variables: Struct, *names: str) -> Any:
    for name in names:
        if name in variables:
            return variables[name]
    raise InputError(f"there is no variable {names[0]} (save {names[0]} = [] if it is zero)")


def is_empty(value: Any) -> bool:
    """Whether a field is absent or has no entries."""
    if isinstance(value, dict):
        return all(map(is_empty, value.values()))
    return value is None or 0 in value.shape


def struct(name: str, value: Any) -> Struct:
    """A struct, which may be absent."""
    if isinstance(value, dict):
        return value
    if is_empty(value):
        return {}
    raise InputError(f"{name} must be a single struct")


def compressed_columns(value: Floats, row: Ints, starts: Ints, shape: tuple[int, ...]) -> Any:
    """A sparse matrix from MATLAB's three arrays. SciPy trusts them, so damage raises ValueError here."""
    row, starts = row.astype(np.int64), starts.astype(np.int64)
    if len(shape) != 2 or len(starts) != shape[1] + 1 or starts[0] or np.any(starts[1:] < starts[:-1]):
        raise ValueError("the columns of a sparse matrix are out of order")
    row, value = row[: starts[-1]], value[: starts[-1]]
    if len(row) and not 0 <= row.min() <= row.max() < shape[0]:
        raise ValueError("a sparse matrix has an index out of range")
    return sp.csc_array((value, row, starts), shape=shape)


def word(data: bytes) -> Any:
    """The start of a text, whose characters may be of any width."""
    return np.array(data[:WORD].replace(b"\0", b"").decode("latin-1"))


def text(value: Any) -> str:
    """The word that a field holds, or nothing."""
    return str(value) if isinstance(value, np.ndarray) and value.dtype.kind == "U" else ""


def row(values: Any) -> Floats:
    """Numbers as MATLAB's row vector."""
    return np.array(values, np.float64, ndmin=2)


def matrix(name: str, value: Any) -> Any:
    """A dense or sparse array with two dimensions."""
    if getattr(value, "ndim", 0) != 2:
        raise InputError(f"{name} must be a matrix of numbers")
    return value


def dense(name: str, value: Any) -> Any:
    """A dense array, empty if the field is absent."""
    if is_empty(value):
        return np.zeros(0)
    if sp.issparse(value):
        limits.check("rows", math.prod(value.shape), f"the length of {name}")
        return value.toarray()
    return value


def vector(name: str, value: Any) -> Floats:
    return real_vector(name, dense(name, value))


def sizes(name: str, value: Any) -> Ints:
    """A list of sizes, without its zeros."""
    values = vector(name, value)
    bad = values[(values < 0) | (values != np.floor(values))]
    if len(bad):
        raise InputError(f"{name} holds {bad[0]:g}, and sizes are whole numbers that are not negative")
    limits.check("order", sum(values.tolist()), f"the sum of {name}")
    return values[values > 0].astype(np.int64)


def sedumi_cones(
    free: Ints, nonneg: Ints, soc: Ints, rsoc: Ints, psd: Ints
) -> tuple[Cones, Callable[[Ints], Ints]]:
    """The cones, and the map to the variables' new places: Lorentz cones of size 1 become nonnegative."""
    if np.any(rsoc == 1):
        raise InputError("K.r holds 1, and a rotated Lorentz cone has at least 2 variables")
    cones = Cones(free.sum(), nonneg.sum() + np.count_nonzero(soc == 1), soc[soc > 1], rsoc, psd)
    limits.check("order", cones.vector_size + cones.matrix_order, "the total order of the cones")
    if np.all(soc > 1):
        return cones, np.asarray
    stays_late = np.repeat([False, *(soc > 1), True], [free.sum() + nonneg.sum(), *soc, rsoc.sum()])
    return cones, np.argsort(np.argsort(stays_late, kind="stable")).__getitem__


def indices(name: str, value: Any, count: int | Ints) -> Ints:
    """MATLAB's indices from 1 to `count`, counted from 0."""
    values = vector(name, value)
    bad = np.flatnonzero((values < 1) | (values > count) | (values != np.floor(values)))
    if len(bad):
        last = np.broadcast_to(count, values.shape)[bad[0]]
        raise InputError(f"{name}({bad[0] + 1}) is {values[bad[0]]:g}, outside the range 1 to {last}")
    return values.astype(np.int64) - 1
