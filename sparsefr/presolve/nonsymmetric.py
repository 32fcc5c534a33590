"""Reduces the other cones of a problem around its nonsymmetric cones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from sparsefr.cones.nonsymmetric import TITLES
from sparsefr.model import Problem, Side
from sparsefr.model.cones import keywords
from sparsefr.presolve.chain import Chain
from sparsefr.presolve.reduction import Reduction
from sparsefr.steps.enclosure import Enclose, Release


def reduce_around(problem: Problem, side: Side, reduce: Callable[[Problem], Reduction]) -> Reduction:
    """`reduce` reduces this side alone of a problem with symmetric cones, and keeps its feasible set.

    It sees a relaxation, whose Slater point is none of the problem's: the face is not claimed to be minimal.
    """
    if not problem.cones.nonsymmetric:  # the coordinate subspace may have left none
        return reduce(problem)
    enclose = Enclose(side)
    inner = reduce(enclose.apply(problem))
    chain = Chain(problem).then(enclose, inner.original)
    for number, step in enumerate(inner.steps):
        chain = chain.then(step, inner._chain.before(number + 1))
    if not inner.steps:
        chain = Chain(problem)
    elif not chain.infeasible:
        chain = chain.then(Release(**keywords(problem.cones)))
    history = replace(inner._history, minimal=(), margins=(), evidence=())
    note = (
        f"{TITLES.replace(' or ', ' and ')} cones are carried unreduced, so only the {side} side was searched"
    )
    return Reduction(chain, side, history.with_notes(note))
