"""sparsefr as a solver of PICOS."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import cvxopt
import numpy as np
import picos
import scipy.sparse as sp
from picos.constraints import (
    AffineConstraint,
    ComplexAffineConstraint,
    DummyConstraint,
    LMIConstraint,
    RSOCConstraint,
    SOCConstraint,
)
from picos.expressions import CONTINUOUS_VARTYPES, AffineExpression
from picos.modeling import solution as claims
from picos.modeling.footprint import Specification
from picos.solvers.solver import Solver

from sparsefr.cones.nonsymmetric import KINDS
from sparsefr.frontends.answer import Reply, solve_model, warn_unless_certified
from sparsefr.frontends.dust import without_empty_halves
from sparsefr.frontends.model import Member, Model, stacked
from sparsefr.linalg.sparse import entry_rows
from sparsefr.model import Floats, Ints
from sparsefr.tolerances import EPSILON

_NONSYMMETRIC = {getattr(picos.constraints, kind.picos): kind for kind in KINDS.values() if kind.picos}
_SUPPORTED = Specification(
    objectives=[AffineExpression],
    variables=CONTINUOUS_VARTYPES,
    constraints=[
        DummyConstraint,
        AffineConstraint,
        SOCConstraint,
        RSOCConstraint,
        *_NONSYMMETRIC,
        LMIConstraint,
    ],
)
# The claims about the primal point and about the problem.
_STATUSES = {
    "optimal": (claims.SS_OPTIMAL, claims.PS_FEASIBLE),
    "infeasible": (claims.SS_INFEASIBLE, claims.PS_INFEASIBLE),
    "unbounded": (claims.SS_UNKNOWN, claims.PS_UNBOUNDED),
    "unknown": (claims.SS_UNKNOWN, claims.PS_UNKNOWN),
}


class PicosSolver(Solver):
    """PICOS takes a class and makes the instance itself, so the options are those of a subclass."""

    options: ClassVar[Mapping[str, Any]] = {}

    @classmethod
    def supports(cls, footprint: Any, explain: bool = False) -> Any:
        supported, reason = Solver.supports(footprint, explain=True)
        if supported and footprint not in _SUPPORTED:
            supported, reason = False, _SUPPORTED.mismatch_reason(footprint)
        return (supported, reason) if explain else supported

    @classmethod
    def default_penalty(cls) -> float:
        return 0.0

    @classmethod
    def penalty(cls, options: Any) -> float:
        return cls.default_penalty()

    @classmethod
    def test_availability(cls) -> None:
        """There is nothing more to import."""

    @classmethod
    def names(cls) -> tuple[str, str, str, None]:
        return "sparsefr", "sparsefr", "Facial reduction for sparse semidefinite programs", None

    @classmethod
    def is_free(cls) -> bool:
        return True

    def reset_problem(self) -> None:
        self.int: Model | None = None

    def _update_problem(self) -> None:
        raise NotImplementedError  # which tells PICOS to import the problem again

    def _import_problem(self) -> None:
        variables = list(self.ext.variables.values())
        bounds = [variable.bound_constraint for variable in variables]
        starts = np.cumsum([0, *(variable.dim for variable in variables)]).tolist()
        self._starts = dict(zip(variables, starts, strict=False))
        self._units = np.concatenate([np.zeros(0), *map(_units, variables)])
        self._members = {
            constraint: self._member(*cone)
            for constraint in [*self.ext.constraints.values(), *filter(None, bounds)]
            if (cone := _cone(constraint))
        }
        direction, objective = self.ext.no
        cost, sign = self._member("free", 1, objective), -1.0 if direction == "max" else 1.0
        q = sign * np.bincount(cost.variable, cost.value, len(self._units))
        model, rows = stacked(list(self._members.values()), q, sign * cost.constant[0], sign)
        self._rows = dict(zip(self._members, rows, strict=True))
        self.int = without_empty_halves(model, list(self._halves()))

    def _member(self, kind: str, size: int, column: Any) -> Member:
        linear, constant = column.sparse_matrix_form(self._starts, dense_b=True)
        row, variable = (np.ravel(index).astype(np.int64) for index in (linear.I, linear.J))
        matrix = sp.csr_array((np.ravel(linear.V), (row, variable)), (len(constant), len(self._units)))
        constant = np.ravel(constant)
        if kind == "psd":  # PICOS itself cannot multiply by a matrix with this many entries
            i, j = np.triu_indices(size)
            matrix, constant = ((part[i * size + j] + part[j * size + i]) / 2 for part in (matrix, constant))
        value = _rescaled(matrix.data, self._units[matrix.indices])
        return Member(kind, size, entry_rows(matrix), matrix.indices.astype(np.int64), value, constant)

    def _users_problem(self) -> Any:
        first = self.predecessor
        while first.predecessor:
            first = first.predecessor
        return first.input

    def _halves(self) -> Iterator[Ints]:
        """The rows of each complex equation, which PICOS has made its real part above its imaginary part."""
        own = self._users_problem().constraints
        shapes = {
            (2 * each.size[0], each.size[1])
            for each in own.values()
            if isinstance(each, ComplexAffineConstraint)
        }
        for constraint, member in self._members.items():
            if member.kind == "free" and constraint.id not in own and constraint.size in shapes:
                rows = self._rows[constraint].start + np.arange(member.size).reshape(
                    constraint.size, order="F"
                )
                yield rows.reshape(2, -1)

    def _solve(self) -> picos.Solution:
        assert self.int is not None
        # PICOS fails when it compares a strategy that ends in an outside solver with a solver's name.
        del self._users_problem().strategy
        options = self.ext.options
        limit = {} if options.timelimit is None else {"time_limit": options.timelimit}
        with self._header(), self._stopwatch():
            reply = solve_model(self.int, {**self.options, **limit})
            self._verbose(str(reply.result))
        primal_status, problem_status = _STATUSES[reply.status]
        warn_unless_certified(reply)
        duals = self._duals(reply) if reply.status == "optimal" else None
        # None for each, and not an empty dict, is what makes PICOS clear the values of an earlier solve.
        no_primals = dict.fromkeys(self.ext.variables.values())
        no_duals = dict.fromkeys(self.ext.constraints.values())
        missing = claims.SS_INFEASIBLE if reply.status == "unbounded" else claims.SS_UNKNOWN
        return picos.Solution(
            primals={} if options.primals is False else self._primals(reply) or no_primals,
            duals={} if options.duals is False else duals or no_duals,
            problem=self.ext,
            solver=self.name,
            primalStatus=primal_status,
            dualStatus=claims.SS_OPTIMAL if duals else missing,
            problemStatus=problem_status,
            searchTime=self.timer,
            info={"result": reply.result},
            vectorizedPrimals=True,
            reportedValue=reply.result.value,
        )

    def _primals(self, reply: Reply) -> dict[Any, list[float]]:
        if reply.variables is None:
            return {}
        assert self.int is not None
        values = (_factorable(self.int, reply.variables) / self._units).tolist()
        return {variable: values[start : start + variable.dim] for variable, start in self._starts.items()}

    def _duals(self, reply: Reply) -> dict[Any, Any]:
        if reply.multipliers is None:
            return {}
        return {
            constraint: _dual(
                self._members[constraint], reply.multipliers[self._rows[constraint]], constraint.size
            )
            if constraint in self._members
            else cvxopt.matrix(0.0, constraint.size)
            for constraint in self.ext.constraints.values()
        }


def _cone(constraint: Any) -> tuple[str, int, Any] | None:
    """The kind and size of a cone, and the column of expressions that the constraint puts in it."""
    if isinstance(constraint, LMIConstraint):
        return "psd", constraint.size[0], constraint.psd.vec
    if isinstance(constraint, AffineConstraint):
        equal = constraint.is_equality()
        slack = constraint.lhs - constraint.rhs if equal else constraint.greater - constraint.smaller
        return "free" if equal else "nonneg", len(slack), slack
    if isinstance(constraint, SOCConstraint):
        return "soc", len(constraint), constraint.ub // constraint.ne.vec
    if isinstance(constraint, RSOCConstraint):
        return "rsoc", len(constraint), constraint.ub1 // (constraint.ub2 / 2) // constraint.ne.vec
    if kind := _NONSYMMETRIC.get(type(constraint)):
        return kind.field, 1, (constraint.x // constraint.y // constraint.z)[list(kind.order)]
    return None


def _dual(member: Member, multipliers: Floats, shape: tuple[int, int]) -> Any:
    if member.kind == "psd":
        matrix, (i, j) = np.zeros(shape), np.triu_indices(member.size)
        matrix[i, j] = matrix[j, i] = multipliers
        return cvxopt.matrix(matrix)
    if member.kind == "rsoc":
        multipliers = np.r_[multipliers[0], multipliers[1] / 2, multipliers[2:]]
    if member.kind in KINDS:
        multipliers = multipliers[np.argsort(KINDS[member.kind].order)]
    return cvxopt.matrix(multipliers.tolist(), shape)


def _factorable(model: Model, variables: Floats) -> Floats:
    """With the diagonal of each PSD variable raised by its rounding error.

    Then a singular matrix has a Cholesky factor in floating point, which SumOfSquares.py relies on.
    """
    (i, j), G, cones = model.places, model.G, model.cones
    rows, orders = cones.vector_size + np.flatnonzero(i == j), np.array(cones.psd, np.int64)[cones.block_of]
    is_variable = (np.diff(G.indptr)[rows] == 1) & (model.h[rows] == 0)
    entries, raised = G.indptr[rows[is_variable]], variables.copy()
    own, signs = G.indices[entries], -np.sign(G.data[entries])
    diagonal = np.abs(variables[own])
    raised[own] += (
        signs * EPSILON * (4 * orders[is_variable] * diagonal + EPSILON * (diagonal.max(initial=0.0) or 1.0))
    )
    return raised


def _units(variable: Any) -> Floats:
    """The matrix entry that one unit of each coordinate makes: 1 / sqrt 2 off a symmetric diagonal."""
    linear = variable.real if variable.isreal else variable.real + variable.imag
    coefficients = linear.sparse_matrix_form({variable: 0})[0]
    units = np.ones(variable.dim)
    units[np.ravel(coefficients.J)] = np.abs(np.ravel(coefficients.V))
    return units


def _rescaled(values: Floats, units: Floats) -> Floats:
    """values / units, where a short number that went through sqrt 2 and back comes out as it went in."""
    fraction, exponent = np.frexp(values / units)
    short = np.round(fraction * 2**30) / 2**30
    return np.ldexp(
        np.where((units != 1) & (np.abs(short - fraction) <= 4 * EPSILON), short, fraction), exponent
    )
