"""Chordal patterns with null vectors in their cliques."""

import numpy as np

from sparsefr.chordal.tree import clique_tree


def random_tree(rng, count, new=3, overlap=4, chain=False):
    """The tree of `count` cliques that each add `new` shuffled indices to `overlap` of their parent's."""
    cliques = [np.arange(new + overlap)]
    for k in range(1, count):
        shared = cliques[-1][-overlap:] if chain else rng.choice(cliques[rng.integers(k)], overlap, False)
        cliques.append(np.concatenate([shared, overlap + k * new + np.arange(new)]))
    members = rng.permutation(overlap + count * new)[np.array(cliques)]
    first, second = np.triu_indices(new + overlap)
    return clique_tree(overlap + count * new, members[:, first].ravel(), members[:, second].ravel())


def random_vectors(rng, tree, least=0, most=3):
    return {
        k: rng.standard_normal((size, rng.integers(least, most + 1))) for k, size in enumerate(tree.sizes)
    }


def padded(tree, vectors):
    """All the vectors as dense rows over all indices."""
    return np.vstack([columns.T @ np.eye(tree.order)[tree.clique(k)] for k, columns in vectors.items()])
