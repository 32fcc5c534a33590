"""The numbers that a guarantee depends on. All are relative. The margins of certificates are in `checks`."""

# The spacing of floating-point numbers at 1.
EPSILON = 2.0**-52

# The one absolute number. What a certificate exposes must stand above it, or its product with b or c may be
# zero only by underflow.
UNDERFLOW = 1e-280

# A computed sum below this share of the magnitudes that went into it is a zero made by cancellation.
# It allows some fifty roundings.
CANCELLATION = 1e-14

# On an error that is estimated, and not bounded.
SAFETY = 10.0

# Error estimates of faces are orders of magnitude, so thresholds keep this distance from them.
NOISE_ALLOWANCE = 100.0

# The search stops once the data carry this much error: rank decisions would have no clear gap left.
MOST_NOISE = 1e-8

# How far a certificate's equations may miss, relative to the magnitudes of their own terms.
CERTIFICATE = 1e-12

# An equation whose own terms are all tiny is measured against this share of the whole certificate.
# CERTIFICATE times this is a few roundings, so that a thin problem does not pass as degenerate.
NORMWISE_SHARE = 1e-2

# In elimination, a row that shrinks below DEPENDENT of the magnitudes that went into it is dependent,
# and one that stays above INDEPENDENT may be a pivot. Rows in between are kept and left alone.
DEPENDENT = 1e-12
INDEPENDENT = 1e-8

# The right-hand side of a dependent row agrees below this. Data typed with ten digits then agree.
AGREES = 1e-10

# A pivot is at least this share of its row's largest entry, which bounds the entries of a basis.
PIVOT = 0.25

# Entries this far below the largest of both their row and their column are rounding errors, and
# would mislead a scaling that looks at logarithms.
NEGLIGIBLE = 1e-14
