"""The result of `solve`."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from sparsefr.certify.diagnosis import Diagnosis
from sparsefr.cones import nonsymmetric
from sparsefr.model import Floats, Side, Solution
from sparsefr.presolve.reduction import Reduction
from sparsefr.presolve.report import dimacs, orders

Status: TypeAlias = Literal["optimal", "unattained", "infeasible", "unbounded", "unknown"]

_WIDTH = 100
_MOST_SENTENCES = 9


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The answer for one side. Points are of the original problem, in the `min <c,x>` convention.

    status: "optimal", "unattained", "infeasible", "unbounded" or "unknown".
    side: the side that was asked for.
    value: in the convention of the problem's source; None unless the status is "optimal" or "unattained".
    certified: whether checked evidence backs the status and the value.
    solution: the side's own point: optimal, near an unattained value, merely feasible if the side is
        unbounded, or the best so far if the status is "unknown". With a value, it has the other side's point
        too if that is feasible and leaves no gap.
    ray: y with -A'y in K* and <b,y> = 1, or x in K with A x = 0 and <c,x> = -1. None if there is none.
    reduction: the facial reduction.
    diagnosis: why the problem behaves as it does.
    solver: the one that gave the answer; None if none was needed.
    seconds: for "reduce", "solve" and "recover", and their "total".
    strategies: the names of those that were tried, in order.
    best_form: `reduction` with the other form, the coordinate subspace and symmetry, if the answer came by
        any of those; otherwise None.
    """

    status: Status
    side: Side
    value: float | None
    certified: bool
    solution: Solution
    ray: Solution | None
    reduction: Reduction
    diagnosis: Diagnosis
    solver: str | None
    seconds: dict[str, float]
    strategies: tuple[str, ...] = ()
    best_form: Reduction | None = None

    @property
    def y(self) -> Floats | None:
        """The dual side's point, or None."""
        return self.solution.y

    @property
    def vector(self) -> Floats | None:
        """The free, nonnegative and Lorentz part of x."""
        return self.solution.vector

    def factor(self, k: int) -> Floats:
        """F with X_k = F F'."""
        return self.solution.factor(k)

    def matrix(self, k: int) -> Floats:
        """X_k as a dense matrix."""
        return self.solution.matrix(k)

    def as_dict(self) -> dict[str, Any]:
        """The summary that `sparsefr solve --json` prints."""
        return {
            "status": self.status,
            "side": self.side,
            "value": self.value,
            "certified": self.certified,
            "errors": list(self.solution.errors or [None] * 6),
            "solver": self.solver,
            "strategies": list(self.strategies),
            "seconds": self.seconds["total"],
            "timings": dict(self.seconds),
            "diagnosis": self.diagnosis.as_dict(),
            "reduction": self.reduction.as_dict(),
            "best_form": self.best_form and self.best_form.as_dict(),
        }

    def __str__(self) -> str:
        lines = [f"{self._headline()} ({self.seconds['total']:.2f} s)", ""]
        lines += [f"  {label.ljust(15)}{text}" for label, text in self._table()]
        lines.append("")
        for sentence in self.diagnosis.sentences[:_MOST_SENTENCES]:
            lines += textwrap.wrap(sentence, _WIDTH, subsequent_indent="  ")
        return "\n".join(lines).rstrip()

    def __repr__(self) -> str:
        return f"<Result: {self._headline()}>"

    def _repr_html_(self) -> str:
        import html

        return f"<pre>{html.escape(str(self))}</pre>"

    def _headline(self) -> str:
        value = "" if self.value is None else f", value {self.value:.10g}"
        trust = "" if self.status == "unknown" else ", certified" if self.certified else ", not certified"
        return f"{self.status}: {self.side} side{value}{trust}"

    def _table(self) -> list[tuple[str, str]]:
        table = [("problem", _sizes(self.reduction.original.sizes))]
        if self.reduction.steps and self.reduction.status != "infeasible":
            table.append(("reduced to", _sizes(self.reduction.problem.sizes)))
        if self.best_form:
            table.append(("best form", _sizes(self.best_form.problem.sizes)))
        if self.strategies:
            table.append(("strategies", "; ".join(self.strategies)))
        table.append(("solver", self.solver or "none"))
        if self.diagnosis.bounds:
            table.append(("value between", "{:.12g} and {:.12g}".format(*self.diagnosis.bounds)))
        if any(error is not None for error in self.solution.errors or ()):
            table.append(("DIMACS errors", dimacs(self.solution.errors or ())))
        if self.reduction.backward_error:
            table.append(("backward error", f"{self.reduction.backward_error:.1e}"))
        stages = (f"{stage} {self.seconds[stage]:.2f}" for stage in ("reduce", "solve", "recover"))
        return [*table, ("seconds", ", ".join(stages))]


def _sizes(sizes: dict[str, Any]) -> str:
    parts = [
        f"{label} {sizes[key]}" for key, label in (("free", "free"), ("nonneg", "nonnegative")) if sizes[key]
    ]
    parts += [
        f"{label} {orders(sizes[key])}" for key, label in (("soc", "Lorentz"), ("psd", "PSD")) if sizes[key]
    ]
    parts += [f"{label} {count}" for label, count in nonsymmetric.counts(sizes).items()]
    return "; ".join([f"rows {sizes['rows']}", *parts])
