"""A sparse sum-of-squares relaxation in 1,000 variables, beside Clarabel alone."""

import math
import sys
import tempfile
from pathlib import Path

import sparsefr
from sparsefr import families
from tests.benchmarks.alone import clarabel_alone
from tests.benchmarks.harness import command, row

PATIENCE = 600  # seconds for Clarabel


def error_of(answer, value):
    return math.inf if answer.get("value") is None else abs(answer["value"] / value - 1)


def described(answer, value, seconds):
    return (
        f"{answer.get('status', 'no answer')}, relative error {error_of(answer, value):.0e}, {seconds:.1f} s"
    )


def main(variables=1000):
    instance = families.chained_quartic(variables)
    known, name = instance.primal, f"sum of squares, {variables:,} variables"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "quartic.dat-s"
        sparsefr.write(instance.problem, path)
        reduced = command("reduce", path, "--side", "primal")
        solved = {side: command("solve", path, "--side", side) for side in ("primal", "dual")}
        alone = clarabel_alone(path, PATIENCE)

    order = reduced.json.get("face_order")
    measured = f"order {instance.problem.cones.order} to {order} in {reduced.seconds:.1f} s"
    met = order == known.face_order and reduced.seconds <= 10
    row(f"{name}: reduce", f"order {known.face_order} in 10 s", measured, met)

    seconds = PATIENCE if alone.get("stopped") else alone.get("seconds", math.nan)
    for side, run in solved.items():
        ours = f"{described(run.json, known.value, run.seconds)}, {run.megabytes:.0f} MB"
        trust = "certified" if run.json.get("certified") else "not certified"
        measured = f"{trust} {ours}; Clarabel {described(alone, known.value, seconds)}"
        right = run.json.get("status") == "optimal" and error_of(run.json, known.value) <= 1e-7
        target = "right, and 3 times faster than Clarabel alone"
        row(f"{name}: solve, {side} side", target, measured, right and 3 * run.seconds <= seconds)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
