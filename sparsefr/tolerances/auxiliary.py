"""Tolerances of the auxiliary problem. All are relative to equilibrated data and points of norm 1."""

# The error of data that are exact but for one rounding.
ROUNDING = 2.3e-16

# The solver's tolerance. Eigenvalues that fall like its fourth root still show a gap of 300.
ACCURACY = 1e-10

# Where that decides nothing, the solver is asked for all that it can give.
FINEST_ACCURACY = 1e-14

# On a tilted face the solver stops earlier, but no earlier than this: further on it resolves the tilt.
ROUGH_ACCURACY = 1e-7

# Rows are dependent where a singular value is below this many times the error of the data.
DEPENDENT_OVER_ERROR = 200.0

# Where singular values decay with no gap, those that were dropped may be real. Past this error of the
# rest, no point is trusted to be interior.
MOST_ERROR_BESIDE_DEPENDENCE = 1e-6

# Normal equations, which serve for large sparse rows, resolve no worse a condition number.
MOST_SPARSE_CONDITION = 1e6

# Sparse rows go to the solver as they are up to this condition number; beyond it, orthonormalised.
MOST_SOLVER_CONDITION = 1e3

# A polished point must lie within this many times the subspace's error of it. A thin problem's
# near-certificate stalls at the problem's margin, so margins above about 1e-14 are never cut.
RESIDUAL_OVER_ERROR = 20.0

# However ill-conditioned the rows, no larger residual makes a certificate.
MOST_RESIDUAL = 1e-10

# A point is interior when its least eigenvalue is this many times its distance from the subspace.
INTERIOR_OVER_ERROR = 10.0

# Where a second round is due, a face that is tilted by the root of the error has an interior point with
# an eigenvalue of that size, and the pair looks regular. So a point that holds a face must be further in.
POINT_OVER_ROOT_ERROR = 5.0

# Under `full`, a margin below this is worth the iterations that bring it near the true one.
AMPLE_MARGIN = 1e-2

# No rank is tried at a smaller ratio of neighbouring eigenvalues.
LEAST_GAP = 10.0

# A certificate and a point are tried as complementary where each is this much larger than the other.
COMPLEMENTARY_GAP = 100.0

# Polishing gains six digits. That shrinks an eigenvalue that falls like the 16th root of the residual
# by more than this factor, and leaves a true one nearly as it was.
MOST_SHRINKAGE = 2.0

# A certificate's eigenvalue below this could not fix its face to ten digits. A complementary point
# fixes the face instead; then it is enough to stand this far above the residual.
LEAST_EIGENVALUE = 1e-6
EIGENVALUE_OVER_RESIDUAL = 1e6

# Gauss-Newton is damped by at least this, so that rounding errors do not move it along flat directions.
LEAST_DAMPING = 1e-9

# The push that is given to a staircase to see whether the equations bring its faces back. It is as
# long as the members, since a solver may end anywhere along a flat direction. LSMR cannot gain as many
# digits as QR, and gets a smaller one. Directions flatter than the damping keep their share.
PROBE = 3.0
ITERATIVE_PROBE = 1e-4
PROBE_DAMPING = 1e-12

# A larger response means only that a face is loose. The certificate's own second-order terms hold it to
# about this.
MOST_TILT = 1e-5

# Rounding errors are not spread at random, so a face's response to random ones is taken this many times.
TILT_SAFETY = 4.0

# A face that comes back to within this is pinned. One that is held only by second-order terms stays
# off by about 1e-8, the root of the rounding error.
PINNED = 1e-10

# A tilt in earlier faces can fake a later certificate of about its size, so a true one must be this
# many times larger.
EIGENVALUE_OVER_TILT = 300.0

# On a face, rows are dependent below the larger of this and EIGENVALUE_OVER_TILT times its tilt,
# but not above the first of VANISHING. Each of those is tried on a loose face, to find the dependence
# that would pin it. What is dropped wrongly fails in polishing.
LEAST_VANISHING = 1e-9
VANISHING = (1e-5, 3e-3)

# The screen passes a clique once a point has this eigenvalue, where the identity has 1.
SCREEN_MARGIN = 1e-2

# The screen works on Gram matrices, whose eigenvalues below this share of the largest are errors.
SCREEN_DEPENDENT = 1e-13

# Fractions are looked for up to this denominator. Among them, a chance match to 1e-12 is rare.
MOST_DENOMINATOR = 10_000

# Entries of a basis are rounded to fractions within this many times their error, and at most this far.
ROUNDING_OVER_ERROR = 100.0
MOST_ROUNDING = 1e-4

# The error assumed in a null basis from sparse elimination, when its entries are read as fractions.
ELIMINATION_ERROR = 1e-11

# Entries of a face within the first of these many times its error are set to zero if the certificate
# allows it, and otherwise those within the second.
DOUBTFUL_OVER_ERROR = 100.0
NOISE_OVER_ERROR = 4.0

# Where a doubtful entry has to stay, the face's error is stated as this many times the entry, so that
# restriction takes its products for zeros too.
ERROR_OVER_DOUBTFUL = 30.0

# A certificate is checked to twelve digits, so no larger entry of it is taken for noise.
MOST_CLEANING = 1e-14

# LSMR solves a step of Gauss-Newton to what would reach rounding, within the bounds of STEP, and a face's
# response to RESPONSE, since only its size counts. It takes a residual for least only at LEAST_SQUARES:
# sooner, it would stop on the plateau before a weak direction.
STEP = (1e-6, 0.1)
RESPONSE = 1e-2
LEAST_SQUARES = 1e-5

# Factors of normal equations that leave more than this of a right-hand side cannot be refined.
USEFUL_SOLVE = 1e-3
