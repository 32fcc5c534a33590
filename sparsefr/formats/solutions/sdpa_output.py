"""SDPA's output file: a log, then xVec (minus our y), xMat (the slack) and yMat (our X), in braces."""

from __future__ import annotations

import re

import numpy as np

from sparsefr.errors import InputError
from sparsefr.formats.sdpa_blocks import Blocks
from sparsefr.formats.solutions.fit import vetted
from sparsefr.formats.text import number
from sparsefr.model import Floats, Problem, Solution

_HEADING = re.compile(rb"^[ \t]*(xVec|xMat|yMat)[ \t]*=\s*", re.M)
_ROW = re.compile(rb"\{([^{}]*)\}")
_WORDS = re.compile(rb"\n[ \t]*[A-Za-z]")
_ENOUGH_DIGITS = 10


def recognises(data: bytes) -> bool:
    return bool(re.search(rb"SDPA[^\n]* start at|phase\.value", data[: 1 << 16]) or _HEADING.match(data))


def read(data: bytes, problem: Problem) -> Solution:
    blocks = Blocks.of(problem)
    lengths = np.repeat(np.abs(blocks.sizes), np.maximum(blocks.sizes, 1)).tolist()
    starts = {heading[1].decode(): heading.end() for heading in _HEADING.finditer(data)}
    if "yMat" not in starts:
        raise InputError(
            "SDPA's output has no yMat: it is truncated, or is the log and not the file after -o"
        )
    y, s, x = (
        _values(data, name, starts.get(name), shape)
        for name, shape in (("xVec", [problem.rows]), ("xMat", lengths), ("yMat", lengths))
    )
    if y is None and x is None:
        raise InputError("SDPA printed no solution: xPrint and YPrint are NOPRINT in its parameter file")
    y = None if y is None else 0.0 - y
    solution = Solution(y) if x is None else Solution.from_matrices(y, *_split(x, blocks))
    solution = Solution(y, solution.vector, solution.factors, notes=_notes(data, min(starts.values())))
    if s is None:
        return vetted(problem, solution, None)
    vector, matrices = _split(s, blocks)
    flat = np.concatenate([np.zeros(0), *(np.triu(matrix).ravel() for matrix in matrices)])
    places = problem.places[0] - problem.cones.vector_size
    stray = np.abs(np.delete(flat, places)).max(initial=0)
    return vetted(problem, solution, np.concatenate([vector, flat[places]]), stray)


def _values(data: bytes, name: str, start: int | None, lengths: list[int]) -> Floats | None:
    """The numbers of one item, whose innermost braces must have these lengths. None if it is not printed."""
    if start is None or not data.startswith(b"{", start):
        return None
    end = _WORDS.search(data, start)
    body = data[start : end.start() if end else len(data)]
    if body.count(b"{") != body.count(b"}"):
        raise InputError(f"the braces of {name} do not close: the file is truncated or damaged")
    rows = _ROW.findall(body)
    if [row.count(b",") + 1 for row in rows] != lengths:
        raise InputError(f"{name} has not the shape of this problem: the solution belongs to another problem")
    fields = b",".join(rows).split(b",")
    try:
        values = np.array(fields, np.float64)
        if np.isfinite(values).all():
            return values
    except ValueError:
        pass
    try:
        return np.array([number(field.strip()) for field in fields])
    except InputError as error:
        raise InputError(f"in {name}, {error}") from None


def _split(values: Floats, blocks: Blocks) -> tuple[Floats, list[Floats]]:
    """The diagonal blocks as one vector, and the other blocks."""
    sizes = blocks.sizes
    parts = list(zip(sizes, np.split(values, np.cumsum(np.where(sizes < 0, -sizes, sizes**2))), strict=False))
    vector = np.concatenate([np.zeros(0), *(part for size, part in parts if size < 0)])
    return vector, [part.reshape(size, size) for size, part in parts if size > 0]


def _notes(data: bytes, start: int) -> tuple[str, ...]:
    notes = []
    if (phase := re.search(rb"phase\.value\s*=\s*(\w+)", data)) and phase[1] != b"pdOPT":
        notes.append(f"SDPA ended in the phase {phase[1].decode()}, not pdOPT")
    mantissa = re.compile(rb"\d\.(\d+)[eE]").search(data, start)
    if mantissa and (digits := len(mantissa[1]) + 1) < _ENOUGH_DIGITS:
        notes.append(
            f"SDPA printed only {digits} digits, which limits the accuracy: "
            "set xPrint, XPrint and YPrint to %+.16e in its parameter file"
        )
    return tuple(notes)
