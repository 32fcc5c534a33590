"""The full auxiliary problem, on both sides and all cones. Most solves end before it, so it loads late."""

from sparsefr.finders.search import Finding, Search
from sparsefr.model import Problem, Side


def find_in_cliques(problem: Problem, side: Side, search: Search) -> Finding:
    from sparsefr.finders.auxiliary import cliques

    return cliques.find_in_cliques(problem, side, search)


def find_jointly(problem: Problem, side: Side, search: Search) -> Finding:
    from sparsefr.finders.auxiliary import joint

    return joint.find_jointly(problem, side, search)
