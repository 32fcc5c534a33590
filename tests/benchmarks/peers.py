"""Faces and times beside Sieve-SDP and frlib, disguised files, and problems with nothing to find.

python -m tests.benchmarks.peers [PART ...] [--files PATTERN]
"""

import argparse
import re

import numpy as np

import sparsefr
from tests.benchmarks.harness import INSTANCES, command, detail, row, table
from tests.finders.disguises import disguised

PEERS = {"sieve": "sieve", "d": "frlib_d", "dd": "frlib_dd"}
INFEASIBLE = -1  # as a face order, so that it beats every other
FAILED = np.inf
SMALL = 120  # the face order up to which files are disguised
COPOS = {
    "permenter-parrilo/copos_3.mat": (242, 1),
    "permenter-parrilo/copos_4.mat": (490, 10),
    "frlib/copos_5.mat": (968, 60),
}
REGULAR = [
    *(f"sdplib/{name}.dat-s" for name in ("maxG11", "maxG32", "maxG60", "qpG11", "thetaG11")),
    "mittelmann/ice_2.0.mat",
]


def reduced(file, side, *options):
    """The face order and the JSON's seconds."""
    result = command("reduce", INSTANCES / file, "--side", side, *options).json
    if "status" not in result:
        return FAILED, FAILED
    return INFEASIBLE if result["status"] == "infeasible" else result["face_order"], result["seconds"]


def peer_order(line, peer):
    return {"-": FAILED, "infeasible": INFEASIBLE}.get(line[peer]) or int(line[peer])


def peer_lines(pattern):
    return [line for line in table("peers.tsv") if re.search(pattern, line["file"])]


def faces(pattern):
    margins = []
    for line in peer_lines(pattern):
        best = min(peer_order(line, peer) for peer in PEERS.values())
        order, seconds = reduced(line["file"], line["side"], "--time-limit", 60)
        detail(f"{line['file']} {line['side']}: {order} (best peer {best}) in {seconds:.2f} s")
        margins.append(best - order)
    larger, smaller = np.sum(np.less(margins, 0)), np.sum(np.greater(margins, 0))
    measured = f"larger on {larger}, smaller on {smaller}"
    row(
        f"{len(margins)} rows of `peers.tsv`, default method",
        "no face larger than the best peer's",
        measured,
        not larger,
    )


def speed(pattern):
    for method, peer in PEERS.items():
        ratios, larger = [], 0
        for line in peer_lines(pattern):
            theirs = line[f"{peer}_seconds"]
            if theirs != "-" and float(theirs) > 2:
                order, seconds = reduced(line["file"], line["side"], "--method", method)
                both = f"{order} in {seconds:.3f} s; {peer} {line[peer]} in {theirs} s"
                detail(f"{line['file']} {line['side']}: {both}")
                ratios.append(float(theirs) / seconds)
                larger += order > peer_order(line, peer)
        if ratios:
            measured = f"{min(ratios):.0f} times at least, {np.median(ratios):.0f} in the median"
            check = f"`--method {method}` on the {len(ratios)} rows where {peer} takes over 2 s"
            row(check, "10 times faster, no larger face", measured, min(ratios) >= 10 and not larger)


def large(pattern):
    cases = [(file, "primal", "dd", *target) for file, target in COPOS.items()]
    for file, side, method, most, limit in [("frlib/long_only.mat", "dual", "d", 18100, 5), *cases]:
        if re.search(pattern, file):
            order, seconds = reduced(file, side, "--method", method)
            target, met = f"order {most} or less in {limit} s", order <= most and seconds <= limit
            row(f"`{file}`, {side} side, `--method {method}`", target, f"{order} in {seconds:.2f} s", met)


def disguises(pattern):
    same = []
    for line in peer_lines(pattern):
        if not line["file"].startswith("permenter-parrilo"):
            continue
        problem = sparsefr.read(INSTANCES / line["file"])
        if problem.cones.order <= SMALL:
            copies = [problem, *(disguised(problem, seed) for seed in range(2))]
            plain, *orders = (sparsefr.reduce(copy, side=line["side"]).face_order for copy in copies)
            detail(f"{line['file']} {line['side']}: {plain}, disguised {orders}")
            same += [order == plain for order in orders]
    check = f"{len(same)} shuffled and rescaled copies of the `permenter-parrilo` files up to order {SMALL}"
    row(check, "the same face order", f"the same on {sum(same)}", all(same))


def regular(pattern):
    for file in REGULAR:
        if re.search(pattern, file):
            reduction = sparsefr.reduce(sparsefr.read(INSTANCES / file), side="primal", form="blocks")
            seconds = reduction.as_dict()["seconds"]
            met = reduction.status == "unchanged" and reduction.minimal and seconds < 2
            measured = f"{'minimal' if reduction.minimal else 'undecided'} in {seconds:.2f} s"
            row(f"`{file}`, primal side", "nothing to find, in under 2 s", measured, met)


PARTS = {part.__name__: part for part in (faces, speed, large, disguises, regular)}


def main(parts=tuple(PARTS), pattern=""):
    for part in parts:
        PARTS[part](pattern)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--files", default="", help="only the files whose names match this pattern")
    arguments = parser.parse_args()
    main(arguments.parts, arguments.files)
