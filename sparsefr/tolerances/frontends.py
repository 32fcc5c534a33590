"""Tolerances for models that come from other toolkits."""

import numpy as np

# A sum this small beside its terms is a zero that rounding has hidden: a few units in the last place.
ROUNDING = 4 * np.finfo(float).eps

# A toolkit splits a complex equation into two real ones. When both sides are real, as in
# trace(P rho) = p, the second is nothing but the rounding in the user's matrix products, and read
# literally it would cut the feasible set. It is recognised by being this small beside the other equations.
IMAGINARY_DUST = 1e-14

# How far the objective of the point returned may be from an unattained value: as much as users expect of
# a solver. A nearer point is larger, and sooner beyond floating point.
NEAR_THE_VALUE = 1e-7
