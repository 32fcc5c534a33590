import numpy as np

from sparsefr.model import Cones
from sparsefr.model.layout import sedumi_places, triangle_entries, triangle_places

CONES = Cones(nonneg=2, psd=[2, 1, 3])
i = np.array([0, 0, 1, 2, 3, 3, 3, 4, 4, 5])
j = np.array([0, 1, 1, 2, 3, 4, 5, 4, 5, 5])


def test_triangles_run_row_by_row():
    assert np.array_equal(triangle_entries(CONES), (i, j))
    assert triangle_places(CONES, i, j).tolist() == triangle_places(CONES, j, i).tolist() == list(range(10))


def test_sedumi_blocks_follow_the_vector_part():
    assert sedumi_places(CONES, i, j).tolist() == [2, 3, 5, 6, 7, 8, 9, 11, 12, 15]
