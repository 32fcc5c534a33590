"""Tolerances of the conic solvers."""

# What interior-point solvers usually aim at, and reach on well-posed problems.
DEFAULT_ACCURACY = 1e-8

# Solvers stop on their own norms of their own scaled data, so a success may miss our measure by some
# digits. Beyond this factor the claim is withdrawn.
CLAIM_SLACK = 100.0

# An outside solver's ray counts when its residual is this small beside its objective, both relative.
RAY_CLAIM = 1e-5

# The weight of a free variable, beside that of a nonnegative one of its size. The proximal term then
# disturbs the dual equations by mu over this, and the Schur complement loses this factor in condition.
FREE_WEIGHT = 1e3

# The share by which the diagonal of the Schur complement grows: at least its rounding error, so that
# dependent rows pass; and at most what refinement can still make up for.
LEAST_SHIFT = 1e-15
MOST_SHIFT = 1e-4

# A squared distance of a unit row from the span of others, below which rounding hides it.
DEPENDENT_PIVOT = 1e-14

# A direction's error in A dx, beside the primal residual: refinement aims at the first figure, so that
# a long step is not spoilt, and beyond the second a more accurate factorisation takes over.
REFINED = 1e-3
ACCURATE = 1e-2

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
