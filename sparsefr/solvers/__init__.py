"""The self-dual embedding, and one thin adapter for each outside solver."""
