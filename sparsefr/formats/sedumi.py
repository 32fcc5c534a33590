"""SeDuMi's variables A (or At), b, c and K."""

from __future__ import annotations

import logging
import math
from typing import IO, Any

import numpy as np

from sparsefr.errors import InputError
from sparsefr.formats import fields, limits, mat5
from sparsefr.formats.fields import Struct
from sparsefr.formats.format import Format
from sparsefr.formats.rewriting import Rewriting, rewritten
from sparsefr.model import OBJECTIVE, Cones, Floats, Ints, Origin, Problem, VectorEntries, assemble
from sparsefr.model.arrays import finite_array, flat, joined, matrix_entries, split_sedumi
from sparsefr.model.hermitian import hermitian_blocks
from sparsefr.steps.scalar_cones import ScalarCones, plan_scalar_cones

log = logging.getLogger(__name__)

_UNSUPPORTED = {"exponential cones": ("e", "ep", "ed"), "power cones": ("p",)}
_LARGEST_DIMENSION = 2**31 - 1  # of an array in a MAT-file
_WIDEST = 10**7  # MATLAB spends memory on every column, so a wider A is stored as At
_AS_GIVEN = "sparsefr_K"  # the cones before they were rewritten for SeDuMi


def read(variables: Struct) -> Problem:
    K = fields.struct("K", variables["K"])
    for what, names in _UNSUPPORTED.items():
        for name in names:
            if fields.vector(f"K.{name}", K.get(name)).any():
                raise InputError(f"K.{name} asks for {what}, which are not read from this format")
    free, nonneg, soc, rsoc, psd, last = (fields.sizes(f"K.{name}", K.get(name)) for name in "flqrsz")
    cones, new_column = fields.sedumi_cones(free, nonneg, soc, rsoc, np.append(psd, last))
    length = int(cones.sedumi_offsets[-1])
    b = flat("b", finite_array("b", fields.dense("b", fields.required(variables, "b", "B"))))
    rows, A = _constraints(variables, len(b), length)
    entries = joined(A, _objective(fields.required(variables, "c", "C"), length), kind=VectorEntries)
    limits.check("nonzeros", len(entries.value), "the number of nonzeros")

    counts = {"x": cones.vector_size, "s": len(psd), "y": rows}
    scalars, blocks, twice = (_complex_ones(K, name, count) for name, count in counts.items())
    blocks = np.append(blocks, len(psd) + np.arange(len(last)))
    if (np.iscomplexobj(entries.value) or np.iscomplexobj(b)) and not len(scalars) + len(blocks) + len(twice):
        raise InputError("the data are complex, and K declares none of scomplex, xcomplex and ycomplex")
    b = b if len(b) else np.zeros(rows)
    vector, matrix = split_sedumi(_with_imaginary_rows(entries, rows, twice), cones)
    if np.iscomplexobj(matrix.value):
        is_hermitian = np.isin(cones.locate(matrix.i)[0], blocks)
        matrix = matrix._replace(value=np.where(is_hermitian, matrix.value, matrix.value.real))
    vector = vector._replace(column=new_column(vector.column))
    cones, vector = _with_imaginary_variables(cones, vector, np.sort(new_column(scalars)))
    problem = assemble(cones, np.append(b.real, b.imag[twice]), vector, matrix, Origin("primal"))
    return _as_given(problem, variables.get(_AS_GIVEN))


def rewrite(problem: Problem) -> Rewriting:
    if (length := problem.cones.sedumi_offsets[-1]) > _LARGEST_DIMENSION:
        raise InputError(
            f"SeDuMi's layout needs {length:,} columns, more than a MAT-file holds; "
            "write .dat-s, .cbf or .mosek.mat"
        )
    return rewritten(problem, plan_scalar_cones(problem))


def write(rewriting: Rewriting, stream: IO[bytes]) -> None:
    problem = rewriting.result
    (A, b, c), K = problem.to_sedumi(), _described(problem.cones)
    if problem.is_complex:
        K["scomplex"] = fields.row(np.flatnonzero(hermitian_blocks(problem)) + 1)
    variables = {"A": A} if A.shape[1] <= _WIDEST else {"At": A.T.conj()}
    variables |= {"b": b[:, None], "c": c.T.conj(), "K": K}
    if rewriting.steps:
        variables[_AS_GIVEN] = _described(rewriting.problems[0].cones)
    mat5.write(variables, stream)


def _described(cones: Cones) -> Struct:
    sizes = cones.free, cones.nonneg, cones.soc, cones.rsoc, cones.psd
    return {name: fields.row(size) for name, size in zip("flqrs", sizes, strict=True)}


def _as_given(problem: Problem, K: Any) -> Problem:
    """The problem that `write` was given, unless the file was changed since."""
    if not isinstance(K, dict):
        return problem
    cones = fields.sedumi_cones(*(fields.sizes(f"{_AS_GIVEN}.{name}", K.get(name)) for name in "flqrs"))[0]
    for padded in (False, True):
        if restored := ScalarCones(not problem.cones.psd, padded).restored(cones, problem):
            return restored
    return problem


def _constraints(variables: Struct, rows: int, length: int) -> tuple[int, VectorEntries]:
    """The number of rows and the entries of A, whichever way it lies. With `rows` = 0, b does not say."""
    name = "At" if fields.is_empty(variables.get("A")) and "At" in variables else "A"
    A = fields.matrix(name, fields.required(variables, name))
    if A.shape == (0, 0) and not rows * length:
        return rows, matrix_entries(name, np.zeros(0), (rows, length))
    # SeDuMi tries At first. A square A in a file of ours comes from a version that did not know that.
    ours = name == "A" and variables.get(mat5.OURS) is True
    for matrix in (A, A.T.conj()) if ours else (A.T.conj(), A):
        if matrix.shape[1] == length and rows in (0, matrix.shape[0]):
            limits.check("rows", matrix.shape[0], "the number of rows")
            entries = matrix_entries(name, matrix, matrix.shape)
            if name == "A" and A.shape[0] == A.shape[1] and (A.T.conj() != A).sum():
                read_as = (
                    "as written, since sparsefr wrote it; SeDuMi would"
                    if ours
                    else "as SeDuMi does, which is to"
                )
                log.warning(
                    "A is square, so its orientation is ambiguous. It is read %s take it for At (one column "
                    "for each constraint). Save it as At to settle this.",
                    read_as,
                )
            return matrix.shape[0], entries
    raise InputError(
        f"the shapes disagree: {name} is {A.shape[0]} by {A.shape[1]}, "
        f"b has {rows} entries, and K describes {length} variables"
    )


def _objective(c: Any, length: int) -> VectorEntries:
    """The entries of c' (which conjugates). c is a row, a column, a square matrix, empty, or the number 0."""
    c = np.zeros((0, 0)) if fields.is_empty(c) else fields.matrix("c", c)
    row, column, value = matrix_entries("c", c, c.shape)
    size = math.prod(c.shape)
    fits = size == length and (1 in c.shape or c.shape[0] == c.shape[1])
    if not fits and (size > 1 or value.any()):
        raise InputError(
            f"the shapes disagree: c is {c.shape[0]} by {c.shape[1]}, and K describes {length} variables"
        )
    used = value != 0
    return VectorEntries(
        np.full(used.sum(), OBJECTIVE), (column * c.shape[0] + row)[used], value[used].conj()
    )


def _complex_ones(K: Struct, name: str, count: int) -> Ints:
    listed = fields.vector(f"K.{name}complex", K.get(f"{name}complex"))
    return np.unique(fields.indices(f"K.{name}complex", listed if listed.any() else None, count))


def _with_imaginary_rows(entries: VectorEntries, rows: int, twice: Ints) -> VectorEntries:
    """A row asks for the real part of A x. After the last, those of `twice` ask for the imaginary part."""
    if not len(twice):
        return entries
    row, column, value = (array[np.isin(entries.row, twice)] for array in entries)
    return joined(entries, (rows + np.searchsorted(twice, row), column, -1j * value), kind=VectorEntries)


def _with_imaginary_variables(
    cones: Cones, entries: VectorEntries, scalars: Ints
) -> tuple[Cones, VectorEntries]:
    """Each of these variables gets an imaginary part: next to it under a norm, and else a free variable."""
    value: Floats = entries.value
    if not len(scalars):
        return cones, entries._replace(value=value.real)
    offsets = cones.lorentz_offsets
    cone = np.searchsorted(offsets, scalars, side="right") - 1
    in_norm = (cone >= 0) & (scalars - offsets[cone] > (cone >= len(cones.soc)))
    sizes = np.diff(offsets) + np.bincount(cone[in_norm], minlength=len(offsets) - 1)
    keys = np.append(np.arange(cones.vector_size), np.where(in_norm, scalars + 0.5, cones.free - 0.5))
    place = np.argsort(np.argsort(keys, kind="stable"))
    both = np.isin(entries.column, scalars)
    imaginary = place[cones.vector_size + np.searchsorted(scalars, entries.column[both])]
    parts = (
        (entries.row, place[entries.column], value.real),
        (entries.row[both], imaginary, -value.imag[both]),
    )
    soc, rsoc = np.split(sizes, [len(cones.soc)])
    cones = Cones(cones.free + int(np.sum(~in_norm)), cones.nonneg, soc, rsoc, cones.psd)
    return cones, joined(*parts, kind=VectorEntries)


FORMAT = Format("SeDuMi", lambda variables: "K" in variables, read, True, (".mat",), write, rewrite)
