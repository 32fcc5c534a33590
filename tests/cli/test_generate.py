import json

import numpy as np
import pytest

import sparsefr
from sparsefr import families
from sparsefr.cli import main
from tests.families.checks import clarabel_value


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def generate(capsys, command, output="out.mat"):
    assert main(["generate", *command.split(), "-o", output, "--json"]) == 0
    return json.loads(capsys.readouterr().out), sparsefr.read(output)


@pytest.mark.parametrize(
    ("command", "build"),
    [
        ("worst-case 6", lambda: families.worst_case(6)),
        ("worst-case 4 --rotate --seed 3", lambda: families.rotate(families.worst_case(4), seed=3)),
        ("lasserre-trap 3 --rescale", lambda: families.rescale(families.lasserre_trap(3))),
        ("duality-gap 7 4 --gap 9 --seed 2", lambda: families.duality_gap(7, 4, 9.0, seed=2)),
        (
            "weakly-infeasible 7 4 --depth 2 --messy",
            lambda: families.weakly_infeasible(7, 4, depth=2, messy=True),
        ),
        (
            "planted-cliques 3 --side dual --propagation",
            lambda: families.planted_cliques(3, side="dual", propagation=True),
        ),
        ("chained-quartic 6 --width 3", lambda: families.chained_quartic(6, width=3)),
        (
            "sensors 9 --range 0.6 --anchors 3 --form gram",
            lambda: families.random_network(9, 0.6, anchors=3, form="gram"),
        ),
    ],
)
def test_the_command_writes_what_the_library_builds(capsys, command, build):
    printed, problem = generate(capsys, command)
    instance = build()
    assert problem.fingerprint == instance.problem.fingerprint
    assert printed["side"] == instance.problem.side
    assert printed[printed["side"]]["face_order"] == instance.answer.face_order


@pytest.mark.parametrize("output", ["out.dat-s", "out.mat", "out.cbf"])
def test_values_are_given_in_the_files_own_convention(capsys, output):
    printed, problem = generate(capsys, "planted-cliques 1", output)
    assert clarabel_value(problem) == pytest.approx(printed["primal"]["value"], abs=1e-5)

    command = "sum-of-squares x^2+y^2+5 --equality x+y-2 --inequality x-1.5 --inequality y"
    printed, problem = generate(capsys, command, output)
    assert printed["sign"] * clarabel_value(problem) + printed["constant"] == pytest.approx(7.5, abs=1e-5)


@pytest.mark.parametrize(
    ("command", "face"), [("max-cut 12", 12), ("graph-partition 12", 11), ("quadratic-assignment 4", 10)]
)
def test_random_combinatorial_problems(capsys, command, face):
    printed, problem = generate(capsys, command)
    assert printed["primal"]["face_order"] == sparsefr.reduce(problem, side="primal").face_order == face


def test_problems_from_the_users_files(capsys, tmp_path):
    (tmp_path / "graph").write_text("4 4\n1 2 1\n2 3 1\n3 4 2\n4 1 1\n")
    assert clarabel_value(generate(capsys, "max-cut graph", "out.dat-s")[1]) == pytest.approx(5, abs=1e-6)

    (tmp_path / "qap").write_text("2\n\n0 3\n1 0\n\n0 5 2 0\n")
    expected = families.quadratic_assignment([[0, 3], [1, 0]], [[0, 5], [2, 0]])
    assert generate(capsys, "quadratic-assignment qap")[1].fingerprint == expected.problem.fingerprint

    (tmp_path / "distances").write_text("1 3 3\n2 3 5\n")
    (tmp_path / "anchors").write_text("0 0\n4 0\n")
    pairs = np.array([[0, 2], [1, 2]])
    expected = families.sensor_network(pairs, [3, 5], [[0, 0], [4, 0]])
    assert generate(capsys, "sensor-network distances anchors")[1].fingerprint == expected.problem.fingerprint
    assert (
        generate(capsys, "molecule distances")[1].fingerprint
        == families.molecule(pairs, [3, 5]).problem.fingerprint
    )


@pytest.mark.parametrize(
    ("command", "content", "cause"),
    [
        ("worst-case 1", "", "order must be a whole number of at least 2"),
        ("no-such-family 3", "", "invalid choice"),
        ("sum-of-squares x^^2", "", "character 3"),
        ("max-cut absent", "", "absent: cannot be read"),
        ("max-cut data", "3 1\n1 4 1\n", "data: line 2: the node 4 is outside the range 1 to 3"),
        ("max-cut data", "3 2\n1 2 1\n", "promises 2 edges, and there are 1"),
        ("graph-partition data", "3\n", "the number of nodes and the number of edges"),
        ("quadratic-assignment data", "2 1 2 3", "n is 2, and 3 follow"),
        ("quadratic-assignment 0", "", "order must be a whole number of at least 1"),
        ("quadratic-assignment 100000", "", "GB of memory"),
        ("sensor-network data data", "1 2 3\n4 5\n", "data: line 2"),
    ],
)
def test_bad_input_gets_one_line_and_no_file(capsys, tmp_path, command, content, cause):
    (tmp_path / "data").write_text(content)
    assert main(["generate", *command.split(), "-o", "out.dat-s"]) == 2
    error = capsys.readouterr().err
    assert cause in error and error.count("\n") == 1
    assert not (tmp_path / "out.dat-s").exists()
