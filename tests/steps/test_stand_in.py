"""Complex problems, and those whose data touch little of what they declare."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

import sparsefr
from sparsefr import Cones, Problem
from sparsefr.cones.projector import Projector
from sparsefr.model import core
from tests.formats.helpers import COMPLEX, mat, run_csdp, saved
from tests.support import INSTANCES, ROOT, dense, needs_instances


def hermitian(n, seed):
    M = np.random.default_rng(seed).normal(size=(2, n, n))
    return M[0] + M[0].T + 1j * (M[1] - M[1].T)


C, NULL = hermitian(4, 0), np.array([1, 1j, 2, 0])
BASIS = np.linalg.svd(NULL.conj()[None, :])[2][1:].conj().T
# min <C,X> with trace X = 1; then also with X v = 0; then with X_44 = 0 and a free variable.
EIGENVALUE = Problem([np.eye(4).ravel()], [1], C.ravel(), Cones(psd=[4]))
ON_FACE = Problem([np.eye(4).ravel(), np.outer(NULL, NULL.conj()).ravel()], [1, 0], C.ravel(), Cones(psd=[4]))
DELETED = Problem(
    [[0, *np.eye(4).ravel()], [0, *np.diag([0, 0, 0, 1]).ravel()], [1, *hermitian(4, 1).ravel()]],
    [1, 0, 2],
    [0, *C.ravel()],
    Cones(free=1, psd=[4]),
)
CASES = [(EIGENVALUE, np.eye(4)), (ON_FACE, BASIS), (DELETED, np.eye(4)[:, :3])]


def least(V):
    return np.linalg.eigvalsh(V.conj().T @ C @ V)[0]


def assert_optimal(problem, solution, V):
    (A, b, _), X = dense(problem), solution.matrix(0)
    assert solution.factor(0).dtype == complex
    assert (A.conj() @ np.append(solution.vector, X)).real == pytest.approx(b, abs=1e-6)
    assert np.trace(C @ X) == pytest.approx(least(V), abs=1e-6)


@pytest.mark.parametrize(("problem", "V"), CASES)
def test_solve_and_the_face(problem, V):
    result = sparsefr.solve(problem)
    assert (result.status, result.certified) == ("optimal", True)
    assert result.value == pytest.approx(least(V), abs=1e-7)
    assert_optimal(problem, result.solution, V)
    assert result.reduction.original is problem
    reduction = sparsefr.reduce(problem, "primal")
    found = reduction.basis(0).toarray()
    assert (reduction.face_order, reduction.minimal, found.shape) == (V.shape[1], True, V.shape)
    assert V @ V.conj().T @ found == pytest.approx(found)
    assert reduction.clique_tree(0).nodes[0]["rank"] == V.shape[1]
    assert reduction.problem.rows <= problem.rows
    assert "Hermitian" in str(reduction)


@pytest.mark.parametrize("ending", [".dat-s", ".dat-c", ".mat", ".cbf", ".mosek.mat"])
@pytest.mark.parametrize(("problem", "V"), CASES)
def test_through_files_and_the_record(tmp_path, problem, V, ending):
    reduction, small = sparsefr.reduce(problem, "primal", "sieve"), tmp_path / f"small{ending}"
    reduction.save(tmp_path / "r.npz")
    sparsefr.write(reduction.problem, small)
    if ending == ".dat-s" and shutil.which("csdp"):
        answer = run_csdp(small)[1]
    else:
        answer, written = tmp_path / "s.npz", sparsefr.read(small)
        sparsefr.write_solution(sparsefr.solve(written, side="primal", method="sieve"), written, answer)
    loaded = sparsefr.load(tmp_path / "r.npz")
    loaded.verify(problem)
    assert (loaded.original.fingerprint, loaded.face_order) == (problem.fingerprint, V.shape[1])
    solution = loaded.recover(answer)
    assert_optimal(problem, solution, V)
    for name in ("x.npz", "x.sol"):
        sparsefr.write_solution(solution, problem, tmp_path / name)
        assert_optimal(problem, sparsefr.read_solution(tmp_path / name, problem), V)


def test_a_reduced_problem_is_complex_where_its_blocks_still_are():
    small = sparsefr.reduce(DELETED, "primal").problem
    assert (small.is_complex, small.cones.psd) == (True, (3,))


@pytest.mark.parametrize("ending", [".dat-c", ".mat"])
def test_write_then_read_is_exact(tmp_path, ending):
    sparsefr.write(ON_FACE, tmp_path / f"p{ending}")
    assert sparsefr.read(tmp_path / f"p{ending}").fingerprint == ON_FACE.fingerprint


@pytest.mark.parametrize("entry", ["0 1 1 2 -1.0-2.0j", "0 1 2 1 (-1+2j)", "0 1 1 2 -1D0-2i"])
def test_complex_sdpa(tmp_path, entry):
    problem = sparsefr.read(saved(tmp_path, COMPLEX.replace("0 1 1 2 -1.0-2.0j", entry)))
    assert dense(problem)[2].tolist() == [1, 1 + 2j, 1 - 2j, 5]


def test_data_that_allow_a_real_solution_keep_their_order():
    rows = [np.eye(4).ravel(), 1j * hermitian(4, 1).imag.ravel()]
    result = sparsefr.solve(Problem(rows, [1, 0], C.real.ravel(), Cones(psd=[4])))
    assert result.value == pytest.approx(np.linalg.eigvalsh(C.real)[0])
    assert result.reduction.problem.cones.psd == (4,)
    assert (result.y[1], result.matrix(0).dtype) == (0, complex)


@pytest.mark.parametrize("name", ["A", "At"])
def test_sedumis_complex_fields(tmp_path, name):
    """min t + <C,X> with |z| <= t, (1 + i) z = 1 + 7i, trace X = 1 and X_21 = 0.1 + 0.2i."""
    A = np.zeros((3, 6), complex)
    A[0, 1], A[1, [2, 5]], A[2, 3] = 1 + 1j, 1, 1
    H, K = (
        np.array([[1, 2 + 3j], [2 - 3j, 1]]),
        {"q": 2, "s": 2, "scomplex": 1, "xcomplex": 2, "ycomplex": [1, 3]},
    )
    data = {name: A if name == "A" else A.conj().T, "b": [1 + 7j, 1, 0.1 + 0.2j], "c": [1, 0, *H.ravel("F")]}
    result = sparsefr.solve(sparsefr.read(saved(tmp_path, mat(data | {"K": K}))))
    assert result.vector == pytest.approx([5, 4, 3], abs=1e-6)
    assert result.matrix(0)[1, 0] == pytest.approx(0.1 + 0.2j, abs=1e-6)
    assert result.value == pytest.approx(5 + np.trace(H @ result.matrix(0)).real, abs=1e-6)


def test_complex_data_outside_the_blocks_are_refused():
    with pytest.raises(ValueError, match="outside the PSD blocks"):
        Problem([[1j]], [1], [1], Cones(nonneg=1))


@needs_instances
@pytest.mark.parametrize(("name", "scale"), [("qre_3_4", 1), ("qsf_040", 2), ("dianorm_06", 2)])
def test_the_public_twins_are_one_problem(name, scale):
    first, twin = (sparsefr.read(INSTANCES / "field" / f"{name}.dat-{kind}.gz") for kind in "cs")
    y = np.random.default_rng(0).normal(size=first.rows)
    S, T = (p.symmetric(p.c - p.A.T @ y).toarray() for p in (first, twin))
    spectrum = np.repeat(np.linalg.eigvalsh(S, "U"), 2)
    assert spectrum == pytest.approx(scale * np.linalg.eigvalsh(T), abs=1e-9)


def sparse_problem():
    """min X_77 + X_99 + x_5 with X_79 = 1 and x_5 = 2, among many that take no part."""
    scalars = np.zeros((2, 23))
    scalars[1, 8] = 1
    A, c = ([0], [1], [7], [9], [0.5]), ([1, 1], [7, 9], [7, 9], [1, 1])
    return Problem.from_triplets(
        A, [1, 2], c, Cones(3, 20, psd=[4, 30]), A_vector=scalars, c_vector=scalars[1]
    )


@pytest.mark.parametrize(("side", "order"), [("primal", 54), ("dual", 3)])
def test_what_is_untouched_changes_no_answer(tmp_path, monkeypatch, side, order):
    plain = sparse_problem()
    monkeypatch.setattr(core, "_LEAST_UNTOUCHED", 10)
    monkeypatch.setattr(core, "_CHUNK", 7)
    problem = sparse_problem()
    assert problem.core
    assert problem.fingerprint == plain.fingerprint
    sparsefr.reduce(problem, side).save(tmp_path / "r.npz")
    reduction = sparsefr.load(tmp_path / "r.npz")
    reduction.verify(problem)
    assert (reduction.face_order, reduction.minimal) == (order, True)
    assert reduction.expansion.nonneg.sum() + sum(V.shape[1] for V in reduction.expansion.bases) == order
    result = sparsefr.solve(problem, side=side)
    assert (result.value, result.certified) == (pytest.approx(4), True)
    for solution in (result.solution, reduction.recover(sparsefr.solve(reduction.problem))):
        assert (solution.matrix(1)[7, 9], solution.vector[8]) == pytest.approx((1, 2))
    assert "A" not in vars(problem)
    assert all(np.array_equal(*pair) for pair in zip(dense(problem), dense(plain), strict=True))


def test_a_mostly_empty_problem_may_be_complex_and_have_a_long_lorentz_cone(tmp_path, monkeypatch):
    """min t + X_11 + X_55 with x_9 = 3, |x| <= t and Im X_15 = 1."""
    monkeypatch.setattr(core, "_LEAST_UNTOUCHED", 10)
    A, c, scalars = ([0], [0], [1], [5], [0.5j]), ([0, 0], [1, 5], [1, 5], [1, 1]), np.eye(20)
    problem = Problem.from_triplets(
        A, [1, 3], c, Cones(soc=[20], psd=[20]), A_vector=[np.zeros(20), scalars[9]], c_vector=scalars[0]
    )
    sparsefr.reduce(problem, "primal").save(tmp_path / "r.npz")
    reduction = sparsefr.load(tmp_path / "r.npz")
    reduction.verify(problem)
    assert (problem.core is not None, reduction.face_order, len(reduction.expansion.rays)) == (True, 22, 20)
    for solution in (sparsefr.solve(problem).solution, reduction.recover(sparsefr.solve(reduction.problem))):
        assert (solution.primal_value, solution.vector[9], solution.matrix(0)[1, 5]) == pytest.approx(
            (5, 3, 1j)
        )


def test_a_huge_declared_order_allocates_nothing_of_that_size(tmp_path):
    path = saved(tmp_path, "1\n1\n19000000\n1\n1 1 1 1 1\n")
    script = (
        "import sys, tracemalloc, sparsefr.api; from sparsefr.cli import main; tracemalloc.start()\n"
        "for command in ('info', 'reduce'): main([command, sys.argv[1], '--json'])\n"
        "print(tracemalloc.get_traced_memory()[1])"
    )
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True, cwd=ROOT)
    *printed, peak = done.stdout.splitlines()
    assert json.loads(printed[-1])["face_order"] == 1
    assert int(peak) < 50e6


@pytest.mark.parametrize("flaw", [0.0, 1e-3])
def test_the_projection_of_a_block_in_real_form(flaw):
    H = hermitian(20, 0)
    B = np.block([[H.real, -H.imag], [H.imag, H.real]])
    B[5, 5] += flaw
    X = Projector()(B[None])[0]
    assert min(np.linalg.eigvalsh([X, X - B]).ravel()) > -1e-12
    assert np.abs(X @ (X - B)).max() < 1e-11
