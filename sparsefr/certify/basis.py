"""A small problem in a basis that no diagonal scaling gives: for thin sides and nearly dependent rows."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np
import scipy.linalg

from sparsefr.certify.points import DualPoints, Gauge
from sparsefr.certify.verdict import Run
from sparsefr.frozen import frozen
from sparsefr.model import Floats, Problem, Side, on_same_pattern
from sparsefr.solvers.claims import unpacked
from sparsefr.solvers.outcome import Point
from sparsefr.tolerances import MOST_NOISE

_MOST_WORK = 5e7  # products in extended precision, for which there is no BLAS
_WORTHWHILE = 1e3  # the least cancellation that shows the old basis to be a poor one


@frozen
class Basis:
    """X_k = T_k X'_k T_k' and y = rows' y'. The rounding of the new data counts as their noise."""

    problem: Problem
    blocks: tuple[Floats, ...]
    rows: Floats

    @classmethod
    def after(cls, problem: Problem, run: Run) -> Basis | None:
        """The Slater point of the side with the weaker bound becomes the identity, and rows orthonormal."""
        cones, offsets = problem.cones, problem.cones.sedumi_offsets
        if not 0 < problem.rows * offsets[-1] * (problem.rows + 2 * max(cones.psd, default=0)) <= _MOST_WORK:
            return None
        blocks = _whitening(problem, run)
        data = np.vstack([problem.to_sedumi()[0].toarray(), unpacked(problem, problem.c)]).astype(
            np.longdouble
        )
        terms = np.abs(data).astype(float)
        for T, (start, stop) in zip(blocks, pairwise(offsets), strict=True):
            for part, factor in ((data, T), (terms, np.abs(T))):
                turned = factor.T @ part[:, start:stop].reshape(-1, *T.shape) @ factor
                part[:, start:stop] = turned.reshape(len(part), -1)
        R = np.asarray(np.linalg.qr(data[:-1].astype(float).T, mode="r"))
        if R.shape[0] < problem.rows or not np.diag(R).all():
            return None
        rows = scipy.linalg.solve_triangular(R, np.eye(problem.rows)).T
        cancellation = float((np.abs(rows) @ terms[:-1]).max())
        noise = cancellation * max(float(np.finfo(np.longdouble).eps), problem.origin.noise)
        if not (cancellation >= _WORTHWHILE and noise <= MOST_NOISE):
            return None
        A, b = ((rows @ part).astype(float) for part in (data[:-1], problem.b.astype(np.longdouble)))
        rebased = Problem(A, b, data[-1].astype(float), cones)
        return cls(on_same_pattern(rebased, origin=replace(problem.origin, noise=noise)), blocks, rows)

    def point(self, side: Side, point: Floats) -> Floats:
        """In the first basis."""
        if side == "dual":
            return point @ self.rows
        x = Point(self.problem.cones, point)
        return np.concatenate(
            [x.vector, *((T @ X @ T.T).ravel() for T, X in zip(self.blocks, x.blocks, strict=True))]
        )


def _whitening(problem: Problem, run: Run) -> tuple[Floats, ...]:
    evidence = run.evidence
    if len(run.interior) < 2 or evidence.estimate is None:
        return tuple(map(np.eye, problem.cones.psd))
    if evidence.upper - evidence.estimate > evidence.estimate - evidence.lower:
        return tuple(map(np.linalg.cholesky, Point(problem.cones, run.interior["primal"]).blocks))
    s = Point(problem.cones, DualPoints(Gauge(problem)).in_cone(run.interior["dual"]))
    return tuple(np.linalg.inv(np.linalg.cholesky(S)).T for S in s.blocks)
