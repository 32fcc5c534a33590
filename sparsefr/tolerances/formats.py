"""Tolerances for reading files."""

# A solver's point that misses its equations by more than this share of their terms is not taken for a
# solution of this problem. SDPA prints four digits, and factoring such a matrix loses about one more.
FOREIGN_SOLUTION = 2e-2
