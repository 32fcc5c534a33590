"""The same problem in another order and scaling."""

import numpy as np

from sparsefr import families
from sparsefr.model import assemble, on_same_pattern


def disguised(problem, seed):
    """Rows shuffled, repeated, negated and scaled by up to 2^10; indices shuffled and scaled by up to 2^4."""
    rng, cones = np.random.default_rng(seed), problem.cones
    rows = rng.permutation(
        np.append(np.arange(problem.rows), rng.choice(problem.rows, problem.rows // 4 + 1))
    )
    repeated = on_same_pattern(problem, A=problem.A[rows], b=problem.b[rows])
    vector, matrix = repeated.entries()
    index = np.lexsort((rng.random(cones.matrix_order), cones.block_of))
    matrix = matrix._replace(i=index[matrix.i], j=index[matrix.j])
    return families.rescale(assemble(cones, repeated.b, vector, matrix, problem.origin), seed=seed).problem
