"""Random problems around a planted optimal pair, and a check of a solver's point on dense data."""

import numpy as np
import scipy.sparse as sp

from sparsefr import Cones, Problem
from tests.support import dense, least_eigenvalue

ALL_CONES = Cones(free=2, nonneg=4, soc=[3, 5], rsoc=[4, 2], psd=[4, 1, 3, 4])


def complementary_pair(cones, rng):
    """Strictly complementary x and s, and the cone's identity, in SeDuMi's layout."""
    basic = np.arange(cones.nonneg) % 2
    parts = [(rng.normal(size=cones.free), np.zeros(cones.free), np.zeros(cones.free))]
    parts.append((basic * rng.uniform(1, 2, cones.nonneg), 1.0 - basic, np.ones(cones.nonneg)))
    for number, size in enumerate(cones.soc + cones.rsoc):
        tail = rng.normal(size=size - 1)
        triple = np.array([np.r_[np.linalg.norm(tail), sign * tail] for sign in (1, -1, 0)])
        if number >= len(cones.soc):
            triple[:, :2] = triple[:, :2] @ np.array([[1, 1], [1, -1]]) / np.sqrt(2)
        parts.append(triple)
    for order in cones.psd:
        Q = np.linalg.qr(rng.normal(size=(order, order)))[0]
        parts.append([(F @ F.T).ravel() for F in (Q[:, : order // 2], Q[:, order // 2 :], Q)])
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def planted(cones, rows, seed=0, A=None):
    """A problem and its value. With random rows, both sides have interior points."""
    rng = np.random.default_rng(seed)
    x, s, identity = complementary_pair(cones, rng)
    if A is None:
        A = rng.normal(size=(rows, len(x)))
        A[0] = identity + s
        toward = identity * (identity + s) @ x / ((identity + s) @ identity) - x
        A[1:] -= np.outer(A[1:] @ toward, toward) / (toward @ toward)
    c = s + A.T @ rng.normal(size=A.shape[0])
    return Problem(A, A @ x, c, cones), c @ x


def chain(cones, rows_each, seed=0, entries=3):
    """Sparse rows: `rows_each` for each cone and scalar, which also reach into the next one."""
    rng = np.random.default_rng(seed)
    ends = np.unique(np.r_[np.arange(cones.lorentz_start), cones.lorentz_offsets, cones.sedumi_offsets])
    own = np.repeat(np.arange(len(ends) - 1), np.minimum(rows_each, np.diff(ends) // 3 + 1))
    owner = np.minimum(own[:, None] + (np.arange(entries) == 0), len(ends) - 2)
    column = rng.integers(ends[owner], ends[owner + 1]).ravel()
    row = np.repeat(np.arange(len(own)), entries)
    return sp.csr_array((rng.normal(size=len(row)), (row, column)), shape=(len(own), ends[-1]))


def assert_optimal(problem, iterate, value, tolerance):
    A, b, c = dense(problem)
    x, y, s = (part / iterate.tau for part in (iterate.x.values, iterate.y, iterate.s.values))
    assert np.abs(A @ x - b).max(initial=0) <= tolerance * (1 + np.abs(b).max(initial=0))
    assert np.abs(A.T @ y + s - c).max(initial=0) <= tolerance * (1 + np.abs(c).max(initial=0))
    assert np.abs(s[: problem.cones.free]).max(initial=0) <= tolerance
    assert min(least_eigenvalue(problem.cones, x), least_eigenvalue(problem.cones, s)) >= -tolerance
    assert max(abs(c @ x - value), abs(b @ y - value)) <= 10 * tolerance * (1 + abs(value))
