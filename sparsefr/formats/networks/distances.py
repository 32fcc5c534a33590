"""Distances as a list of pairs, or as a square matrix."""

from __future__ import annotations

import logging
import re

import numpy as np

from sparsefr.errors import InputError
from sparsefr.formats.networks.table import Table, heading, is_number
from sparsefr.frozen import frozen
from sparsefr.model import Floats

_log = logging.getLogger(__name__)

_ROLES = {
    "sigma": r".*(sigma|\u03c3|std|deviation|uncertainty).*|sd( \w+)?",
    "lower": r"(\w+ )?(lower|low|lo|min|minimum|lb)( \w+)*|[dr]min",
    "upper": r"(\w+ )?(upper|high|hi|max|maximum|ub)( \w+)*|[dr]max",
    "distance": r"(\w+ )?(distance|dist|range|length)( \w+)?|d( \w+)?",
    "first": r"from( \w+)?|source|i|(point|node|id|p) ?[1ai]",
    "second": r"to( \w+)?|target|j|(point|node|id|p) ?[2bj]",
}
_RECORD = r"|id|index|n[or]|row|obs\w*|(date|time|epoch)\w*( \w+)?"  # headings that count or date the rows
_METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3, "ft": 0.3048, "nm": 1e-9, "pm": 1e-12}
_MISSING = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "inf", "null", "none"}  # in a matrix
_TITLE_ROWS = 30
_EXPECTED = "expected two points, then a distance or its two bounds"


@frozen
class Distances:
    first: list[str]
    second: list[str]
    bounds: Floats  # two in each row
    sigma: Floats | None
    rows: list[int]  # of the table
    order: list[str]  # the points of a matrix


def read_distances(table: Table) -> Distances:
    found = _matrix(table) or _pairs(table)
    if not found.rows:
        raise InputError("holds no distances")
    lower, upper = found.bounds.T
    for k in np.flatnonzero((lower < 0) | (lower > upper))[:1]:
        if lower[k] < 0:
            raise table.error(found.rows[k], f"the distance {lower[k]:g} is negative or not finite")
        hint = "a standard deviation needs a header that names sigma, and decimal commas need semicolons"
        raise table.error(
            found.rows[k], f"the lower bound {lower[k]:g} is above the upper, {upper[k]:g} ({hint})"
        )
    for k in np.flatnonzero(found.sigma <= 0)[:1] if found.sigma is not None else ():
        raise table.error(found.rows[k], "sigma must be positive")
    return found


def _pairs(table: Table) -> Distances:
    """Rows of two points and their numbers, after any title and header."""
    rows = _data_rows(table)
    header = max(
        reversed(table.rows[: rows[0]]), key=lambda row: (len(_roles(row)), len(row) > 2), default=[]
    )
    if len(header) < 3:
        header = table.comments.get(rows[0], [])
        header = (
            header
            if {"sigma", "lower"} & set(_roles(header)) and len(header) == len(table.rows[rows[0]])
            else []
        )
    rows = [k for k in rows if table.rows[k] != header]
    first, second, *values, sigma = _named_columns(table, header, rows) or _plain_columns(table, rows)
    blank = [
        k for k in rows if header and len(table.rows[k]) >= 2 and not any(table.rows[k][values[0] :][:1])
    ]
    if blank:
        _log.warning(
            "rows with no distance were left out: %d, from line %d", len(blank), table.lines[blank[0]]
        )
        rows = sorted(set(rows) - set(blank))
    needed = max(first, second, values[0], sigma)
    for k in rows:
        if len(cells := table.rows[k]) <= needed or not (cells[first] and cells[second]):
            raise table.error(k, _EXPECTED if sigma < 0 else "expected two points, a distance and its sigma")
    data = [table.rows[k] for k in rows]
    columns = [values[0]] + [column for column in (values[1], sigma) if column not in (values[0], -1)]
    cells = [row[column if column < len(row) else values[0]] for column in columns for row in data]
    numbers = table.numbers(cells, rows * len(columns), "distance").reshape(len(columns), -1)
    bounds = numbers[[0, columns.index(values[1])]].T
    names = [row[first] for row in data], [row[second] for row in data]
    if sigma < 0:
        return Distances(*names, bounds, None, rows, [])
    own, wanted = (_unit(" ".join(header[column:][:1])) for column in (sigma, values[0]))
    return Distances(*names, bounds, numbers[-1] * (own / wanted if own and wanted else 1.0), rows, [])


def _unit(cell: str) -> float | None:
    """In metres, the unit that ends a heading such as "sigma (mm)" or "range_m"."""
    return _METRES.get("".join(re.findall("[a-z]+", cell.lower())[1:][-1:]))


def _data_rows(table: Table) -> list[int]:
    """The rows from the first that holds a distance. What comes before must not look like one."""
    filled = [k for k, cells in enumerate(table.rows) if cells]
    if not filled:
        raise InputError("holds no distances")
    numeric = [any(map(is_number, table.rows[k][2:])) for k in filled[:_TITLE_ROWS]]
    headers = [
        place for place, data in enumerate(numeric) if not data and len(_roles(table.rows[filled[place]])) > 1
    ]
    if headers and sum(numeric[: headers[0]]) <= 2:
        start = headers[0] + 1
        units = table.rows[filled[start]] if numeric[start : start + 2] == [False, True] else []
        start += len(units) > 2 and not any(re.search(r"^\w", cell) for cell in units[:2])
    elif any(numeric):
        start = numeric.index(True)
    else:
        raise table.error(filled[min(1, len(filled) - 1)], _EXPECTED)
    rows = filled[start:]
    if not rows:
        raise InputError("holds no distances")
    below = [table.rows[k] for k in rows[1:] if any(map(is_number, table.rows[k][2:]))] if not headers else []
    if len(below) > 2 and _is_title(table.rows[rows[0]], below):
        _log.warning("line %d was taken for a title", table.lines[rows.pop(0)])
        start += 1
        while not any(map(is_number, table.rows[rows[0]][2:])):
            start, rows = start + 1, rows[1:]
    names = {name for k in rows for name in table.rows[k][:2]}
    for k in filled[:start]:
        cells, least = table.rows[k], 1 if len(table.rows[k]) == len(table.rows[rows[0]]) else 2
        if sum(cell in names for cell in cells[:2]) >= least and not _roles(cells):
            raise table.error(k, f"{_EXPECTED}, and found {' '.join(table.rows[k])[:60]!r}")
    return rows


def _is_title(cells: list[str], below: list[list[str]]) -> bool:
    """As in "Field survey 2024": words that name no point below, in a row that is unlike those."""
    names = {name for row in below for name in row[:2]}
    if names.intersection(cells[:2]) or any(map(is_number, cells[:2])):
        return False
    fractional = all(not row[2].isdecimal() for row in below)
    whole = all(cell.isdecimal() for cell in cells[2:] if is_number(cell))
    return all(map(is_number, names)) or (whole and fractional)


def _roles(header: list[str]) -> dict[str, int]:
    roles: dict[str, int] = {}
    for column, cell in enumerate(header):
        name = heading(cell)
        if role := next((role for role, words in _ROLES.items() if re.fullmatch(words, name)), None):
            roles.setdefault(role, column)
    return roles


def _named_columns(table: Table, header: list[str], rows: list[int]) -> tuple[int, ...] | None:
    """The columns of the two points, the two bounds and sigma (or -1), if the header names enough."""
    if table.separator == " ":
        header = [cell for cell in header if cell[:1] not in "(["]
    width = max(len(table.rows[k]) for k in rows)
    if width > len(header) >= 3 and table.separator == ",":
        k = next(k for k in rows if len(table.rows[k]) == width)
        if table.rows[k][len(header)].isdecimal():
            raise table.error(
                k, f"{width} cells stand under a header of {len(header)}: decimal commas need semicolons"
            )
    roles = _roles(header)
    if table.separator == " " and len(header) != width:  # a title, or names with spaces in them
        return (0, 1, 2, 2, 3) if "sigma" in roles and width == 4 else None
    sigma = roles.get("sigma", -1)
    columns = [column for column in range(len(header)) if column != sigma]
    plain = [column for column in columns if not re.fullmatch(_RECORD, heading(header[column]))]
    plain = plain if len(plain) > 2 else columns
    by_place = len(plain) > 2 and (sigma >= 0 or (len(plain) == 3 and not header[0]))
    lower = roles.get("lower", roles.get("distance", plain[2] if by_place else -1))
    if lower < 0:
        if sigma >= 0:
            raise table.error(rows[0], "expected two points, a distance and its sigma")
        return None
    upper = roles.get("upper", lower + ("lower" in roles))
    others = [column for column in columns if column not in (lower, upper)]
    if not 0 < sum(column < lower for column in plain) < 2:
        others = [column for column in others if column in plain]
    ends = [roles["first"], roles["second"]] if {"first", "second"} <= set(roles) else others[:2]
    if len(ends) < 2:
        raise table.error(rows[0], _EXPECTED)
    if not {"first", "second"} <= set(roles) and any(column < lower for column in others[2:]):
        taken = [header[column] for column in ends]
        _log.warning(
            "the columns %r and %r were taken for the points: name the right ones from and to", *taken
        )
    for column in others:
        if column > lower and column not in ends and is_number("".join(table.rows[rows[0]][column:][:1])):
            _log.warning("the column %r was not used: it is not named sigma, lower or upper", header[column])
    return *ends, lower, upper, sigma


def _plain_columns(table: Table, rows: list[int]) -> tuple[int, ...]:
    """The same by position. Words may follow the numbers, and two group numbers may precede the bounds."""
    data = [table.rows[k] for k in rows]
    grouped = all(len(row) > 5 and (row[2] + row[3]).isdecimal() and is_number(row[5]) for row in data)
    if grouped and any(row[2] != row[3] or not row[4].isdecimal() for row in data):
        return 0, 1, 4, 5, -1
    bounded = [k for k, row in zip(rows, data, strict=True) if len(row) > 3 and is_number(row[3])]
    if bounded and table.separator == "," and all(cell.isdecimal() for row in data for cell in row[2:4]):
        digits = [table.rows[k][2:4] for k in bounded]
        if len(bounded) < len(rows) or any(b[0] == "0" or int(b) > 3 * int(a) for a, b in digits):
            cause = "may be one distance with a decimal comma, or two bounds: use semicolons, or a header"
            raise table.error(bounded[0], f"{','.join(digits[0])!r} {cause}")
    return 0, 1, 2, 3 if bounded else 2, -1


def _matrix(table: Table) -> Distances | None:
    """The distances of a square matrix whose diagonal is empty or zero, if that is what the table holds."""
    filled = [k for k, cells in enumerate(table.rows) if cells]
    if not filled or len(filled) > _TITLE_ROWS + max(map(len, table.rows)):
        return None
    for place, top in enumerate(filled[:_TITLE_ROWS]):
        for names, rows, own, skip in _layouts(table, top, filled[place + 1 :]):
            body = [table.rows[k][skip:] if k < len(table.rows) else [] for k in rows]
            entries = [
                (k, i, j, cell)
                for k, i, cells in zip(rows, own, body, strict=True)
                for j, cell in enumerate(cells)
                if cell.lower() not in _MISSING and cell.strip("0.,eE+-")
            ]
            square = max(map(len, body), default=0) <= len(names) and all(i != j for _, i, j, _ in entries)
            if entries and square and (skip or is_number(entries[0][3])):
                return _from_entries(table, names, entries)
        cells, ends = table.rows[top], {table.rows[k][end] for k in filled[place + 1 :] for end in (0, -1)}
        others = [cell for cell in cells if cell not in ends or not cell]  # a point may be called D or I
        if len(cells) - len(others) > 2 and not any(map(is_number, cells)) and not _roles(others):
            cause = "a matrix needs a row for each of these names and no other, with its name first"
            raise table.error(top, f"{cause}, and 0 or nothing on its diagonal")
        if any(map(is_number, table.rows[top][2:])) and all(map(is_number, table.rows[top][2:])):
            break
    return None


def _layouts(table: Table, top: int, below: list[int]) -> list[tuple[list[str], list[int], list[int], int]]:
    """Ways to read a matrix from this row on: its points, its rows, their points, and the cells to skip."""
    cells, layouts = table.rows[top], []
    labels = [table.rows[k][0] for k in below]
    # The first row and column of a plain matrix agree too, like labels.
    values = not cells[0].strip("0.,eE+") and all(map(is_number, cells[1:]))
    for names in () if values and not _are_labels(table, top, below) else (cells[1:], cells):
        if len(set(labels)) == len(labels) >= len(names) - 1 and set(labels) <= set(names) and all(names):
            layouts.append((names, below, [names.index(label) for label in labels], 1))
    # Without labels, a row of empty cells counts: the first or the last of a triangle is one.
    for first in (top, top - 1) if top and not table.rows[top - 1] else (top,):
        count = max([top, *below][-1] + 1 - first, *(len(table.rows[k]) for k in (top, *below)))
        if (
            count - 1 <= max(len(table.rows[k]) for k in (top, *below))
            and first + count <= len(table.rows) + 1
        ):
            names = [str(k + 1) for k in range(count)]
            layouts.append((names, list(range(first, first + count)), list(range(count)), 0))
    if (
        len(set(cells)) == len(cells)
        and all(cells)
        and below
        and len(cells) - 1 <= below[-1] - top <= len(cells)
    ):
        layouts.append((cells, list(range(top + 1, top + 1 + len(cells))), list(range(len(cells))), 0))
    labels = [cells[0], *labels]
    if len(set(labels)) == len(labels) > 3 and len(table.rows[[top, *below][-1]]) >= len(labels):
        layouts.append((labels, [top, *below], list(range(len(labels))), 1))
    return layouts


def _are_labels(table: Table, top: int, below: list[int]) -> bool:
    """Whether the numbers after an empty or zero corner name the points, and are not distances."""
    corner, *cells = table.rows[top]
    if corner or not all(cell.lstrip("-").isdecimal() for cell in cells):
        return False
    rest = [cell for k in below for cell in table.rows[k][1:] if cell]
    mirrored = [table.rows[k][0] for k in below] == cells
    counted = (np.diff([float(cell) for cell in cells]) == 1).all()
    if mirrored and not counted and "0" not in rest and all(map(str.isdecimal, rest)):
        raise table.error(
            top, "this row may hold names or distances: put a word in the corner, or zeros on the diagonal"
        )
    return True


def _from_entries(table: Table, names: list[str], entries: list[tuple[int, int, int, str]]) -> Distances:
    """Equal entries on both sides of the diagonal are one measurement, and different ones are two."""
    values = table.numbers([cell for *_, cell in entries], [k for k, *_ in entries], "distance")
    given = {(i, j): value for (_, i, j, _), value in zip(entries, values, strict=True)}
    kept = [(k, i, j) for k, i, j, _ in entries if i < j or given.get((j, i)) != given[i, j]]
    bounds = np.array([[given[i, j]] * 2 for _, i, j in kept])
    first, second = [names[i] for _, i, _ in kept], [names[j] for *_, j in kept]
    return Distances(first, second, bounds, None, [k for k, *_ in kept], names)
