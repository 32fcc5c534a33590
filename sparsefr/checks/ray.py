"""Every claim of infeasibility or unboundedness. `checks.certificate` judges the rays themselves."""

from __future__ import annotations

from sparsefr.checks.value import Claim
from sparsefr.model import Side, other_side


def infeasibility_claim(side: Side, proved: Side | None) -> Claim:
    """`proved` is the side that a checked chain ends in a ray against. Otherwise a solver only says so."""
    if proved == side:
        return Claim("infeasible", certified=True)
    return Claim("infeasible", "the solver's ray is only approximate")


def unboundedness_claim(side: Side, other: Claim, feasible: Claim, strictly: bool) -> Claim:
    """With the other side infeasible, a strictly feasible side is unbounded. One that is only feasible can
    have a finite value."""
    if other.status != "infeasible" or feasible.status != "finite" or not strictly:
        lack = f"the {side} side's minimal face was not reached"
        return Claim(doubt=f"the {other_side(side)} side is infeasible, and {lack}")
    return Claim("unbounded", other.doubt or feasible.doubt, other.certified and feasible.certified)
