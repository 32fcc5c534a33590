"""Writes a problem's own side in the Conic Benchmark Format, with the sign and constant of its source."""

from __future__ import annotations

from typing import IO

import numpy as np

from sparsefr.formats.cbf import DUAL_SIDE_MARK
from sparsefr.formats.text import write_table
from sparsefr.model import OBJECTIVE, Cones, Floats, Ints, Problem

Tables = dict[str, tuple[Ints | Floats, ...]]


def write(problem: Problem, stream: IO[bytes]) -> None:
    cones, origin, primal = problem.cones, problem.origin, problem.side == "primal"
    if not primal and not cones.order:
        stream.write(DUAL_SIDE_MARK)
    stream.write(b"VER\n3\n\nOBJSENSE\n%s\n" % (b"MIN" if primal == (origin.sign > 0) else b"MAX"))
    orders = (np.array(cones.psd, np.int64),)
    # The format prescribes the order of the sections.
    if primal:
        _table(stream, "PSDVAR", orders)
        _domain(stream, "VAR", _vector_cones(cones, "F"))
        _domain(stream, "CON", [("L=", problem.rows)])
    else:
        _domain(stream, "VAR", [("F", problem.rows)])
        _table(stream, "PSDCON", orders)
        _domain(stream, "CON", _vector_cones(cones, "L="))
    objective, constraints = _primal_tables(problem) if primal else _dual_tables(problem)
    for keyword, columns in objective.items():
        _table(stream, keyword, columns)
    # A reader takes a file with nothing after its declarations for a truncated one.
    stream.write(f"\nOBJBCOORD\n{float(origin.sign * origin.constant) + 0.0!r}\n".encode())
    for keyword, columns in constraints.items():
        declared = {"ACOORD": problem.rows if primal else cones.vector_size, "HCOORD": len(cones.psd)}
        _table(stream, keyword, columns, even_empty=bool(declared.get(keyword)))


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
    block = problem.cones.block_of[i]
    start = problem.cones.psd_offsets[block]
    place, cost, matrix_cost = (block, j - start, i - start), vector.row == OBJECTIVE, row == OBJECTIVE
    return (
        (vector.column[cost], vector.value[cost]),
        tuple(array[~cost] for array in vector),
        ([array[matrix_cost] for array in place], value[matrix_cost]),
        tuple(array[~matrix_cost] for array in (row, *place, value)),
    )


def _vector_cones(cones: Cones, free: str) -> list[tuple[str, int]]:
    lorentz = [("Q", size) for size in cones.soc] + [("QR", size) for size in cones.rsoc]
    return [(free, cones.free), ("L+", cones.nonneg), *lorentz]


def _domain(stream: IO[bytes], keyword: str, cones: list[tuple[str, int]]) -> None:
    if lines := [f"{name} {size}\n" for name, size in cones if size]:
        total = sum(size for _, size in cones)
        stream.write(f"\n{keyword}\n{total} {len(lines)}\n{''.join(lines)}".encode())


def _table(
    stream: IO[bytes], keyword: str, columns: tuple[Ints | Floats, ...], even_empty: bool = False
) -> None:
    if len(columns[0]) or even_empty:
        stream.write(f"\n{keyword}\n{len(columns[0])}\n".encode())
        write_table(stream, *columns)
