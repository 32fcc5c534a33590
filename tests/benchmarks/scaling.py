"""Ten times the size, and two workers."""

import tempfile
from pathlib import Path

import sparsefr
from sparsefr import families
from tests.benchmarks.harness import command, row

PAIRS = 5  # of runs with one job and with two, as their ratio varies by several percent


def reduced(instance, side, path, *options):
    """The seconds and the peak megabytes of `reduce`, and whether it found the known face."""
    sparsefr.write(instance.problem, path)
    done = command("reduce", path, "--side", side, *options)
    return done.json["seconds"], done.megabytes, done.json["face_order"] == getattr(instance, side).face_order


def tenfold(name, small, large):
    row(
        name,
        "at most 15 times the time, 12 times the memory",
        f"{small[0]:.2f} s to {large[0]:.2f} s ({large[0] / small[0]:.1f} times); "
        f"{small[1]:.0f} MB to {large[1]:.0f} MB",
        large[0] <= 15 * small[0] and large[1] <= 12 * small[1] and small[2] and large[2],
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "problem.dat-s"
        runs = [reduced(families.worst_case(order), "dual", path) for order in (10_000, 100_000)]
        tenfold("worst case, order 10,000 to 100,000", *runs)
        short, long = families.planted_cliques(200), families.planted_cliques(2000)
        first = reduced(short, "primal", path)
        pairs = [[reduced(long, "primal", path, "--jobs", jobs) for jobs in (1, 2)] for _ in range(PAIRS)]
        pairs.sort(key=lambda pair: pair[0][0] / pair[1][0])
        ratios, (alone, both) = [one[0] / two[0] for one, two in pairs], pairs[PAIRS // 2]
        tenfold("planted chain, 200 to 2,000 cliques", first, alone)
        row(
            "2,000 planted cliques, `--jobs 2`",
            "1.5 times faster than one job, the same face",
            f"{alone[0]:.1f} s to {both[0]:.1f} s: {ratios[PAIRS // 2]:.2f} times "
            f"(median of {PAIRS}, from {ratios[0]:.2f} to {ratios[-1]:.2f})",
            ratios[PAIRS // 2] >= 1.5 and all(run[2] for pair in pairs for run in pair),
        )


if __name__ == "__main__":
    main()
