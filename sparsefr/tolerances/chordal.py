"""Tolerances of the passes over a clique tree."""

# The error of a unit null vector after polishing, where the caller knows no better.
NULL_VECTOR_ERROR = 1e-13

# No null vector is more accurate than the rotations that the passes apply to it.
LEAST_ERROR = 1e-15

# Singular values up to this multiple of the vectors' error are noise. A vector that two cliques found
# cancels only to its error times the conditioning of the cliques in between.
NOISE_FACTOR = 300.0

# Singular values from this multiple of the square root of the error are real: the direction then keeps
# half its digits. Those between the two bounds are not decided.
SIGNAL_FACTOR = 3.0

# Products of factors carry this error relative to their largest entry, so no disagreement counts as less.
COMPLETION_ROUNDING = 1e-14

# The completion of least rank is accepted when it misses the clique blocks by at most this multiple of their
# disagreement, or by this share of their largest entry, which is below any solver's tolerance.
COMPLETION_GROWTH = 10.0
COMPLETION_FLOOR = 1e-12

# Singular values of an equilibrated basis on one clique count above this. It lies well above the error of
# a checked face. The ranks only describe a reduction, and nothing is cut by them.
CLIQUE_RANK = 1e-9

# An entry of a local basis below this share of its column's largest is a zero made by cancellation. It
# allows some hundred roundings, and stays well inside what a certificate's check accepts.
BASIS_CANCELLED = 2e-14

# The largest multiple of one column of a local basis that is subtracted from another.
BASIS_MULTIPLIER = 8.0

# A local basis, with columns whose largest entry is about 1, must keep this singular value. Restriction
# squares the condition number, and a solver's eight digits should leave it some to spare.
BASIS_LEAST_SINGULAR_VALUE = 3e-3
