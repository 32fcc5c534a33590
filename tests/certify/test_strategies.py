"""The best answer so far is kept, and both sides come back."""

from dataclasses import replace

import numpy as np
import pytest

import sparsefr
from sparsefr import Cones, Problem, families
from sparsefr.certify import plan, running, strategies
from sparsefr.certify.conclusion import conclude
from sparsefr.certify.progress import Progress
from sparsefr.certify.solve import solve_again
from sparsefr.certify.verdict import Route, Run, Verdict
from sparsefr.checks.value import Claim, Evidence
from sparsefr.finders.search import Search
from sparsefr.presolve.chain import Chain
from sparsefr.presolve.loop import shrunk
from sparsefr.presolve.state import State
from sparsefr.resources import Deadline
from sparsefr.solvers import choice
from sparsefr.solvers.outcome import Outcome
from sparsefr.steps.other_form import OtherForm
from sparsefr.steps.restriction import Restriction
from tests.certify.checks import assert_points_hold
from tests.certify.polynomials import CAMEL, CAMEL_MINIMUM, relaxation
from tests.support import one_block, unit

# min X22 with X11 = 0 and X22 + X33 = 1, and an entry that ties the last two.
DEGENERATE = one_block([unit(3, 0, 0), unit(3, 1, 1) + unit(3, 2, 2)], [0, 1], unit(3, 1, 1) + unit(3, 1, 2))
VALUE = (1 - 5**0.5) / 2


def test_a_small_regular_problem_meets_no_finder():
    result = sparsefr.solve(one_block([np.eye(2)], [1], unit(2, 0, 0) + unit(2, 0, 1)))
    assert (result.strategies, result.certified) == (("direct",), True)
    assert result.value == pytest.approx(VALUE, abs=1e-8)
    assert result.reduction.minimal and not result.reduction.as_dict()["finders"]
    result.reduction.verify()


def test_the_original_problem_is_the_last_resort(monkeypatch):
    run = choice.run

    def fails_when_reduced(problem, settings, solver="auto"):
        return run(problem, settings, solver) if problem.cones.psd == (3,) else Outcome("failed")

    monkeypatch.setattr(choice, "run", fails_when_reduced)
    result = sparsefr.solve(DEGENERATE, method="dd")
    assert (result.status, result.certified, result.strategies[-1]) == ("optimal", False, "original")
    assert result.value == pytest.approx(VALUE, abs=1e-6)
    assert "; original" in str(result) and result.as_dict()["strategies"] == list(result.strategies)


def test_a_second_run_that_cannot_finish_is_not_begun():
    start = State(Chain(DEGENERATE))
    route, limited = Route("primal", start, start), plan.Plan(Search(Deadline.after(60)), "auto", "auto")
    for seconds, attempts in ((600.0, 0), (0.0, 1)):
        answer = Verdict(Claim("finite"), route, Run(Evidence(DEGENERATE), seconds=seconds))
        after = strategies.STRATEGIES["rescaled"](Progress(route, answer, searched=True), limited)
        assert min(after.attempts, 1) == attempts


def test_a_solver_stopped_by_the_clock_leaves_its_point(monkeypatch):
    run = choice.run

    def stopped(problem, settings, solver="auto"):
        return replace(run(problem, replace(settings, tolerance=1e-3), solver), status="time_limit")

    monkeypatch.setattr(choice, "run", stopped)
    result = sparsefr.solve(DEGENERATE, solver="sparsefr", method="sieve")
    assert (result.status, result.value, result.certified) == ("unknown", None, False)
    assert "time limit" in str(result)
    assert result.solution.primal_value == pytest.approx(VALUE, abs=1e-2)


@pytest.mark.parametrize(("limit", "cause"), [(None, "the budget for evidence"), (0.0, "the time limit")])
def test_a_search_names_the_deadline_that_stopped_it(limit, cause, monkeypatch):
    monkeypatch.setattr(plan, "SPARE", 0.0)
    monkeypatch.setattr(plan, "_CERTIFYING", 0.0)
    budget = plan.Plan(Search(Deadline.after(limit)), "auto", "auto").certifying()
    state = shrunk(budget.start(DEGENERATE), "primal", budget.all_finders)
    assert state.history.undecided == (f"{cause} stopped the search",)


def test_an_early_point_comes_back_through_the_other_sides_face(monkeypatch):
    run, problem = choice.run, families.lasserre_trap(4).problem

    def stopped(problem, settings, solver="auto"):
        return replace(run(problem, replace(settings, tolerance=1e-2), solver), status="time_limit")

    monkeypatch.setattr(choice, "run", stopped)
    monkeypatch.setattr(strategies, "STRATEGIES", {"reduced": strategies.STRATEGIES["reduced"]})
    result = sparsefr.solve(problem, side="dual", method="sieve")
    assert result.status == "unknown"
    np.linalg.cholesky(problem.symmetric(problem.c - problem.A.T @ result.y).toarray())
    assert problem.origin.constant + problem.b @ result.y == pytest.approx(0, abs=0.1)


def test_no_solver_starts_whose_point_could_not_be_mapped_back_in_time(monkeypatch):
    monkeypatch.setattr(running, "cone_seconds", lambda orders: 1e3 * orders)
    result = sparsefr.solve(DEGENERATE, time_limit=100)
    assert result.status == "unknown" and "the time limit is too short" in str(result)
    assert sparsefr.solve(DEGENERATE).value == pytest.approx(VALUE)


@pytest.mark.parametrize("seconds", [1e-3, 1e3])
def test_an_estimate_of_time_does_not_decide_the_status(monkeypatch, seconds):
    """An accurate answer stands, however costly the problem is thought to be."""
    for module in (plan, strategies):
        monkeypatch.setattr(module, "solves_within", lambda problem, most: seconds <= most)
    result = sparsefr.solve(families.rotate(families.Instance(DEGENERATE)).problem, method="sieve")
    assert (result.status, result.value) == ("optimal", pytest.approx(VALUE, abs=1e-5))


@pytest.mark.parametrize("side", ["primal", "dual"])
def test_a_sum_of_squares_comes_with_its_moments(side):
    problem = relaxation(CAMEL, 3)
    result = sparsefr.solve(problem, side=side)
    assert result.status == "optimal" and (result.certified or side == "dual")
    assert result.value == pytest.approx(CAMEL_MINIMUM, abs=1e-8)
    assert result.solution.has_x and result.y is not None
    assert_points_hold(problem, result)


def test_multipliers_that_do_not_exist_are_left_out():
    result = sparsefr.solve(families.lasserre_trap(3).problem, side="primal")
    assert (result.status, result.y) == ("optimal", None)


@pytest.mark.parametrize("entry", [1e-5, 1e-9, 1e-14])
def test_a_small_entry_does_not_make_a_value_attained(entry):
    """min u + X11 with u = 1 and X12 = entry."""
    A = [[1, 0, 0, 0, 0], [0, 0, 0.5, 0.5, 0]]
    result = sparsefr.solve(Problem(A, [1, entry], [1, 1, 0, 0, 0], Cones(nonneg=1, psd=[2])))
    assert (result.status, result.certified, result.value) == ("unattained", True, pytest.approx(1))


def test_the_further_steps_are_kept_beside_the_face(monkeypatch):
    """Lovasz's number of the cycle of seven nodes: its edges are all alike."""
    monkeypatch.setattr(strategies, "INSTANT", 0.0)
    edges = [unit(7, k, (k + 1) % 7) for k in range(7)]
    problem = one_block([np.eye(7), *edges], np.eye(8)[0], -np.ones((7, 7)))
    result = sparsefr.solve(problem, method="dd")
    assert result.certified and result.value == pytest.approx(-7 / (1 + 1 / np.cos(np.pi / 7)))
    assert (result.reduction.problem.rows, result.best_form.problem.rows) == (8, 2)
    assert_points_hold(problem, result)
    result.best_form.verify()


def test_certificates_of_an_earlier_result_are_checked_again():
    earlier, rows = sparsefr.solve(DEGENERATE), [unit(3, 0, 0), unit(3, 1, 1) + unit(3, 2, 2)]
    for corner, order, value in ((0, 2, 0.0), (1, 3, -2.0)):
        result = solve_again(one_block(rows, [corner, 1], unit(3, 0, 1)), [earlier])
        assert (result.reduction.face_order, result.value) == (order, pytest.approx(value, abs=1e-7))


@pytest.mark.parametrize("side", ["primal", "dual"])
def test_rounded_distances_are_sent_to_locate(side):
    points = np.random.default_rng(0).random((12, 2))
    pairs = np.array([(i, j) for j in range(3, 12) for i in range(j)])
    distances = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1).round(3)
    result = sparsefr.solve(families.sensor_network(pairs, distances, points[:3]).problem, side=side)
    assert result.status == ("infeasible" if side == "primal" else "unbounded")
    assert (
        "small margin" in result.diagnosis.sentences[-1]
        and "sparsefr locate" in result.diagnosis.sentences[-1]
    )


def test_other_infeasible_problems_are_not():
    assert "locate" not in str(sparsefr.solve(one_block([np.eye(2), unit(2, 0, 1)], [1, 2])))


def test_the_chain_of_both_sides_continues_that_of_the_own(monkeypatch):
    """A search that finds no face may still eliminate the equations on y."""
    problem = Problem([[1, 1, 0], [1, 0, 1]], [1, 1], [1, 2, 2], Cones(free=1, nonneg=2))
    monkeypatch.setattr(strategies, "_shrunk", lambda state, side, *_: state.tidied(side))
    options = plan.Plan(Search(), "auto", "auto")
    start = options.start(problem)
    assert start.tidied("dual").is_past(start)
    progress = replace(Progress.on(Route("dual", start, start)), searched=True)
    route = strategies.STRATEGIES["fully reduced"](progress, options).route
    assert route.both.chain.steps[: len(route.own.chain.steps)] == route.own.chain.steps


def test_dense_data_do_not_pass_for_sparse_in_the_other_form():
    """A point that meets each constraint to its own terms excuses a degenerate side only in sparse data."""
    dense = one_block([np.ones((8, 8))], [8], np.eye(8))
    chain = Chain(dense).then(OtherForm())
    other, start = chain.problem, State(Chain(chain.problem))
    run = Run(Evidence(other), {"dual": (other.i == other.j).astype(float)})
    for best_form, side, status in ((None, "dual", "finite"), (chain, "primal", "unknown")):
        verdict = Verdict(Claim("finite"), Route("dual", start, start, best_form), run)
        assert Progress(verdict.route, verdict, resisting=frozenset({side})).claim(verdict).status == status


def test_a_point_near_an_unattained_value_is_in_the_cone_even_if_no_move_gets_it_there():
    """The cut of a 5-cycle, with each x^2 = 1 stated in one clique only."""
    equations = [f"{name}^2-1" for name in "abcde"]
    problem = families.sum_of_squares("a*b+b*c+c*d+d*e+e*a", [], equations, order=2, sparse=True).problem
    result = sparsefr.solve(problem)
    assert result.value == pytest.approx(-3, abs=1e-6)
    for block in range(len(problem.cones.psd)):
        assert np.linalg.eigvalsh(result.matrix(block))[0] > -1e-6
    assert max(result.solution.errors[:2]) < 1e-6


@pytest.mark.parametrize(("time_limit", "comes_back"), [(None, True), (10, False)])
def test_multipliers_that_do_not_pass_the_last_faces_come_from_the_best_form(
    monkeypatch, time_limit, comes_back
):
    """Here the problem counts as costly and as its own best form, and no move along a certificate is made."""
    problem = relaxation(CAMEL, 3)
    options = plan.Plan(Search(deadline=Deadline.after(time_limit)), "auto", "auto")
    verdict = strategies.settle(options.start(problem), "primal", options).best
    route, run = replace(verdict.route, best_form=Chain(problem)), replace(verdict.run, seconds=60.0)
    monkeypatch.setattr(plan.Plan, "affords", lambda *_: False)
    monkeypatch.setattr(Restriction, "undo", Restriction.embed)
    y = conclude(replace(verdict, route=route, run=run), options, 1e-7).solution.y
    assert (y is not None) == comes_back
    if comes_back:
        A, b, c = problem.to_sedumi()[:3]
        assert np.linalg.eigvalsh((c - A.T @ y).reshape(10, 10))[0] > -1e-6
        assert -b @ y == pytest.approx(CAMEL_MINIMUM, abs=1e-6)
