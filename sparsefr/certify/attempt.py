"""One attempt at a side's value: a route, a solver run at its end, and the claim that they support."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sparsefr.certify import feasible_factor, running
from sparsefr.certify.basis import Basis
from sparsefr.certify.derived import without_objective
from sparsefr.certify.doubts import despite_dependence, judged_value
from sparsefr.certify.plan import INSTANT, Plan
from sparsefr.certify.points import DualPoints, Gauge, PrimalPoints, as_solution
from sparsefr.certify.scaling import Units
from sparsefr.certify.verdict import Route, Run, Verdict
from sparsefr.checks.leaks import require_room
from sparsefr.checks.ray import infeasibility_claim, unboundedness_claim
from sparsefr.checks.value import ACCEPTED, Claim, Evidence, objective
from sparsefr.errors import VerificationError
from sparsefr.linalg import sparse
from sparsefr.model import DualCertificate, Floats, PrimalCertificate, Problem, Side, Solution, other_side
from sparsefr.presolve import reassembly
from sparsefr.presolve.chain import Chain
from sparsefr.presolve.recovery import infeasibility, recovered
from sparsefr.presolve.state import State
from sparsefr.solvers.claims import examine, unpacked
from sparsefr.solvers.cost import solves_within
from sparsefr.solvers.outcome import Iterate, Point, Status
from sparsefr.tolerances import CANCELLATION

_MOST_RESCALINGS = 4


def reassembled(state: State, side: Side, plan: Plan) -> State:
    """The problem as a solver should get it. Cliques gain nothing on a quick problem, and cost digits."""
    cliques = plan.takes_cliques and not solves_within(state.problem, INSTANT)
    return reassembly.reassembled(replace(state, search=plan.search), side, "cliques" if cliques else "auto")


def attempt(route: Route, plan: Plan) -> Verdict:
    """The verdict of the plan's first solver on the route's last problem."""
    known = _known(route.both, route.problem)
    if route.both.chain.infeasible:
        return _with_infeasible_side(route, Run(known), route.both.chain.infeasible, route.both, plan)
    found = running.run(known, route.side, plan, relaxed=not route.keeps_points)
    if found.ray_against is None or found.iterate is None:
        return _with_value(route, found, plan)
    if found.ray_against not in known.slater:
        with suppress(VerificationError, MemoryError, np.linalg.LinAlgError):
            ray = _certificate(route.problem, found.ray_against, found.iterate)
            proof = route.both.accepted(ray, found.solver or "")
            return _with_infeasible_side(route, found, found.ray_against, proof, plan)
        if _is_nearly_a_ray(route.problem, found.ray_against, found.iterate):
            return _with_infeasible_side(route, found, found.ray_against, route.both, plan)
    return Verdict(Claim(doubt=f"{found.solver} claimed a ray that is none"), route, found)


def rescaled_attempts(route: Route, plan: Plan) -> Iterator[Verdict]:
    """Attempts in the units of the data, and then in those of each rough solution. They show only values."""
    units: Units | None = Units.of(route.problem).equilibrated()
    for _ in range(1 + _MOST_RESCALINGS):
        if units is None:
            return
        found = running.run(_known(route.both, units.problem), route.side, plan, not route.keeps_points)
        yield _with_value(route, found.mapped(units.point), plan)
        units = units.balancing(found.iterate) if found.iterate else None


def rebased_attempt(earlier: Verdict, plan: Plan) -> Verdict | None:
    """An attempt in the basis that the earlier one suggests, if that is a much better one."""
    route = earlier.route
    with suppress(np.linalg.LinAlgError):
        if basis := Basis.after(route.problem, earlier.run):
            found = running.run(_known(route.both, basis.problem), route.side, plan, not route.keeps_points)
            return _with_value(route, found.mapped(basis.point), plan)
    return None


def _known(state: State, problem: Problem) -> Evidence:
    return Evidence(problem, frozenset(state.history.minimal))


def _with_value(route: Route, found: Run, plan: Plan) -> Verdict:
    """The other side's point waits if it has to be moved along certificates, which takes time."""
    solution, side, chain = Solution(), route.side, route.whole()
    sides = (side, other_side(side)) if chain.maps_back(other_side(route.asked)) else (side,)
    # Where entries span many orders of magnitude, only an end of the bracket has small absolute errors.
    for points in (found.points, {**found.points, **found.ends}) if found.points else ():
        solution = recovered(chain, as_solution(route.problem, {each: points[each] for each in sides}))
        error = infeasibility(solution, route.asked) or 0.0
        if error <= ACCEPTED / 10 or found.evidence.width > ACCEPTED or side not in found.ends:
            break
    if found.points and objective(chain.original, route.asked).any():
        found = replace(found, evidence=with_lost_digits(found.evidence, chain, points, solution))
    if not chain.original.c.any() and route.keeps_points and not found.evidence.width <= ACCEPTED:
        solution, found = _onto_the_equations(chain.original, solution, found, plan)
    claim = judged_value(found.evidence, side, route.keeps_points, infeasibility(solution, route.asked))
    if claim.status == "unknown" and found.trouble:
        claim = Claim(doubt=found.trouble)
    return Verdict(despite_dependence(claim, found.evidence, route.problem), route, found, solution)


def with_lost_digits(
    evidence: Evidence, chain: Chain, optimum: dict[Side, Floats] | Solution, solution: Solution
) -> Evidence:
    """`optimum` is of the chain's last problem, and `solution` what has been recovered from it."""
    if not chain.mixes_data:
        return evidence
    pair = optimum if isinstance(optimum, Solution) else as_solution(chain.problem, optimum)
    if not (solution.has_x and chain.maps_back("primal") and chain.maps_back("dual")):
        solution = chain.embed(pair)  # a move along the certificates would add terms that mean nothing here
    return evidence.behind(chain.original, solution, chain.problem, pair)


def _onto_the_equations(problem: Problem, solution: Solution, found: Run, plan: Plan) -> tuple[Solution, Run]:
    """With no objective, y = 0 is optimal for every feasible x, and the error of x is that of the pair."""
    error = infeasibility(solution, "primal") or 0.0
    if not plan.brief and ACCEPTED / 10_000 < error < 1000 * ACCEPTED:
        with suppress(MemoryError, np.linalg.LinAlgError):
            better = feasible_factor.refined(problem, replace(solution, y=0 * problem.b), plan.deadline)
            if better and (left := infeasibility(better, "primal") or 0.0) < min(error, ACCEPTED):
                evidence = replace(
                    found.evidence, estimate=found.evidence.problem.origin.constant, error=left
                )
                return better, replace(found, evidence=evidence)
    return solution, found


def _with_infeasible_side(route: Route, found: Run, infeasible: Side, proof: State, plan: Plan) -> Verdict:
    side, claim = route.side, infeasibility_claim(infeasible, proof.chain.infeasible)
    if infeasible == side:
        return Verdict(claim, replace(route, both=proof), found)
    if plan.brief:
        return Verdict(Claim(), route, found)
    # The side is unbounded if it is feasible. Its points are those of the problem without its objective.
    own = reassembled(route.own, side, plan)
    route = replace(route, both=own)
    if own.chain.infeasible == side:
        return Verdict(infeasibility_claim(side, side), route, found)
    feasible = running.run(_known(own, without_objective(own.problem, side)), side, plan)
    if feasible.ray_against == side and feasible.iterate is not None:
        with suppress(VerificationError, MemoryError, np.linalg.LinAlgError):
            own = own.accepted(_certificate(own.problem, side, feasible.iterate), feasible.solver or "")
        if own.chain.infeasible or _is_nearly_a_ray(own.problem, side, feasible.iterate):
            return Verdict(
                infeasibility_claim(side, own.chain.infeasible), replace(route, both=own), feasible
            )
    point = {side: feasible.points[side]} if feasible.points else {}
    solution = recovered(route.whole(), as_solution(own.problem, point))
    has_point = judged_value(feasible.evidence, side, True, None)
    claim = unboundedness_claim(side, claim, has_point, side in feasible.evidence.slater)
    unvalued = Run(
        Evidence(own.problem, feasible.evidence.slater), interior=feasible.interior, solver=found.solver
    )
    return Verdict(claim, route, unvalued, solution, proof)


def _certificate(problem: Problem, side: Side, iterate: Iterate) -> PrimalCertificate | DualCertificate:
    """A solver's ray against this side, moved onto its equations."""
    gauge = Gauge(problem)
    if side == "primal":
        return PrimalCertificate(-DualPoints(gauge).corrected(iterate.y, 0.0), None)
    sizes = gauge.sizes(iterate.x.values)
    values = PrimalPoints(gauge, sizes).corrected(iterate.x.values, 0.0)
    # An equation with nothing but rounding errors for its terms would miss by all of them.
    x = Point(problem.cones, np.where(np.abs(values) < CANCELLATION * unpacked(problem, sizes), 0.0, values))
    matrix = sparse.block_diagonal(x.blocks)
    matrix.eliminate_zeros()
    return DualCertificate(x.vector, matrix, None)


def _is_nearly_a_ray(problem: Problem, side: Side, iterate: Iterate) -> bool:
    """Whether the iterate shows this side infeasible, up to a solver's usual errors."""
    try:
        require_room(problem, _certificate(problem, side, iterate))
    except VerificationError:
        return False
    status: Status = "primal_infeasible" if side == "primal" else "dual_infeasible"
    x, s, gauge = iterate.x.values, iterate.s.values, Gauge(problem)
    point = s if side == "primal" else x
    shifted = point + running.ACCURACY * (np.abs(point).max(initial=0) or 1.0) * gauge.identity
    return examine(problem, status, x, iterate.y, s, 0, ACCEPTED).status == status and gauge.is_inside(
        shifted
    )
