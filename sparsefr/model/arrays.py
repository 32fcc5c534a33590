"""Users' arrays, checked and turned into lists of entries."""

from __future__ import annotations

from collections.abc import Sequence, Sized
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from sparsefr.errors import InputError
from sparsefr.model.cones import Cones
from sparsefr.model.types import Floats, Ints

OBJECTIVE = -1  # the row number that stands for c in a list of entries


class VectorEntries(NamedTuple):
    """Coefficients on the vector part."""

    row: Ints
    column: Ints
    value: Floats


class MatrixEntries(NamedTuple):
    """Coefficients on the PSD part. An entry stands at the indices (i, j), and its conjugate at (j, i)."""

    row: Ints
    i: Ints
    j: Ints
    value: Floats


_Entries = TypeVar("_Entries", VectorEntries, MatrixEntries)


def real_array(name: str, data: Any) -> Floats:
    """A fresh dense array of finite floats."""
    if np.iscomplexobj(array := finite_array(name, data)):
        raise InputError(f"{name} is complex, and it must be real")
    return array


def finite_array(name: str, data: Any) -> Floats:
    """A fresh dense array of finite numbers, complex only if one of them has an imaginary part."""
    try:
        array = np.asarray(data.toarray() if sp.issparse(data) else data)
        if array.dtype.kind in "biufO":
            array = array.astype(np.float64)
        elif array.dtype.kind == "c":
            array = array.astype(np.complex128) if array.imag.any() else array.real.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not an array of real numbers: {error}") from None
    if array.dtype.kind not in "fc":
        raise InputError(f"{name} is not an array of numbers (its type is {array.dtype})")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity (value number {np.argmin(np.isfinite(array))})")
    return array


def real_vector(name: str, data: Any) -> Floats:
    return flat(name, real_array(name, data))


def flat(name: str, array: Floats) -> Floats:
    if array.size and array.size != max(array.shape, default=1):
        raise InputError(f"{name} must be a vector, and its shape is {array.shape}")
    return array.ravel()


def matrix_entries(name: str, data: Any, shape: tuple[int, int]) -> VectorEntries:
    """The nonzeros of a dense or sparse matrix that must have this shape."""
    if not sp.issparse(data):
        data = finite_array(name, data)
        if data.size == 0 and 0 in shape:
            data = data.reshape(shape)
    if data.shape != shape:
        hint = "; it looks transposed" if data.shape == shape[::-1] else ""
        raise InputError(f"{name} has shape {data.shape}, but b and the cones ask for {shape}{hint}")
    if not sp.issparse(data):
        row, column = np.nonzero(data)
        return VectorEntries(row, column, data[row, column])
    coo = data.tocoo()
    return VectorEntries(coo.row.astype(np.int64), coo.col.astype(np.int64), finite_array(name, coo.data))


def cost_entries(name: str, data: Any, length: int) -> VectorEntries:
    """The nonzeros of an objective, without making a sparse one dense. None stands for zero."""
    if data is None:
        column, value = np.zeros(0, np.int64), np.zeros(0)
    else:
        if not sp.issparse(data):
            data = flat(name, finite_array(name, data))
        if data.shape not in ((length,), (1, length), (length, 1)):
            raise InputError(f"{name} has shape {data.shape}, but the cones ask for {length} entries")
        if sp.issparse(data):
            coo = data.tocoo()
            column, value = np.sum(coo.coords, axis=0, dtype=np.int64), finite_array(name, coo.data)
        else:
            column = np.flatnonzero(data)
            value = data[column]
    return VectorEntries(np.full(len(column), OBJECTIVE), column, value)


def split_sedumi(entries: VectorEntries, cones: Cones) -> tuple[VectorEntries, MatrixEntries]:
    """Entries in SeDuMi's layout as vector and matrix entries. A block M acts as (M + M*) / 2."""
    in_vector = entries.column < cones.vector_size
    row, column, value = (array[~in_vector] for array in entries)
    offsets = cones.sedumi_offsets
    block = np.searchsorted(offsets, column, side="right") - 1
    i, j = np.divmod(column - offsets[block], np.diff(cones.psd_offsets)[block])
    start = cones.psd_offsets[block]
    return (
        VectorEntries(*(array[in_vector] for array in entries)),
        MatrixEntries(row, start + i, start + j, np.where(i == j, value, value / 2)),
    )


def triplet_entries(name: str, arrays: Sequence[Any], cones: Cones, rows: int | None) -> MatrixEntries:
    """Checked (row, block, i, j, value) arrays; without `rows`, the objective's (block, i, j, value)."""
    labels = ("row", "block", "i", "j", "value")[rows is None :]
    if not isinstance(arrays, Sized) or len(arrays) != len(labels):
        raise InputError(f"{name} must be the {len(labels)} arrays ({', '.join(labels)})")
    *places, value = arrays
    parts = {
        label: real_vector(f"{name}: {label}", data) for label, data in zip(labels, places, strict=False)
    }
    value = parts["value"] = flat(f"{name}: value", finite_array(f"{name}: value", value))
    if any(len(part) != len(value) for part in parts.values()):
        raise InputError(f"{name}: the arrays differ in length: {[len(part) for part in parts.values()]}")

    def indices(label: str, stop: Any) -> Ints:
        part = parts[label]
        bad = np.flatnonzero((part != np.floor(part)) | (part < 0) | (part >= stop))
        if len(bad):
            last = np.broadcast_to(stop, part.shape)[bad[0]] - 1
            raise InputError(f"{name}: entry {bad[0]} has {label} = {part[bad[0]]:g}, outside 0 to {last}")
        return part.astype(np.int64)

    row = np.full(len(value), OBJECTIVE) if rows is None else indices("row", rows)
    block = indices("block", len(cones.psd))
    i, j = (indices(label, np.diff(cones.psd_offsets)[block]) + cones.psd_offsets[block] for label in "ij")
    entries, conflict = without_repeats(MatrixEntries(row, i, j, value))
    if conflict:
        first, second = conflict
        raise InputError(f"{name}: entries {first} and {second} give one place two different values")
    return entries


def upper_values(entries: MatrixEntries) -> Floats:
    """Each entry's value in the upper triangle."""
    _, i, j, value = entries
    return value.real + 1j * np.sign(j - i) * value.imag if np.iscomplexobj(value) else value


def by_coordinates(cones: Cones, entries: MatrixEntries) -> tuple[VectorEntries, MatrixEntries]:
    """Splits entries whose i and j count through the vector part (with i = j), and on through the indices."""
    scalar = entries.i < cones.vector_size
    row, i, j, value = (array[~scalar] for array in entries)
    return (
        VectorEntries(entries.row[scalar], entries.i[scalar], entries.value[scalar]),
        MatrixEntries(row, i - cones.vector_size, j - cones.vector_size, value),
    )


def coordinate_entries(cones: Cones, vector: VectorEntries, matrix: MatrixEntries) -> MatrixEntries:
    """The inverse of `by_coordinates`."""
    shifted = matrix.row, matrix.i + cones.vector_size, matrix.j + cones.vector_size, matrix.value
    return joined((vector.row, vector.column, vector.column, vector.value), shifted, kind=MatrixEntries)


def joined(*parts: Sequence[Any], kind: type[_Entries]) -> _Entries:
    """Several lists of entries as one."""
    return kind(*map(np.concatenate, zip(*parts, strict=True)))


def without_repeats(entries: MatrixEntries) -> tuple[MatrixEntries, tuple[int, int] | None]:
    """Each place once, whichever triangle names it; and two entries that disagree, if any."""
    low, high = np.minimum(entries.i, entries.j), np.maximum(entries.i, entries.j)
    place = low * (int(high.max(initial=0)) + 1) + high
    rises = np.diff(entries.row)
    if np.all((rises > 0) | ((rises == 0) & (np.diff(place) > 0))):  # as most writers order them
        return entries, None
    order = np.lexsort((place, entries.row))
    repeated = np.flatnonzero((np.diff(entries.row[order]) == 0) & (np.diff(place[order]) == 0))
    if not len(repeated):
        return entries, None
    first, second = order[repeated], order[repeated + 1]
    value = upper_values(entries)
    differ = np.flatnonzero(value[first] != value[second])
    conflict = (int(first[differ[0]]), int(second[differ[0]])) if len(differ) else None
    return MatrixEntries(*(np.delete(array, second) for array in entries)), conflict


def distinct(keys: Ints) -> Ints:
    """`np.unique`, which since NumPy 2.3 hashes, and so takes ten times as long where most keys differ."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=keys[:1] - 1) != 0]


def numbered(keys: Ints) -> tuple[Ints, Ints]:
    """The distinct keys, all from 0, in order, and each key's number among them. Dense ones need no sort."""
    bound = int(keys.max(initial=0)) + 1
    if bound > 8 * len(keys) + 1000:
        return np.unique(keys, return_inverse=True)
    used = np.zeros(bound, bool)
    used[keys] = True
    return np.flatnonzero(used), (np.cumsum(used) - 1)[keys]
