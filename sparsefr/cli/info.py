"""Describe a problem: its format, its sizes and its sparsity."""

from __future__ import annotations

import argparse

import numpy as np

from sparsefr.chordal.tree import clique_tree
from sparsefr.cli.options import add_problem_argument
from sparsefr.cli.output import Output, affine
from sparsefr.cones import nonsymmetric
from sparsefr.formats.reading import read_with_format
from sparsefr.model import Problem
from sparsefr.model.hermitian import hermitian_blocks
from sparsefr.model.problem import compact
from sparsefr.presolve.report import orders


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem_argument(parser)


def run(args: argparse.Namespace) -> Output:
    problem, title = read_with_format(args.file)
    cones, sizes = problem.cones, problem.sizes
    held = compact(problem)
    cliques = clique_tree(held.cones.matrix_order, held.i, held.j).sizes.tolist() if cones.psd else []
    untouched = cones.matrix_order - held.cones.matrix_order
    places = sum(order * (order + 1) // 2 for order in cones.psd)
    facts = {
        "format": title,
        "own side": problem.side,
        "value": _value(problem),
        "rows": problem.rows,
        "free": cones.free or None,
        "nonnegative": cones.nonneg or None,
        "Lorentz cones": orders(sizes["soc"]) if sizes["soc"] else None,
        "PSD blocks": orders(cones.psd),
        "Hermitian": f"{hermitian_blocks(problem).sum()} of the blocks" if problem.is_complex else None,
        **nonsymmetric.counts(sizes),
        "face order": cones.order,
        "nonzeros": sizes["nonzeros"],
        "magnitudes": _magnitudes(held),
        "pattern": f"{100 * (len(held.i) + untouched) / places:.3g}% of the blocks' entries"
        if places
        else None,
        "cliques": orders(cliques) if cliques else None,
        "untouched": f"{untouched} indices" if untouched else None,
    }
    text = "\n".join(f"{label:15}{fact}" for label, fact in facts.items() if fact is not None)
    data = {"format": title, "side": problem.side, **sizes, "face_order": cones.order}
    return Output(text, data | {"largest_clique": max(cliques, default=0)})


def _value(problem: Problem) -> str:
    """The file's value in our terms."""
    origin, ours = problem.origin, "min <c,x>" if problem.side == "primal" else "max <b,y>"
    return affine(origin.sign, ours, origin.sign * origin.constant)


def _magnitudes(problem: Problem) -> str | None:
    """The least and the largest size of a nonzero in each of A, b and c."""
    sizes = {"A": problem.A.data, "b": problem.b, "c": problem.c}
    sizes = {name: np.abs(values[values != 0]) for name, values in sizes.items() if values.any()}
    return ", ".join(f"{name} {size.min():.3g} to {size.max():.3g}" for name, size in sizes.items()) or None
