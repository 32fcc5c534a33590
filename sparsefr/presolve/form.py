"""The choice of the output form: whole blocks, or cliques."""

from __future__ import annotations

import numpy as np

from sparsefr.chordal.merging import Cuts, Prices
from sparsefr.chordal.tree import band_tree, clique_tree, component_tree
from sparsefr.model import Problem
from sparsefr.resources import Deadline, memory_shortage
from sparsefr.solvers import cost
from sparsefr.steps.decomposition import Decomposition
from sparsefr.steps.step import Step

_DENSE = 0.5  # a component with this share of all places has a clique nearly as large as itself
_WORTHWHILE = 0.8  # estimates are rough, so cliques must promise to bring the time down to this share
_QUICK_PLACES = 200_000  # a pattern of this size is decomposed within the grace
_GRACE = 1.0  # seconds past the deadline, so that a search that used all the time still gets its form
_INSTANT = 0.1  # a solve of fewer seconds is not worth changing the problem's shape for
_DENSE_WEIGHT = 4.0  # of a dense solver's time against a sparse one's: it is the one that ties can harm
_BYTES_PER_TIE = 300
_WIDEST_BAND = 100  # wider separators take too many ties
_BAND_SECONDS = 1e-3  # of solving for each index, from which a second tree costs little beside it


def plan_form(problem: Problem, form: str, deadline: Deadline) -> list[Step]:
    """The step, if any is needed, that brings the problem into the form `blocks`, `cliques` or `auto`.

    `auto` takes cliques only where they are estimated to be faster for a sparse solver, and no slower
    for one with a dense Schur complement.
    """
    if not problem.cones.psd:
        return []
    if form != "blocks" and (len(problem.i) <= _QUICK_PLACES or not deadline.passed):
        choose = _cheapest_cuts if form == "cliques" else _cuts_that_pay
        cuts = choose(problem, Deadline.after(max(deadline.remaining, _GRACE)))
        if cuts is not None and cuts.cut.any():
            return [Decomposition.along(problem, cuts.merged())]
    tree = component_tree(problem.cones.matrix_order, problem.i, problem.j)
    return [Decomposition.along(problem, tree)] if len(tree) > len(problem.cones.psd) else []


def _cheapest_cuts(problem: Problem, deadline: Deadline) -> Cuts | None:
    """Along a minimum-degree order; or along a band, if that is cheaper and the solve is long enough."""
    cuts, order = _cheapest(_uncut(problem, dense=1.0), deadline), problem.cones.matrix_order
    if cuts is None or deadline.passed or (seconds := _seconds(problem, cuts)[0]) < _BAND_SECONDS * order:
        return cuts
    tree = band_tree(order, problem.i, problem.j, _WIDEST_BAND)
    band = _cheapest(Cuts.none(problem, tree), deadline) if tree else None
    return band if band and _seconds(problem, band)[0] <= _WORTHWHILE * seconds else cuts


def _cheapest(cuts: Cuts | None, deadline: Deadline) -> Cuts | None:
    # Whoever asks for cliques gets them on a small problem too, so a block's fixed cost does not count.
    fixed = cost.block_seconds(*np.zeros((3, 1)))
    prices = Prices(lambda blocks: cost.block_seconds(*blocks) - fixed, 0.0)
    while cuts and (better := _improved(cuts, prices, deadline)):
        cuts = better
    return cuts


def _cuts_that_pay(problem: Problem, deadline: Deadline) -> Cuts | None:
    """Cuts that lower a weighted product of the two solvers' times."""
    if cost.dense_block_seconds(np.array(max(problem.cones.psd))) < _dense_tie_seconds(problem.rows):
        return None
    before = cost.solver_seconds(problem)
    if before < _INSTANT or not (cuts := _uncut(problem, _DENSE)):
        return None
    sparse_limit, dense_limit = _seconds(problem, cuts)
    while better := _improved(cuts, _joint_prices(problem, cuts), deadline):
        if _seconds(problem, better)[1] > dense_limit:
            break
        cuts = better
    if _seconds(problem, cuts)[0] > _WORTHWHILE * sparse_limit:
        return None
    # The sizes of single blocks do not show rows that couple them.
    converted = Decomposition.along(problem, cuts.merged()).apply(problem)
    faster = cost.solver_seconds(converted) <= _WORTHWHILE * before
    no_slower = cost.estimate(converted, "csdp").seconds <= cost.estimate(problem, "csdp").seconds
    return cuts if faster and no_slower else None


def _uncut(problem: Problem, dense: float) -> Cuts | None:
    tree = clique_tree(problem.cones.matrix_order, problem.i, problem.j, dense)
    return Cuts.none(problem, tree) if tree.separator_sizes.any() else None


def _improved(cuts: Cuts, prices: Prices, deadline: Deadline) -> Cuts | None:
    better = None if deadline.passed else cuts.improved(prices)
    return None if better is None or memory_shortage(_BYTES_PER_TIE * better.tie_count) else better


def _joint_prices(problem: Problem, cuts: Cuts) -> Prices:
    """The slopes of log(sparse solver's time) + _DENSE_WEIGHT * log(dense solver's time)."""
    sparse, dense = _seconds(problem, cuts)
    rows, share = problem.rows + cuts.tie_count, _DENSE_WEIGHT * sparse / dense
    return Prices(
        lambda blocks: cost.block_seconds(*blocks) + share * cost.dense_block_seconds(blocks.order),
        share * _dense_tie_seconds(rows),
    )


def _seconds(problem: Problem, cuts: Cuts) -> tuple[float, float]:
    """What the blocks cost a solver with a sparse Schur complement, and one with a dense one."""
    blocks = cuts.blocks()
    blocks = blocks.at(np.flatnonzero(blocks.order > 1))
    dense = cost.dense_block_seconds(blocks.order).sum() + cost.dense_schur_seconds(
        problem.rows + cuts.tie_count
    )
    return float(cost.block_seconds(*blocks).sum()), float(dense)


def _dense_tie_seconds(rows: float) -> float:
    return cost.dense_schur_seconds(rows + 1) - cost.dense_schur_seconds(rows)
