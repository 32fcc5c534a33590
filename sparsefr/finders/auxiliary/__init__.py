"""The full auxiliary problem, on both sides and all cones."""

from sparsefr.finders.auxiliary.cliques import find_in_cliques
from sparsefr.finders.auxiliary.joint import find_jointly

__all__ = ["find_in_cliques", "find_jointly"]
