"""Tolerances of the conic solvers."""

# What interior-point solvers usually aim at, and reach on well-posed problems.
DEFAULT_ACCURACY = 1e-8

# Solvers stop on their own norms of their own scaled data, so a success may miss our measure by some
# digits. Beyond this factor the claim is withdrawn.
CLAIM_SLACK = 100.0

# An outside solver's ray counts when its residual is this small beside its objective, both relative.
RAY_CLAIM = 1e-5

# Balancing multiplies no entry by more than this, so that rounding noise in the data stays negligible.
MOST_BALANCING = 2.0**30

# The weight of a free variable, beside that of a nonnegative one of its size. The Schur complement loses
# this factor in condition, and the dual equations get an error that falls with it. So the weight follows
# that error, which is held to a share of mu that does not shorten a step.
FIRST_FREE_WEIGHT = 1e3
FREE_WEIGHTS = (1.0, 1e12)
PROXIMAL_ERROR = 3e-3

# The share by which the diagonal of the Schur complement grows: at least its rounding error, so that
# dependent rows pass; and at most what refinement can still make up for.
LEAST_SHIFT = 1e-15
MOST_SHIFT = 1e-4

# The Woodbury identity loses the factor by which an update outweighs the matrix. This leaves half the digits.
MOST_LEVERAGE = 1e8

# Unit rows are independent if all pivots of their Gram matrix exceed the first figure, which is well
# above its rounding. Otherwise a QR decides, by a distance from the others' span of a few roundings.
CLEAR_PIVOT = 1e-11
DEPENDENT_ROW = 1e-13

# Dependent rows whose right-hand sides differ by less may owe it to rounding in an earlier reduction.
DISAGREEMENT = 1e-8

# |A'y| / |y| for a null vector of unit rows that was found through their Gram matrix.
NULL_VECTOR = 1e-11

# A step that multiplies the primal residual by this was solved too badly to go on from.
RESIDUAL_GROWTH = 100.0

# A direction's error in A dx, beside the primal residual: refinement aims at the first figure, so that
# a long step is not spoilt, and beyond the second a more accurate factorisation takes over.
REFINED = 1e-3
ACCURATE = 1e-2

# The same for the equation of theta, beside the gap. Refinement mends it, but not the predictor's.
THETA_DEFECT = 0.1

# A correction whose new part is below this share of it, or of its residual, is mostly rounding error.
NEW_DIRECTION = 1e-8

# The rounding error of A x for unit rows, relative to |x|. No refinement gets below it.
ROUNDING = 1e-16

# From mu = 1, this is past all that double precision can tell, unless the errors still fall.
LEAST_MU = 1e-18

# tau and kappa start at 1. With several rounds of reduction ahead they fall only like a root of mu.
VANISHED = 1e-3

# An iterate this accurate says more as a solution than a later one does as a certificate.
NEARLY_OPTIMAL = 1e-6

# A row counts as +-a a' only if every entry agrees but for the rounding of scaling, root and product.
RANK_ONE = 2e-15

# Residuals fall as mu does. Where mu has fallen to this share of them, they consist of rounding errors.
OUTRUN = 1e-1
