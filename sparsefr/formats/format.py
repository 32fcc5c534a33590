"""What every format of problem files offers."""

from __future__ import annotations

from collections.abc import Callable
from typing import IO, Any

from sparsefr.formats.rewriting import Rewriting, real_form
from sparsefr.frozen import frozen
from sparsefr.model import Problem


@frozen
class Format:
    """A file's content is normalised text or, for a `matlab` format, a struct of variables."""

    title: str
    recognises: Callable[[Any], bool]
    read: Callable[[Any], Problem]
    matlab: bool = False

    endings: tuple[str, ...] = ()  # of the names that ask for it; none if it is only read
    write: Callable[[Rewriting, IO[bytes]], None] | None = None
    rewrite: Callable[[Problem], Rewriting] = real_form  # into what the format can hold
    nonsymmetric: bool = False  # whether it holds nonsymmetric cones
    side: str | None = "primal"  # that a file is read on; None if it states the side and the sense
    sign: float = 1.0  # of the value that a file's solvers print, against ours
    constant: bool = False  # whether it holds the objective's constant
