import numpy as np
import pytest
import scipy.sparse as sp

from sparsefr import Cones, Problem
from sparsefr.linalg import cholesky, least_squares
from sparsefr.linalg.cholesky import ThinCholesky, factorize, fill_reducing_order, is_positive_definite
from sparsefr.linalg.components import negativity
from sparsefr.linalg.least_squares import RowSpace
from sparsefr.linalg.scaling import equilibrate
from tests.support import one_block, unit


def path_matrix(n, diagonal):
    """Its least eigenvalue is diagonal - 2 cos(pi / (n + 1))."""
    return sp.csr_array(diagonal * sp.eye_array(n) - sp.eye_array(n, k=1) - sp.eye_array(n, k=-1))


@pytest.mark.parametrize("n", [10, 2000])
def test_definiteness_and_negativity_of_a_path(n):
    edge = 2 * np.cos(np.pi / (n + 1))
    assert is_positive_definite(path_matrix(n, edge + 1e-9))
    assert not is_positive_definite(path_matrix(n, edge - 1e-9))
    assert 0.999e-3 <= negativity(path_matrix(n, edge - 1e-3)) <= 1.2e-3
    x = np.arange(n, dtype=float)
    assert np.allclose(factorize(path_matrix(n, 3))(path_matrix(n, 3) @ x), x)


@pytest.mark.parametrize("library", [cholesky._cholmod, lambda: None])
def test_a_thin_factorisation_solves_or_refuses(library, monkeypatch):
    monkeypatch.setattr(cholesky, "_cholmod", library)
    n = 500
    x, edge = np.arange(n, dtype=float), 2 * np.cos(np.pi / (n + 1))
    factorize_thin = ThinCholesky()
    first = factorize_thin(sp.csc_matrix(path_matrix(n, 3)))
    for diagonal in (edge - 1e-9, np.nan):
        with pytest.raises(np.linalg.LinAlgError):
            factorize_thin(sp.csc_matrix(path_matrix(n, diagonal)))
    second = factorize_thin(sp.csc_matrix(path_matrix(n, 5)))
    assert np.allclose(first(path_matrix(n, 3) @ x), x) and np.allclose(second(path_matrix(n, 5) @ x), x)


def test_the_hub_of_a_star_is_eliminated_late():
    star = sp.csr_array((np.ones(50), (np.full(50, 7), np.arange(50))), shape=(50, 50))
    order = fill_reducing_order(star)
    assert sorted(order) == list(range(50))
    assert 7 in order[-2:]


@pytest.mark.parametrize("shape", [(8, 12), (300, 500), (500, 300)])
def test_least_squares_with_repeated_rows(shape):
    rng = np.random.default_rng(0)
    M = rng.standard_normal(shape) * (rng.random(shape) < 6 / shape[1])
    M = np.vstack([M, M[:3]])
    space, target = RowSpace(sp.csr_array(M)), rng.standard_normal(shape[1])
    assert np.allclose(M @ (M.T @ space.multipliers(target) - target), 0, atol=1e-8)
    assert np.allclose(M @ space.least_norm(M @ target), M @ target, atol=1e-10)


@pytest.mark.parametrize(
    "options", [{}, {"iterations": 300, "direct": False}, {"iterations": 2}, {"ridge": 1e-4}]
)
def test_every_way_of_least_squares_gives_the_shortest_solution(options):
    rng = np.random.default_rng(0)
    M = sp.hstack([path_matrix(700, 3), sp.eye_array(700), np.ones((700, 1)) / 20], format="csr") / 4
    y = rng.standard_normal((700, 2))
    space, shortest = RowSpace(M, **options), M.T @ y
    assert np.allclose(space.least_norm(M @ shortest), shortest, atol=1e-10)
    assert np.allclose(space.multipliers(shortest), y, atol=1e-10)
    null = np.concatenate([y[:, 0], -path_matrix(700, 3) @ y[:, 0], [0]])
    assert np.allclose(space.nearest(null + shortest[:, 1]), null, atol=1e-10)
    with pytest.raises(np.linalg.LinAlgError, match="did not converge"):
        RowSpace(M, iterations=2, direct=False).least_norm(y)


def test_a_scaling_refitted_to_the_rows_keeps_the_places_of_the_objective_alone():
    A, c = np.array([[1.0, 0, 64, 0, 0, 1]]), [0, 0, 0, 1, 1, 0]
    problem = Problem(A, [1], c, Cones(soc=[2], psd=[2]))
    scaling = equilibrate(problem).refitted_to_rows(problem)
    first, second = scaling.indices
    assert scaling.columns.tolist() == [*scaling.vector, first**2, first * second, second**2]
    assert set(scaling.apply(problem).A.data) == {1.0}


def test_equilibration_removes_thinness_that_is_only_scale():
    problem = one_block([unit(2, 0, 0), unit(2, 1, 1), unit(2, 0, 1)], [1e-13, 1e13, 0.5])
    scaled = equilibrate(problem, "primal").apply(problem)
    assert np.all((scaled.b > 0.05) & (scaled.b < 2))
    assert np.all((scaled.A.data >= 1) & (scaled.A.data < 2))


@pytest.mark.parametrize("banded", [True, False])
def test_iterations_that_converge_slowly_still_give_the_least_norm(banded):
    rng, order = np.random.default_rng(0), 3000
    M = path_matrix(order, 2.5)
    if not banded:
        M = M + 0.2 * sp.eye_array(order, format="csr")[rng.permutation(order)]
    M = sp.hstack([M, M], format="csr")
    shortest = M.T @ rng.standard_normal(order)
    assert RowSpace(M, iterations=200).least_norm(M @ shortest) == pytest.approx(shortest, abs=1e-11)


@pytest.mark.parametrize("fits", [True, False])
def test_many_solves_turn_to_a_dense_factor_once_it_has_paid_if_it_fits(fits, monkeypatch):
    monkeypatch.setattr(least_squares, "memory_shortage", lambda _: None if fits else "needs too much")
    rng = np.random.default_rng(0)
    M = sp.csr_array(rng.standard_normal((700, 1500)) * (rng.random((700, 1500)) < 0.03))
    space, factorised = RowSpace(M, iterations=100), []
    for shortest in rng.standard_normal((8, 700)) @ M:
        assert space.step(M @ shortest) == pytest.approx(shortest, abs=1e-7)
        factorised.append("_inverses" in vars(space))
    assert factorised[-1] == fits and not factorised[0]


@pytest.mark.parametrize("iterations", [0, 200])
def test_orthogonal_rows_of_which_some_are_empty(iterations):
    rng = np.random.default_rng(0)
    M = sp.csr_array(
        (rng.standard_normal(2000), (rng.integers(0, 1000, 2000), np.arange(2000))), (1000, 2000)
    )
    y = rng.standard_normal((1000, 2)) * (np.diff(M.indptr) > 0)[:, None]
    space = RowSpace(M, iterations=iterations)
    assert np.allclose(space.least_norm(M @ (M.T @ y)), M.T @ y, atol=1e-12)
    assert np.allclose(space.multipliers(M.T @ y), y, atol=1e-10)


@pytest.mark.parametrize("least", [1.0, 1e-2, 1e-5, 0.0])
@pytest.mark.parametrize("shape", [(20, 50), (50, 20)])
def test_a_small_matrix_is_inverted_accurately_whatever_its_condition(shape, least):
    rng = np.random.default_rng(0)
    U, V = (np.linalg.qr(rng.standard_normal((size, 20)))[0] for size in shape)
    M = U * np.append(np.ones(19), least) @ V.T
    shortest = V[:, :19] @ rng.standard_normal(19)
    assert np.allclose(RowSpace(sp.csr_array(M)).step(M @ shortest), shortest, rtol=0, atol=1e-9)


def test_least_squares_with_many_dense_columns_beside_sparse_ones():
    rng = np.random.default_rng(0)
    M = sp.hstack([path_matrix(400, 3), rng.standard_normal((400, 30))], format="csr")
    shortest = M.T @ rng.standard_normal(400)
    assert np.allclose(RowSpace(M).least_norm(M @ shortest), shortest, atol=1e-10)
