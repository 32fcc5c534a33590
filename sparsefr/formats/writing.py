"""A problem to a file, in the format that the file's name asks for."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsefr.cones.nonsymmetric import TITLES
from sparsefr.errors import InputError
from sparsefr.formats.files import Location, path_text, replacing
from sparsefr.formats.format import Format
from sparsefr.formats.rewriting import rewritten
from sparsefr.formats.table import FORMATS
from sparsefr.model import Problem, arguments
from sparsefr.model.problem import is_finite
from sparsefr.steps.step import Step

log = logging.getLogger(__name__)

_MISREAD = "the program SDPA takes this name for its dense format: pass it with -ds, or write .dat-s"


@dataclass(frozen=True)
class Written:
    """The value of the problem's source is `sign` * the file's value + `constant`."""

    format: str
    problem: Problem  # as the file holds it
    sign: float
    constant: float
    notes: tuple[str, ...] = ()


def output_format(path: Location) -> Format:
    """The format that a name asks for."""
    for each in FORMATS:
        if _name(path).endswith(each.endings):
            return each
    endings = ", ".join(f"{each.endings[0]} ({each.title})" for each in FORMATS if each.endings)
    raise InputError(
        f"{path}: the extension picks the format, and must be one of {endings}, with or without .gz"
    )


def write(problem: Problem, path: Location) -> None:
    """Writes the problem, whole or not at all.

    The name picks the format: .dat-s (SDPA), .dat-c (complex SDPA), .mat (SeDuMi), .mosek.mat or .cbf, each
    with an optional .gz. What a format cannot hold is rewritten, which `read_solution` undoes. Only CBF holds
    exponential and power cones.
    """
    for note in write_file(problem, path).notes:
        log.info("%s: %s", path, note)


def write_file(problem: Problem, path: Location, steps: Sequence[Step] | None = None) -> Written:
    """As `write`, and says what the file holds. `steps` are the format's rewriting, if that is at hand."""
    arguments.problem(problem)
    chosen, origin = output_format(path), problem.origin
    assert chosen.write is not None
    with replacing(path) as stream:
        try:
            if problem.cones.nonsymmetric and not chosen.nonsymmetric:
                raise InputError(f"the {chosen.title} format cannot hold {TITLES} cones; write .cbf")
            with np.errstate(over="ignore", invalid="ignore"):
                rewriting = chosen.rewrite(problem) if steps is None else rewritten(problem, steps)
            if not is_finite(rewriting.result):
                raise InputError("its numbers are so large that rewriting them gives NaN or infinity")
            chosen.write(rewriting, stream)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    if _name(path).endswith(".sdpa"):
        log.warning("%s: %s", path, _MISREAD)
    notes = rewriting.notes()
    if (problem.side, chosen.side) == ("dual", "primal"):
        notes.append(
            "the model is the dual side of this file, whose own side is the primal: ask for --side dual"
        )
    sign = chosen.sign * origin.sign if chosen.side else 1.0
    constant = 0.0 if chosen.constant else origin.sign * origin.constant + 0.0
    return Written(chosen.title, rewriting.result, sign, constant, tuple(notes))


def _name(path: Location) -> str:
    return path_text(path).lower().removesuffix(".gz")
