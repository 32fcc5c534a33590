"""Writes a problem's own side in the Conic Benchmark Format, with the sign and constant of its source."""

from __future__ import annotations

from typing import IO

import numpy as np

from sparsefr.cones.nonsymmetric import KINDS
from sparsefr.errors import InputError
from sparsefr.formats import conic
from sparsefr.formats.rewriting import Rewriting
from sparsefr.formats.text import write_table
from sparsefr.model import OBJECTIVE, Cones, Floats, Ints, Problem
from sparsefr.model.cones import count, keywords, members

Tables = dict[str, tuple[Ints | Floats, ...]]


# The sides can look alike, and then a file of ours says which one it is.
DUAL_SIDE_MARK = b"# The variables are the y of the dual side.\n"
_NO_VARIABLE = [
    ("L=", 1)
]  # MOSEK refuses a file without one, and a variable fixed at zero is as good as none


def reordered(kind: Ints, scalars: Ints, back: bool = False) -> Ints:
    """Where CBF has these scalars, or with `back` where we have its. `kind` is the cone of each scalar."""
    for name, plain in conic.NONSYMMETRIC.items():
        order = np.argsort(KINDS[name].order) if back else KINDS[name].order
        if len(own := np.flatnonzero((kind == plain) | (kind == plain + 1))):
            place = np.arange(len(kind))
            place[own] = own.reshape(-1, 3)[:, order].ravel()
            scalars = place[scalars]
    return scalars


def write(rewriting: Rewriting, stream: IO[bytes]) -> None:
    problem = rewriting.result
    cones, origin, primal = problem.cones, problem.origin, problem.side == "primal"
    if not primal and not (cones.order and problem.rows):
        stream.write(DUAL_SIDE_MARK)
    stream.write(b"VER\n3\n")
    star = "" if primal else "*"
    for name, value in keywords(cones).items():
        if value and not KINDS[name].cbf:
            raise InputError(f"the CBF format cannot hold {KINDS[name].title} cones")
        if value and np.ndim(value):
            weights = "".join(f"2\n{share!r}\n{1 - share!r}\n" for share in value)
            stream.write(f"\n{KINDS[name].cbf}{star}CONES\n{len(value)} {2 * len(value)}\n{weights}".encode())
    stream.write(b"\nOBJSENSE\n%s\n" % (b"MIN" if primal == (origin.sign > 0) else b"MAX"))
    orders = (np.array(cones.psd, np.int64),)
    # The format prescribes the order of the sections.
    if primal:
        _table(stream, "PSDVAR", orders)
        _domain(stream, "VAR", _vector_cones(cones, "F", star) if cones.order + cones.free else _NO_VARIABLE)
        _domain(stream, "CON", [("L=", problem.rows)])
    else:
        _domain(stream, "VAR", [("F", problem.rows)] if problem.rows else _NO_VARIABLE)
        _table(stream, "PSDCON", orders)
        _domain(stream, "CON", _vector_cones(cones, "L=", star))
    objective, constraints = _primal_tables(problem) if primal else _dual_tables(problem)
    for keyword, columns in objective.items():
        _table(stream, keyword, columns)
    # A reader takes a file with nothing after its declarations for a truncated one.
    stream.write(f"\nOBJBCOORD\n{float(origin.sign * origin.constant) + 0.0!r}\n".encode())
    # So constraints with no coefficients get an explicit zero. MOSEK refuses a section that is empty.
    filled = {keyword for keyword, columns in constraints.items() if len(columns[0])}
    index, zero = np.zeros(1, np.int64), np.zeros(1)
    if (problem.rows if primal else cones.vector_size) and not filled & {"FCOORD", "ACOORD", "BCOORD"}:
        constraints["BCOORD"] = index, zero
    if not primal and cones.psd and not filled & {"HCOORD", "DCOORD"}:
        constraints["DCOORD"] = index, index, index, zero
    for keyword, columns in constraints.items():
        _table(stream, keyword, columns)


def _primal_tables(problem: Problem) -> tuple[Tables, Tables]:
    sign, used = problem.origin.sign, np.flatnonzero(problem.b)
    (c, c_vector), A_vector, (C, c_matrix), A_matrix = _parts(problem)
    return (
        {"OBJFCOORD": (*C, sign * c_matrix), "OBJACOORD": (c, sign * c_vector)},
        {"FCOORD": A_matrix, "ACOORD": A_vector, "BCOORD": (used, -problem.b[used])},
    )


def _dual_tables(problem: Problem) -> tuple[Tables, Tables]:
    used = np.flatnonzero(problem.b)
    c_vector, (y, scalar, a), (C, c_matrix), (row, block, i, j, value) = _parts(problem)
    return (
        {"OBJACOORD": (used, problem.origin.sign * problem.b[used])},
        {
            "ACOORD": (scalar, y, -a),
            "BCOORD": c_vector,
            "HCOORD": (block, row, i, j, -value),
            "DCOORD": (*C, c_matrix),
        },
    )


def _parts(problem: Problem) -> tuple[tuple, tuple, tuple, tuple]:
    """The entries of c and of A on the vector part, then on the lower triangles of the blocks."""
    vector, (row, i, j, value) = problem.entries()
    cones, (block, start) = problem.cones, problem.cones.locate(i)
    if cones.nonsymmetric:
        kind = np.full(cones.vector_size, conic.FREE, np.int8)
        kind[cones.nonsymmetric_start :] = np.repeat(
            [conic.NONSYMMETRIC[name] for name, _ in members(cones)], 3
        )
        vector = vector._replace(column=reordered(kind, vector.column))
    place, cost, matrix_cost = (block, j - start, i - start), vector.row == OBJECTIVE, row == OBJECTIVE
    return (
        (vector.column[cost], vector.value[cost]),
        tuple(array[~cost] for array in vector),
        ([array[matrix_cost] for array in place], value[matrix_cost]),
        tuple(array[~matrix_cost] for array in (row, *place, value)),
    )


def _vector_cones(cones: Cones, free: str, star: str) -> list[tuple[str, int]]:
    lorentz = [("Q", size) for size in cones.soc] + [("QR", size) for size in cones.rsoc]
    last = [
        (("" if isinstance(value, int) else f"@{k}:") + KINDS[name].cbf + star, 3)
        for name, value in keywords(cones).items()
        for k in range(count(value))
    ]
    return [(free, cones.free), ("L+", cones.nonneg), *lorentz, *last]


def _domain(stream: IO[bytes], keyword: str, cones: list[tuple[str, int]]) -> None:
    if lines := [f"{name} {size}\n" for name, size in cones if size]:
        total = sum(size for _, size in cones)
        stream.write(f"\n{keyword}\n{total} {len(lines)}\n{''.join(lines)}".encode())


def _table(stream: IO[bytes], keyword: str, columns: tuple[Ints | Floats, ...]) -> None:
    if len(columns[0]):
        stream.write(f"\n{keyword}\n{len(columns[0])}\n".encode())
        write_table(stream, *columns)
