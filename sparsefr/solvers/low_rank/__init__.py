"""Burer and Monteiro's X = F F', for problems whose rows only fix sums of diagonal entries."""
