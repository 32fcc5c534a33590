"""Our own solver beside CSDP and SDPA:  python -m tests.benchmarks.solver [PART | FILE ...]

The parts are `sdplib`, `cuts`, `dimacs`, `dense`, `sensors` and `blocks`; a FILE, such as qap10, is one of
the first.
Set OPENBLAS_NUM_THREADS=1 and RAYON_NUM_THREADS=1 for one thread. Times are CPU seconds. They include reading
the file; ours leave out starting Python, and the peers' leave out printing the solution. The peers run with
their defaults, and one that is stopped counts with the time that it had.
"""

import gzip
import re
import statistics
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import networkx as nx
import numpy as np

import sparsefr
from sparsefr import Cones, families
from sparsefr.certify import low_rank
from sparsefr.certify.plan import INSTANT
from sparsefr.presolve.form import plan_form
from sparsefr.resources import Deadline
from sparsefr.solvers import choice
from sparsefr.solvers.cost import solves_within
from sparsefr.solvers.low_rank import method as low_rank_method
from sparsefr.solvers.outcome import Settings
from tests.benchmarks.harness import INSTANCES, detail, row, run, table
from tests.solvers.problems import planted

INFEASIBLE = {1: "primal_infeasible", 2: "dual_infeasible"}  # by CSDP's exit code
SDPA_DEFAULTS = (100, 1e-7, 1e2, 2.0, -1e5, 1e5, 0.1, 0.2, 0.9, 1e-7, *["NOPRINT"] * 3, "%+.16e")
PEER_SECONDS = 120


def timed(work):
    """The result, and the least CPU time of three runs, or of one that is long."""
    times = []
    while len(times) < 3 and sum(times) < 0.5:
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return result, min(times)


def solved(problem, tolerance=1e-8, form="blocks"):
    """The embedding's outcome, and the value as the source has it. No form means that of `solve`."""
    form = form or ("auto" if solves_within(problem, INSTANT) else "cliques")
    for step in plan_form(problem, form, Deadline()):
        problem = step.apply(problem)
    outcome = choice.run(problem, Settings(tolerance, Deadline.after(300), patient=False), "sparsefr")
    value = problem.b @ outcome.iterate.y / (outcome.iterate.tau or 1) if outcome.iterate else float("nan")
    return outcome, problem.origin.sign * (value + problem.origin.constant)


def by_own_solver(problem, tolerance):
    """Its status and iterations, by the method that `solve` chooses; and whether that has low rank."""
    if found := low_rank.chosen(problem, Deadline()):
        answer = low_rank_method.solve(found[0], Settings(tolerance, Deadline.after(300)), found[1])
        if answer.feasible_y is not None:
            return "optimal", answer.iterations, True
    outcome = solved(problem, tolerance, None)[0]
    return outcome.status, outcome.iterations, False


def peers(path, folder):
    """The faster peer's time; CSDP's largest DIMACS error, and its status."""
    source, parameters = folder / "problem.dat-s", folder / "param.sdpa"
    source.write_bytes(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())
    parameters.write_text("".join(f"{value} parameter\n" for value in SDPA_DEFAULTS))
    csdp = run("csdp", source, timeout=PEER_SECONDS)
    sdpa = run("sdpa", "-ds", source, "-o", folder / "out", "-p", parameters, timeout=PEER_SECONDS)
    found = re.search(r"DIMACS error measures:(.*)", csdp.stdout)
    accuracy = max(abs(float(error)) for error in found[1].split()) if found else 1e-7
    return (
        max(min(csdp.cpu_seconds, sdpa.cpu_seconds), 1e-3),
        accuracy,
        INFEASIBLE.get(csdp.status, "optimal"),
    )


def race(path):
    """The four times; whether our solver was as accurate as CSDP; and whether `solve` gave an answer."""
    with tempfile.TemporaryDirectory() as folder:
        peer, accuracy, status = peers(path, Path(folder))
    (ours, iterations, thin), own = timed(lambda: by_own_solver(sparsefr.read(path), accuracy))
    interior = own
    if thin:
        finishes = peer < 0.9 * PEER_SECONDS
        interior = timed(lambda: solved(sparsefr.read(path), accuracy, None))[1] if finishes else None
    result, whole = timed(lambda: sparsefr.solve(sparsefr.read(path), time_limit=300))
    detail(
        f"{path.name:18} peer {peer:7.3f} s, CSDP to {accuracy:.0e}; method {own:7.3f} s, {ours} "
        f"in {iterations} iterations{' at low rank' * thin}; solve {whole:7.3f} s, {result.status}"
    )
    return peer, own, interior, whole, ours == status, result.status != "unknown"


def sdplib(names=()):
    paths = sorted((INSTANCES / "sdplib").glob("*.dat-s"))
    paths += [INSTANCES / "field" / f"{name}.dat-s.gz" for name in ("buck3", "mater-3")]
    paths = [path for path in paths if not names or path.name.split(".")[0] in names]
    races = {path: race(path) for path in paths}
    # A quick failure must not count as speed.
    unsolved = [path.name for path in paths if not races[path][-1]]
    paths = [path for path in paths if races[path][-1]]
    peer, own, interior, whole, accurate, _ = zip(*map(races.get, paths), strict=True)
    for name, times, note in (
        ("our solver, as `solve` sets it up,", own, f"; at CSDP's accuracy on {sum(accurate)}"),
        ("its interior-point method alone, where a peer finishes,", interior, ""),
        ("the whole `solve`", whole, ""),
    ):
        runs = [each for each in zip(paths, times, peer, strict=True) if each[1] is not None]
        ratios = [ours / theirs for _, ours, theirs in runs]
        slow = [path.name for path, ours, theirs in runs if ours > 2 * theirs + 1]
        mean = statistics.geometric_mean(ratios)
        row(
            f"{name} beside the faster of CSDP and SDPA, {len(runs)} files",
            "0.8 of its time in the geometric mean; none over 2 times plus 1 s",
            f"{mean:.2f} ({min(ratios):.2f} to {max(ratios):.2f}); over: {', '.join(slow) or 'none'}{note}; "
            f"unsolved, and left out: {', '.join(unsolved) or 'none'}",
            mean <= 0.8 and not slow and not unsolved,
        )


def cuts():
    """Graphs unlike SDPLIB's, with unit weights and with Gaussian ones."""
    graphs = {
        "random": nx.gnp_random_graph(700, 0.05, seed=0),
        "cubic": nx.random_regular_graph(3, 700, seed=0),
        "scale-free": nx.barabasi_albert_graph(700, 3, seed=0),
        "geometric": nx.random_geometric_graph(700, 0.07, seed=0),
        "triangular": nx.triangular_lattice_graph(25, 52),
        "torus": nx.grid_graph([9, 9, 9], periodic=True),
        "strip": nx.grid_graph([4, 175]),
        "complete": nx.complete_graph(400),
    }
    ratios, answered = [], 0
    with tempfile.TemporaryDirectory() as folder:
        for (name, graph), weighted in product(graphs.items(), (False, True)):
            upper, path = np.triu(nx.to_numpy_array(graph)), Path(folder) / f"{name}{'-w' * weighted}.dat-s"
            upper *= np.random.default_rng(0).standard_normal(upper.shape) if weighted else 1.0
            sparsefr.write(families.max_cut(upper + upper.T).problem, path)
            peer, _, _, whole, _, has_answer = race(path)
            ratios.append(whole / peer)
            answered += has_answer
    mean = statistics.geometric_mean(ratios)
    row(
        f"`solve` on {len(ratios)} max-cut problems, beside the faster of CSDP and SDPA",
        "0.8 of its time in the geometric mean",
        f"{mean:.2f} ({min(ratios):.2f} to {max(ratios):.2f}); {answered} solved",
        mean <= 0.8 and answered == len(ratios),
    )


def report(name, problem, answer, tolerance, most_seconds, form="blocks"):
    """With no known answer, the errors decide."""
    (outcome, value), seconds = timed(lambda: solved(problem, form=form))
    right = (
        outcome.error <= tolerance
        if answer is None
        else abs(value - answer) <= tolerance * max(1, abs(answer))
    )
    row(
        f"the method on {name}",
        f"{'solved' if answer is None else f'{answer:.8g}'} in {most_seconds} s",
        f"{outcome.status if answer is None else f'{value:.8g}'} in {seconds:.1f} s, "
        f"{outcome.iterations} iterations, errors {outcome.error:.0e}",
        right and seconds <= most_seconds,
    )


def dimacs():
    for line in table("answers.tsv"):
        if line["file"].startswith("dimacs/"):
            problem = sparsefr.read(INSTANCES / line["file"])
            report(line["file"], problem, float(line["value"]), float(line["tolerance"]), 120)


def dense():
    report("order 320 with 140 dense rows", *planted(Cones(psd=[320]), 140), 1e-7, 20)


def sensors():
    problem = sparsefr.read(INSTANCES / "sensors" / "sensor2Dim1000D.mat")
    report("sensor2Dim1000D in clique form", problem, 50.45779, 1e-6, 42, "cliques")


def blocks():
    for name, most_seconds in (("ros_2000", 5), ("PushT_10", 5), ("PlanarHand_1", 30), ("PushBox_30", 240)):
        problem = sparsefr.reduce(sparsefr.read(INSTANCES / "field" / f"{name}.mat"), form="best").problem
        report(f"{name} in the best form, {problem.rows} rows", problem, None, 1e-6, most_seconds)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (sdplib, cuts, dimacs, dense, sensors, blocks)}
    if files := set(sys.argv[1:]) - set(parts):
        sdplib(files)
    for name, part in parts.items():
        if name in sys.argv[1:] or len(sys.argv) == 1:
            part()
