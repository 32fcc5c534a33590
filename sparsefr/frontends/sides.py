"""A toolkit's model as the dual side of a problem, or as its primal side, and the way back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sparsefr.cones.nonsymmetric import extended, to_dual
from sparsefr.frontends.model import Model
from sparsefr.model import Floats, Ints, Origin, Side, Solution, packed
from sparsefr.tolerances import EPSILON


class AsDual:
    """The model's variables are y, and its multipliers are x."""

    def __init__(self, model: Model) -> None:
        self.model, cones, G, h = model, model.cones, model.G, model.h
        self._to_dual = None
        if cones.nonsymmetric:  # s lies in the dual cone, which is a linear image of the cone itself
            self._to_dual = extended(cones, to_dual(cones), len(h))
            G, h = self._to_dual @ G, self._to_dual @ h
        origin = Origin("dual", -model.sign, -model.constant)
        self.problem = packed(cones, G.T.tocsr(), -model.q, h, *model.places, origin)

    def variables(self, solution: Solution) -> Floats | None:
        return solution.y

    def multipliers(self, solution: Solution, is_ray: bool = False) -> Floats | None:
        if solution.vector is None or solution.factors is None:
            return None
        x = self.model.averaged(np.concatenate([solution.vector, self.model.triangles(solution)]))
        return x if self._to_dual is None else self._to_dual @ x


class AsPrimal:
    """x is the slack h - G z, after the variables that no single row of it gives.

    A Hermitian block of x is left unstructured, and its average stands for the slack. That needs no
    equations, so the block stays sparse.
    """

    def __init__(self, model: Model) -> None:
        self.model, cones = model, model.cones
        rows, given = _defining_rows(model)
        free = np.delete(np.arange(len(model.q)), given)
        self.equations = np.setdiff1d(np.flatnonzero(model.distinct), rows, assume_unique=True)

        # The slack is `slack @ x`, and the variables are `shift + self.map @ x`.
        own = np.arange(cones.free, len(model.h))
        shape = len(model.h), len(free) + len(own)
        slack = model.averaged(sp.csr_array((np.ones(len(own)), (own, own - cones.free + len(free))), shape))
        pivots = model.G.data[model.G.indptr[rows]]
        inverse = sp.csr_array((1 / pivots, (given, rows)), shape=model.G.shape[::-1])
        unit = sp.csr_array(
            (np.ones(len(free)), (free, np.arange(len(free)))), (len(model.q), slack.shape[1])
        )
        self.shift, self.map = inverse @ model.h, unit - inverse @ slack

        G, h = model.G[self.equations], model.h[self.equations]
        b = h - G @ self.shift
        b[np.abs(b) <= 4 * EPSILON * (abs(G) @ np.abs(self.shift))] = 0.0
        halves = 1 / np.concatenate([np.ones(len(free)), model.weights[cones.free :]])
        A = sp.csr_array((G @ self.map + slack[self.equations]).multiply(halves))
        origin = Origin("primal", model.sign, model.constant + float(model.q @ self.shift))
        self.problem = packed(
            replace(cones, free=len(free)), A, b, halves * (self.map.T @ model.q), *model.places, origin
        )

    def variables(self, solution: Solution) -> Floats | None:
        if solution.vector is None or solution.factors is None:
            return None
        return self.shift + self.map @ np.concatenate([solution.vector, self.model.triangles(solution)])

    def multipliers(self, solution: Solution, is_ray: bool = False) -> Floats | None:
        if solution.y is None:
            return None
        problem, model = self.problem, self.model
        s = (0.0 if is_ray else problem.c) - problem.A.T @ solution.y
        multipliers, equations = np.zeros(len(model.h)), model.cones.free
        multipliers[:equations] = -solution.y[:equations]
        multipliers[equations : model.cones.vector_size] = s[problem.cones.free : problem.cones.vector_size]
        multipliers[model.row_of(problem.i, problem.j)] = s[problem.cones.vector_size :]
        return multipliers


def own_side(model: Model) -> Side:
    """Primal when most entries of the PSD blocks (of the other cones, if there is none) are variables."""
    start = model.cones.vector_size if model.cones.psd else model.cones.free
    given = np.count_nonzero(_defining_rows(model)[0] >= start)
    return "primal" if 2 * given > np.count_nonzero(model.distinct[start:]) else "dual"


def _defining_rows(model: Model) -> tuple[Ints, Ints]:
    """Rows of the cones that hold one variable each, all different; and those variables."""
    row, cones = np.arange(len(model.h)), model.cones
    # A bound such as z <= 1e9 must not become the origin from which z is measured.
    usable = (row >= cones.vector_size) | ((row >= cones.free) & (model.h == 0))
    candidates = np.flatnonzero(usable & model.distinct & (np.diff(model.G.indptr) == 1))
    # A variable goes to a PSD block before a Lorentz cone before a bound; then to an unshifted row.
    kind = np.searchsorted([cones.lorentz_start, cones.vector_size], candidates, side="right")
    candidates = candidates[np.lexsort((model.h[candidates] != 0, -kind))]
    variables, first = np.unique(model.G.indices[model.G.indptr[candidates]], return_index=True)
    return candidates[first], variables
