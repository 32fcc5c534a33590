"""Our whole `solve` process beside CSDP, SDPA, Clarabel and QICS, on the problems of `field.tsv`.

python -m tests.benchmarks.race [--files PATTERN] [--peers NAME ...] [--save FILE] [--reuse FILE [--best]]

Each has one thread and 8 GB. A peer gets 120 s on the original problem, and counts as 120 s if it is not
right; we get 300 s. The time of Clarabel and QICS leaves out Python's start and reading the file. A peer is
stopped once it is behind one that is right.
"""

import argparse
import json
import math
import os
import re
import sys
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

import sparsefr
from sparsefr.solvers.choice import SOLVERS
from sparsefr.steps.dimacs import measured
from tests.benchmarks.harness import INSTANCES, detail, row, run, table

PEERS = ("sdpa", "csdp", "qics", "clarabel")  # the likeliest winner first
SMALL_BLOCK = 45  # with no larger block, that is Clarabel
START = 2  # seconds that a peer's process may spend outside what is timed
PEER_SECONDS, OUR_SECONDS, GIGABYTES = 120, 300, 8
ACCURATE = 1e-6
BUSY = 10  # with --cpu, how many times longer the wall clock may run
THREADS = ("OMP", "OPENBLAS", "RAYON", "NUMBA", "MKL")
# SDPA's defaults, but for the digits that it prints.
SDPA_PARAMETERS = (100, 1e-7, 1e2, 2.0, -1e5, 1e5, 0.1, 0.2, 0.9, 1e-7, *["%+.16e"] * 4)
RAYS = {
    "primal": r"SDP is primal infeasible|pFEAS_dINF|pUNBD|DualInfeasible",
    "dual": r"SDP is dual infeasible|pINF_dFEAS|dUNBD|PrimalInfeasible",
}


@dataclass
class Answer:
    status: str = "failed"
    value: float | None = None
    errors: list | None = None  # DIMACS's six, on the original data
    certified: bool = False
    seconds: float = 0.0
    megabytes: float = 0.0


def capped(command, seconds, cpu):
    """The process, with its time on the chosen clock."""
    limits = f"ulimit -v {GIGABYTES << 20}; ulimit -t {seconds}"
    done = run("sh", "-c", f'{limits}; exec "$@"', "sh", *command, timeout=seconds * (BUSY if cpu else 1))
    return done, done.cpu_seconds if cpu else done.seconds


def ours(file, cpu):
    done, seconds = capped([sys.executable, "-m", "sparsefr", "solve", file, "--json"], OUR_SECONDS, cpu)
    found = {key: done.json[key] for key in ("status", "value", "errors", "certified") if done.json}
    return Answer(**found, seconds=seconds, megabytes=done.megabytes)


def peer(name, file, problem, folder, limit, cpu):
    source, parameters = folder / "problem.dat-s", folder / "param.sdpa"
    output = folder / (name if name in ("csdp", "sdpa") else f"{name}.npz")
    if not source.exists():
        sparsefr.write(problem, source)
    parameters.write_text("".join(f"{value} parameter\n" for value in SDPA_PARAMETERS))
    command = {
        "csdp": ["csdp", source, output],
        "sdpa": ["sdpa", "-ds", source, "-o", output, "-p", parameters],
    }.get(name, [sys.executable, "-m", "tests.benchmarks.contender", file, name, output])
    done, seconds = capped(command, limit, cpu)
    answer = Answer(seconds=done.json.get("cpu" if cpu else "seconds", seconds), megabytes=done.megabytes)
    for side, pattern in RAYS.items():
        if re.search(pattern, done.stdout):
            answer.status = "infeasible" if side == problem.side else "unbounded"
            return answer
    try:
        solution = measured(problem, sparsefr.read_solution(output, problem))
    except (sparsefr.SparseFRError, OSError):
        return answer
    value = solution.primal_value if problem.side == "primal" else solution.dual_value
    if value is not None:
        answer.status, answer.errors = "optimal", list(solution.errors)
        answer.value = problem.origin.sign * (value + problem.origin.constant)
    return answer


def worst(errors):
    return max(math.inf if error is None else abs(error) for error in errors)


def is_right(answer, line, side, proved):
    """As the instances' README defines it. `proved` is a certified value, if there is one."""
    if answer.status not in (line["status"] or "optimal|unattained").split("|"):
        return False
    if answer.value is None:
        return answer.status in ("infeasible", "unbounded")
    if worst(answer.errors[:2] if side == "primal" else answer.errors[2:4]) > ACCURATE:
        return False
    if not (line["value"] or answer.certified or worst(answer.errors) <= ACCURATE):
        return False
    known = float(line["value"]) if line["value"] else answer.value if proved is None else proved
    return abs(answer.value - known) <= float(line["tolerance"] or 10 * ACCURATE) * max(1, abs(known))


def race(line, earlier, options):
    """Every answer, by solver; the best peer; its time; and whether we are right."""
    file = INSTANCES / line["file"]
    problem, answers = sparsefr.read(file), {"sparsefr": ours(file, options.cpu)}
    proved = answers["sparsefr"].value if answers["sparsefr"].certified else None

    def best():
        right = [
            name for name in PEERS if name in answers and is_right(answers[name], line, problem.side, proved)
        ]
        return min(right, key=lambda name: answers[name].seconds, default=None)

    answers |= {name: Answer(**earlier[name]) for name in options.peers if name in earlier}
    again = best() if options.best else None
    with tempfile.TemporaryDirectory() as folder:
        small = max(problem.cones.psd) <= SMALL_BLOCK
        for name in sorted(options.peers, key=lambda name: not (small and name == "clarabel")):
            if (name not in answers or name == again) and not SOLVERS[name].missing():
                limit = options.peer_seconds
                if best() not in (None, name):
                    limit = min(limit, math.ceil(answers[best()].seconds) + START)
                answers[name] = peer(name, file, problem, Path(folder), limit, options.cpu)
    right = {name: is_right(answer, line, problem.side, proved) for name, answer in answers.items()}
    for name, answer in answers.items():
        errors = " ".join("-" if error is None else f"{error:.0e}" for error in answer.errors or ())
        verdict = ("right" if right[name] else "NOT RIGHT") + ", certified" * answer.certified
        detail(
            f"{file.name} {name}: {answer.status} {answer.value} [{errors}] {verdict}, "
            f"{answer.seconds:.2f} s, {answer.megabytes:.0f} MB"
        )
    return answers, best(), right["sparsefr"]


def main(options):
    os.environ.update({f"{name}_NUM_THREADS": "1" for name in THREADS})
    saved, ratios, wrong = json.loads(options.reuse.read_text()) if options.reuse else {}, [], []
    for name in options.peers:
        if reason := SOLVERS[name].missing():
            detail(f"{reason}, so it is left out")
    for line in table("field.tsv"):
        if not re.search(options.files, line["file"]):
            continue
        answers, best, right = race(line, saved.get(line["file"], {}), options)
        us, theirs = answers["sparsefr"], answers[best].seconds if best else options.peer_seconds
        ratios.append((theirs + 1) / ((us.seconds if right else OUR_SECONDS) + 1))
        wrong += [] if right else [Path(line["file"]).name]
        against = f"{best} {theirs:.1f} s, {answers[best].megabytes:.0f} MB" if best else "no peer is right"
        found = f"{us.seconds:.1f} s, {us.megabytes:.0f} MB{'' if right else ', not right'}; {against}"
        met = right and (not best or us.seconds <= 1.5 * theirs + 1)
        row(f"`{line['file']}`", "right, within 1.5 times the best peer plus 1 s", found, met)
        saved.setdefault(line["file"], {}).update({name: asdict(answer) for name, answer in answers.items()})
        if options.save:
            options.save.write_text(json.dumps(saved, indent=1))
    mean = float(np.exp(np.mean(np.log(ratios)))) if ratios else math.nan
    found = f"{mean:.2f} times faster; " + (f"not right on {', '.join(wrong)}" if wrong else "all right")
    check = (
        f"{len(ratios)} problems of `field.tsv`: geometric mean of the time ratios, 1 s added to each time"
    )
    row(check, "all right, 5 times faster than the best peer", found, mean >= 5 and not wrong)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", default="", help="only the files whose names match this pattern")
    parser.add_argument("--peers", nargs="*", default=PEERS, choices=PEERS, help="only these peers")
    parser.add_argument("--save", type=Path, metavar="FILE", help="write every answer and time there")
    parser.add_argument("--reuse", type=Path, metavar="FILE", help="take the peers' times from a saved run")
    parser.add_argument(
        "--best", action="store_true", help="with --reuse, race each problem's best peer again"
    )
    parser.add_argument("--peer-seconds", type=int, default=PEER_SECONDS, help="less gives a lower bound")
    parser.add_argument("--cpu", action="store_true", help="count CPU time, for a busy machine")
    main(parser.parse_args())
