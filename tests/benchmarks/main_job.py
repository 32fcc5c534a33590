"""Reduce, solve with CSDP, recover; and the time limit."""

import tempfile
from itertools import product
from pathlib import Path

import numpy as np

import sparsefr
from sparsefr import families
from tests.benchmarks.harness import INSTANCES, command, detail, row, run, table


def through_csdp(path, folder, *options):
    """The summaries of `reduce` and of `recover`."""
    small, record, solved = (folder / name for name in ("small.dat-s", "r.npz", "small.sol"))
    solved.unlink(missing_ok=True)
    reduced = command("reduce", path, "--side", "primal", "-o", small, "--record", record, *options).json
    run("csdp", small, solved, timeout=120)
    return reduced, command("recover", record, solved).json


def errors(recovered, value):
    """The error in the value, and the primal infeasibility."""
    if recovered.get("primal_value") is None:
        return np.inf, np.inf
    return abs(recovered["primal_value"] - value) / max(1, abs(value)), max(recovered["errors"][:2])


def sdplib(folder):
    cases = [case for case in table("answers.tsv") if case["file"].startswith("sdplib/") and case["value"]]
    right, worst = 0, 0.0
    for case in cases:
        reduced, recovered = through_csdp(INSTANCES / case["file"], folder)
        off, infeasibility = errors(recovered, float(case["value"]))
        uncut = reduced["face_order"] >= int(case["minimal_face"] or 0)
        right, worst = right + (off <= float(case["tolerance"]) and uncut), max(worst, infeasibility)
        detail(f"{case['file']}: face {reduced['face_order']}, value off by {off:.1e}, {infeasibility:.1e}")
    row(
        f"{len(cases)} SDPLIB files: reduce the primal side, CSDP, recover",
        "the value, infeasibility below 1e-6, thin problems uncut",
        f"{right} right; infeasibility at most {worst:.0e}",
        right == len(cases) and worst < 1e-6,
    )


def planted(folder):
    cases, right = list(product((12, 30, 60), ("chain", "tree"), ("blocks", "cliques"))), 0
    for seed, (cliques, shape, form) in enumerate(cases):
        instance = families.planted_cliques(cliques, shape=shape, propagation=seed % 3 == 0, seed=seed)
        sparsefr.write(instance.problem, folder / "planted.mat")
        reduced, recovered = through_csdp(folder / "planted.mat", folder, "--form", form)
        worst = max(errors(recovered, instance.primal.value))
        right += reduced["face_order"] == instance.primal.face_order and worst < 1e-6
        faces = f"{reduced['face_order']} of {instance.primal.face_order}"
        detail(f"{shape} of {cliques}, {form}: {faces}, {worst:.1e}")
    row(
        "planted chains and trees of 12 to 60 cliques, a third needing propagation; both forms through CSDP",
        "the planted face and value",
        f"{right} of {len(cases)}",
        right == len(cases),
    )


def time_limit(folder):
    sparsefr.write(families.planted_cliques(2000).problem, folder / "planted.mat")
    sparsefr.write(families.random_network(20000, 0.028).problem, folder / "sensors.mat")
    cases = [
        (folder / "planted.mat", "primal"),
        (folder / "sensors.mat", "primal"),
        (INSTANCES / "frlib/copos_5.mat", "primal"),
        (INSTANCES / "frlib/unconstrained.mat", "dual"),
        (INSTANCES / "mittelmann/taha1a.mat", "primal"),
        (INSTANCES / "sdplib/maxG60.dat-s", "dual"),
    ]
    worst = -np.inf
    for (path, side), limit in product(cases, (0.5, 3)):
        summary = command("reduce", path, "--side", side, "--method", "full", "--time-limit", limit).json
        worst = max(worst, summary.get("seconds", np.inf) - 1.1 * limit)
        detail(f"{path.name}: {summary.get('seconds')} s under a limit of {limit}")
    row(
        f"`reduce --method full` on {len(cases)} large problems, limits of 0.5 s and 3 s",
        "within 10% plus 2 s",
        f"at most 10% plus {worst:.1f} s",
        worst <= 2,
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        for part in (sdplib, planted, time_limit):
            part(Path(folder))


if __name__ == "__main__":
    main()
