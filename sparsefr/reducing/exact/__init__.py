"""Proofs in rational arithmetic, by python-flint. Nothing here is shared with the finders or the float checks.

A recorded certificate is only a hint. It is rounded, or projected onto its equations, and the result is
tested exactly on the original data.
"""
