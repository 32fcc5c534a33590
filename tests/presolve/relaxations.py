"""Problems with the redundancy of moment relaxations, and the disguises that must not hide it."""

from itertools import combinations, product

import numpy as np
import scipy.sparse as sp

import sparsefr
from sparsefr.model import assemble, on_same_pattern
from tests.support import one_block, unit


def theta(graph):
    """Minus the Lovász number."""
    n, (low, high) = len(graph), np.triu_indices(len(graph))
    i, j = np.array([*((k, k) for k in range(n)), *graph.edges]).T
    rows = np.maximum(np.arange(len(i)) - n + 1, 0)
    A, c = (rows, 0 * i, i, j, np.ones(len(i))), (0 * low, low, high, -np.ones(len(low)))
    return sparsefr.Problem.from_triplets(A, np.eye(1, rows[-1] + 1)[0], c, sparsefr.Cones(psd=[n]))


def binary_moments(variables, terms, squares=False):
    """The second moment relaxation, in equality form, of a polynomial's minimum on {-1, 1}^n; and that.

    `terms` maps tuples of variables to coefficients. With `squares` the basis has each x_i^2 too, which is 1.
    """
    basis = [frozenset(subset) for size in range(3) for subset in combinations(range(variables), size)]
    basis += [frozenset()] * (variables * squares)
    n, first, rows = len(basis), {}, []
    for i, j in zip(*np.triu_indices(n), strict=True):
        entry = unit(n, i, j) / (1 if i == j else 2)
        if (earlier := first.setdefault(basis[i] ^ basis[j], entry)) is not entry:
            rows.append(entry - earlier)
    c = sum(value * first[frozenset(term)] for term, value in terms.items())
    points = np.array(list(product([-1, 1], repeat=variables)))
    least = sum(value * points[:, list(term)].prod(axis=1) for term, value in terms.items()).min()
    return one_block([first[frozenset()], *rows], np.eye(len(rows) + 1)[0], c), least


def invariant(seed, turns=3):
    """Both sides are strictly feasible. A cycle permutes the variables and indices, and swaps two blocks.
    Some rows change their sign when some indices do."""
    rng, n = np.random.default_rng(seed), 2 * turns
    cones = sparsefr.Cones(free=turns, nonneg=turns, soc=[3], rsoc=[3], psd=[n, 2, 2])
    cycle = np.roll(np.arange(turns), 1)
    index, start = np.append(cycle, turns + cycle), cones.vector_size
    square = (index[:, None] * n + index).ravel()
    moved = np.concatenate(
        [index, np.arange(n, start), start + square, start + n * n + np.roll(np.arange(8), 4)]
    )
    flip = np.repeat([1, -1], turns)
    odd = np.concatenate([np.zeros(start), np.outer(flip, flip).ravel() < 0, np.zeros(8)]).astype(bool)

    def orbit(row):
        rows = [row]
        while not np.array_equal(rows[-1][moved], row):
            rows.append(rows[-1][moved])
        return rows

    def random_row(support):
        row = rng.integers(-9, 10, len(moved)) * (rng.random(len(moved)) < 0.4) * support
        row[start : start + n * n] += row[start : start + n * n].reshape(n, n).T.ravel()
        row[-8:] += row[-8:].reshape(2, 2, 2).transpose(0, 2, 1).ravel()
        return row

    A = np.array([row for support in (~odd, ~odd, odd) for row in orbit(random_row(support))], float)
    inside = np.concatenate(
        [np.zeros(turns), np.ones(turns), [1, 0, 0, 1, 1, 0], *(np.eye(k).ravel() for k in cones.psd)]
    )
    c = 8 * inside + sum(orbit(A[0]))
    return sparsefr.Problem(A, A @ inside, c, cones, side=rng.choice(["primal", "dual"]).item())


def chain_of_cliques(length):
    """min 2 sum X[k, k + 2] with a unit diagonal and X[k, k + 1] = 0, on one sparse block; and its value."""
    n, k = length + 2, np.arange(length)
    rows = np.arange(n + length + 1)
    i = np.concatenate([np.arange(n), np.arange(length + 1)])
    A = rows, 0 * rows, i, i + (rows >= n), np.ones(len(rows))
    c = 0 * k, k, k + 2, np.ones(length)
    return sparsefr.Problem.from_triplets(A, 1.0 * (rows < n), c, sparsefr.Cones(psd=[n])), -2.0 * length


def shuffled(problem, seed):
    """Rows shuffled, negated and scaled by factors from 0.01 to 100; indices shuffled within their blocks."""
    rng, cones = np.random.default_rng(seed), problem.cones
    scales = rng.choice([-1, 1], problem.rows) * 10 ** rng.uniform(-2, 2, problem.rows)
    mixing = sp.csr_array(sp.diags_array(scales))[rng.permutation(problem.rows)]
    mixed = on_same_pattern(problem, A=mixing @ problem.A, b=mixing @ problem.b)
    (vector, matrix), index = mixed.entries(), np.lexsort((rng.random(cones.matrix_order), cones.block_of))
    return assemble(
        cones, mixed.b, vector, matrix._replace(i=index[matrix.i], j=index[matrix.j]), problem.origin
    )
