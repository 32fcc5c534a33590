"""Checks of the options that users pass."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Integral, Real

from sparsefr.errors import InputError
from sparsefr.model import Cones, Problem


def problem(value: object) -> None:
    if not isinstance(value, Problem):
        hint = "; read the file with sparsefr.read first" if isinstance(value, str) else ""
        raise InputError(f"expected a sparsefr.Problem, not {type(value).__name__}{hint}")


def choice(name: str, value: object, allowed: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")


def number(name: str, value: object, below: float | None = None) -> float:
    """A number that is at least zero."""
    result = float(value) if isinstance(value, Real) else math.nan
    if not result >= 0 or (below is not None and result >= below):
        bound = "" if below is None else f" and below {below:g}"
        raise InputError(f"{name} must be a number that is at least 0{bound}, not {value!r}")
    return result


def executor(value: object) -> None:
    if value is not None and not callable(getattr(value, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {type(value).__name__}")


def block(cones: Cones, k: object) -> int:
    if not isinstance(k, Integral) or not 0 <= int(k) < len(cones.psd):
        raise InputError(f"there is no PSD block {k!r}: the problem has {len(cones.psd)}, counted from 0")
    return int(k)
