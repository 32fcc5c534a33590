"""Clarabel alone: its set-up and solve on the LMI form, with its defaults."""

import json
import sys
import time

import clarabel
import scipy.sparse as sp

import sparsefr
from sparsefr.solvers.clarabel import _cones
from sparsefr.solvers.lmi import Lmi
from tests.benchmarks.harness import run


def clarabel_alone(path, timeout=300):
    """Its `status`, `value` and `seconds`, from its own process; or `stopped`; or nothing after a crash."""
    process = run(sys.executable, "-m", "tests.benchmarks.alone", path, timeout=timeout)
    return {"stopped": True} if process.seconds >= timeout else process.json


def measure(problem):
    lmi, settings = Lmi(problem, by_rows=False), clarabel.DefaultSettings()
    settings.verbose = False
    start, no_quadratic = time.perf_counter(), sp.csc_matrix((problem.rows, problem.rows))
    solver = clarabel.DefaultSolver(no_quadratic, -problem.b, lmi.G, lmi.h, _cones(problem.cones), settings)
    found = solver.solve()
    value = problem.origin.sign * (problem.origin.constant - found.obj_val)
    return {"status": str(found.status), "value": value, "seconds": time.perf_counter() - start}


if __name__ == "__main__":
    print(json.dumps(measure(sparsefr.read(sys.argv[1]))))
