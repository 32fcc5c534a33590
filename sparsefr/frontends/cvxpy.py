"""sparsefr as a solver of CVXPY."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any

import cvxpy
import cvxpy.settings as keys
import numpy as np
from cvxpy.constraints import SOC, NonNeg, SvecPSD, Zero
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import defines
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
from cvxpy.utilities.psd_utils import TriangleKind

from sparsefr.cones.nonsymmetric import KINDS
from sparsefr.frontends.answer import Reply, solve_model
from sparsefr.frontends.dust import without_empty_halves
from sparsefr.frontends.model import checked_model
from sparsefr.model import Cones, Ints

_NONSYMMETRIC = {name: kind.cvxpy for name, kind in KINDS.items() if kind.cvxpy}
_CONSTRAINTS = [getattr(cvxpy.constraints, constraint) for constraint, _ in _NONSYMMETRIC.values()]
# For a certified answer, and for one that is not.
_STATUSES = {
    "optimal": (keys.OPTIMAL, keys.OPTIMAL_INACCURATE),
    "infeasible": (keys.INFEASIBLE, keys.INFEASIBLE_INACCURATE),
    "unbounded": (keys.UNBOUNDED, keys.UNBOUNDED_INACCURATE),
    "unknown": (keys.USER_LIMIT, keys.USER_LIMIT),
}


class CvxpySolver(ConicSolver):
    SUPPORTED_CONSTRAINTS: Any = (Zero, NonNeg, SOC, SvecPSD, *_CONSTRAINTS)
    EXP_CONE_ORDER: Any = (0, 1, 2)
    # The lower triangle by columns is the upper one by rows. Without sqrt 2, integer data stay exact.
    PSD_TRIANGLE_KIND: Any = TriangleKind.LOWER
    PSD_SQRT2_SCALING: Any = False

    def __init__(self, options: Mapping[str, Any]) -> None:
        super().__init__()
        self.options = dict(options)

    def name(self) -> str:
        return "SPARSEFR"

    def register(self) -> None:
        """Lets CVXPY find this solver by its name. It never becomes a default."""
        defines.SOLVER_MAP_CONIC[self.name()] = self

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        return "@misc{sparsefr, title = {sparsefr: facial reduction for large sparse semidefinite programs}}"

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, inverse_data = super().apply(problem)
        return {**data, keys.OFFSET: inverse_data[keys.OFFSET]}, inverse_data

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Reply:
        problem, dims = _calling_problem(), data[self.DIMS]
        sign = -1.0 if problem is not None and isinstance(problem.objective, cvxpy.Maximize) else 1.0
        others = {name: getattr(dims, attribute) for name, (_, attribute) in _NONSYMMETRIC.items()}
        cones = Cones(dims.zero, dims.nonneg, dims.soc, (), dims.psd, **others)
        G, h, rows = data[keys.A], data[keys.B], np.arange(len(data[keys.B]))
        if cones.nonsymmetric:  # CVXPY has these cones after the PSD blocks
            rows[cones.nonsymmetric_start :] = np.roll(
                rows[cones.nonsymmetric_start :], 3 * cones.nonsymmetric
            )
            G, h = G.tocsr()[rows], h[rows]
        model = checked_model(G, h, data[keys.C], cones, float(data[keys.OFFSET]), sign)
        if problem is not None:
            model = without_empty_halves(model, _halves(problem, data[keys.PARAM_PROB].constr_map[Zero]))
        # CVXPY leaves this option of its own among those for the solver.
        options = {name: value for name, value in solver_opts.items() if name != "use_quad_obj"}
        # A bisection goes back and forth, so the last result of each side of it is kept.
        last = {} if solver_cache is None else solver_cache.setdefault(self.name(), {})
        reply = solve_model(model, {**self.options, **options}, list(last.values()) if warm_start else ())
        if reply.result.ray or reply.status != "infeasible":
            last[reply.status == "infeasible"] = reply.result
        if verbose:
            print(reply.result)
        if reply.status == "unknown" and (reply.variables is None or not reply.is_late):
            raise cvxpy.SolverError(f"sparsefr could not decide this problem.\n{reply.result}")
        if reply.multipliers is not None:
            return reply._replace(multipliers=reply.multipliers[np.argsort(rows)])
        for constraint in () if problem is None else problem.constraints:
            for multiplier in constraint.dual_variables:
                multiplier.save_value(None)
        return reply

    def invert(self, solution: Reply, inverse_data: Any) -> Solution:
        result, duals = solution.result, {}
        status = _STATUSES[solution.status][not result.certified]
        stats = {
            keys.SETUP_TIME: solution.seconds - result.seconds["solve"] - result.seconds["recover"],
            keys.SOLVE_TIME: solution.seconds,
            keys.EXTRA_STATS: result,
        }
        if solution.multipliers is not None:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            duals = get_dual_values(solution.multipliers, extract_dual_value, constraints)
        if solution.variables is None:
            return failure_solution(status, stats, duals)
        variables = {inverse_data[self.VAR_ID]: solution.variables}
        return Solution(status, solution.minimum, variables, duals, stats)


def _halves(problem: cvxpy.Problem, equations: list[Zero]) -> list[Ints]:
    """The rows of each complex equation. Its real part keeps its id, and its imaginary part follows."""
    own = {constraint.id: constraint for constraint in problem.constraints}
    starts = np.cumsum([0, *(equation.size for equation in equations)])
    return [
        start + np.arange(2 * real.size).reshape(2, -1)
        for start, real, imaginary in zip(starts, equations, equations[1:], strict=False)
        if real.id in own
        and own[real.id].is_complex()
        and imaginary.id not in own
        and imaginary.size == real.size
    ]


def _calling_problem() -> cvxpy.Problem | None:
    """The user's problem, which CVXPY does not pass to a solver.

    Only it knows the objective's sense and which equations are complex. And when a solver returns no
    multipliers, CVXPY keeps those of the solve before, which can be cleared nowhere else.
    """
    frame = inspect.currentframe()
    while frame and frame.f_globals is globals():
        frame = frame.f_back
    problem = frame.f_locals.get("problem") if frame else None
    return problem if isinstance(problem, cvxpy.Problem) else None
