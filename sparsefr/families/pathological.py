"""Families on which solvers fail: long chains of certificates, duality gaps, weak infeasibility."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from sparsefr.families.disguise import rotate
from sparsefr.families.instance import (
    Answer,
    Instance,
    generator,
    require_count,
    require_positive,
    require_room,
)
from sparsefr.model import Cones, Floats, Problem, Solution
from sparsefr.model.arrays import MatrixEntries
from sparsefr.model.problem import Origin, assemble, packed


def worst_case(order: int) -> Instance:
    """The dual side takes order - 1 rounds to reach its face of order 1; the primal is weakly infeasible.

    c = 0, b = e_2, A_1 = E_11, A_2 = E_12, and A_i = E_(i-1,i-1) + E_1i after that.
    """
    require_count("order", order, 2)
    require_room("the worst case", 3 * order)
    every, later = np.arange(order), np.arange(2, order)
    row, i, j = np.r_[every, later], np.r_[0 * every, later - 1], np.r_[every, later - 1]
    b, y = np.zeros((2, order))
    b[1], y[0] = 1.0, -1.0
    entries = MatrixEntries(row, i, j, np.ones(len(row)))
    problem = assemble(Cones(psd=[order]), b, None, entries, Origin("dual"))
    dual = Answer("optimal", 0.0, 1, sp.eye_array(order, format="csr")[1:])
    return Instance(problem, Answer("infeasible"), dual, Solution(y))


def duality_gap(order: int, rows: int, gap: float = 1.0, *, rotated: bool = True, seed: int = 0) -> Instance:
    """One dense block whose primal value is `gap` and whose dual value is 0, both attained.

    Each side needs one round. Unless `rotated` is false, the block is rotated and the rows are mixed.
    """
    require_count("order", order, 3)
    last = (order - 1) // 2
    middle = order - 1 - last  # the index between the first and the last group
    most_semidefinite = last * (last + 1) // 2
    require_count("rows", rows, 2, middle * last + most_semidefinite)
    require_positive("gap", gap)
    require_room("the duality gap problem", rows * order**2 / 2)
    rng = generator(seed)
    semidefinite = min(max(1, rows // 3, rows - middle * last), most_semidefinite)

    matrices = _symmetric(rng.standard_normal((rows, order, order))) / math.sqrt(2 * order)
    matrices[:, :middle, : middle + 1] = matrices[:, : middle + 1, :middle] = 0.0
    matrices[:semidefinite] = 0.0
    # Twice the columns that a definite sum needs, so that the sum is well conditioned too.
    factors = rng.standard_normal((semidefinite, last, -(-2 * last // semidefinite)))
    matrices[:semidefinite, -last:, -last:] = factors @ factors.transpose(0, 2, 1) / last
    matrices[-1, middle, middle] = 1.0
    c, root = np.zeros((order, order)), math.sqrt(gap)
    c[middle, middle] = root

    identity = sp.eye_array(order, format="csr")
    instance = Instance(
        _one_block(matrices, root * matrices[:, middle, middle], c),
        Answer("optimal", float(gap), middle + 1, identity[middle + 1 :]),
        Answer("optimal", 0.0, last + 1, identity[:middle]),
        Solution(np.zeros(rows), np.zeros(0), (np.sqrt(c[:, [middle]]),)),
    )
    return rotate(instance, seed=int(rng.integers(2**32))) if rotated else instance


def weakly_infeasible(
    order: int, rows: int, *, depth: int = 1, messy: bool = False, seed: int = 0
) -> Instance:
    """Integer data whose primal side is infeasible, though PSD points come arbitrarily close to A x = b.

    In the clean form each of the first `depth` rows zeroes a group of indices, and the next row is then
    absurd. `messy` hides that behind unimodular row operations and a unimodular change of basis.
    """
    require_count("depth", depth, 1)
    require_count("order", order, depth + 2)
    require_count("rows", rows, depth + 1)
    require_room("the weakly infeasible problem", rows * order**2)
    rng = generator(seed)
    group = np.arange(order) * (depth + 2) // order
    matrices = _small_integers(rng, (rows, order, order))
    for row in range(depth + 1):
        alive = np.flatnonzero(group >= row)
        matrices[row][np.ix_(alive, alive)] = np.diag((group[alive] == row) * rng.integers(1, 4, len(alive)))

    # With P the identity on the last group, A P = 0 and A X = b; and X + t P nears the cone as t grows.
    growing = group == depth + 1
    matrices[:, -1, -1] -= np.einsum("rii->r", matrices[:, growing][:, :, growing])
    X = _small_integers(rng, (order, order)) * (growing[:, None] | growing)
    X[0, -1] = X[-1, 0] = 1.0
    b = np.tensordot(matrices, X)
    wanted = np.r_[np.zeros(depth), -2.0]
    matrices[: depth + 1, 0, -1] += (wanted - b[: depth + 1]) / 2
    matrices[:, -1, 0], b[: depth + 1] = matrices[:, 0, -1], wanted

    if messy:
        mixing, basis = _unimodular(rows, rng), _unimodular(order, rng)
        matrices, b = np.tensordot(mixing, basis.T @ matrices @ basis, 1), mixing @ b
    problem = _one_block(matrices, b, np.zeros((order, order)))
    return Instance(problem, Answer("infeasible"), Answer("optimal", 0.0), Solution(np.zeros(rows)))


def _symmetric(matrices: Floats) -> Floats:
    return np.triu(matrices) + np.triu(matrices, 1).swapaxes(-1, -2)


def _small_integers(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    return _symmetric(rng.integers(-2, 3, shape).astype(np.float64))


def _unimodular(order: int, rng: np.random.Generator) -> Floats:
    """A shuffled product of two unit triangular matrices, sparse enough to keep its entries small."""
    lower, upper = rng.choice([-1.0, 1.0], (2, order, order)) * (rng.random((2, order, order)) < 3 / order)
    product = (np.eye(order) + np.tril(lower, -1)) @ (np.eye(order) + np.triu(upper, 1))
    return product[rng.permutation(order)][:, rng.permutation(order)]


def _one_block(matrices: Floats, b: Floats, c: Floats) -> Problem:
    i, j = np.triu_indices(len(c))
    return packed(Cones(psd=[len(c)]), sp.csr_array(matrices[:, i, j]), b, c[i, j], i, j, Origin())
