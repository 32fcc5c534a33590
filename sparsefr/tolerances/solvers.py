"""Tolerances of the conic solvers."""

# What interior-point solvers usually aim at, and reach on well-posed problems.
DEFAULT_ACCURACY = 1e-8

# Solvers stop on their own norms of their own scaled data, so a success may miss our measure by some
# digits. Beyond this factor the claim is withdrawn.
CLAIM_SLACK = 100.0

# An outside solver's ray counts when its residual is this small beside its objective, both relative.
RAY_CLAIM = 1e-5
