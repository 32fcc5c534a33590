"""Facial reduction for large sparse semidefinite programs."""

from sparsefr.errors import InputError, SparseFRError, VerificationError
from sparsefr.model import Cones, Problem, Solution

__all__ = ["Cones", "InputError", "Problem", "Solution", "SparseFRError", "VerificationError"]
