"""Tolerances of `solve`. Values are compared relative to max(1, |value|)."""

# What solvers are asked for. A bracket is some ten times wider than a solver's error, and the last
# digits cost one or two iterations, which only a quick problem can spare.
ACCURACY = 1e-9
QUICK_ACCURACY = 1e-11

# A solver's point counts as an optimum up to this error: the level at which results are commonly accepted.
ACCEPTED = 1e-6

# The widest bracket that certifies a value.
CERTIFIED_WIDTH = 1e-6

# A bracket this narrow has ends that are as good as the solver's own points, and feasible besides.
NARROW = 1e-9

# Rounding error of an equation or a slack, relative to its terms, and the factor by which a point's
# margin must exceed the errors estimated from it.
ROUNDING = 4e-16
SAFETY = 10.0

# An equation holds if it misses by at most this share of its terms.
RESIDUAL = 1e-13

# A side is strictly feasible only with this margin, relative to the point's diagonal. Rotating a
# degenerate problem in floating point can open a margin of a few hundred roundings.
INTERIOR = 1e-12

# A search for an interior point that has met the equations this well without one will not find any.
HOPELESS = 1e-12

# Where a value is not attained, the size of a point is a negative power of its distance from optimal.
# So the optimum is compared with a point at the distance FAR, or with the iterate whose error was
# PATH_RANGE times larger. It has grown if a diagonal entry is GROWTH times what it was, plus the share
# UNSEEN of the largest.
FAR = 1e-3
PATH_RANGE = 1e4
GROWTH = 2.0
UNSEEN = 1e-6

# Without strict complementarity, x + s has eigenvalues near the root of <x,s>. Those of an optimum whose
# zeros are clear are at least this many times larger.
COMPLEMENTARY = 10.0

# A point that no certificate backs, such as the one near an unattained value, counts as feasible
# up to this DIMACS error.
NEAR_POINT = 1e-7

# A recovered optimum whose DIMACS infeasibility is above this is no answer at all.
DOUBTFUL = 1e-4

# A value is taken for a fraction, when the set of optimal points is examined, if one with at most this
# denominator lies this close. Any number is within 1 / q^2 of some fraction p / q, so the distance times
# q^2 is about the chance of a coincidence.
DENOMINATOR = 1000
FRACTION = 1e-9
COINCIDENCE = 1e-6

# Two values this far apart are a duality gap, if their brackets are apart too.
GAP = 1e-5
