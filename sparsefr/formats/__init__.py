"""Problems and solutions in files."""

from sparsefr.formats.reading import read

__all__ = ["read"]
