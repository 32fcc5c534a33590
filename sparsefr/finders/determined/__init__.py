"""Determined blocks: where the rows fix U'XU, its null vectors are null vectors of X."""

from sparsefr.finders.determined.finder import find, find_ahead

__all__ = ["find", "find_ahead"]
