"""Records: a reduction in one `.npz` file, with no pickles.

The array `meta` holds JSON: the format's name and version, the original problem's fingerprint, a tree of the
contents whose leaves name the other arrays, a checksum of each array, and (from version 2) one of the tree.
A field that an older version lacks takes its default.
"""

from __future__ import annotations

import dataclasses
import json
import math
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np
import scipy.sparse as sp

from sparsefr.errors import InputError, SparseFRError, VerificationError
from sparsefr.finders.search import Spectrum
from sparsefr.formats import npz, source
from sparsefr.formats.files import Location, replacing
from sparsefr.frozen import frozen
from sparsefr.model import (
    Cascade,
    Cones,
    DualCertificate,
    Face,
    Floats,
    Ints,
    Origin,
    PrimalCertificate,
    Problem,
    Side,
    SlaterPoint,
    Sparse,
    packed,
)
from sparsefr.model.core import Core
from sparsefr.presolve.history import History, Minimality, Pass
from sparsefr.steps.decomposition import Decomposition
from sparsefr.steps.enclosure import Enclose, Release
from sparsefr.steps.equations import DropEquations, Eliminate
from sparsefr.steps.lorentz_blocks import LorentzBlocks
from sparsefr.steps.other_form import OtherForm
from sparsefr.steps.padding import Padding
from sparsefr.steps.restriction import Infeasibility, Restriction
from sparsefr.steps.rows import DropRows
from sparsefr.steps.scaling import Rescale
from sparsefr.steps.splitting import SplitFree
from sparsefr.steps.step import Step
from sparsefr.steps.subspace import CoordinateSubspace
from sparsefr.steps.symmetry import Symmetry

FORMAT, VERSION = "sparsefr record", 2
_COMPRESS_UP_TO = 50 << 20  # bytes; above it, compressing takes longer than the reduction


class DamagedRecordError(InputError, VerificationError):
    """A record whose arrays are not those it was written with: bad input, and a failed verification."""


@frozen
class Record:
    original: Problem
    steps: tuple[Step, ...]
    reduced: Problem
    side: Side
    history: History
    sdpa_steps: tuple[Step, ...]  # how the SDPA writer rewrote the reduced problem
    best_steps: tuple[Step, ...] | None = None  # from the original to the reduced problem, in the best form
    first_version: int = 1  # of the format that it was first written in, which says what evidence it has
    source: Problem | Core | None = None  # the complex or mostly empty problem that `original` stands in for


# These names, and the fields of these classes, are the format.
_TYPES: dict[str, Any] = {
    "record": Record,
    "problem": Problem,
    "cones": Cones,
    "core": Core,
    "origin": Origin,
    "face": Face,
    "primal certificate": PrimalCertificate,
    "dual certificate": DualCertificate,
    "cascade": Cascade,
    "history": History,
    "minimality": Minimality,
    "slater point": SlaterPoint,
    "pass": Pass,
    "spectrum": Spectrum,
    **{step.kind: step for step in (Restriction, Infeasibility, DropRows, DropEquations, Eliminate)},
    **{step.kind: step for step in (Decomposition, LorentzBlocks, Padding, SplitFree, Enclose, Release)},
    **{step.kind: step for step in (Rescale, OtherForm, CoordinateSubspace, Symmetry)},
}
_NAMES = {kind: name for name, kind in _TYPES.items()}


def write_record(record: Record, path: Location) -> None:
    arrays: dict[str, Any] = {}
    contents = _encoded(record, "", arrays)
    meta = {
        "format": FORMAT,
        "version": VERSION,
        "fingerprint": record.original.fingerprint,
        "checksums": {name: _checksum(array) for name, array in arrays.items()},
        "contents": contents,
        "seal": _seal(contents),
    }
    compress = sum(array.nbytes for array in arrays.values()) <= _COMPRESS_UP_TO
    with replacing(path) as stream:
        npz.write(
            {"meta": np.frombuffer(json.dumps(meta).encode(), np.uint8), **arrays}, stream, compress=compress
        )


def read_record(path: Location) -> tuple[Record, tuple[str, ...]]:
    """The record, and the names of the arrays that were altered since it was written."""
    with source.naming(path):
        meta, arrays = _opened(source.load(path))
    checksums = meta["checksums"]
    altered = tuple(
        name for name in checksums if name not in arrays or _checksum(arrays[name]) != checksums[name]
    )
    try:
        record = _decoded(meta["contents"], arrays)
        if not isinstance(record, Record) or record.first_version > meta["version"]:
            raise ValueError("its contents are not a reduction")
        sealed = meta.get("seal") == (None if meta["version"] == 1 else _seal(meta["contents"]))
        if not altered and not (sealed and record.original.fingerprint == meta.get("fingerprint")):
            altered = ("meta",)
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        cause = f"the array {altered[0]} was altered" if altered else f"{type(error).__name__}: {error}"
        raise DamagedRecordError(f"{path}: the record is damaged: {cause}") from None
    return record, altered


@contextmanager
def replaying() -> Iterator[None]:
    """Around the use of a record's steps that were not verified: those that do not fit show it damaged."""
    try:
        yield
    except SparseFRError:
        raise
    except (ArithmeticError, AssertionError, LookupError, RuntimeError, TypeError, ValueError) as error:
        raise DamagedRecordError(f"the record is damaged: its steps fail ({source.summary(error)})") from None


def _opened(data: bytes) -> tuple[dict[str, Any], dict[str, Any]]:
    if not npz.recognises(data):
        raise InputError("it is not a record (an .npz file from `sparsefr reduce --record`)")
    arrays = npz.read(data)
    try:
        meta = json.loads(arrays.pop("meta").tobytes()) if "meta" in arrays else None
    except (ValueError, RecursionError) as error:
        raise InputError(f"the record is damaged: its array meta is not JSON ({error})") from None
    if not isinstance(meta, dict) or meta.get("format") != FORMAT:
        hint = "; is it a solution?" if {"y", "vector"} & set(arrays) else ""
        raise InputError(f"it is an .npz file, but not a record{hint}")
    if meta.get("version") not in range(1, VERSION + 1):
        raise InputError(
            f"the record has format version {meta.get('version')}, and this sparsefr reads up to "
            f"version {VERSION}; upgrade sparsefr"
        )
    if not isinstance(meta.get("checksums"), dict):
        raise InputError("the record is damaged: it has no checksums")
    return meta, arrays


def _checksum(array: Any) -> int:
    return zlib.crc32(np.ascontiguousarray(array).tobytes(), zlib.crc32(repr(array.shape).encode()))


def _seal(contents: Any) -> int:
    return zlib.crc32(json.dumps(contents, sort_keys=True).encode())


def _encoded(value: Any, name: str, arrays: dict[str, Any]) -> Any:
    def inner(part: Any, key: object) -> Any:
        return _encoded(part, f"{name}.{key}".lstrip("."), arrays)

    if sp.issparse(value):
        matrix = sp.csr_array(value)
        parts = {key: inner(getattr(matrix, key), key) for key in ("data", "indices", "indptr")}
        return {"type": "csr", "shape": [int(size) for size in matrix.shape], **parts}
    if isinstance(value, np.ndarray):
        arrays[name] = value
        return {"type": "array", "name": name}
    if dataclasses.is_dataclass(value):
        fields = {
            field.name: inner(getattr(value, field.name), field.name) for field in dataclasses.fields(value)
        }
        return {"type": _NAMES[type(value)], **fields}
    if isinstance(value, tuple | list):
        return [inner(part, number) for number, part in enumerate(value)]
    return value.item() if isinstance(value, np.generic) else value


def _decoded(node: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(node, list):
        return tuple(_decoded(part, arrays) for part in node)
    if not isinstance(node, dict):
        return node
    fields = {key: _decoded(part, arrays) for key, part in node.items() if key != "type"}
    if node["type"] == "array":
        kinds = "fc" if re.fullmatch(r"source(\.problem)?\.(A\.data|c)", node["name"]) else "biuf"
        if arrays[node["name"]].dtype.kind not in kinds:
            raise TypeError(f"the array {node['name']} holds values of another kind")
        return arrays[node["name"]]
    if node["type"] == "csr":
        if fields["indices"].dtype.kind != "i" or fields["indptr"].dtype.kind != "i":
            raise TypeError("the indices of a sparse matrix are not whole numbers")
        matrix = sp.csr_array((fields["data"], fields["indices"], fields["indptr"]), shape=fields["shape"])
        matrix.check_format(full_check=True)  # compiled code trusts these indices
        if np.any(matrix.indptr[1:] < matrix.indptr[:-1]):  # which SciPy passes if the last is zero
            raise ValueError("the rows of a sparse matrix are out of order")
        return matrix
    kind = _TYPES[node["type"]]
    for key, annotation in _annotations(kind).items():
        if key in fields and not _fits(fields[key], annotation):
            raise TypeError(f"the field {key} of a {node['type']} holds a value of another kind")
    return _problem(**fields) if kind is Problem else kind(**fields)


def _problem(cones: Cones, A: Sparse, b: Floats, c: Floats, i: Ints, j: Ints, origin: Origin) -> Problem:
    columns, order = cones.vector_size + len(i), cones.matrix_order
    if (A.shape, b.ndim, c.shape, i.shape) != ((len(b), columns), 1, (columns,), j.shape):
        raise ValueError("the shapes of a problem's data disagree")
    if np.count_nonzero(i == j) != order or not np.all((i >= 0) & (i <= j) & (j < order)):
        raise ValueError("a problem's pattern does not fit its blocks")
    if not all(part.dtype.kind in "fc" and np.isfinite(part).all() for part in (A.data, b, c)):
        raise ValueError("a problem's data are not finite floating-point numbers")
    if not i.dtype == j.dtype or i.dtype.kind != "i" or np.any(np.diff(i.astype(np.int64) * order + j) <= 0):
        raise ValueError("a problem's pattern is out of order")
    return packed(cones, A, b, c, i, j, origin)


_annotations = cache(partial(get_type_hints, localns={"Problem": Problem}))


def _fits(value: Any, annotation: Any) -> bool:
    """Whether a decoded value is of the annotated type."""
    annotation = getattr(annotation, "__value__", annotation)  # an alias
    origin, parts = get_origin(annotation) or annotation, get_args(annotation)
    if origin in (Union, UnionType):
        return any(_fits(value, part) for part in parts)
    if origin is Literal:
        return isinstance(value, str) and value in parts
    if origin in (tuple, Sequence):
        return isinstance(value, tuple) and all(_fits(part, parts[0]) for part in value)
    if origin is Step:
        return hasattr(value, "undo")
    if origin is float:
        return isinstance(value, int | float) and math.isfinite(value)
    return isinstance(value, origin)
