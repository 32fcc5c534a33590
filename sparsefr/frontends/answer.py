"""Solving a toolkit's model, and warning of what a toolkit's status cannot say."""

from __future__ import annotations

import inspect
import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sparsefr.certify.result import Result
from sparsefr.certify.solve import solve, solve_again
from sparsefr.errors import InputError
from sparsefr.frontends.dust import faint_constants, far_bounds, is_rounding
from sparsefr.frontends.model import Model
from sparsefr.frontends.sides import AsDual, AsPrimal, own_side
from sparsefr.frontends.squares import Rotated
from sparsefr.frontends.ties import Merged
from sparsefr.model import Floats, arguments
from sparsefr.resources import Deadline

_LIBRARIES = {"sparsefr", "cvxpy", "picos", "ncpol2sdpa", "SumOfSquares", "Irene"}
_OPTIONS = list(inspect.signature(solve).parameters)[1:]


class Reply(NamedTuple):
    status: str  # optimal, infeasible, unbounded or unknown
    result: Result
    multipliers: Floats | None = None  # one for each row; when infeasible, the ray that proves it
    variables: Floats | None = None  # when unknown, the best point so far
    minimum: float | None = None  # the model's objective at the variables
    seconds: float = 0.0
    is_late: bool = False  # whether the time limit has passed


def check_options(options: Mapping[str, Any]) -> None:
    for name in options:
        if name not in _OPTIONS:
            raise InputError(f"sparsefr has no option {name!r}; the options are {', '.join(_OPTIONS)}")
    if options.get("side") not in (None, "primal", "dual"):
        raise InputError(f"side must be 'primal' or 'dual', not {options['side']!r}")
    if options.get("time_limit") is not None:
        arguments.number("time_limit", options["time_limit"])


def solve_model(model: Model, options: Mapping[str, Any], earlier: Sequence[Result] = ()) -> Reply:
    """The options are those of `solve`, and `side` says which side the model becomes.

    `earlier` are results for similar models. What they found is used as far as it holds for this one.
    """
    check_options(options)
    start = time.perf_counter()
    deadline, far = Deadline.after(options.get("time_limit")), far_bounds(model)

    def attempt(model: Model) -> Reply:
        return _reply(model, options, deadline, earlier)

    reply = attempt(near := model.without(far))
    if far.any() and reply.status != "infeasible":
        is_met = reply.variables is not None and np.all(model.G[far] @ reply.variables <= model.h[far])
        reply = reply if is_met or (deadline.passed and reply.status == "unknown") else attempt(near := model)
    if (reply.status == "infeasible" or not reply.result.certified) and (
        faint := faint_constants(near)
    ).any():
        mended = attempt(replace(near, h=np.where(faint, 0.0, near.h)))
        is_better = mended.status == "optimal" and (mended.result.certified or reply.status != "optimal")
        if is_better and mended.variables is not None and is_rounding(model, faint, mended.variables):
            reply, largest = mended, np.abs(model.h[faint]).max()
            warn(
                f"constants of at most {largest:.1e} were read as zero. They are within the rounding of "
                "their constraints, and no solution could be certified with them as they stand."
            )
    if reply.minimum is not None and reply.result.value is not None and reply.result.status == "unattained":
        warn(_unattained(reply.result, abs(model.sign * reply.minimum - reply.result.value)))
    if reply.status == "optimal" and reply.multipliers is None:
        warn(
            "no multipliers are returned. The model is not strictly feasible, and its dual has no optimal "
            "point of the same value, or none that could be found. The value and the variables stand."
        )
    return reply._replace(seconds=time.perf_counter() - start, is_late=deadline.passed)


def _reply(model: Model, options: Mapping[str, Any], deadline: Deadline, earlier: Sequence[Result]) -> Reply:
    rotated = Rotated(model)
    merged = Merged(rotated.model)
    options = {**options, "side": options.get("side") or own_side(merged.model)}
    form = AsPrimal(merged.model) if options["side"] == "primal" else AsDual(merged.model)
    if options.get("time_limit") is not None:
        options["time_limit"] = deadline.remaining
    # A toolkit takes the value from the point, so that must be near an unattained value whatever its size.
    result = solve_again(form.problem, earlier, absolute="tolerance" not in options, **options)
    if result.status == "infeasible":
        ray = None if result.ray is None else form.multipliers(result.ray, is_ray=True)
        return Reply("infeasible", result, rotated.multipliers(merged.multipliers(ray, is_ray=True)))
    if result.status == "unbounded":
        return Reply("unbounded", result)
    variables = merged.variables(form.variables(result.solution))
    if variables is None:
        return Reply("unknown", result)
    minimum = float(model.q @ variables) + model.constant
    multipliers = rotated.multipliers(merged.multipliers(form.multipliers(result.solution)))
    return Reply(
        "unknown" if result.status == "unknown" else "optimal", result, multipliers, variables, minimum
    )


def _unattained(result: Result, distance: float) -> str:
    opening = (
        f"the optimal value, {result.value:.10g}, is not attained: feasible points only approach it. "
        f"The point returned is {distance:.0e} from it in objective."
    )
    if result.diagnosis.representable:
        return f"{opening} Floating point can hold a feasible point so near, and this is one."
    return f"{opening} Floating point cannot hold a feasible point so near: this one is only nearly feasible."


def warn_unless_certified(reply: Reply) -> None:
    """For toolkits that have no status for this."""
    if reply.status != "unknown" and not reply.result.certified:
        warn(f"the answer ({reply.result.status}) could not be certified, and may be inaccurate.")


def warn(message: str) -> None:
    """Warn at the user's own line, however many layers of toolkits lie between."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(f"sparsefr: {message}", stacklevel=level)
