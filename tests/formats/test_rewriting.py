"""SDPA files of problems that the format cannot hold as they are, solved by CSDP and SDPA."""

import shutil

import numpy as np
import pytest

from sparsefr.formats import read, read_solution, rewriting, sdpa_steps, write, write_file
from sparsefr.model import Cones, Problem
from sparsefr.steps.rows import Tidying
from tests.formats.helpers import MIXED, SDPA, clarabel_value, regular, run_csdp, run_sdpa, saved
from tests.support import dense, least_eigenvalue, needs_csdp, stacked

needs_sdpa = pytest.mark.skipif(shutil.which("sdpa") is None, reason="SDPA is not installed")

REGULAR = {
    "all cones": regular(MIXED),
    "long Lorentz cones": regular(Cones(soc=[80, 26], rsoc=[27, 51])),
    "as many free variables as rows": regular(Cones(free=6, psd=[2])),
    "dependent free variables": regular(Cones(free=5, nonneg=2), rows=3),
}
DEGENERATE = {
    "no rows": (Problem(np.zeros((0, 4)), [], [1, 0, 0, 2], Cones(psd=[2])), 0),
    "no cones": (Problem([[2, 0], [0, 1]], [4, 1], [1, 3], Cones(free=2)), 5),
    "nothing": (Problem(np.zeros((0, 0)), [], [], Cones()), 0),
    "only empty rows": (Problem(np.zeros((2, 0)), [0, 0], [], Cones()), 0),
    "an empty row": (Problem([[0, 0], [1, 1], [0, 0]], [0, 2, 0], [3, 4], Cones(nonneg=2)), 6),
    "an unused block": (Problem([[1, 0, 0, 0, 0]], [2], [3, 0, 0, 0, 0], Cones(nonneg=1, psd=[2])), 6),
    "an unused free variable": (Problem([[0, 1]], [2], [0, 3], Cones(free=1, nonneg=1)), 6),
}
CASES = {name: (problem, clarabel_value(problem)) for name, problem in REGULAR.items()} | DEGENERATE


def assert_solves(problem, solution, value, tolerance):
    A, b, c = dense(problem)
    x, s = stacked(solution), c - A.T @ solution.y
    assert c @ x == pytest.approx(value, rel=tolerance, abs=tolerance)
    assert b @ solution.y == pytest.approx(value, rel=tolerance, abs=tolerance)
    scale = tolerance * (1 + np.abs(np.concatenate([b, c])).max(initial=0))
    np.testing.assert_allclose(A @ x, b, atol=scale)
    np.testing.assert_allclose(s[: problem.cones.free], 0, atol=scale)
    assert min(least_eigenvalue(problem.cones, x), least_eigenvalue(problem.cones, s)) > -scale


@needs_csdp
@pytest.mark.parametrize("name", CASES)
def test_csdp_solves_the_file_and_its_solution_maps_back(tmp_path, name):
    (problem, value), path = CASES[name], tmp_path / "p.dat-s"
    write(problem, path)
    status, out = run_csdp(path)
    assert status == 0
    assert_solves(problem, read_solution(out, problem), value, 1e-6)
    assert_solves(problem, read_solution(out, problem, sdpa_steps(problem)), value, 1e-6)


@needs_sdpa
@pytest.mark.parametrize("name", CASES)
def test_sdpa_solves_the_file_and_its_solution_maps_back(tmp_path, name):
    (problem, value), path = CASES[name], tmp_path / "p.dat-s"
    write(problem, path)
    solution = read_solution(run_sdpa(path), problem)
    assert_solves(problem, solution, value, 1e-2)
    assert any("only 4 digits" in note for note in solution.notes)


@pytest.mark.parametrize("name", CASES)
def test_the_file_has_the_value_of_the_problem(tmp_path, name):
    problem, value = CASES[name]
    write(problem, tmp_path / "p.dat-s")
    assert clarabel_value(read(tmp_path / "p.dat-s")) == pytest.approx(-value, rel=1e-6, abs=1e-6)


def test_both_sides_keep_their_interior(tmp_path):
    write(regular(Cones(free=2, soc=[2, 30], rsoc=[2, 4])), tmp_path / "p.dat-s")
    file = read(tmp_path / "p.dat-s")
    A, b, c = dense(file)
    identity = np.concatenate([np.ones(file.cones.nonneg), *(np.eye(n).ravel() for n in file.cones.psd)])
    # Each side is still feasible when its point has to stay 1e-3 inside the cone.
    inside = Problem(A, b - 1e-3 * A @ identity, c - 1e-3 * identity, file.cones)
    assert clarabel_value(inside) is not None


def test_a_long_lorentz_cone_stays_cheap(tmp_path):
    held = write_file(regular(Cones(soc=[2000]), rows=2), tmp_path / "p.dat-s").problem
    assert max(held.cones.psd) <= 25 and held.rows < 100


@needs_csdp
@pytest.mark.parametrize("b", [3, -3])
def test_an_impossible_empty_row_stays_impossible(tmp_path, b):
    write(Problem([[1], [0]], [1, b], [1], Cones(nonneg=1)), tmp_path / "p.dat-s")
    assert run_csdp(tmp_path / "p.dat-s")[0] == 1  # "primal infeasible"


@needs_csdp
def test_contradictory_equations_are_split_and_stay_contradictory(tmp_path):
    problem = Problem([[1, 1, 1]], [1], [1, 2, 5], Cones(free=2, nonneg=1))
    assert any("split in two: 1" in note for note in write_file(problem, tmp_path / "p.dat-s").notes)
    assert run_csdp(tmp_path / "p.dat-s")[0] == 2  # "dual infeasible"


@needs_csdp
def test_split_variables_map_back(tmp_path, monkeypatch):
    monkeypatch.setattr(rewriting, "plan_equations", lambda *_, **__: Tidying([]))
    problem, value = CASES["all cones"]
    write(problem, tmp_path / "p.dat-s")
    assert_solves(problem, read_solution(run_csdp(tmp_path / "p.dat-s")[1], problem), value, 1e-5)


def test_an_sdpa_problem_keeps_its_layout(tmp_path):
    text = "1\n4\n-1 2 -2 1\n1.0\n0 3 2 2 -0.1\n1 1 1 1 1.0\n1 2 1 2 2.0\n1 3 1 1 3.0\n1 4 1 1 4.0\n"
    write(read(saved(tmp_path, text)), tmp_path / "p.dat-s")
    assert (tmp_path / "p.dat-s").read_text() == text
    assert sdpa_steps(read(saved(tmp_path, SDPA))) == []
