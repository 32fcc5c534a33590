import re
import shlex
import subprocess

import numpy as np
import pytest

import sparsefr
from sparsefr.cli import main
from tests.support import ROOT, dense, needs_csdp

FOLDER = ROOT / "datasets"
LINES = (FOLDER / "README.md").read_text().splitlines()
ROWS = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in LINES if line.startswith("| `")]
COMMANDS = {row[0]: row[-1] for row in ROWS}


def test_every_file_is_listed():
    assert {path.name for path in FOLDER.iterdir()} == {"README.md", *COMMANDS}


@pytest.mark.parametrize("name", COMMANDS)
def test_the_command_makes_the_file(name, tmp_path):
    assert main(["generate", *shlex.split(COMMANDS[name]), "-o", str(tmp_path / name)]) == 0
    made, kept = sparsefr.read(tmp_path / name), sparsefr.read(FOLDER / name)
    assert made.cones == kept.cones
    for new, old in zip(dense(made), dense(kept), strict=True):
        # The last digits depend on the BLAS.
        np.testing.assert_allclose(new, old, rtol=0, atol=1e-12)


@pytest.mark.parametrize(("name", "side", "status", "value", "face"), [row[:-1] for row in ROWS])
def test_the_stated_answer(name, side, status, value, face):
    problem = sparsefr.read(FOLDER / name)
    result = sparsefr.solve(problem, side=side)
    assert result.status == status
    if value:
        assert result.value == pytest.approx(float(value), rel=1e-7, abs=1e-7)
        assert f"{sparsefr.reduce(problem, side=side).face_order} of {problem.cones.order}" == face


@needs_csdp
def test_csdp_falls_into_the_trap(tmp_path):
    command = ["csdp", str(FOLDER / "lasserre-trap.dat-s")]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60).stdout
    assert "Success: SDP solved" in printed
    assert float(re.search(r"Primal objective value: (\S+)", printed)[1]) == pytest.approx(1, abs=1e-3)
