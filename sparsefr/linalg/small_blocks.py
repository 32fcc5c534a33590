"""Cholesky factorisations of a batch of matrices. Many tiny ones go row by row, all at once, since LAPACK
spends more on each call than on its arithmetic."""

from __future__ import annotations

import numpy as np

from sparsefr.model import Floats

_MANY = 20  # blocks for each of their rows, from which that pays
_TINY = 12  # the order up to which it does


def are_definite(blocks: Floats) -> bool:
    try:
        return bool(np.isfinite(_factors(blocks) if _are_tiny(blocks) else np.linalg.cholesky(blocks)).all())
    except np.linalg.LinAlgError:
        return False


def inverse_roots(blocks: Floats) -> Floats:
    """The inverses of the lower Cholesky factors. Raises LinAlgError unless all blocks are definite."""
    if not _are_tiny(blocks):
        return np.linalg.inv(np.linalg.cholesky(blocks))
    R, roots = _factors(blocks), np.zeros(blocks.shape[::-1])
    for k in range(len(R)):
        roots[k, k] = 1 / R[k, k]
        roots[k, :k] = np.einsum("ib,ijb->jb", R[:k, k], roots[:k, :k]) * -roots[k, k]
    return roots.transpose(2, 0, 1).copy()


def _are_tiny(blocks: Floats) -> bool:
    count, order, _ = blocks.shape
    return order <= _TINY and count >= _MANY * order and blocks.dtype == float


@np.errstate(over="ignore", invalid="ignore")
def _factors(blocks: Floats) -> Floats:
    """Over (i, j, blocks), with the upper factors in the upper triangles. It reads the lower ones."""
    R = blocks.T.copy()
    for k in range(len(R)):
        R[k, k:] -= np.einsum("ib,ijb->jb", R[:k, k], R[:k, k:])
        if not R[k, k].min() > 0:
            raise np.linalg.LinAlgError("a block is not positive definite")
        R[k, k:] /= np.sqrt(R[k, k])
    return R
