"""Builders of problems, seeded and with their known answers."""

from sparsefr.families.disguise import rescale, rotate
from sparsefr.families.instance import Answer, Instance
from sparsefr.families.pathological import duality_gap, weakly_infeasible, worst_case
from sparsefr.families.planted import planted_cliques

__all__ = [
    "Answer",
    "Instance",
    "duality_gap",
    "planted_cliques",
    "rescale",
    "rotate",
    "weakly_infeasible",
    "worst_case",
]
