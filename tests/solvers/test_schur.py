"""The scaling against its defining identities, and every way to the Schur complement against A W A'."""

import numpy as np
import pytest
import scipy.sparse as sp

from sparsefr import Cones, Problem, families
from sparsefr.linalg.sparse import with_data
from sparsefr.model import on_same_pattern
from sparsefr.resources import Deadline
from sparsefr.solvers.embedding.data import Data
from sparsefr.solvers.embedding.schur import assembly, plan, psd_terms, shared_forms
from sparsefr.solvers.embedding.schur.front_tree import Elimination
from sparsefr.solvers.embedding.schur.fronts import FrontStorage
from sparsefr.solvers.embedding.schur.shared_forms import SharedForms
from sparsefr.solvers.embedding.schur.storage import DenseStorage, SparseStorage
from tests.solvers.problems import ALL_CONES, chain, planted
from tests.support import least_eigenvalue, one_block, unit

either_direction = pytest.mark.parametrize("cheap", [False, True])


@pytest.fixture(autouse=True)
def sparse_when_small(monkeypatch):
    monkeypatch.setattr(plan, "_FEW_ROWS", 100)


def symmetric_noise(data, rng):
    noise = data.sparse.T @ rng.normal(size=data.rows)
    return noise / np.abs(noise).max()


def random_scaling(data, rng, cheap=False):
    """The scaling of a random interior pair, with that x and s."""
    first = data.first_scaling(cheap)
    dx, ds = (symmetric_noise(data, rng) for _ in "xs")
    dx[data.free] = ds[data.free] = 0.0
    dx, ds = (0.7 * first.reach(d, -d, 1.0, affine=False) * d for d in (dx, ds))
    return first.moved(1.0, dx, first.x + ds, 1.0), first.x + dx, first.x + ds


@either_direction
def test_scaling_takes_s_to_x(cheap):
    data = Data(planted(ALL_CONES, 10)[0])
    scaling, x, s = random_scaling(data, np.random.default_rng(0), cheap)
    assert scaling.x == pytest.approx(x)
    assert scaling.unscale(scaling.scaled_x) == pytest.approx(x)
    assert scaling.scale(s) == pytest.approx(scaling.scaled_s)
    assert scaling.weigh(scaling.scaled_s) == pytest.approx(scaling.scaled_x)


@either_direction
@pytest.mark.parametrize(
    "cones",
    [
        Cones(nonneg=5),
        Cones(soc=[2, 5]),
        Cones(rsoc=[4]),
        *(Cones(psd=psd) for psd in ([4, 3, 4], [9] * 20, [40], [160])),
    ],
)
@pytest.mark.parametrize("size", [1.5, 300.0])
def test_reach_ends_near_the_boundary(cones, cheap, size):
    data, rng = Data(planted(cones, 4)[0]), np.random.default_rng(0)
    scaling, x, _ = random_scaling(data, rng, cheap)
    direction = size * (symmetric_noise(data, rng) - scaling.scaled_x)
    reach = scaling.reach(direction, 0 * direction, 1.0, affine=False)
    near, far = (data.point(x + share * reach * scaling.unscale(direction)).values for share in (0.99, 1.4))
    assert least_eigenvalue(cones, near) > 0 > least_eigenvalue(cones, far)


def assert_inverts(problem, storage):
    data, rng = Data(problem), np.random.default_rng(0)
    schur, A = assembly.Schur(data, Deadline()), data.sparse.toarray()
    assert isinstance(schur._storage, storage)
    for cheap, schur.scales_pieces in ((False, False), (True, False), (False, True)):
        scaling, rhs = random_scaling(data, rng, cheap)[0], rng.normal(size=data.rows)
        scaled = scaling.scale(A)
        M = scaled @ np.array([scaling.weigh(row) for row in scaled]).T
        assert schur.assemble(scaling) == pytest.approx(np.diag(M))
        for shift in (1.0, 2.0):
            solve = schur.cholesky(np.full(data.rows, shift))
            assert (M + shift * np.eye(data.rows)) @ solve(rhs) == pytest.approx(rhs, abs=1e-8)
    return schur


def rows_of_every_kind(n, rng):
    def arrow(k):
        return sum(rng.normal() * unit(n, k, j) for j in range(n))

    short = np.r_[rng.normal(size=3), np.zeros(n - 3)]
    outer = [sign * np.outer(a, a) for a in (np.ones(n), rng.normal(size=n), short) for sign in (1, -2)]
    single = [unit(n, *rng.integers(n, size=2)) for _ in range(25)]
    others = [np.eye(n), arrow(0), arrow(7) + arrow(n - 1), rng.normal(size=(n, n)), 1 - np.eye(n)]
    return rng.permutation([*outer, *single, *others, np.ones((n, n)) + 1e-5 * unit(n, 3, 4), 0 * np.eye(n)])


@pytest.mark.parametrize(("chunk", "large"), [(1 << 17, 64), (64, 64), (64, 8)])
def test_light_low_rank_and_dense_rows(chunk, large, monkeypatch):
    monkeypatch.setattr(psd_terms, "_LARGE_ORDER", large)
    monkeypatch.setattr(psd_terms, "_DENSE_SHARE", large / 800 if large > 8 else 1.0)
    monkeypatch.setattr(psd_terms, "CHUNK", chunk)
    rows = rows_of_every_kind(30, np.random.default_rng(0))
    assert_inverts(one_block(rows, np.ones(len(rows))), DenseStorage)


@pytest.fixture(params=[1 << 17, 64])
def localising(request, monkeypatch):
    """A relaxation whose two localising matrices, small as they are, go by their shared forms."""
    for name, value in (("_LEAST_SECONDS", 0), ("_WORTHWHILE", np.inf), ("_LEAST_WIDTH", 9)):
        monkeypatch.setattr(shared_forms, name, value)
    for module in (shared_forms, psd_terms):
        monkeypatch.setattr(module, "CHUNK", request.param)
    inequalities = ["1 - x^2 - 3*y^2 + x*z", "2 + x*y*z - 5*z^4"]
    return families.sum_of_squares("x*y*z", inequalities=inequalities, order=4).problem


def form_counts(problem, factors):
    """Of the problem with its entries times these factors, whose Schur complement must be right."""
    changed = on_same_pattern(problem, A=with_data(problem.A, factors * problem.A.data))
    groups = assert_inverts(changed, DenseStorage)._groups
    return sorted(group._G.shape[1] for group in groups if isinstance(group, SharedForms))


def test_a_localising_matrix_has_one_form_for_each_monomial(localising):
    assert form_counts(localising, 1.0) == [35, 84]


def test_forms_that_differ_slightly_stay_apart(localising):
    noise = 1e-5 * np.random.default_rng(0).random(localising.A.nnz)
    assert form_counts(localising, 1 + noise) == [55, 210]  # one for each place


@pytest.mark.parametrize("tiny", [1e-170, 1e-310])
def test_a_block_with_a_faint_coefficient_is_not_divided_by_it(localising, tiny):
    with np.errstate(all="raise", under="ignore"):
        assert form_counts(localising, np.where(localising.A.data == 2, tiny, 1.0)) == [84]


def test_the_deadline_stops_the_forms_of_one_block(localising):
    schur = assembly.Schur(Data(localising), Deadline())
    group = next(group for group in schur._groups if isinstance(group, SharedForms))
    schur._deadline = Deadline.after(0)
    with pytest.raises(TimeoutError):
        group.stacks((np.eye(group._forms._order)[None],))


def test_blocks_with_different_rows_in_one_batch():
    rng = np.random.default_rng(0)
    parts = [rows_of_every_kind(9, rng).reshape(-1, 81) for _ in range(5)]
    A = np.hstack([part * (rng.random((len(part), 1)) < share / 4) for share, part in enumerate(parts)])
    assert_inverts(Problem(A, np.ones(len(A)), None, Cones(psd=[9] * 5)), DenseStorage)


@pytest.mark.parametrize(
    ("cones", "rows_each", "storage"),
    [
        (ALL_CONES, 3, DenseStorage),
        (Cones(5, 150, [4] * 60, [3] * 20, [3] * 20), 3, SparseStorage),
        (Cones(2, 5, [30], [], [9, 10, 11] * 8), 30, FrontStorage),
    ],
)
@pytest.mark.parametrize("dense_columns", [0, 2])
def test_storages(cones, rows_each, storage, dense_columns):
    A, rng = chain(cones, rows_each).toarray(), np.random.default_rng(0)
    A[:, 2 : 2 + dense_columns] = rng.normal(size=(len(A), dense_columns))
    A[rng.integers(len(A), size=6), -1 - rng.integers(A.shape[1] // 2, size=6)] = 1.0  # makes cycles
    schur = assert_inverts(Problem(A, np.ones(len(A)), None, cones), storage)
    assert schur.has_update == (dense_columns > 0 and storage is not DenseStorage)


def test_rows_on_slack_variables_alone_stay_out_of_the_fronts():
    cones, rng, count = Cones(psd=[9, 10, 11] * 8), np.random.default_rng(0), 120
    blocks = chain(cones, 30).toarray()
    # Each added row has a slack variable, which it shares with up to three of the blocks' rows.
    shared = np.zeros((len(blocks), count))
    for slack in range(count):
        shared[5 * slack : 5 * slack + slack % 4, slack] = rng.normal(size=slack % 4)
    A = np.block([[shared, blocks], [np.eye(count), np.zeros((count, blocks.shape[1]))]])
    problem = Problem(A, np.ones(len(A)), None, Cones(nonneg=count, psd=cones.psd))
    schur = assert_inverts(problem, FrontStorage)
    assert schur._storage._tree.leaves >= count
    with pytest.raises(np.linalg.LinAlgError):
        schur.cholesky(np.append(np.ones(len(A) - 1), -1e6))


def test_big_lorentz_cone_stays_out_of_the_matrix():
    cones = Cones(nonneg=200, soc=[600])
    assert assert_inverts(planted(cones, 0, A=chain(cones, 200))[0], SparseStorage).has_update


@pytest.mark.parametrize("seed", range(3))
def test_symbolic_sizes_are_those_of_the_factor(seed):
    rng = np.random.default_rng(seed)
    cliques = rng.random((40, 60)) < 0.05
    elimination = Elimination(sp.csr_array(cliques))
    order = np.argsort(elimination._bundle, kind="stable")
    filled = (cliques.T @ cliques)[np.ix_(order, order)]
    for k in range(60):
        filled[k:, k:] |= np.outer(filled[k:, k], filled[k:, k])
    assert elimination.entries == np.tril(filled, -1).sum() + 60 / 2


def test_assembly_stops_at_the_deadline():
    data = Data(planted(Cones(psd=[5]), 4)[0])
    with pytest.raises(TimeoutError):
        assembly.Schur(data, Deadline.after(-1)).assemble(data.first_scaling())
