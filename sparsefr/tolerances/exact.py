"""Tolerances of the sieve, the opposite pairs, the obvious interior points and the LPs."""

import numpy as np

EPSILON = float(np.finfo(float).eps)

# Numbers this close, relative to their size, are the same: a few roundings, each of half an epsilon.
ROUNDING = 8 * EPSILON

# A right-hand side or a constant proves infeasibility only above this share of the others. One that
# was computed from a feasible point, and should be zero, comes out near 1e-16 with either sign.
CLEARLY_NONZERO = 1e-11

# With ones on the diagonal, a matrix whose rows sum to less than this beside it has eigenvalues above 1e-3.
DOMINANCE = 0.999

# Rows whose hashes, which are of order 1, lie this close are compared entry by entry. Rounding moves a
# hash by 1e-15, and the comparison decides, so a larger value could only cost a pair.
SAME_HASH = 1e-13

# HiGHS drops smaller entries; this is the least that it allows.
LP_SMALLEST_ENTRY = 1e-12

# A hundred times tighter than HiGHS's default, so that fewer thin problems look degenerate to it.
LP_FEASIBILITY = 1e-9

# The weights of an LP's certificate are 0 or at least 1. After cleaning they must stay above this.
LP_WEIGHT = 0.5

# Beside weights of at least 1, a multiplier this small is the rounding error of a zero.
LP_ZERO = 1e-11

# A cleaned certificate must meet each equation to this share of the equation's own terms. Being
# relative to those alone, the test does not depend on scaling, so a thin problem cannot pass it.
RESIDUAL = 1e-13

# With unit columns, equations whose Gram matrix has no eigenvalue below this have only the zero solution.
FULL_RANK = 1e-10

# A vector whose head and tail agree to this share lies on its Lorentz cone's boundary. Rotating a tail
# of a few hundred entries moves it by about so much.
ON_BOUNDARY = 1e-14

# An entry of a simplex vertex this close to a whole number is tried as one. The residual then decides.
WHOLE = 1e-11

# An interior point's least eigenvalue must be this share of its largest diagonal entry. On a degenerate
# problem it is the residual times the size of a certificate, so this allows a condition number of 1e7.
LEAST_MARGIN = 1e-7

# It must also be this many times the correction that removes its residual, which is itself an estimate.
MARGIN_OVER_ERROR = 100.0

# A matrix with a diagonal near 1 is semidefinite if a factorisation leaves no entry above this. That
# covers a rotation and the elimination itself, and stays ten times inside what the check allows.
SEMIDEFINITE = 1e-13

# Its pivots must exceed this. A null space is off by the rounding error over the least pivot, and the
# seven decades below separate a rank from rounding.
LEAST_PIVOT = 1e-6

# After an inexact face, the sieve passes over rows that came out this many times smaller than their terms,
# and takes the others to be this many times noisier than the problem. Signs must be beyond doubt.
MOST_CANCELLATION = 1e5

# A combination of an LP's equations shows that it has no solution when, aimed at 1 on the weights, it
# reaches the margin on all of them and is below the residual on the free unknowns. A mistake would
# cost only a reduction.
ALTERNATIVE_MARGIN = 1e-2
ALTERNATIVE_RESIDUAL = 1e-9

# An iterative projection on the equations stops here, a thousand times below LEAST_MARGIN.
PROJECTION = 1e-10
