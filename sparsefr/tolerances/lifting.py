"""Tolerances of the way back for the other side. Sizes are relative to the point's largest entry."""

# Added to a point's eigenvalues on the face, so that a singular point can be inverted. A thousand roundings.
SHIFT = 1e-13

# A point that is further than this outside the enlarged cone is no solution, and is left alone.
OUTSIDE = 1e-4

# A move lands this far inside the cone, so that rounding does not leave it outside.
OVERSHOOT = 1e-12

# A move longer than this is worth a least-squares problem that may shorten it.
SHORT = 10.0

# [[0, 1], [1, t]] misses the cone by only 1 / t, so a long move can disguise an infeasible point. Beyond
# MODERATE the point must be strictly feasible on the face, by INSIDE. Beyond LONGEST the rounding errors
# of the move are as large as a solver's.
MODERATE = 1e4
INSIDE = 1e-12
LONGEST = 1e8

# How far a move may change the objective or the equations: the accuracy of a good solver.
DRIFT = 1e-8

# Eigenvalues count as at least this in the weights of the least-squares problems, which keeps their
# normal equations solvable.
LEAST_WEIGHT = 1e-11
