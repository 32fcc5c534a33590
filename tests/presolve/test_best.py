import shutil
import subprocess
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import sparsefr
from sparsefr.solvers import choice
from sparsefr.solvers.outcome import Settings
from tests.presolve.relaxations import binary_moments, chain_of_cliques, invariant, shuffled, theta
from tests.support import (
    INSTANCES,
    command,
    dense,
    least_eigenvalue,
    needs_instances,
    one_block,
    stacked,
    unit,
)

PAIRS = list(combinations(range(5), 2))
EVEN = dict(zip(PAIRS, np.random.default_rng(0).normal(size=10), strict=True))
GENERAL = {**EVEN, **{(k,): 0.3 * k - 0.5 for k in range(5)}}


def kinds(reduction):
    return {step.kind for step in reduction.steps}


def recovered(reduction):
    outcome = choice.run(reduction.problem, Settings(1e-9), "clarabel")
    small = outcome.iterate.solution()
    solution = reduction.recover(small)
    reduced_value = reduction.problem.b @ small.y
    assert solution.dual_value == pytest.approx(reduction.offset + reduction.sign * reduced_value, abs=1e-6)
    return solution


def optimal_value(problem, solution):
    """Proved by the two points, on dense data."""
    (A, b, c), x, y = dense(problem), stacked(solution), solution.y
    s = c - A.T @ y
    assert np.abs(A @ x - b).max() < 1e-7 * (1 + np.abs(b).max())
    assert np.abs(s[: problem.cones.free]).max(initial=0) < 1e-6
    assert min(least_eigenvalue(problem.cones, x), least_eigenvalue(problem.cones, s)) > -1e-6
    assert c @ x == pytest.approx(b @ y, abs=1e-6, rel=1e-7)
    return c @ x


@pytest.mark.parametrize("seed", [None, 1, 2])
@pytest.mark.parametrize(
    ("graph", "value", "rows"),
    [(nx.cycle_graph(5), 5**0.5, 2), (nx.petersen_graph(), 4, 2), (nx.complete_bipartite_graph(3, 4), 4, 2)],
)
def test_a_symmetric_graph_keeps_one_row_for_each_orbit(graph, value, rows, seed):
    problem = theta(graph) if seed is None else shuffled(theta(graph), seed)
    reduction = sparsefr.reduce(problem, form="best")
    assert reduction.problem.rows == rows
    assert (reduction.face_order, reduction.minimal) == (len(graph), True)
    assert optimal_value(problem, recovered(reduction)) == pytest.approx(-value)


@pytest.mark.parametrize("seed", [None, 1])
@pytest.mark.parametrize(("terms", "moments"), [(GENERAL, 30), (EVEN, 15)], ids=["general", "even"])
def test_a_moment_relaxation_keeps_one_row_for_each_moment(terms, moments, seed):
    problem, least = binary_moments(5, terms)
    problem = problem if seed is None else shuffled(problem, seed)
    reduction = sparsefr.reduce(problem, "primal", form="best")
    assert (reduction.problem.rows, reduction.sign, reduction.side) == (moments, -1, "primal")
    assert optimal_value(problem, recovered(reduction)) == pytest.approx(least)
    summary = reduction.as_dict()
    assert sum(entry["rows"] for entry in summary["savings"]) == problem.rows - moments
    assert "other form" in str(reduction)


def test_one_odd_term_breaks_a_sign_symmetry():
    problem, least = binary_moments(5, {**EVEN, (2,): 1e-3})
    reduction = sparsefr.reduce(problem, "primal", form="best")
    assert "coordinate subspace" not in kinds(reduction)
    assert optimal_value(problem, recovered(reduction)) == pytest.approx(least, abs=1e-6)


@pytest.mark.parametrize("part", range(3), ids=["A", "b", "c"])
@pytest.mark.parametrize("change", [1e-6, 1e-13])
def test_a_symmetry_that_one_entry_breaks_is_not_used(part, change):
    graph = nx.cycle_graph(7)
    data = [
        np.array([unit(7, k, k) + unit(7, k, k - 1) / 4 for k in graph]),
        np.ones(7),
        nx.to_numpy_array(graph) + 1,
    ]
    assert sparsefr.reduce(one_block(*data), form="best").problem.rows == 1
    data[part][[(0, 0, 0), (0,), (0, 0)][part]] += change
    problem = one_block(*data)
    reduction = sparsefr.reduce(problem, form="best")
    assert reduction.problem.rows >= 4
    optimal_value(problem, recovered(reduction))


@pytest.mark.parametrize("seed", range(8))
def test_both_sides_come_back_with_every_kind_of_cone(seed):
    problem = shuffled(invariant(seed, turns=3 + seed % 2), seed)
    reduction = sparsefr.reduce(problem, problem.side, form="best")
    assert {"symmetry", "coordinate subspace"} <= kinds(reduction) and reduction.problem.rows <= 2
    reduction.verify()
    optimal_value(problem, recovered(reduction))


@pytest.mark.parametrize("seed", range(4))
def test_the_other_form_takes_every_symmetric_cone_and_either_side(seed):
    rng, cones = np.random.default_rng(seed), sparsefr.Cones(2, 3, [4], [3], [6, 1, 3])
    inside = np.concatenate([[0, 0, 1, 1, 1, 1, 0, 0, 0, 1, 1, 0], *(np.eye(k).ravel() for k in cones.psd)])
    A = dense(sparsefr.Problem(rng.normal(size=(36, len(inside))), np.zeros(36), None, cones))[0]
    problem = sparsefr.Problem(A, A @ inside, inside + A.T @ rng.normal(size=36), cones)
    reduction = sparsefr.reduce(problem, ("primal", "dual")[seed % 2], form="best")
    assert (reduction.sign, reduction.problem.rows) == (-1, 4)
    optimal_value(problem, recovered(reduction))


def test_exponential_cones_enter_whole_or_not_at_all():
    # The least z with exp(x) <= z and x = the theta problem's objective. The second cone is out of reach.
    (A, b, c), n = dense(theta(nx.cycle_graph(5))), 25
    rows = np.zeros((len(A) + 3, n + 6))
    rows[:-3, :n], rows[-3, :n] = A, c
    rows[-3, n], rows[-2, n + 1], rows[-1, n + 3] = -1, 1, 1
    problem = sparsefr.Problem(rows, [*b, 0, 1, 0], np.eye(n + 6)[n + 2], sparsefr.Cones(psd=[5], exp=2))
    reduction = sparsefr.reduce(problem, form="best")
    assert (reduction.problem.rows, reduction.problem.cones.exp) == (4, 1)
    reduction.verify()
    x = reduction.recover(sparsefr.solve(reduction.problem))
    assert x.vector[2] == pytest.approx(np.exp(-(5**0.5)), abs=1e-6)
    assert np.abs(A @ x.matrix(0).ravel() - b).max() < 1e-6


def test_a_large_sparse_block_keeps_a_narrow_factor():
    problem, value = chain_of_cliques(1500)
    reduction = sparsefr.reduce(problem, method="sieve", form="best")
    assert "coordinate subspace" in kinds(reduction)
    solution = recovered(reduction)
    F = solution.factor(0)
    assert F.shape[1] < 100 and np.abs(np.einsum("ij,ij->i", F[1:], F[:-1])).max() < 1e-12
    assert 2 * np.sum(F[2:] * F[:-2]) == pytest.approx(value)


def test_an_infeasible_side_is_named_as_in_the_original():
    (A, b, c), cones = dense(problem := binary_moments(5, GENERAL)[0]), problem.cones
    infeasible = sparsefr.Problem([*A, unit(16, 0, 1).ravel()], [*b, 3], c, cones)
    assert sparsefr.reduce(infeasible, "primal", form="best").status == "infeasible"
    result = sparsefr.solve(infeasible)
    assert (result.status, result.side) == ("infeasible", "primal")
    y = result.ray.y
    assert [*b, 3] @ y > 0 and least_eigenvalue(cones, -dense(infeasible)[0].T @ y) > -1e-8


def test_a_new_objective_finds_its_own_steps():
    symmetric, (general, least) = binary_moments(5, dict.fromkeys(PAIRS, 1.0))[0], binary_moments(5, GENERAL)
    reduction = sparsefr.reduce(symmetric, "primal", form="best")
    assert reduction.problem.rows < 10
    for form, rows in (("best", 30), ("auto", general.rows)):
        again = reduction.with_objective(c=dense(general)[2], form=form)
        assert again.problem.rows == rows
        assert optimal_value(general, recovered(again)) == pytest.approx(least)


@pytest.mark.parametrize("program", ["csdp", "sdpa"])
@pytest.mark.parametrize("problem", [binary_moments(5, EVEN)[0], invariant(0)], ids=["moments", "invariant"])
def test_through_files_and_another_solver(tmp_path, monkeypatch, program, problem):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    monkeypatch.chdir(tmp_path)
    sparsefr.write(problem, "big.mat")
    summary = command("reduce", "big.mat", "--form", "best", "-o", "small.dat-s", "--record", "r.npz")
    assert summary["after"]["rows"] < problem.rows / 4
    values = (100, 1e-8, 1e2, 2.0, -1e5, 1e5, 0.1, 0.2, 0.9, 1e-8, *["%+.16e"] * 4)
    (tmp_path / "param.sdpa").write_text("".join(f"{value} parameter\n" for value in values))
    files = (
        ["small.dat-s", "small.out"]
        if program == "csdp"
        else ["-ds", "small.dat-s", "-o", "small.out", "-p", "param.sdpa"]
    )
    subprocess.run([program, *files], capture_output=True, timeout=60, check=False)
    command("recover", "r.npz", "small.out", "-o", "big.npz")
    optimal_value(problem, sparsefr.read_solution("big.npz", problem))
    assert command("verify", "big.mat", "r.npz")["verified"]
    assert sparsefr.load("r.npz").sign == summary["sign"]


@needs_instances
def test_a_side_that_does_not_map_back_through_the_face_is_found_again():
    problem = sparsefr.read(INSTANCES / "field/neu3g.mat")
    solution = recovered(sparsefr.reduce(problem, "primal", method="sieve", form="best"))
    A, b, c = problem.to_sedumi()
    assert least_eigenvalue(problem.cones, c.toarray()[0] - A.T @ solution.y) > -1e-6
    assert np.abs(A @ stacked(solution) - b).max() < 1e-6
    assert b @ solution.y == pytest.approx((c @ stacked(solution))[0], abs=1e-6)


def test_multipliers_lift_exactly_where_the_equations_imply_the_face(monkeypatch):
    monkeypatch.setattr("sparsefr.steps.lifting.dual_point._MANY_ROWS", 0)
    v, c = np.array([1.0, 2, -3, 1, 5]), np.random.default_rng(0).normal(size=(5, 5))
    problem = one_block([np.eye(5), *(np.outer(v, e) for e in np.eye(5))], np.eye(6)[0], c + c.T)
    solution = recovered(sparsefr.reduce(problem, "primal"))
    across = np.linalg.svd(v[None])[2][1:]
    assert optimal_value(problem, solution) == pytest.approx(
        np.linalg.eigvalsh(across @ (c + c.T) @ across.T)[0]
    )
    assert np.abs(solution.y).max() < 100


@needs_instances
def test_summed_rows_do_not_hide_the_face_of_the_affine_hull():
    """The symmetry alone leaves eight of its null vectors to the auxiliary problem."""
    result = sparsefr.solve(sparsefr.read(INSTANCES / "field/PushT_10.mat"))
    assert result.reduction.face_order <= 13_024
    assert result.value == pytest.approx(0.0959947, abs=1e-5)


@pytest.mark.parametrize("units", [(4, 1 / 4, 1 / 8, 1 / 2), (1 / 8, 1, 8, 1)])
def test_summed_rows_show_a_certificate_that_is_dominant_in_their_units(units):
    """Two like blocks each lose two dimensions. The rows that cancel in the sum are in other units."""
    rng, D = np.random.default_rng(0), np.array(units)
    N = np.array([[1, -1, 0, 0], [0, 1, 1, 0]]) * D
    X, R = np.eye(4) - np.linalg.pinv(N) @ N, rng.normal(size=(5, 4, 4))
    R += R.swapaxes(1, 2)
    first, second = R[:2] * np.outer(D, D)
    even, odd = np.reshape([first, first + N.T @ N, second], (3, 16)), R[2:].reshape(3, 16)
    b = np.append(2 * (even @ X.ravel())[[0, 0, 2]], np.zeros(3))
    A, c = np.block([[even, even], [odd, -odd]]), np.tile(np.eye(4).ravel(), 2)
    problem = sparsefr.Problem(A, b, c, sparsefr.Cones(psd=[4, 4]))
    assert sparsefr.reduce(problem, "primal", method="dd", form="best").problem.cones.order == 4
