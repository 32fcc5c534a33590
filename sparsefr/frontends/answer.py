"""Solving a toolkit's model, and warning of what a toolkit's status cannot say."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

from sparsefr.errors import InputError
from sparsefr.frontends.model import Model
from sparsefr.frontends.sides import AsDual, AsPrimal, own_side
from sparsefr.model import Floats
from sparsefr.solve import solve
from sparsefr.solving.result import Result
from sparsefr.tolerances.frontends import NEAR_THE_VALUE

_LIBRARIES = {"sparsefr", "cvxpy", "picos", "ncpol2sdpa", "SumOfSquares"}


class Reply(NamedTuple):
    status: str  # optimal, infeasible, unbounded or unknown
    result: Result
    multipliers: Floats | None = (
        None  # one for each row of the model; when infeasible, the ray that proves it
    )
    variables: Floats | None = None
    minimum: float | None = None  # the model's objective at the variables


def check_options(options: Mapping[str, Any]) -> None:
    known = list(inspect.signature(solve).parameters)[1:]
    for name in options:
        if name not in known:
            raise InputError(f"sparsefr has no option {name!r}; the options are {', '.join(known)}")
    if options.get("side") not in (None, "primal", "dual"):
        raise InputError(f"side must be 'primal' or 'dual', not {options['side']!r}")


def solve_model(model: Model, options: Mapping[str, Any]) -> Reply:
    """The options are those of `solve`, and `side` says which side the model becomes."""
    check_options(options)
    side = options.get("side") or own_side(model)
    form = AsPrimal(model) if side == "primal" else AsDual(model)
    result = solve(form.problem, **{**options, "side": side})
    if result.status == "unattained" and "tolerance" not in options and abs(result.value or 0.0) > 1:
        # A toolkit takes the value from the point, and `solve` measures its distance relative to the value.
        tolerance = NEAR_THE_VALUE / abs(result.value or 0.0)
        closer = solve(form.problem, **{**options, "side": side, "tolerance": tolerance})
        result = closer if closer.status == result.status and closer.solution.errors else result
    if result.status == "infeasible":
        ray = None if result.ray is None else form.multipliers(result.ray, is_ray=True)
        return Reply("infeasible", result, ray)
    if result.status == "unbounded":
        return Reply("unbounded", result)
    variables = None if result.status == "unknown" else form.variables(result.solution)
    if variables is None:
        return Reply("unknown", result)
    multipliers = form.multipliers(result.solution)
    if result.status == "unattained":
        warn(_unattained(result))
    if multipliers is None:
        warn(
            "no multipliers are returned. The model is not strictly feasible, and its dual has no optimal "
            "point of the same value, or none that could be found. The value and the variables stand."
        )
    return Reply("optimal", result, multipliers, variables, float(model.q @ variables) + model.constant)


def _unattained(result: Result) -> str:
    opening = "the optimal value is not attained: feasible points only approach it."
    if result.diagnosis.representable:
        return f"{opening} Floating point can hold a feasible point that is close, and one is returned."
    return (
        f"{opening} Floating point cannot hold a feasible point that is close, so the point returned has "
        "the right objective value but is only nearly feasible."
    )


def warn(message: str) -> None:
    """Warn at the user's own line, however many layers of toolkits lie between."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(f"sparsefr: {message}", stacklevel=level)
