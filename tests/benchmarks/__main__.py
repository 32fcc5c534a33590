"""Prints the measurements behind docs/benchmarks.md: `python -m tests.benchmarks [AREA ...]`."""

import sys

from tests.benchmarks.harness import INSTANCES, run

AREAS = (
    "main_job",
    "peers",
    "faces",
    "hull",
    "answers",
    "units",
    "close_points",
    "solver",
    "sensors",
    "locate",
    "sums_of_squares",
    "polynomials",
    "cvxpy_models",
    "scaling",
    "chordal",
    "best_form",
    "race",
    "fuzz",
)
HOUR = 3600


def main(areas):
    if unknown := set(areas) - set(AREAS):
        sys.exit(f"no area {unknown.pop()!r}: choose from {', '.join(AREAS)}")
    if not INSTANCES.is_dir():
        sys.exit(f"the public problems are not in {INSTANCES}; set SPARSEFR_INSTANCES")
    print("| check | target | measured | met |\n|---|---|---|---|", flush=True)
    failed = False
    for area in areas:
        done = run(sys.executable, "-m", f"tests.benchmarks.{area}", timeout=3 * HOUR)
        print(done.stdout, end="", flush=True)
        failed |= done.status != 0
    return failed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or AREAS))
