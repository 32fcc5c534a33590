"""Sensor networks and protein backbones. Arguments pick from PARTS."""

import math
import sys
import tempfile
from pathlib import Path

import numpy as np

import sparsefr
from sparsefr import families
from tests.benchmarks.alone import clarabel_alone
from tests.benchmarks.harness import INSTANCES, command, detail, row

ACCURACY = [(2000, 0.07, 2e-13), (10_000, 0.04, 1e-13), (100_000, 0.011, 9e-11)]
PATIENCE = 120  # seconds for Clarabel alone
READING = 10  # of them, set aside for starting and reading


def solved(path, folder, *options):
    """The run of `solve`, and the solution that it wrote, if it has a primal point."""
    output = folder / "solution.npz"
    output.unlink(missing_ok=True)
    run = command("solve", path, "--solution", output, *options)
    if not output.exists():
        return run, None
    with np.load(output) as arrays:
        if "factor_0" not in arrays:
            return run, None
        return run, sparsefr.Solution(vector=arrays["vector"], factors=(arrays["factor_0"],))


def written(network, folder):
    sparsefr.write(network.problem, folder / "network.dat-s")
    return folder / "network.dat-s"


def rmsd(network, solution):
    if solution is None:
        return math.inf
    errors = (network.locate(solution) - network.positions)[len(network.anchors) :]
    return math.sqrt(np.square(errors).sum(axis=1).mean())


def residual(problem, solution):
    """The largest entry of A x - b."""
    if solution is None:
        return math.inf
    F = solution.factor(0)
    x = np.concatenate([solution.vector, (F[problem.i] * F[problem.j]).sum(axis=1)])
    return np.abs(problem.A @ (problem.weights * x) - problem.b).max()


def alone(path):
    """Clarabel's seconds, or a lower bound on them, and that in words. A crash counts as no time at all."""
    found = clarabel_alone(path, PATIENCE + READING)
    if found.get("stopped"):
        return PATIENCE, f"Clarabel alone unfinished after {PATIENCE} s"
    if not found:
        return 0.0, "Clarabel alone crashed"
    detail(f"Clarabel alone on {path.name}: {found}")
    return found["seconds"], f"Clarabel alone {found['seconds']:.1f} s ({found['status']})"


def accuracy(folder):
    for sensors, radio_range, target in ACCURACY:
        network, name = families.random_network(sensors, radio_range), f"{sensors:,} sensors"
        path = written(network, folder)
        run, solution = solved(path, folder, "--side", "primal")
        error, reducing = rmsd(network, solution), run.json.get("timings", {}).get("reduce", math.inf)
        measured = f"{error:.1e}; {run.seconds:.1f} s, {run.megabytes:.0f} MB"
        row(f"{name}, range {radio_range}", f"RMSD {target:g}", measured, error <= target)
        if sensors == ACCURACY[-1][0]:
            measured = f"{reducing:.1f} s, {run.megabytes / 1024:.1f} GB"
            row(f"{name}: reduction", "45 s and 6 GB", measured, reducing <= 45 and run.megabytes <= 6 * 1024)
        default, solution = solved(path, folder)
        error = rmsd(network, solution)
        met = error <= target and default.seconds <= 2 * run.seconds
        row(
            f"{name}, default side",
            "the same, in twice the time",
            f"{error:.1e}; {default.seconds:.1f} s",
            met,
        )


def small(folder):
    network = families.random_network(400, 0.15)
    path = written(network, folder)
    (run, solution), (seconds, words) = solved(path, folder, "--side", "primal"), alone(path)
    measured = f"{run.seconds:.2f} s, RMSD {rmsd(network, solution):.1e}; {words}"
    met = solution is not None and 20 * run.seconds <= seconds
    row("400 sensors, range 0.15", "20 times faster than Clarabel alone", measured, met)


def proteins(folder):
    for source in sorted((INSTANCES / "proteins").glob("*.nmr.gz")):
        pairs, distances = families.read_distances(source)
        path = written(families.molecule(pairs, distances), folder)
        order = command("reduce", path, "--side", "primal").json.get("face_order")
        (run, solution), error = solved(path, folder, "--side", "primal"), math.inf
        if solution is not None:
            F = solution.factor(0)
            error = np.abs(np.linalg.norm(F[pairs[:, 0]] - F[pairs[:, 1]], axis=1) - distances).max()
        measured = f"order {order}, distances to {error:.1e}, {run.seconds:.1f} s"
        met = order in range(4, 21) and error <= 1e-7 and run.seconds <= 60
        row(f"backbone {source.name.split('.')[0]}", "order 4 to 20, 1e-7, 60 s", measured, met)


def public(folder):
    path = INSTANCES / "sensors" / "sensor2Dim6000D.mat"
    (run, solution), (seconds, words) = solved(path, folder), alone(path)
    error = residual(sparsefr.read(path), solution)
    measured = f"{error:.1e}, {run.seconds:.1f} s; {words}"
    row(
        path.stem,
        "residual 1e-7, faster than Clarabel alone",
        measured,
        error < 1e-7 and run.seconds < seconds,
    )

    path = INSTANCES / "sensors" / "sensor2Dim1000D.mat"
    run, (seconds, words) = command("solve", path), alone(path)
    removed = sparsefr.read(path).cones.order - command("reduce", path, "--side", "primal").json["face_order"]
    value = run.json.get("value") or math.nan
    met = not removed and abs(value - 50.45779) <= 1e-5 and run.seconds <= seconds
    measured = f"{removed} cut, {value:.6f}, {run.seconds:.1f} s; {words}"
    row(path.stem, "nothing cut, 50.45779, no slower than Clarabel alone", measured, met)


def scaling(folder):
    first, second = (
        command("reduce", written(families.random_network(sensors, radio_range), folder), "--side", "primal")
        for sensors, radio_range in ((2000, 0.07), (20_000, 0.07 / math.sqrt(10)))
    )
    time, memory = second.json["seconds"] / first.json["seconds"], second.megabytes / first.megabytes
    measured = f"{time:.1f} times the time, {memory:.1f} times the memory"
    row("2,000 to 20,000 sensors", "15 and 12 times", measured, time <= 15 and memory <= 12)


PARTS = {part.__name__: part for part in (small, proteins, public, scaling, accuracy)}


def main(*names):
    with tempfile.TemporaryDirectory() as folder:
        for name in names or PARTS:
            if INSTANCES.is_dir() or name not in ("proteins", "public"):
                PARTS[name](Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
