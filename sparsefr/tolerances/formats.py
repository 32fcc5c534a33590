"""Tolerances for reading files."""

# A solver's point that misses its equations by more than this share of their terms is not taken for a
# solution of this problem. SDPA prints four digits, and factoring such a matrix loses about one more.
FOREIGN_SOLUTION = 2e-2
# Where c, y and the slack are all zero at the optimum, what is left of them is the solver's own noise.
FOREIGN_FLOOR = 1e-6
# A may touch only the vanishing entries of a ray, so its terms count as at least this share of |A| |ray|.
RAY_TERMS = 1e-4
