import numpy as np
import pytest

from sparsefr import Cones, Problem, families, formats
from sparsefr.model.hermitian import embedded
from sparsefr.resources import Deadline
from sparsefr.solvers import choice
from sparsefr.solvers.embedding import newton, normal
from sparsefr.solvers.embedding.method import solve
from sparsefr.solvers.outcome import Settings
from tests.examples import EXAMPLES
from tests.solvers.problems import ALL_CONES, assert_optimal, chain, complementary_pair, planted
from tests.support import INSTANCES, dense, least_eigenvalue, needs_instances, one_block, unit

TIGHT = Settings(1e-11)


def assert_solved(problem, value, settings=TIGHT):
    outcome = solve(problem, settings)
    assert outcome.status == "optimal"
    assert_optimal(problem, outcome.iterate, value, settings.tolerance)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("cones", "rows"),
    [
        (Cones(nonneg=30), 15),
        (Cones(soc=[2, 3, 9]), 6),
        (Cones(rsoc=[2, 3, 9]), 6),
        (Cones(psd=[10]), 20),
        (Cones(free=15, psd=[5]), 10),  # the free columns depend on each other
        (ALL_CONES, 5),  # many optimal x
        (ALL_CONES, 20),
        (ALL_CONES, 40),  # many optimal y
    ],
)
def test_planted_optimum(cones, rows, seed):
    assert_solved(*planted(cones, rows, seed))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("cones", [Cones(nonneg=60), Cones(soc=[2, 3, 9] * 4), Cones(psd=[3] * 9), ALL_CONES])
def test_recentred_steps_reach_the_planted_optimum(cones, seed, monkeypatch):
    step = newton.Newton.step
    monkeypatch.setattr(newton.Newton, "step", lambda self, *_: step(self, 1, 5))
    assert_solved(*planted(cones, 20, seed))


@pytest.mark.parametrize("shift", [0.0, 1.0])
def test_a_sparse_first_iteration_with_a_repeated_row(shift, monkeypatch):
    monkeypatch.setattr(normal, "_is_sparse_gram_cheaper", lambda *_: True)
    cones = Cones(nonneg=3, soc=[4], psd=[30, 5])
    rows = chain(cones, 150).toarray()
    problem, value = planted(cones, 0, A=np.vstack([rows, rows[-1]]))
    A, b, c = dense(problem)
    b[-1] += shift
    outcome = solve(Problem(A, b, c, cones), Settings(1e-8))
    if shift:
        assert outcome.status == "primal_infeasible"
        assert np.abs(A.T @ outcome.iterate.y).max() <= 1e-8 * (b @ outcome.iterate.y)
    else:
        assert_optimal(problem, outcome.iterate, value, 1e-7)


def test_dense_rows_of_a_larger_block():
    assert_solved(*planted(Cones(psd=[50]), 30))


@pytest.mark.parametrize("imaginary", [0, 1j])
def test_a_large_block_that_vanishes_at_the_optimum(imaginary):
    """min <C, X> - u with u + trace X = 1 and a definite C. Directions become multiples of X."""
    n, rng = 160, np.random.default_rng(0)
    M = (rng.normal(size=(n, n)) + imaginary * rng.normal(size=(n, n))) * (rng.random((n, n)) < 0.1)
    C = M + M.conj().T + 5 * np.linalg.norm(M, 2) * np.eye(n)
    problem = Problem([np.r_[1, np.eye(n).ravel()]], [1], np.r_[-1, C.ravel()], Cones(nonneg=1, psd=[n]))
    assert_solved(embedded(problem), -1.0, Settings(1e-9))


def test_large_sparse_block():
    """The cut relaxation of an odd cycle, whose value is known."""
    n, k = 151, np.arange(151)
    rows, cost = (k, 0 * k, k, k, np.ones(n)), (0 * k, k, (k + 1) % n, np.full(n, 0.5))
    assert_solved(Problem.from_triplets(rows, np.ones(n), cost, Cones(psd=[n])), -n * np.cos(np.pi / n))


def test_progress_is_told_every_iteration():
    told = []
    outcome = solve(planted(ALL_CONES, 20)[0], Settings(progress=lambda *news: told.append(news)))
    assert [iteration for iteration, _ in told] == list(range(outcome.iterations + 1))
    assert told[0][1] > 0.1 and told[-1][1] <= 1e-8


def test_dependent_and_empty_rows():
    problem, value = planted(ALL_CONES, 20)
    A, b, c = dense(problem)
    mix = np.vstack([np.eye(20), np.random.default_rng(0).normal(size=(8, 20)), np.zeros(20)])
    assert_solved(Problem(mix @ A, mix @ b, c, ALL_CONES), value)


def test_badly_scaled_rows_and_indices():
    problem, value = planted(ALL_CONES, 20)
    assert_solved(families.rescale(problem, rows=10, indices=10).problem, value, Settings(1e-9))


def test_nearly_dependent_free_columns():
    problem, value = planted(Cones(free=15, psd=[10]), 30)
    A, b, c = dense(problem)
    left, _, right = np.linalg.svd(np.random.default_rng(0).normal(size=(15, 15)))
    mix = left * np.logspace(0, -4, 15) @ right
    A[:, :15], c[:15] = A[:, :15] @ mix, c[:15] @ mix
    assert_solved(Problem(A, b, c, problem.cones), value, Settings(1e-10))


@pytest.mark.parametrize(
    ("cones", "rows_each"),
    [
        (Cones(psd=[8] * 30), 20),
        (Cones(20, 150, [4] * 60, [3] * 20, [5] * 20), 5),
        (Cones(nonneg=200, soc=[600]), 200),
    ],
)
def test_sparse_schur_complement_with_no_dense_fallback(cones, rows_each, monkeypatch):
    monkeypatch.setattr(normal, "_AFFORDABLE_FLOPS", 0)
    assert_solved(*planted(cones, 0, A=chain(cones, rows_each)), Settings(1e-8))


def test_dense_columns_that_some_rows_need(monkeypatch):
    monkeypatch.setattr(normal, "_AFFORDABLE_FLOPS", 0)
    cones = Cones(free=3, nonneg=3, soc=[6] * 200)
    A = chain(cones, 2).toarray()[4:]
    A[:2] = 0.0
    A[:, :6] = np.random.default_rng(0).normal(size=(len(A), 6))
    assert_solved(*planted(cones, 0, A=A), Settings(1e-8))


def assert_ray(problem, status):
    outcome = solve(problem, Settings())
    (A, b, c), x, y = dense(problem), outcome.iterate.x.values, outcome.iterate.y
    assert outcome.status == status
    if status == "primal_infeasible":
        assert least_eigenvalue(problem.cones, -A.T @ y) >= -1e-7 * (b @ y) and b @ y > 0
        assert np.abs(A.T @ y)[: problem.cones.free].max(initial=0) <= 1e-7 * (b @ y)
    else:
        assert np.abs(A @ x).max(initial=0) <= -1e-6 * (c @ x) and c @ x < 0
        assert least_eigenvalue(problem.cones, x) >= 0


@pytest.mark.parametrize("seed", range(3))
def test_rays(seed):
    rng = np.random.default_rng(seed)
    identity = complementary_pair(ALL_CONES, rng)[2]
    A = rng.normal(size=(10, len(identity)))
    assert_ray(Problem([identity, *A], -np.ones(11), identity, ALL_CONES), "primal_infeasible")
    A -= np.outer(A @ identity, identity) / (identity @ identity)
    assert_ray(Problem(A, A @ identity, -identity, ALL_CONES), "dual_infeasible")


@pytest.mark.parametrize("disagreement", [1.0, 1e-3])
def test_equations_that_disagree(disagreement):
    A, b, c = dense(planted(ALL_CONES, 20)[0])
    assert_ray(Problem([*A, A[1]], [*b, b[1] + disagreement], c, ALL_CONES), "primal_infeasible")
    A[:, 0], c[0] = A[:, 1], c[1] + disagreement
    assert_ray(Problem(A, b, c, ALL_CONES), "dual_infeasible")


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (Problem(np.zeros((0, 4)), [], [1, 0, 0, 1], Cones(psd=[2])), 0.0),
        (Problem(np.zeros((1, 0)), [0], [], Cones()), 0.0),
        (Problem([[1, 1]], [1], [2, 2], Cones(free=2)), 2.0),
        (Problem([[1, 0, 0, 0, 0]], [3], [1, 1, 0, 0, 1], Cones(psd=[1, 2])), 3.0),
    ],
)
def test_problems_with_a_part_missing(problem, value):
    assert_solved(problem, value)


def test_tiny_data_are_solved_in_their_own_units():
    iterate = solve(Problem([[1, 1]], [1e-30], [1e-30, 2e-30], Cones(nonneg=2)), Settings()).iterate
    assert iterate.x.values / iterate.tau * 1e30 == pytest.approx([1, 0], abs=1e-7)


@pytest.mark.parametrize("unit_of_c", [1.0, 1e-12])
def test_a_large_dual_start_costs_no_accuracy(unit_of_c):
    problem, value = planted(ALL_CONES, 20)
    A, b, c = dense(problem)
    outcome = solve(Problem(A, b, unit_of_c * c, ALL_CONES), Settings(1e-9, dual_size=1e6))
    assert outcome.status == "optimal"
    assert b @ outcome.iterate.y / outcome.iterate.tau / unit_of_c == pytest.approx(value, rel=1e-7)


def test_data_that_overflow_give_a_status():
    assert solve(Problem([[1e-200, 1e-200]], [1e200], [1, 1], Cones(nonneg=2)), Settings()).status == "failed"


@pytest.mark.parametrize("name", ["duality gap", "fragile", "cone gap", "weakly infeasible", "no ray"])
def test_ill_posed_problems_end_with_a_certificate(name):
    problem = EXAMPLES[name].problem
    outcome = solve(problem, Settings())
    (A, b, c), x, y, s = dense(problem), outcome.iterate.x.values, outcome.iterate.y, outcome.iterate.s.values
    assert outcome.status == "ill_posed"
    assert np.abs([*A @ x, *A.T @ y + s, c @ x, b @ y]).max() < 1e-4 * np.abs([x, s]).max()


def test_homogeneous_problem_ends_at_maximum_rank():
    problem = one_block([unit(4, 0, 0) + unit(4, 1, 1), unit(4, 2, 2) - unit(4, 3, 3)], [0, 0])
    iterate = solve(problem, TIGHT).iterate
    assert list(np.diag(iterate.x.blocks[0]) > 1e-3) == [False, False, True, True]
    assert list(np.diag(iterate.s.blocks[0]) > 1e-3) == [True, True, False, False]


def test_callback_sees_the_iterates():
    problem, seen = planted(ALL_CONES, 20)[0], []
    settings = Settings(callback=lambda iterate: seen.append(iterate) or len(seen) == 5)
    outcome = solve(problem, settings)
    assert (outcome.status, outcome.iterations) == ("stopped", 4)
    assert outcome.iterate.mu == seen[-1].mu
    A, b, _ = dense(problem)
    first, last = (A @ each.x.values - b * each.tau for each in (seen[0], seen[-1]))
    assert last == pytest.approx(seen[-1].mu * first, abs=1e-2 * np.abs(last).max())


def test_projected_iterates_are_strictly_feasible_and_bracket_the_value():
    problem, value = planted(Cones(nonneg=3, psd=[6]), 10)
    A, b, c = dense(problem)
    outcome = solve(problem, Settings(1e-6, projections=2))
    assert len(outcome.projections) == 2
    for pair in outcome.projections:
        x, y = pair["primal"], pair["dual"]
        assert A @ x == pytest.approx(b, abs=1e-9)
        for point in (x, c - A.T @ y):
            assert min(point[:3].min(), np.linalg.eigvalsh(point[3:].reshape(6, 6)).min()) > 0
        assert b @ y < value < c @ x < b @ y + 0.1


def test_deadline_keeps_the_iterate(monkeypatch):
    answers = iter([False, False, True])
    monkeypatch.setattr(Deadline, "passed", property(lambda _: next(answers)))
    outcome = solve(planted(ALL_CONES, 20)[0], Settings())
    assert outcome.status == "time_limit" and 0 < outcome.iterate.mu < 1


def test_too_large_is_refused_with_the_estimate():
    problem = Problem.from_triplets(([0], [0], [0], [0], [1.0]), [1], None, Cones(psd=[300_000]))
    outcome = choice.run(problem, Settings(), "sparsefr")
    assert outcome.status == "failed" and "GB" in outcome.message


@needs_instances
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("sdplib/control1.dat-s", 17.78463),
        ("sdplib/gpp100.dat-s", -44.94355),
        ("sdplib/theta1.dat-s", 23.0),
        ("sdplib/truss5.dat-s", -132.6357),
        ("field/qre_3_4.dat-s.gz", 42.047828),  # the terms of some rows cancel
        ("dimacs/nb.mat.gz", -0.05070309),
        ("dimacs/nql30.mat.gz", -0.946028),
    ],
)
def test_published_values(name, value):
    problem = formats.read(INSTANCES / name)
    iterate = solve(problem, Settings()).iterate
    assert problem.origin.sign * (problem.b @ iterate.y) / iterate.tau == pytest.approx(value, rel=2e-6)
