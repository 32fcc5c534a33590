import numpy as np
import pytest

import sparsefr

picos = pytest.importorskip("picos")

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def solve(problem, side=None, **options):
    return problem.solve(ad_hoc_solver=sparsefr.picos_solver(side=side), **options)


def every_cone():
    problem, C = picos.Problem(), np.random.default_rng(0).standard_normal((3, 3))
    X, x = picos.SymmetricVariable("X", 3), picos.RealVariable("x", 2, lower=-0.25)
    problem += X >> 0, picos.trace(X) == 2 + x[0], X[0, 1] <= 0.1, abs(x) <= 0.5 * X[2, 2]
    problem += picos.rsoc() >> ((x[0] + 1) // 0.1 // x[1])
    problem.maximize = (picos.Constant(C) | X) + x[1] + 3
    return problem


def hermitian():
    problem, rho = picos.Problem(), picos.HermitianVariable("rho", 3)
    H = np.array([[1, 2j, 0], [-2j, 0, 1 + 1j], [0, 1 - 1j, 3]])
    problem += rho >> 0, picos.trace(rho).real == 1, rho[0, 2].imag >= 0.1
    problem.minimize = (picos.Constant(H) | rho).real
    return problem


def pencil():
    problem, t, x = picos.Problem(), picos.RealVariable("t"), picos.RealVariable("x", (1, 2))
    M = np.array([[2, 1, 0], [1, 0, 3], [0, 3, -1]])
    problem += M + picos.diag(x.T // 0) << t * np.eye(3), x >= -1, x[0] == 2 * x[1]
    problem.minimize = t
    return problem


def everything_in(problem):
    parts = [variable.value for variable in problem.variables.values()]
    parts += [constraint.dual for constraint in problem.constraints.values()]
    return np.concatenate([np.ravel(part) for part in parts])


@pytest.mark.parametrize("side", ["primal", "dual"])
@pytest.mark.parametrize("model", [every_cone, hermitian, pencil])
def test_regular_models_agree_with_cvxopt(model, side):
    ours, theirs = model(), model()
    theirs.solve(solver="cvxopt", rel_ipm_opt_tol=1e-10, abs_ipm_opt_tol=1e-10)
    solution = solve(ours, side, duals=True)
    assert (ours.value, solution.info["result"].value) == pytest.approx((theirs.value,) * 2, abs=1e-6)
    # Both solvers stop at a gap near 1e-8, which fixes a point of a curved cone to its square root.
    assert everything_in(ours) == pytest.approx(everything_in(theirs), abs=5e-4)
    assert solution.solver == "sparsefr" and solution.searchTime > 0


def test_a_changed_problem_is_solved_again():
    problem, X = picos.Problem(), picos.SymmetricVariable("X", 3)
    problem += X >> 0, X[1, 1] == 1, X[0, 0] + 2 * X[1, 2] == 1, X[2, 2] <= 1
    problem.minimize = X[0, 0] + 4
    problem.options.ad_hoc_solver = sparsefr.picos_solver()
    problem.solve()
    assert problem.value == pytest.approx(4, abs=1e-7)

    problem.remove_constraint(1)
    problem += X[1, 1] == 0
    problem.remove_constraint(2)
    with pytest.warns(UserWarning, match="no multipliers"):
        solution = problem.solve()
    assert problem.value == pytest.approx(5, abs=1e-8)
    assert all(constraint.dual is None for constraint in problem.constraints.values())
    assert solution.info["result"].reduction.face_order == 2


def test_integer_data_stay_exact():
    problem, X = picos.Problem(), picos.SymmetricVariable("X", 2)
    problem += [X >> 0, *(k * X[0, 1] + X[0, 0] == 1 for k in range(1, 60))]
    A = solve(problem).info["result"].reduction.original.A
    assert np.array_equal(2 * A.data, np.round(2 * A.data))


def test_complex_equations_with_real_sides_force_a_pure_state():
    parts = np.random.default_rng(0).standard_normal((2, 3, 3))
    U = np.linalg.qr(parts[0] + 1j * parts[1])[0]
    problem, rho = picos.Problem(), picos.HermitianVariable("rho", 3)
    outcomes = picos.maindiag(picos.Constant(U.conj().T) * rho * picos.Constant(U))
    problem += rho >> 0, outcomes == picos.Constant([1, 0, 0]) + 1e-17j
    solve(problem)
    assert np.abs(np.array(rho.value) - np.outer(U[:, 0], U[:, 0].conj())).max() <= 1e-8


def test_unbounded():
    problem, X = picos.Problem(), picos.SymmetricVariable("X", 2)
    problem += X >> 0, X[0, 0] == 1
    problem.maximize = X[0, 1]
    assert solve(problem, primals=None).problemStatus == "unbounded"


def test_another_solver_can_follow():
    problem = pencil()
    ours = solve(problem).value
    assert problem.solve(solver="cvxopt").solver == "cvxopt"
    assert problem.value == pytest.approx(ours, abs=1e-6)
    assert solve(problem).solver == "sparsefr"
    problem.options.penalty_mosek = problem.options.penalty_mskfsn = 100  # it may be there with no licence
    assert problem.solve().solver != "sparsefr"


@pytest.mark.parametrize("side", ["primal", "dual"])
def test_an_exponential_cone_beside_a_face(side):
    problem, X, t = picos.Problem(), picos.SymmetricVariable("X", 2), picos.RealVariable("t")
    cone = (X[0, 0] // 1 // t) << picos.expcone()  # t <= log X[0, 0]
    problem += X >> 0, X[1, 1] == 0, cone
    problem.maximize = 2 * t - X[0, 0]
    result = solve(problem, side).info["result"]
    assert problem.value == pytest.approx(2 * np.log(2) - 2, abs=1e-7)
    assert np.ravel(cone.dual) == pytest.approx([1, 2 * np.log(2) - 2, -2], abs=1e-3)
    assert result.reduction.basis(0).shape == (2, 1)


def test_a_block_whose_selector_picos_cannot_hold():
    """From order 256 on, the matrix that picks a triangle has over 2^31 entries."""
    problem, X = picos.Problem(), picos.SymmetricVariable("X", 260)
    problem += X >> 0, picos.maindiag(X) == 1
    problem.maximize = picos.sum(X)
    solve(problem)
    assert problem.value == pytest.approx(260**2)
