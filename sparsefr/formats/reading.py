"""A problem from a file of any format, which its content decides."""

from __future__ import annotations

from collections.abc import Mapping

from sparsefr import limits as size_limits
from sparsefr.errors import InputError
from sparsefr.formats import mat5, mosek, sdpa, sedumi, source, text
from sparsefr.formats.files import Location
from sparsefr.model import Problem


def read(path: Location, *, limits: Mapping[str, float] | None = None) -> Problem:
    with size_limits.changed(limits), source.naming(path):
        data = source.load(path)
        if not mat5.recognises(data):
            return sdpa.read(text.normalised(data))
        variables = mat5.variables(data)
        for struct in (variables, *(value for value in variables.values() if isinstance(value, dict))):
            for layout in (sedumi, mosek):
                if layout.recognises(struct):
                    return layout.read(struct)
        raise InputError("no problem in this MAT-file")
