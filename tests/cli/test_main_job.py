"""Reduce, solve with CSDP, recover: through the command, and checked on the original data."""

import subprocess
import sys

import numpy as np
import pytest

import sparsefr
from sparsefr import Cones, Problem, Solution, families
from sparsefr.cli import main
from tests.support import (
    INSTANCES,
    ROOT,
    command,
    dense,
    least_eigenvalue,
    needs_csdp,
    needs_instances,
    one_block,
    stacked,
    unit,
)


def through_csdp(path, folder, *options):
    small, record, solved, output = (folder / name for name in ("small.dat-s", "r.npz", "small.sol", "x.npz"))
    summary = command("reduce", path, "-o", small, "--record", record, *options)
    assert command("verify", path, record)["verified"]
    assert subprocess.run(["csdp", small, solved], capture_output=True, timeout=120).returncode in (0, 3)
    command("recover", record, solved, "-o", output)
    with np.load(output) as arrays:
        factors = tuple(
            arrays[f"factor_{k}"] for k in range(sum(name.startswith("factor") for name in arrays))
        )
        return summary, Solution(arrays.get("y"), arrays.get("vector"), factors)


def primal_value(problem, solution):
    (A, b, c), x = problem.to_sedumi(), stacked(solution)
    assert np.linalg.norm(A @ x - b) < 1e-6 * (1 + np.abs(b).max(initial=0))
    assert least_eigenvalue(problem.cones, x) > -1e-8
    return (c @ x)[0]


@needs_csdp
@pytest.mark.parametrize("form", ["blocks", "cliques"])
@pytest.mark.parametrize("shape", ["chain", "tree"])
def test_planted_cliques_map_back_with_their_value(tmp_path, shape, form):
    instance = families.planted_cliques(14, shape=shape, seed=1)
    sparsefr.write(instance.problem, tmp_path / "p.mat")
    summary, solution = through_csdp(tmp_path / "p.mat", tmp_path, "--side", "primal", "--form", form)
    assert summary["face_order"] == instance.primal.face_order
    expected = dense(instance.problem)[2] @ stacked(instance.point)
    assert primal_value(instance.problem, solution) == pytest.approx(expected, rel=1e-6, abs=1e-6)


VANISHING = {
    "no rows": (one_block([unit(2, 0, 0)], [0], np.eye(2)), 0.0),
    "no cones": (one_block([np.eye(2)], [0], np.ones((2, 2))), 0.0),
    "a single point": (one_block([unit(2, 0, 0), unit(2, 1, 1)], [0, 3], np.eye(2)), 3.0),
    "only a free variable": (Problem([[1, 1], [0, 1]], [2, 0], [5, 1], Cones(free=1, nonneg=1)), 10.0),
    "a Lorentz ray": (Problem([[1, 1, 0], [1, 0, 1]], [0, 2], [1, 0, 0], Cones(soc=[3])), 2.0),
}


@needs_csdp
@pytest.mark.parametrize("name", VANISHING)
def test_a_problem_that_all_but_vanishes_is_still_solved(tmp_path, name):
    problem, value = VANISHING[name]
    sparsefr.write(problem, tmp_path / "p.mat")
    solution = through_csdp(tmp_path / "p.mat", tmp_path, "--side", "primal")[1]
    assert primal_value(problem, solution) == pytest.approx(value, abs=1e-6)


@needs_csdp
def test_a_dual_side_that_is_a_single_point(tmp_path):
    # The slack [[0, y - 2], [y - 2, 1]] forces y = 2.
    sparsefr.write(one_block([-unit(2, 0, 1)], [3], unit(2, 1, 1) - 2 * unit(2, 0, 1)), tmp_path / "p.dat-s")
    summary, solution = through_csdp(tmp_path / "p.dat-s", tmp_path)
    assert (summary["face_order"], summary["offset"], solution.y.tolist()) == (1, 6, [2])


@needs_csdp
@needs_instances
@pytest.mark.parametrize(
    ("name", "order", "value"), [("qap5", 17, -436), ("control1", 15, 17.78463), ("gpp100", 99, -44.94355)]
)
def test_public_problems(tmp_path, name, order, value):
    path = INSTANCES / "sdplib" / f"{name}.dat-s"
    summary, solution = through_csdp(path, tmp_path, "--side", "primal")
    assert summary["face_order"] == order
    assert -primal_value(sparsefr.read(path), solution) == pytest.approx(value, rel=2e-6)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.dat-s", "-o", "out.dat-s"], "missing.dat-s: cannot be read"),
        (["bad.dat-s", "-o", "out.dat-s"], "bad.dat-s: line 5"),
        (["good.dat-s", "-o", "good.dat-s"], "would overwrite"),
        (["good.dat-s", "-o", "out.dat-s", "--record", "nowhere/r.npz"], "no directory"),
        (["good.dat-s", "-o", "out.txt", "--record", "r.npz"], "extension"),
        (["good.dat-s", "-o", "out.dat-s", "--plot", "p.bmp"], "p.bmp"),
        (["good.dat-s", "--side", "left"], "--side"),
        (["good.dat-s", "--time-limit", "nan"], "time_limit"),
    ],
)
def test_bad_input_gets_one_line_and_no_file(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    files = {"good.dat-s": "1\n1\n2\n1\n1 1 1 1 1\n", "bad.dat-s": "1\n1\n2\n1\n1 1 3 1 1\n"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert main(["reduce", *arguments]) == 2
    output = capsys.readouterr()
    assert (output.out, output.err.count("\n")) == ("", 1)
    assert cause in output.err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_the_module_runs_and_its_report_fits_one_screen():
    arguments = [sys.executable, "-m", "sparsefr", "reduce", ROOT / "datasets" / "worst-case.dat-s"]
    done = subprocess.run(arguments, capture_output=True, text=True, timeout=120, cwd=ROOT)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("reduced: dual side")
    assert len(done.stdout.splitlines()) <= 24
