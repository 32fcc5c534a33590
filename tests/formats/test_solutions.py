import numpy as np
import pytest

from sparsefr.formats import read, read_solution, write, write_solution
from sparsefr.model import Cones, Problem, Solution
from tests.formats.helpers import refusal, saved
from tests.support import ROOT

# min X11 + X22 + 3 u with X12 = 1 and u = 2, in the block order of an SDPA file: u first.
PROBLEM = "2\n2\n-1 2\n2 2\n0 1 1 1 -3\n0 2 1 1 -1\n0 2 2 2 -1\n1 2 1 2 1\n2 1 1 1 1\n"
SOLUTION = Solution(np.array([1.0, 3.0]), np.array([2.0]), (np.ones((2, 1)),))
CSDP = """\
-1.0 -3.0
1 1 1 1 0.0
1 2 1 1 1.0
1 2 1 2 -1.0
1 2 2 2 1.0
2 1 1 1 2.0
2 2 1 1 1.0
2 2 1 2 1.0
2 2 2 2 1.0
"""
SDPA = """\
phase.value  = pdFEAS
xVec =
{-1.000e+00,-3.000e+00}
xMat =
{
{+0.000e+00}
{ {+1.000e+00,-1.000e+00 },
  {-1.000e+00,+1.000e+00 }   }
}
yMat =
{
{+2.000e+00}
{ {+1.000e+00,+1.000e+00 },
  {+1.000e+00,+1.000e+00 }   }
}
    main loop time = 0.01
"""
ARRAYS = {"y": [1, 3], "vector": [2], "factor_0": [[1], [1]]}


@pytest.fixture
def problem(tmp_path):
    return read(saved(tmp_path, PROBLEM))


def assert_is_the_solution(solution):
    assert solution.y.tolist() == [1, 3] and solution.vector.tolist() == [2]
    np.testing.assert_allclose(solution.matrix(0), np.ones((2, 2)))


def archive(folder, arrays):
    np.savez(folder / "s.npz", **{name: value for name, value in arrays.items() if value is not None})
    return folder / "s.npz"


@pytest.mark.parametrize(
    "text", [CSDP, CSDP.rstrip(), SDPA, SDPA.replace("\n", "\r\n").encode("utf-16")], ids=range(4)
)
def test_the_solvers_files(tmp_path, problem, text):
    assert_is_the_solution(read_solution(saved(tmp_path, text, "s"), problem))


def test_a_solver_that_stopped_early_is_read_with_a_note(tmp_path, problem):
    # Halfway from the slack 10 I.
    early = "-0.5 -1.5\n1 1 1 1 5\n1 2 1 1 5.5\n1 2 1 2 -0.5\n1 2 2 2 5.5\n" + CSDP[CSDP.index("\n2 1 1 1") :]
    (note,) = read_solution(saved(tmp_path, early, "s"), problem).notes
    assert "misses A'y + s = c" in note


def test_a_ray_that_the_rows_hardly_touch(tmp_path):
    unbounded = Problem([[1, 0, 0, 0]], [1], [0, 0, 0, -1], Cones(psd=[2]))
    ray = read_solution(saved(tmp_path, "1\n2 1 1 1 1e-10\n2 1 2 2 1\n", "s"), unbounded)
    np.testing.assert_allclose(ray.matrix(0), [[0, 0], [0, 1]], atol=1e-9)


def test_sdpa_notes(tmp_path, problem):
    phase, digits = read_solution(saved(tmp_path, SDPA, "s"), problem).notes
    assert "pdFEAS" in phase and "only 4 digits" in digits


def test_an_archive_by_a_user(tmp_path, problem):
    assert_is_the_solution(read_solution(archive(tmp_path, ARRAYS), problem))


def test_an_archive_of_version_1(problem):
    assert_is_the_solution(read_solution(ROOT / "tests" / "data" / "solution-v1.npz", problem))


def test_what_is_written(tmp_path, problem):
    write_solution(SOLUTION, problem, tmp_path / "s.sol")
    assert (tmp_path / "s.sol").read_text() == CSDP
    write_solution(SOLUTION, problem, tmp_path / "s.npz")
    with np.load(tmp_path / "s.npz") as arrays:
        assert {name: arrays[name].tolist() for name in ARRAYS} == ARRAYS


@pytest.mark.parametrize("name", ["s.npz", "s.sol", "s.npz.gz"])
def test_a_missing_side_stays_missing(tmp_path, problem, name):
    write_solution(Solution(SOLUTION.y), problem, tmp_path / name)
    solution = read_solution(tmp_path / name, problem)
    assert solution.y.tolist() == [1, 3] and not solution.has_x
    write_solution(Solution(None, SOLUTION.vector, SOLUTION.factors), problem, tmp_path / name)
    solution = read_solution(tmp_path / name, problem)
    assert solution.y is None and solution.vector.tolist() == [2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CSDP.replace("-3.0", "-3.0 1.0"), "y has 3 entries.* another problem"),
        (CSDP + "2 2 3 3 1.0\n", "line 10: .* another problem"),
        (CSDP.replace("1 2 1 2 -1.0", "1 2 1 2 -0.5"), "slack is not c - A'y.* another problem"),
        ("-1.0 -3.0\n2 1 1 1 7.0\n", "misses A x = b .* another problem"),
        (CSDP[:-14], "truncated"),
        (CSDP.replace("2.0", "nan"), "line 6: .*NaN"),
        (SDPA.replace("{+2.000e+00}", "{+2.000e+00,+1.0}"), "yMat .* another problem"),
        (SDPA[:-40], "truncated"),
        (SDPA[:100], "truncated"),
        ("<html>", "web page"),
        ("1e308 5.", "truncated"),
        ("1e308 5.\n2 2 1 2 1e308\n", "so large"),
        (CSDP[:-12], "truncated"),
        (b"PK\x03\x04 half an archive", "truncated or damaged"),
    ],
    ids=range(14),
)
def test_files_that_are_refused(tmp_path, problem, text, cause):
    refusal(saved(tmp_path, text, "s"), cause, lambda path: read_solution(path, problem))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"y": [1]}, "another problem: y has 1"),
        ({"vector": None}, "another problem: vector has 0"),
        ({"factor_0": np.eye(3)}, r"another problem: factor 0 has shape \(3, 3\)"),
        ({"fingerprint": "0" * 64}, "another problem: the fingerprints differ"),
        ({"version": 2}, "format version 2"),
        ({"y": [1, np.inf]}, "y holds NaN or infinity"),
        ({"y": np.array([1, None])}, "pickled"),
        (dict.fromkeys(ARRAYS), "no solution"),
    ],
)
def test_archives_that_are_refused(tmp_path, problem, change, cause):
    refusal(archive(tmp_path, ARRAYS | change), cause, lambda path: read_solution(path, problem))


def test_a_sol_file_may_solve_the_problem_itself(tmp_path, problem):
    write(problem, tmp_path / "p.mat")
    write_solution(SOLUTION, read(tmp_path / "p.mat"), tmp_path / "s.sol")
    assert_is_the_solution(read_solution(tmp_path / "s.sol", problem))
    with_free = Problem(np.eye(2), [2, 3], [5, 1], Cones(free=1, nonneg=1))
    write_solution(Solution(np.array([5.0, 1]), np.array([2.0, 3]), ()), with_free, tmp_path / "s.sol")
    solution = read_solution(tmp_path / "s.sol", with_free)
    assert solution.y.tolist() == [5, 1] and solution.vector.tolist() == [2, 3]


@pytest.mark.parametrize("name", ["s.npz", "s.sol"])
def test_the_solution_of_a_problem_with_nothing_in_it(tmp_path, name):
    nothing = Problem(np.zeros((0, 0)), [], [], Cones())
    write_solution(Solution(np.zeros(0), np.zeros(0), ()), nothing, tmp_path / name)
    solution = read_solution(tmp_path / name, nothing)
    assert solution.has_x and solution.y.size == 0


@pytest.mark.parametrize("stamped", [True, False])
def test_an_archive_may_solve_the_problem_or_its_sdpa_file(tmp_path, stamped):
    # min 5 t + u with t = 2, u = 3. Its file, min u + 10 v with u = 3, v = 1, has the very same shapes.
    problem = Problem(np.eye(2), [2, 3], [5, 1], Cones(free=1, nonneg=1))
    write(problem, tmp_path / "p.dat-s")
    for solved, y, x in ((problem, [5, 1], [2, 3]), (read(tmp_path / "p.dat-s"), [1, 10], [3, 1])):
        path = archive(
            tmp_path, {"y": y, "vector": x, "fingerprint": solved.fingerprint if stamped else None}
        )
        solution = read_solution(path, problem)
        assert solution.y.tolist() == [5, 1] and solution.vector.tolist() == [2, 3]
