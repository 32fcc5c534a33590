"""Small problems with known answers, for every test. Values are in the convention of `solve`."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import scipy.sparse as sp
from scipy.linalg import null_space

from sparsefr import Cones, Problem, Solution, families
from sparsefr.families import Answer, Instance
from tests.support import one_block, unit

MOTZKIN = "x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1"
INFEASIBLE = Answer("infeasible")


def point(y=None, vector=(), *factors):
    y = None if y is None else np.array(y, float)
    return Solution(
        y, np.array(vector, float), tuple(np.array(F, float).reshape(len(F), -1) for F in factors)
    )


def fragile():
    q = np.array([[7, 6, 6], [6, -9, 2], [-6, -2, 9]]) / 11
    c, first, second = (q @ M @ q.T for M in (unit(3, 0, 0), unit(3, 0, 0) + unit(3, 1, 2), unit(3, 1, 1)))
    return Instance(
        one_block([first, second], [1, 0], c),
        Answer("optimal", 1.0, 2, sp.csr_array(q.T[[1]])),
        Answer("optimal", 0.0, 2, sp.csr_array(q.T[[2]])),
        point([0, 0], (), q[:, 0]),
    )


def cone_gap():
    problem = Problem([[1, 1, 0, 1, 1], [0, 0, -1, 1, 0]], [0, 1], [0, 0, 1, 0, 0], Cones(soc=[3, 2]))
    return Instance(
        problem, Answer("optimal", 0.0, 2), Answer("optimal", -1.0, 3), point([-1, -1], [0, 0, 0, 1, -1])
    )


def weakly_infeasible(cost=0.0):
    problem = Problem(np.eye(4)[[1, 3, 0]], [0, 1, 1], [0, 0, cost, 0], Cones(nonneg=1, rsoc=[3]))
    if cost:
        return Instance(problem, INFEASIBLE, INFEASIBLE)
    return Instance(problem, INFEASIBLE, Answer("optimal", 0.0, 2), Solution(np.zeros(3)))


def no_ray():
    problem = Problem([[1, 0, 0]], [1], [0, 0, 1], Cones(rsoc=[3]))
    return Instance(problem, Answer("unbounded", None, 2), INFEASIBLE, point(None, [1, 1, 0]))


def both_infeasible():
    return Instance(Problem([[1, -1], [-1, 1]], [0, 1], [-1, 0], Cones(nonneg=2)), INFEASIBLE, INFEASIBLE)


def not_attained():
    problem = one_block([unit(2, 0, 1) / 2], [1], unit(2, 0, 0))
    return Instance(problem, Answer("unattained", 0.0, 2), Answer("optimal", 0.0, 1), point([0], (), [1, 1]))


def monomial_square():
    """Over (1, x, y, x^2, xy, y^2), with the face on (1, xy)."""
    primal = Answer("optimal", 0.0, 2, sp.csr_array(np.eye(6)[[1, 2, 3, 5]]))
    instance = families.sum_of_squares("x^2*y^2")
    return replace(
        instance, primal=primal, dual=Answer("optimal", 0.0, 6), point=point(None, (), np.eye(6)[4])
    )


def motzkin():
    """The moment side is strictly feasible, so it is unbounded."""
    return replace(families.sum_of_squares(MOTZKIN), primal=INFEASIBLE, dual=Answer("unbounded", None, 10))


def motzkin_multiplied():
    """Is Motzkin's polynomial times x^2 + y^2 a sum of squares? It is, with a singular Gram matrix."""
    relaxed = families.sum_of_squares(f"({MOTZKIN}) * (x^2 + y^2)")
    A, b, constant_term = relaxed.problem.to_sedumi()
    problem = Problem(sp.vstack([constant_term, A]), np.r_[0.0, b], None, relaxed.problem.cones)
    return Instance(problem, Answer("optimal", 0.0), Answer("optimal", 0.0, 15), monomials=relaxed.monomials)


def thin(eps):
    """min 2 X12 with X11 = eps and X22 = 1 / eps: strictly feasible for every eps."""
    problem = one_block([unit(2, 0, 0), unit(2, 1, 1)], [eps, 1 / eps], unit(2, 0, 1))
    answer = Answer("optimal", -2.0, 2)
    return Instance(problem, answer, answer, point([-1 / eps, -eps], (), [eps**0.5, -(eps**-0.5)]))


def off_plane(height=1e-3, points=8, seed=0):
    """The Gram matrix of least trace with all the exact distances of points within `height` of a plane."""
    positions = np.random.default_rng(seed).uniform(-1, 1, (points, 3)) * [1, 1, height]
    positions -= positions.mean(axis=0)
    differences = [first - second for first, second in combinations(np.eye(points), 2)]
    b = [np.sum((difference @ positions) ** 2) for difference in differences]
    problem = one_block([np.outer(difference, difference) for difference in differences], b, np.eye(points))
    null_vectors = sp.csr_array(null_space(np.c_[positions, np.ones(points)].T).T)
    value = float(np.sum(positions**2))
    return Instance(
        problem,
        Answer("optimal", value, 4, null_vectors),
        Answer(None, value, points),
        point(None, (), positions),
    )


EXAMPLES = {
    "worst case": families.worst_case(5),
    "duality gap": families.duality_gap(10, 6, 2.0, rotated=False),
    "fragile": fragile(),
    "cone gap": cone_gap(),
    "weakly infeasible": weakly_infeasible(),
    "weakly infeasible on both sides": weakly_infeasible(cost=-1.0),
    "no ray": no_ray(),
    "both infeasible": both_infeasible(),
    "not attained": not_attained(),
    "monomial square": monomial_square(),
    "Lasserre trap": families.lasserre_trap(3),
    "Motzkin": motzkin(),
    "Motzkin multiplied": motzkin_multiplied(),
}
