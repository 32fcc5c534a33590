"""How hints are rounded for an exact proof. A poor choice here loses a proof, and cannot make a false one."""

# A float this close (relatively) to a fraction with at most this denominator is taken for it. Unrelated
# numbers come that close about once in a hundred.
NEAR_FRACTION = 1e-12
LARGEST_DENOMINATOR = 100_000

# Eigenvalues and entries of a ray below this share of the largest are taken for zeros.
NULL = 1e-11
