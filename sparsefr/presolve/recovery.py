"""From a solution of the reduced problem to a measured solution of the original."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sparsefr.errors import InputError
from sparsefr.model import Side, Solution, other_side
from sparsefr.model.problem import homogeneous
from sparsefr.model.solution import mapped_ray
from sparsefr.presolve.chain import Chain
from sparsefr.steps.dimacs import measured

# The side that was not reduced is left out when its DIMACS infeasibility is above this, the accuracy at
# which solvers' results are commonly accepted.
RECOVERED = 1e-6
# A point with more is refused. Files printed with four digits, as SDPA's are by default, stay below it.
NOT_A_SOLUTION = 1e-2
_SIDES: tuple[Side, Side] = ("primal", "dual")


def infeasibility(solution: Solution, side: Side) -> float | None:
    """The larger of a measured solution's two DIMACS errors on this side, or None if the side is missing."""
    errors = (solution.errors or ())[:2] if side == "primal" else (solution.errors or ())[2:4]
    return max((error for error in errors if error is not None), default=None)


def without(solution: Solution, side: Side, why: str) -> Solution:
    notes = (*solution.notes, f"the {side} point is left out: {why}")
    if side == "dual":
        return replace(solution, y=None, notes=notes)
    return replace(solution, vector=None, factors=None, excess=None, notes=notes)


@np.errstate(over="ignore", invalid="ignore")  # the errors of an absurd point are infinite, which refuses it
def recovered(chain: Chain, solution: Solution) -> Solution:
    """Undoes the steps, measures on the original data, and leaves out a side that did not map back."""
    result = replace(chain.undo(solution), notes=solution.notes)
    cause = "it is feasible only for the enlarged cone that reducing the other side gave it"
    if result.excess is not None:
        result = without(result, "primal", cause)
    result = measured(chain.original, result)
    for side in _SIDES:
        error = infeasibility(result, side)
        if error is not None and not error <= RECOVERED and not chain.maps_back(side):
            result = measured(chain.original, without(result, side, f"{cause} (error {error:.1e})"))
    return result


def recovered_ray(chain: Chain, ray: Solution) -> Solution:
    """The ray on the original data, with its errors and no value; or a note alone, if it is none there."""
    ray = mapped_ray(chain.undo, ray)
    side: Side = "primal" if ray.has_x else "dual"
    ray, fact = measured(homogeneous(chain.original, side), ray), f"the {other_side(side)} side"
    gain = ray.dual_value or -(ray.primal_value or 0.0)
    size_of_A, size = (
        np.abs(part).max(initial=0)
        for part in (chain.original.A.data, chain.original.b if side == "dual" else chain.original.c)
    )
    if ray.excess is not None or not (infeasibility(ray, side) or 0.0) * size <= RECOVERED * size_of_A * gain:
        return Solution(
            notes=(f"the solver found {fact} infeasible, but its ray is none of the original problem",)
        )
    note = f"this is a ray, which shows that {fact} is infeasible"
    return replace(ray, primal_value=None, dual_value=None, notes=(note,))


def judged(chain: Chain, small: Solution, side: Side) -> Solution:
    """`recovered`. Refuses a point of the reduced side that is far from feasible, and warns of one that is
    not near. Errors that only large units have magnified are no ground for refusal."""
    result = recovered(chain, small)
    for each in _SIDES:
        error = infeasibility(result, each)
        if error is None or error <= RECOVERED:
            continue
        if error <= NOT_A_SOLUTION or (each == side and _is_magnified(chain, small, side)):
            result = replace(
                result, notes=(*result.notes, f"the {each} point is feasible only to {error:.1e}")
            )
        elif each == side:
            raise InputError(
                f"the {side} point has an infeasibility of {error:.1e}: "
                "it belongs to another problem, or the solver failed"
            )
        else:
            errors = list(result.errors or ())
            for position in (0, 1, 4, 5) if each == "primal" else (2, 3, 4, 5):
                errors[position] = None
            result = replace(without(result, each, f"its infeasibility is {error:.1e}"), errors=tuple(errors))
            result = (
                replace(result, primal_value=None) if each == "primal" else replace(result, dual_value=None)
            )
    return result


def _is_magnified(chain: Chain, small: Solution, side: Side) -> bool:
    """Whether the point is sound in the balanced units that the chain changes to."""
    if chain.units is None or chain.units is not chain.steps[0]:
        return False
    error = infeasibility(recovered(Chain(chain.before(1), chain.steps[1:]), small), side)
    return error is not None and error <= RECOVERED
