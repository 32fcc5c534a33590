"""sparsefr as a solver of Drake's MathematicalProgram."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from pydrake import solvers

from sparsefr.cones.nonsymmetric import KINDS
from sparsefr.errors import InputError, SparseFRError
from sparsefr.frontends.answer import Reply, solve_model, warn_unless_certified
from sparsefr.frontends.model import Member, stacked
from sparsefr.model import Floats, Ints
from sparsefr.tolerances import CANCELLATION

_ID = solvers.SolverId("sparsefr")
_Status = solvers.SolutionResult
_SUPPORTED = {
    *("kLinearCost", "kQuadraticCost", "kL2NormCost", "kCallback"),
    *(
        "kLinearConstraint",
        "kLinearEqualityConstraint",
        "kQuadraticConstraint",
        "kPositiveSemidefiniteConstraint",
    ),
    *("kLorentzConeConstraint", "kRotatedLorentzConeConstraint"),
    *(kind.drake[0] for kind in KINDS.values() if kind.drake),
}
# The status, and the cost when there is no optimum.
_STATUSES = {
    "optimal": (_Status.kSolutionFound, np.nan),
    "infeasible": (_Status.kInfeasibleConstraints, np.inf),
    "unbounded": (_Status.kUnbounded, -np.inf),
    "unknown": (_Status.kSolverSpecificError, np.nan),
}


class _Part(NamedTuple):
    """A constraint or a part of one, and what its multipliers add to that constraint's dual solution."""

    member: Member
    binding: Any = None
    dual: Callable[[Floats], Floats] = np.copy


class DrakeResult(solvers.MathematicalProgramResult):
    """Python cannot set these parts of Drake's own result."""

    def __init__(self, reply: Reply, duals: dict[Any, Floats]) -> None:
        super().__init__()
        self._reply, self._duals = reply, duals

    def get_solver_id(self) -> Any:
        return _ID

    def get_solver_details(self) -> Any:
        return self._reply.result

    def GetDualSolution(self, binding: Any) -> Floats:  # type: ignore[override]
        if _key(binding) not in self._duals:
            raise SparseFRError("sparsefr has no multiplier for this constraint")
        return self._duals[_key(binding)]


class DrakeSolver(solvers.SolverInterface):
    def __init__(self, options: Mapping[str, Any]) -> None:
        super().__init__()
        self._options = dict(options)

    def available(self) -> bool:
        return True

    def enabled(self) -> bool:
        return True

    def solver_id(self) -> Any:
        return _ID

    def AreProgramAttributesSatisfied(self, prog: Any) -> bool:
        return not self.ExplainUnsatisfiedProgramAttributes(prog)

    def ExplainUnsatisfiedProgramAttributes(self, prog: Any) -> str:
        foreign = sorted(
            each.name[1:] for each in prog.required_capabilities() if each.name not in _SUPPORTED
        )
        if not all(
            each.evaluator().is_convex() for each in prog.quadratic_costs() + prog.quadratic_constraints()
        ):
            foreign.append("a quadratic that is not convex")
        return f"sparsefr solves convex conic programs, and this has {', '.join(foreign)}" if foreign else ""

    def Solve(  # type: ignore[override]
        self, prog: Any, initial_guess: Any = None, solver_options: Any = None, result: Any = None
    ) -> Any:
        """As Drake's own solvers. The initial guess is not used."""
        if reason := self.ExplainUnsatisfiedProgramAttributes(prog):
            raise InputError(reason)
        options, is_verbose = dict(self._options), False
        for given in filter(None, (prog.solver_options(), solver_options)):
            options |= given.options.get(_ID.name(), {})
            is_verbose = given.options.get("Drake", {}).get("kPrintToConsole", is_verbose)

        q, constant, epigraphs = _objective(prog)
        parts = [*_constraints(prog), *epigraphs]
        model, rows = stacked([part.member for part in parts], q, constant)
        reply = solve_model(model, options)
        warn_unless_certified(reply)
        if is_verbose:
            print(reply.result)

        duals: dict[Any, Floats] = {}
        for (_, binding, dual), own in zip(parts, rows, strict=True):
            if binding is not None and reply.multipliers is not None:
                duals[_key(binding)] = duals.get(_key(binding), 0.0) + dual(reply.multipliers[own])
        result = DrakeResult(reply, duals) if result is None else result
        _fill(result, prog, reply)
        return result


def _fill(result: Any, prog: Any, reply: Reply) -> None:
    """Only Drake's solvers can tell a result its variables and cost, so one solves a program with no more."""
    (status, cost), count = _STATUSES[reply.status], prog.num_vars()
    blank = solvers.MathematicalProgram()
    blank.AddDecisionVariables(prog.decision_variables())
    if not count:  # Drake's Clarabel crashes on a program with no variables
        blank.NewContinuousVariables(1)
    x = np.full(blank.num_vars(), np.nan)
    blank.AddLinearCost(
        np.zeros(len(x)), cost if reply.minimum is None else reply.minimum, blank.decision_variables()
    )
    solvers.ClarabelSolver().Solve(blank, None, None, result)
    if reply.variables is not None:
        x[:count] = reply.variables[:count]
    result.set_x_val(x)
    result.set_solution_result(status)


def _key(binding: Any) -> Any:
    return binding.evaluator(), tuple(variable.get_id() for variable in binding.variables())


def _each(prog: Any, bindings: list[Any]) -> Iterator[tuple[Any, Any, Ints]]:
    for binding in bindings:
        yield (
            binding,
            binding.evaluator(),
            np.array(prog.FindDecisionVariableIndices(binding.variables()), np.int64),
        )


def _member(kind: str, size: int, A: Any, b: Any, variables: Ints) -> Member:
    A = sp.coo_array(A)
    return Member(kind, size, A.row, variables[A.col], A.data, np.ravel(b))


def _root(Q: Floats) -> Floats:
    """L with L'L = Q."""
    values, vectors = np.linalg.eigh(Q)
    return (vectors * np.sqrt(np.abs(values)))[:, values > CANCELLATION * values.max(initial=0.0)].T


def _under_parabola(Q: Floats, slope: Floats, level: float, variables: Ints) -> Member:
    """x'Qx / 2 <= level + slope'x."""
    A = np.vstack([slope, np.zeros(len(slope)), _root(Q)])
    return _member("rsoc", len(A), A, np.pad([level, 1.0], (0, len(A) - 2)), variables)


def _objective(prog: Any) -> tuple[Floats, float, list[_Part]]:
    """The linear objective. Each cost that is not linear gets a variable of its own, above it."""
    count, constant = prog.num_vars(), 0.0
    members: list[Member] = []
    q = np.append(np.zeros(count), np.ones(len(prog.quadratic_costs()) + len(prog.l2norm_costs())))
    for _, cost, variables in _each(prog, prog.linear_costs()):
        np.add.at(q, variables, cost.a())
        constant += cost.b()
    for _, cost, variables in _each(prog, prog.quadratic_costs()):
        np.add.at(q, variables, cost.b())
        constant += cost.c()
        above = np.append(count + len(members), variables)
        members.append(_under_parabola(np.pad(cost.Q(), (1, 0)), np.eye(1, len(above))[0], 0.0, above))
    for _, cost, variables in _each(prog, prog.l2norm_costs()):
        A, above = (
            sp.block_diag([np.ones((1, 1)), cost.get_sparse_A()]),
            np.append(count + len(members), variables),
        )
        members.append(_member("soc", A.shape[0], A, np.append(0.0, cost.b()), above))
    return q, constant, list(map(_Part, members))


def _constraints(prog: Any) -> Iterator[_Part]:
    linear = prog.linear_equality_constraints() + prog.linear_constraints() + prog.bounding_box_constraints()
    for binding, own, variables in _each(prog, linear):
        A, lower, upper = sp.csr_array(own.get_sparse_A()), own.lower_bound(), own.upper_bound()
        equal = lower == upper
        for kind, kept, sign, bound in (
            ("free", equal, 1.0, lower),
            ("nonneg", ~equal & (lower != -np.inf), 1.0, lower),
            ("nonneg", ~equal & (upper != np.inf), -1.0, upper),
        ):
            if len(rows := np.flatnonzero(kept)):
                member = _member(kind, len(rows), sign * A[rows], -sign * bound[rows], variables)
                yield _Part(member, binding, _spreading(rows, sign, len(kept)))
    for _, own, variables in _each(prog, prog.quadratic_constraints()):
        for sign, bound in (1.0, own.upper_bound()[0]), (-1.0, own.lower_bound()[0]):
            if np.isfinite(bound):
                yield _Part(_under_parabola(sign * own.Q(), -sign * own.b(), sign * bound, variables))
    for binding, own, variables in _each(prog, prog.lorentz_cone_constraints()):
        yield _Part(_member("soc", len(own.b()), own.A(), own.b(), variables), binding)
    for binding, own, variables in _each(prog, prog.rotated_lorentz_cone_constraints()):
        halving = sp.diags_array(np.where(np.arange(len(own.b())) == 1, 0.5, 1.0))  # Drake's cone has no 2
        member = _member("rsoc", len(own.b()), halving @ own.A(), halving @ own.b(), variables)
        yield _Part(member, binding, halving.dot)
    for name, cone in KINDS.items():
        order = np.array(cone.order)
        for binding, own, variables in _each(prog, getattr(prog, cone.drake[1])() if cone.drake else []):
            member = _member(name, 1, sp.csr_array(own.A())[order], own.b()[order], variables)
            yield _Part(member, binding, _spreading(order, 1.0, 3))
    for binding, own, variables in _each(prog, prog.positive_semidefinite_constraints()):
        order = own.matrix_rows()
        entries = variables.reshape(order, order)[np.triu_indices(order)]
        yield _Part(
            _member("psd", order, sp.eye_array(len(entries)), np.zeros(len(entries)), entries), binding
        )
    for binding, own, variables in _each(prog, prog.linear_matrix_inequality_constraints()):
        F = np.array([matrix[np.triu_indices(own.matrix_rows())] for matrix in own.F()])
        yield _Part(_member("psd", own.matrix_rows(), F[1:].T, F[0], variables), binding)


def _spreading(rows: Ints, sign: float, size: int) -> Callable[[Floats], Floats]:
    return lambda multipliers: np.bincount(rows, sign * multipliers, size)
