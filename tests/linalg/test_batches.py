import numpy as np

from sparsefr.linalg.batches import by_shape, products


def test_every_factor_comes_once_with_its_number():
    rng = np.random.default_rng(0)
    factors = [rng.standard_normal(shape) for shape in [*rng.integers(0, 4, (60, 2)), *[(600, 2)] * 5]]
    seen = []
    for numbers, batch in by_shape(factors):
        seen += numbers.tolist()
        for number, factor, product in zip(numbers, batch, products(batch), strict=True):
            assert np.array_equal(factor, factors[number])
            assert np.allclose(product, factor @ factor.T)
    assert sorted(seen) == list(range(len(factors)))
    assert not list(by_shape([]))
