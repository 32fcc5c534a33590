"""sparsefr as a solver of PICOS."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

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

from sparsefr.frontends.answer import Reply, solve_model, warn
from sparsefr.frontends.dust import without_empty_halves
from sparsefr.frontends.model import Model, checked_model
from sparsefr.model import Cones, Floats, Ints
from sparsefr.tolerances.frontends import ROUNDING

_KINDS = ("free", "nonneg", "soc", "rsoc", "psd")
_SUPPORTED = Specification(
    objectives=[AffineExpression],
    variables=CONTINUOUS_VARTYPES,
    constraints=[DummyConstraint, AffineConstraint, SOCConstraint, RSOCConstraint, LMIConstraint],
)
# The claims about the primal point and about the problem.
_STATUSES = {
    "optimal": (claims.SS_OPTIMAL, claims.PS_FEASIBLE),
    "infeasible": (claims.SS_INFEASIBLE, claims.PS_INFEASIBLE),
    "unbounded": (claims.SS_UNKNOWN, claims.PS_UNBOUNDED),
    "unknown": (claims.SS_UNKNOWN, claims.PS_UNKNOWN),
}


class _Member(NamedTuple):
    """A constraint, as a column of expressions that lies in a cone."""

    constraint: Any
    kind: str
    size: int
    column: Any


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
        members = _members([*self.ext.constraints.values(), *filter(None, bounds)])
        self._members = sorted(members, key=lambda member: _KINDS.index(member.kind))
        starts = np.cumsum([0, *(variable.dim for variable in variables)]).tolist()
        self._starts = dict(zip(variables, starts, strict=False))
        self._units = np.concatenate([np.zeros(0), *map(_units, variables)])

        direction, objective = self.ext.no
        data, constants = self._stacked([objective, *(member.column for member in self._members)])
        sizes = {kind: [member.size for member in self._members if member.kind == kind] for kind in _KINDS}
        cones = Cones(sum(sizes["free"]), sum(sizes["nonneg"]), sizes["soc"], sizes["rsoc"], sizes["psd"])
        sign = -1.0 if direction == "max" else 1.0
        q = sign * data[:1].toarray()
        model = checked_model(-data[1:], constants[1:], q, cones, sign * constants[0], sign)
        self.int = without_empty_halves(model, list(self._halves()))

    def _halves(self) -> Iterator[Ints]:
        """The rows of each complex equation, which PICOS has made its real part above its imaginary part."""
        first = self.predecessor
        while first.predecessor:
            first = first.predecessor
        own = first.input.constraints
        shapes = {
            (2 * each.size[0], each.size[1])
            for each in own.values()
            if isinstance(each, ComplexAffineConstraint)
        }
        start = 0
        for constraint, kind, size, _ in self._members:
            if kind == "free" and constraint.id not in own and constraint.size in shapes:
                rows = start + np.arange(size).reshape(constraint.size, order="F")
                yield rows.reshape(2, -1)
            start += size

    def _stacked(self, columns: list[Any]) -> tuple[sp.csr_array, Floats]:
        """The coefficients and the constants of these expressions, one above the other."""
        entries, constants, height = [], [], 0
        for column in columns:
            linear, constant = column.sparse_matrix_form(self._starts, dense_b=True)
            entries.append((height + np.ravel(linear.I), np.ravel(linear.J), np.ravel(linear.V)))
            constants.append(np.ravel(constant))
            height += len(column)
        row, variable, value = map(np.concatenate, zip(*entries, strict=True))
        value = _rescaled(value, self._units[variable])
        return sp.csr_array((value, (row, variable)), (height, len(self._units))), np.concatenate(constants)

    def _solve(self) -> picos.Solution:
        assert self.int is not None
        options = self.ext.options
        limit = {} if options.timelimit is None else {"time_limit": options.timelimit}
        with self._header(), self._stopwatch():
            reply = solve_model(self.int, {**self.options, **limit})
            self._verbose(str(reply.result))
        primal_status, problem_status = _STATUSES[reply.status]
        if reply.status != "unknown" and not reply.result.certified:
            warn(f"the answer ({reply.result.status}) could not be certified, and may be inaccurate.")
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
        values = (reply.variables / self._units).tolist()
        return {variable: values[start : start + variable.dim] for variable, start in self._starts.items()}

    def _duals(self, reply: Reply) -> dict[Any, Any]:
        if reply.multipliers is None:
            return {}
        parts = np.split(reply.multipliers, np.cumsum([len(member.column) for member in self._members]))
        found = {
            member.constraint: _dual(member, part) for member, part in zip(self._members, parts, strict=False)
        }
        return {
            constraint: found[constraint] if constraint in found else cvxopt.matrix(0.0, constraint.size)
            for constraint in self.ext.constraints.values()
        }


def _members(constraints: list[Any]) -> Iterator[_Member]:
    for constraint in constraints:
        if isinstance(constraint, LMIConstraint):
            order = constraint.size[0]
            i, j = np.triu_indices(order)
            pairs = zip(np.r_[i * order + j, j * order + i].tolist(), 2 * list(range(len(i))), strict=True)
            entry, row = zip(*pairs, strict=True)
            halves = cvxopt.spmatrix(0.5, row, entry, (len(i), order**2))
            yield _Member(constraint, "psd", order, halves * constraint.psd.vec)
        elif isinstance(constraint, AffineConstraint):
            equal = constraint.is_equality()
            slack = constraint.lhs - constraint.rhs if equal else constraint.greater - constraint.smaller
            yield _Member(constraint, "free" if equal else "nonneg", len(slack), slack)
        elif isinstance(constraint, SOCConstraint):
            yield _Member(constraint, "soc", len(constraint), constraint.ub // constraint.ne.vec)
        elif isinstance(constraint, RSOCConstraint):
            column = constraint.ub1 // (constraint.ub2 / 2) // constraint.ne.vec
            yield _Member(constraint, "rsoc", len(constraint), column)


def _dual(member: _Member, multipliers: Floats) -> Any:
    if member.kind == "psd":
        matrix, (i, j) = np.zeros((member.size, member.size)), np.triu_indices(member.size)
        matrix[i, j] = matrix[j, i] = multipliers
        return cvxopt.matrix(matrix)
    if member.kind == "rsoc":
        multipliers = np.r_[multipliers[0], multipliers[1] / 2, multipliers[2:]]
    return cvxopt.matrix(multipliers.tolist(), member.constraint.size)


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
        np.where((units != 1) & (np.abs(short - fraction) <= ROUNDING), short, fraction), exponent
    )
