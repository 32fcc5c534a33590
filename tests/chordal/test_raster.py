import numpy as np
import pytest

from sparsefr.chordal.raster import raster
from sparsefr.chordal.tree import clique_tree


@pytest.mark.parametrize(("window", "shrink"), [(range(40), 1), (range(40), 4), (range(10, 30), 1)])
def test_a_pixel_is_set_when_it_holds_a_place(window, shrink):
    i, j = np.random.default_rng(0).integers(40, size=(2, 70))
    tree = clique_tree(40, i, j)
    data, extension = np.zeros((2, 40, 40), bool)
    data[i, j] = data[j, i] = True
    for k in range(len(tree)):
        extension[np.ix_(tree.clique(k), tree.clique(k))] = True

    pixels = len(window) // shrink
    image = raster(tree, i, j, window, pixels)

    for drawn, matrix in ((image.data, data), (image.cliques > 0, extension)):
        cells = matrix[np.ix_(image.indices, image.indices)].reshape(pixels, shrink, pixels, shrink)
        assert np.array_equal(drawn, np.triu(cells.any(axis=(1, 3))))
