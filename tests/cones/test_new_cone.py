"""A cone that is added to a copy of the package as docs/architecture.md says, and by nothing more."""

import os
import re
import shutil
import subprocess
import sys

from sparsefr import Cones, Problem
from tests.support import ROOT

KIND = '''"""x >= the norm of (y, z)."""

import numpy as np

from sparsefr.cones.kind import ROOM, NonsymmetricKind


def half_spaces(u, v, w):
    angles = [np.arctan2(w, v) + 2 * np.pi * k / 3 for k in range(3)]
    return [[ROOM, np.cos(angle), np.sin(angle)] for angle in angles]


KIND = NonsymmetricKind(
    field="toy",
    title="round",
    centre=(1, 0, 0),
    is_inside=lambda x, y, z: x > np.hypot(y, z),
    to_dual=lambda: np.eye(3).tolist(),
    half_spaces=half_spaces,
    clarabel=lambda clarabel: clarabel.SecondOrderConeT(3),
    cbf="ROUND",
    order=(2, 0, 1),
)
'''
USE = """
from importlib.util import find_spec

import numpy as np
import pytest
import sparsefr

# X22 = 0 and X11 + X12 = 3; min z + t over (1, 1, z) in the exponential cone and (t, X11, 4) in the new one.
E, cones = np.eye(10), sparsefr.Cones(psd=[2], exp=1, toy=1)
A, b = [E[3], E[0] + E[1], E[4], E[5], E[8] - E[0], E[9]], [0, 3, 1, 1, 0, 4]
problem = sparsefr.Problem(A, b, E[6] + E[7], cones)

sparsefr.reduce(problem).save("record.npz")
reduction = sparsefr.load("record.npz")
reduction.verify(problem)
assert reduction.face_order == 1 + 2 + 2 and reduction.as_dict()["after"]["toy"] == 1
assert "round cones" in str(reduction)
assert reduction.recover(sparsefr.solve(reduction.problem)).primal_value == pytest.approx(np.e + 5)

for side in ("primal", "dual"):
    result = sparsefr.solve(problem, side=side)
    assert result.value == pytest.approx(np.e + 5) and (result.certified or side == "dual")
result = sparsefr.solve(sparsefr.Problem([*A, E[7]], [*b, 4.9], None, cones))
assert (result.status, result.certified) == ("infeasible", True)

sparsefr.write(problem, "problem.cbf")
assert sparsefr.read("problem.cbf").fingerprint == problem.fingerprint
with pytest.raises(ValueError, match="scs does not take toy" if find_spec("scs") else "SCS is not installed"):
    sparsefr.solve(problem, solver="scs")
with pytest.raises(ValueError, match="cannot hold .*round"):
    sparsefr.write(problem, "problem.mat")
print(sparsefr.Problem(E[:1, :3], [1], None, sparsefr.Cones(exp=1)).fingerprint)
"""


def extend(path, pattern, addition):
    text, count = re.subn(pattern, lambda found: found[0] + addition, path.read_text("utf-8"))
    assert count == 1
    path.write_text(text, "utf-8")


def test_a_file_a_line_in_the_table_and_a_field_make_a_cone(tmp_path):
    package = shutil.copytree(ROOT / "sparsefr", tmp_path / "sparsefr")
    (package / "cones" / "toy.py").write_text(KIND)
    extend(package / "cones" / "nonsymmetric.py", r"from sparsefr\.cones import .*", ", toy")
    extend(package / "cones" / "nonsymmetric.py", r"_TABLE = \([^)]*", ", toy.KIND")
    extend(package / "model" / "cones.py", r"class Nonsymmetric:\n.*\n\n(.+\n)+", "    toy: int = 0\n")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", USE],
        capture_output=True,
        text=True,
        timeout=300,
        cwd=tmp_path,
        env=environment,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.strip() == Problem([[1, 0, 0]], [1], None, Cones(exp=1)).fingerprint
