"""Rank decisions, elimination, scaling and sparse factorisations."""
