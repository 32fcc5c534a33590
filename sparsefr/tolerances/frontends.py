"""Tolerances for models that come from other toolkits."""

import numpy as np

# A sum this small beside its terms is a zero that rounding has hidden: a few units in the last place.
ROUNDING = 4 * np.finfo(float).eps

# What a few matrix products in the user's own code leave of a zero, beside the terms that cancelled.
DUST = 1e-14

# How far the objective of the point returned may be from an unattained value: as much as users expect of
# a solver. A nearer point is larger, and sooner beyond floating point.
NEAR_THE_VALUE = 1e-7
