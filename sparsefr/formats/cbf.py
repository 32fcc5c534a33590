"""The Conic Benchmark Format, versions 1 to 4, for the cones that we have."""

from __future__ import annotations

import logging
import math
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sparsefr.cones.nonsymmetric import KINDS
from sparsefr.errors import InputError
from sparsefr.formats import cbf_writer, conic, limits
from sparsefr.formats.conic import Domain, Model
from sparsefr.formats.format import Format
from sparsefr.formats.text import Text, comma_hint, quoted
from sparsefr.model import OBJECTIVE, Cones, Floats, Ints, MatrixEntries, Problem, Side, VectorEntries
from sparsefr.model.arrays import joined
from sparsefr.model.cones import Member, keywords

log = logging.getLogger(__name__)

_COMMENT = re.compile(rb"#(?<!\S#)[^\n]*")
_CONES = {
    b"F": conic.FREE,
    b"L+": conic.NONNEGATIVE,
    b"L-": conic.NONPOSITIVE,
    b"L=": conic.ZERO,
    b"Q": conic.LORENTZ,
    b"QR": conic.ROTATED,
    b"SVECPSD": conic.SYMMETRIC,
    b"HVECPSD": conic.HERMITIAN,
}
# Those with a parameter are @k:NAME, where k counts the weights in the section NAMECONES.
_NONSYMMETRIC = {kind.cbf + star: kind for kind in KINDS.values() if kind.cbf for star in ("", "*")}
_WEIGHTS = {f"{name}CONES" for name, kind in _NONSYMMETRIC.items() if keywords(Cones())[kind.field] == ()}
_OTHER_CONES = {
    rb"(@\d+:)?POWH\*?": "a one-sided power",
    rb"GMEAN.*": "a geometric mean",
    rb"(ONE|INF)NORM": "a norm",
    rb"CR?E|(@\d+:)?[SH]VEC\w+": "an entropy or operator",
}
_UNSUPPORTED = {
    "INT": "integer variables",
    "PSDVARRANK1": "rank constraints",
    "PSDCONRANK1": "rank constraints",
}
_PLACE = ("row", "column", "value")
_TABLES = {
    "PSDVAR": ("order",),
    "PSDCON": ("order",),
    "OBJACOORD": ("variable", "value"),
    "OBJFCOORD": ("PSD variable", *_PLACE),
    "ACOORD": ("constraint", "variable", "value"),
    "BCOORD": ("constraint", "value"),
    "FCOORD": ("constraint", "PSD variable", *_PLACE),
    "HCOORD": ("PSD constraint", "variable", *_PLACE),
    "DCOORD": ("PSD constraint", *_PLACE),
}
_KEYWORDS = {"VER", "OBJSENSE", "VAR", "CON", "OBJBCOORD", "CHANGE", *_WEIGHTS, *_TABLES, *_UNSUPPORTED}
_KEYWORD_LINE = re.compile(rb"\n[ \t]*(?:VER|OBJSENSE)\b", re.I)
# All that QICS writes, down to the blank lines and the points in ACOORD's numbers. C is a list of its cones.
_QICS_LAYOUT = re.compile(
    rb"VER\n4\n\nOBJSENSE\nMIN\n\nVAR\n\d+ \d+\n"
    rb"(F \d+\n\nCON\n\d+ \d+\n%(C)s(L= \d+\n)?|%(C)s(\nCON\n\d+ 1\nL= \d+\n)?)"
    rb"\nOBJACOORD\n[^A-Z]*\n\n(OBJBCOORD\n.*\n\n)?"
    rb"ACOORD\n(0\n|\d+\n\d+ \d+ -?\d+[.e][^A-Z]*\n)\nBCOORD\n[^A-Z]*"
    % {b"C": rb"((L\+|Q|[SH]VECPSD) \d+\n)+"}
)
_VERSIONS = range(1, 5)
_NO_SCALARS = Domain(np.zeros(0, np.int64))


def recognises(data: bytes) -> bool:
    return bool(_KEYWORD_LINE.search(b"\n" + data[: 1 << 20]))


def read(data: bytes) -> Problem:
    file = _File(Text(_COMMENT.sub(b"", data)))
    file.read_sections()
    model = file.model()
    if any(domain.symmetric or domain.hermitian for domain in (model.variables, model.constraints)):
        model = _with_its_writers_sign(model, data)
    side = "dual" if data.startswith(cbf_writer.DUAL_SIDE_MARK) else _side(model)
    return conic.standard_form(model, side, file.sign * file.constant, file.sign)


def _with_its_writers_sign(model: Model, data: bytes) -> Model:
    """QICS, whose packed cones these are, states A x - b in K, where the format has A x + b."""
    from_qics = _QICS_LAYOUT.fullmatch(re.sub(rb"[ \t]+\n", b"\n", data))
    if model.b.any() and from_qics:
        log.warning("the file is laid out as QICS writes it, so BCOORD is subtracted, as QICS means it")
    elif model.b.any():
        log.warning(
            "the file has QICS's cones but not its layout, so BCOORD is added; QICS would subtract it"
        )
    return replace(model, b=0.0 - model.b) if from_qics else model


def _side(model: Model) -> Side:
    """The side on which fewer matrix entries turn into rows; with no matrices, the one with no slacks."""
    variables, lmis = (
        sum(n * (n + 1) for n in (*orders, *domain.symmetric, *domain.hermitian))
        for orders, domain in ((model.psd_variables, model.variables), (model.lmis, model.constraints))
    )
    if variables or lmis:
        return "dual" if lmis > variables else "primal"
    has_inequalities = np.any(model.constraints.kind != conic.ZERO)
    return "dual" if has_inequalities and np.all(model.variables.kind == conic.FREE) else "primal"


@dataclass
class _File:
    """The sections of a file. Some writers declare sizes last, so indices are checked at the end."""

    text: Text
    sign: float = 1.0
    constant: float = 0.0
    seen: set[str] = field(default_factory=set)
    domains: dict[str, Domain] = field(default_factory=dict)
    weights: dict[str, list[Floats]] = field(default_factory=dict)  # of each cone in each section
    tables: dict[str, tuple[int, Floats]] = field(default_factory=dict)  # where each starts, and its numbers

    def read_sections(self) -> None:
        while self.text.peek() is not None:
            line = self.text.line("a keyword")
            keyword = line.decode("latin-1").upper()
            if keyword not in _KEYWORDS:
                hint = "; is the count of the section above too small?" if line[:1].isdigit() else ""
                raise self.text.error(f"expected a CBF keyword, found {quoted(line)}{hint}")
            if keyword in self.seen:
                raise self.text.error(f"a second {keyword} section")
            self.seen.add(keyword)
            try:
                self._read_section(keyword)
            except InputError as error:
                raise InputError(f"{error} (section {keyword})") from None
        self._refuse_incomplete()

    def _read_section(self, keyword: str) -> None:
        text = self.text
        if keyword == "CHANGE":
            raise text.error("a sequence of problems in one file is not supported")
        if keyword == "VER":
            if (version := text.numbers(self._fields(1), "the version")[0]) not in _VERSIONS:
                raise text.error(
                    f"CBF version {version:g} is unknown; versions 1 to {_VERSIONS[-1]} are read"
                )
        elif keyword == "OBJSENSE":
            if (sense := text.line("the sense").upper()) not in (b"MIN", b"MAX"):
                raise text.error("the sense must be MIN or MAX")
            self.sign = 1.0 if sense == b"MIN" else -1.0
        elif keyword == "OBJBCOORD":
            self.constant = text.numbers(self._fields(1), "the constant")[0]
        elif keyword in ("VAR", "CON"):
            self.domains[keyword] = self._domain()
        elif keyword in _WEIGHTS:
            count = text.count(self._fields(2)[0], "the count", "order")
            self.weights[keyword] = [self._counted(("weight",))[:, 0] for _ in range(count)]
        elif keyword in _UNSUPPORTED:
            if text.count(text.line("the count").split(None, 1)[0], "the count", "nonzeros"):
                raise text.error(f"{_UNSUPPORTED[keyword]} are not supported")
        else:
            table = self._counted(_TABLES[keyword])
            self.tables[keyword] = text.start, table

    def _counted(self, columns: tuple[str, ...]) -> Floats:
        return self.text.table(columns, self.text.count(self._fields(1)[0], "the count", "nonzeros"))

    def _fields(self, count: int) -> list[bytes]:
        line = self.text.line("the section is complete")
        if len(fields := self.text.fields(line, count)) != count:
            noun = "field" if count == 1 else "fields"
            raise self.text.error(f"expected {count} {noun}, found {quoted(line)}{comma_hint(line)}")
        return fields

    def _domain(self) -> Domain:
        total, count = (self.text.count(field, "the size", "order") for field in self._fields(2))
        cones = [self._cone() for _ in range(count)]
        kinds, sizes = np.array([cone[:2] for cone in cones], np.int64).reshape(-1, 2).T
        if sizes.sum() != total:
            raise self.text.error(f"the cones hold {sizes.sum()} scalars, and the header promises {total}")
        listed = (
            (conic.LORENTZ,),
            (conic.ROTATED,),
            range(conic.ROTATED + 1, conic.SYMMETRIC),
            (conic.SYMMETRIC,),
            (conic.HERMITIAN,),
        )
        details = (tuple(detail for kind, _, detail in cones if kind in group) for group in listed)
        return Domain(np.repeat(kinds.astype(np.int8), sizes), *details)

    def _cone(self) -> tuple[int, int, Any]:
        """Its kind, its number of scalars, and its size, its order or its `Member`."""
        name, field = self._fields(2)
        size, kind = self.text.count(field, "the size of the cone", "order"), _CONES.get(name.upper())
        number, plain = re.findall(r"(?:@(\d{1,9}):)?(.*)", name.decode("latin-1").upper())[0]
        if plain in _NONSYMMETRIC and bool(number) == (f"{plain}CONES" in _WEIGHTS):
            member = self._member(plain, number, size)
            return conic.NONSYMMETRIC[member[0]] + plain.endswith("*"), size, member
        if kind is None:
            for pattern, what in _OTHER_CONES.items():
                if re.fullmatch(pattern, name):
                    raise self.text.error(f"{quoted(name)} is {what} cone, which is not supported")
            raise self.text.error(f"{quoted(name)} is not the name of a cone")
        if kind == conic.ROTATED and size < 2:
            raise self.text.error("a rotated Lorentz cone has at least 2 variables")
        if kind in (conic.SYMMETRIC, conic.HERMITIAN):
            n = math.isqrt(size if kind == conic.HERMITIAN else 2 * size)
            if not size or size != (n * n if kind == conic.HERMITIAN else n * (n + 1) // 2):
                raise self.text.error(f"no matrix packs into {size} variables")
            return kind, size, n
        return conic.NONNEGATIVE if kind == conic.LORENTZ and size < 2 else kind, size, size

    def _member(self, name: str, number: str, size: int) -> Member:
        kind, section = _NONSYMMETRIC[name], f"{name}CONES"
        cone = f"{'an' if kind.title[0] in 'aeiou' else 'a'} {kind.title} cone"
        if not number:
            if size != 3:
                raise self.text.error(f"{cone} has 3 variables")
            return kind.field, ()
        if int(number) >= len(self.weights.get(section, ())):
            raise self.text.error(f"no {section} section above this line declares the cone {number}")
        weights = self.weights[section][int(number)]
        if size != 3 or len(weights) != 2:
            raise self.text.error(f"{kind.title} cones are supported with 3 variables and 2 weights only")
        if not weights.min() > 0 or not 0 < (share := float(weights[0] / weights.sum())) < 1:
            raise self.text.error(f"the weights of {cone} must be positive, and neither negligible")
        return kind.field, (share,)

    def _refuse_incomplete(self) -> None:
        """The format has no end mark, but what is declared and never filled in shows a cut."""
        if missing := [keyword for keyword in ("VER", "OBJSENSE") if keyword not in self.seen]:
            raise InputError(f"there is no {missing[0]} section: the file is truncated or damaged")
        needs = (
            ("coefficients", True, {keyword for keyword in _KEYWORDS if keyword.endswith("COORD")}),
            ("coefficients for CON", len(self._scalars("CON").kind), {"ACOORD", "FCOORD", "BCOORD"}),
            ("coefficients for PSDCON", len(self._table("PSDCON")), {"HCOORD", "DCOORD"}),
        )
        for what, declared, sections in needs:
            if declared and not sections & self.seen:
                raise InputError(f"the file ends without any {what}: it is truncated")

    def model(self) -> Model:
        """The model as a minimisation."""
        variables, constraints = self._scalars("VAR"), self._scalars("CON")
        psd, lmis = self._orders("PSDVAR"), self._orders("PSDCON")
        domains = {"variable": variables, "constraint": constraints}
        cost, a, b = (self._entries(name, domains) for name in ("OBJACOORD", "ACOORD", "BCOORD"))
        C, F = (self._entries(name, domains, psd) for name in ("OBJFCOORD", "FCOORD"))
        D, H = (self._entries(name, domains, lmis) for name in ("DCOORD", "HCOORD"))
        cost.value[:] *= self.sign
        C.value[:] *= self.sign
        a, F, H = (joined(*pair, kind=MatrixEntries) for pair in ((cost, a), (C, F), (D, H)))
        limits.check("nonzeros", len(a.row) + len(F.row) + len(H.row), "the number of entries")
        constants = np.bincount(b.row, b.value, len(constraints.kind))
        linear = VectorEntries(a.row, a.j, a.value)
        return Model(variables, constraints, linear, constants, psd.psd, F, lmis.psd, H)

    def _scalars(self, keyword: str) -> Domain:
        return self.domains.get(keyword, _NO_SCALARS)

    def _table(self, keyword: str) -> Floats:
        """A section's numbers; errors from now on name its lines."""
        self.text.start, table = self.tables.get(keyword, (0, np.zeros((0, len(_TABLES[keyword])))))
        return table

    def _orders(self, keyword: str) -> Cones:
        orders = self._table(keyword)[:, 0]
        limits.check("order", sum(orders.tolist()), f"the total order in {keyword}")
        return Cones(psd=self.text.indices(orders, "order", 1, 2**31 - 1))

    def _entries(
        self, keyword: str, domains: dict[str, Domain], blocks: Cones | None = None
    ) -> MatrixEntries:
        """A section's entries, each place once. Outside matrices, j is the variable."""
        columns = dict(zip(_TABLES[keyword], self._table(keyword).T, strict=True))
        value = columns["value"].copy()

        def indices(name: str, count: int | Ints, absent: int = 0) -> Ints:
            if name not in columns:
                return np.full(len(value), absent)
            return self.text.indices(columns[name], f"{name} index", 0, count - 1)

        def scalars(name: str, absent: int = 0) -> Ints:
            kind = domains[name].kind
            found = indices(name, len(kind), absent)
            return cbf_writer.reordered(kind, found, back=True) if name in columns else found

        row = scalars("variable" if keyword == "HCOORD" else "constraint", OBJECTIVE)
        if blocks is None:
            i, j = np.zeros_like(row), scalars("variable")
        else:
            block = indices("PSD variable" if "F" in keyword else "PSD constraint", len(blocks.psd))
            order, start = np.diff(blocks.psd_offsets)[block], blocks.psd_offsets[block]
            i, j = start + indices("row", order), start + indices("column", order)
        return self.text.distinct(MatrixEntries(row, i, j, value))


FORMAT = Format(
    "CBF", recognises, read, False, (".cbf",), cbf_writer.write, nonsymmetric=True, side=None, constant=True
)
