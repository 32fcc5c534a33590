import numpy as np
import pytest

from sparsefr.model.arrays import distinct, numbered


@pytest.mark.parametrize("kind", [np.int64, np.uint64])
@pytest.mark.parametrize(("count", "step"), [(0, 1), (300, 1), (300, 2**55)])
def test_dense_and_scattered_keys_are_listed_once_and_in_order(count, step, kind):
    keys = (np.random.default_rng(0).integers(100, size=count) * step).astype(kind)
    listed, number = numbered(keys)
    assert listed.tolist() == distinct(keys).tolist() == sorted(set(keys.tolist()))
    assert listed[number].tolist() == keys.tolist()
