"""From a sparsity pattern to its clique tree, and what travels along that tree."""
