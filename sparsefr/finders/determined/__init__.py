"""Determined blocks: where the rows fix U'XU, its null vectors are null vectors of X."""

from sparsefr.finders.determined.finder import find

__all__ = ["find"]
