"""A quick look at a small matrix, which spares a test of definiteness where that must fail."""

from __future__ import annotations

import numpy as np

from sparsefr.linalg.cholesky import DENSE_ORDER, is_positive_definite
from sparsefr.model import Sparse
from sparsefr.tolerances import CANCELLATION


def looks_singular(matrix: Sparse) -> bool:
    """On the indices with a nonzero diagonal entry. False if the matrix is too large to look at."""
    if matrix.shape[0] > DENSE_ORDER:
        return False
    X = matrix.toarray()
    diagonal = X.diagonal()
    return not is_positive_definite(X + X.T + np.diag((diagonal == 0) - CANCELLATION * diagonal))
