"""Sum-of-squares relaxations of polynomial problems, dense or by correlative sparsity."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import combinations, combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from sparsefr.chordal.tree import clique_tree
from sparsefr.errors import InputError
from sparsefr.families.instance import Instance, require_count, require_room
from sparsefr.families.polynomial import Polynomial, degree, monomial_text, polynomial, variables_of
from sparsefr.model import Cones, Floats, Ints, MatrixEntries, Origin, Problem, VectorEntries, assemble

# A table of monomials has a row for each: its variables' numbers, from 1, padded with this.
_PADDING = 0


class _Terms(NamedTuple):
    monomials: Ints
    coefficients: Floats


class _Multiplier(NamedTuple):
    """An unknown polynomial, or sum of squares, over `basis` that multiplies `factor`."""

    factor: _Terms
    basis: Ints


def sum_of_squares(
    objective: Any,
    inequalities: Sequence[Any] = (),
    equalities: Sequence[Any] = (),
    *,
    order: int | None = None,
    sparse: bool = False,
) -> Instance:
    """Lasserre's lower bound on `objective` where the inequalities are >= 0 and the equalities are 0.

    A polynomial is text such as "x^2*y - 3*x", a SymPy expression, or a dict such as
    {("x", "x", "y"): 1, ("x",): -3}. The certificate has degree 2 * `order`, by default the least
    possible. With `sparse`, each square uses the variables of one clique of those that occur together.

    The primal side holds the Gram matrices: first those of the plain squares, then one for each
    inequality. The dual side holds the moments. The value that `solve` reports is the bound.
    """
    return relaxation(objective, inequalities, equalities, order, sparse)[0]


def relaxation(
    objective: Any, inequalities: Sequence[Any], equalities: Sequence[Any], order: int | None, sparse: bool
) -> tuple[Instance, Ints]:
    """The relaxation, and the table of its rows' monomials."""
    f, positive, zero = polynomial(objective), _polynomials(inequalities), _polynomials(equalities)
    least = (max(map(degree, [f, *positive, *zero])) + 1) // 2
    order = least if order is None else order
    require_count("order", order, least)
    names = variables_of(f, *positive, *zero)
    number = {name: position for position, name in enumerate(names, 1)}
    target, constraints = _table(f, number), [_table(terms, number) for terms in positive + zero]
    supports = [set(terms.monomials.ravel().tolist()) - {_PADDING} for terms in constraints]
    if sparse and names:
        cliques = _cliques(len(names), [*map(set, target.monomials.tolist()), *supports])
    else:
        cliques = [set(number.values())]
    gram_entries = sum(math.comb(len(clique) + order, order) ** 2 for clique in cliques)
    require_room(f"the relaxation of order {order}", min(gram_entries, 10**100) * (1 + order / 4))

    one = _Terms(np.zeros((1, 0), np.int64), np.ones(1))
    squares, free = [_Multiplier(one, _basis(clique, order)) for clique in cliques], []
    for k, (terms, clique) in enumerate(zip(constraints, _holders(supports, cliques), strict=True)):
        spare = 2 * order - terms.monomials.shape[1]
        if k < len(positive):
            squares.append(_Multiplier(terms, _basis(clique, spare // 2)))
        else:
            free.append(_Multiplier(terms, _basis(clique, spare)))
    problem, rows = _match_coefficients(target, squares, free, 2 * order)
    labels = tuple(
        tuple(monomial_text(names[v - 1] for v in row if v != _PADDING) for row in square.basis.tolist())
        for square in squares
    )
    return Instance(problem, monomials=labels), rows


def _polynomials(sources: Sequence[Any]) -> list[Polynomial]:
    if isinstance(sources, str | Mapping) or not np.iterable(sources):
        raise InputError(f"constraints come as a list of polynomials: write [{sources!r}]")
    return [polynomial(source) for source in sources]


def _table(terms: Polynomial, number: dict[str, int]) -> _Terms:
    width = degree(terms)
    rows = [[_PADDING] * (width - len(monomial)) + [number[name] for name in monomial] for monomial in terms]
    try:
        coefficients = np.array([float(coefficient) for coefficient in terms.values()])
    except OverflowError:
        raise InputError("polynomial: a coefficient is too large for floating point") from None
    return _Terms(np.array(rows, np.int64).reshape(len(terms), width), coefficients)


def _cliques(variables: int, together: list[set[int]]) -> list[set[int]]:
    """The cliques of a chordal graph in which each of these sets is a clique."""
    edges = {edge for group in together for edge in combinations(sorted(group - {_PADDING}), 2)}
    i, j = np.array(sorted(edges), np.int64).reshape(-1, 2).T - 1
    tree = clique_tree(variables, i, j)
    return [set(clique) for clique in sorted((tree.clique(k) + 1).tolist() for k in range(len(tree)))]


def _holders(supports: list[set[int]], cliques: list[set[int]]) -> list[set[int]]:
    """For each support, the first clique that contains it."""
    around: dict[int, list[set[int]]] = {_PADDING: cliques}
    for clique in cliques:
        for variable in clique:
            around.setdefault(variable, []).append(clique)
    return [next(filter(support.issubset, around[min(support, default=_PADDING)])) for support in supports]


def _basis(variables: set[int], most: int) -> Ints:
    """The monomials of degree at most `most`, by degree and then lexicographically."""
    return np.array(list(combinations_with_replacement([_PADDING, *sorted(variables)], most)), np.int64)


def _products(first: Ints, factor: _Terms, width: int) -> tuple[Ints, Ints, Floats]:
    """Each monomial of `first` times each term: the product, the row of `first`, and the coefficient."""
    source, term = np.indices((len(first), len(factor.coefficients))).reshape(2, -1)
    padding = np.full((len(source), width - first.shape[1] - factor.monomials.shape[1]), _PADDING)
    product = np.sort(np.hstack([padding, first[source], factor.monomials[term]]))
    return product, source, factor.coefficients[term]


def _match_coefficients(
    target: _Terms, squares: list[_Multiplier], free: list[_Multiplier], width: int
) -> tuple[Problem, Ints]:
    """max t with target - t = the sum of the multipliers' products; the constant terms give t."""
    cones = Cones(free=sum(len(part.basis) for part in free), psd=[len(part.basis) for part in squares])
    parts, start = [], 0
    for factor, basis in free:
        product, source, value = _products(basis, factor, width)
        parts.append((product, start + source, start + source, value))
        start += len(basis)
    in_vector = sum(len(part[0]) for part in parts)
    for start, (factor, basis) in zip(cones.psd_offsets, squares, strict=False):
        i, j = np.triu_indices(len(basis))
        product, source, value = _products(np.hstack([basis[i], basis[j]]), factor, width)
        parts.append((product, start + i[source], start + j[source], value))
    products, i, j, value = map(np.concatenate, zip(*parts, strict=True))

    wanted = _products(np.zeros((1, 0), np.int64), target, width)[0]
    monomials, number = _distinct(np.vstack([products, wanted]))
    coefficients = np.bincount(number[len(products) :], target.coefficients, len(monomials))
    row = number[: len(products)] - 1  # the constant monomial sorts first, and so lands in the objective
    vector = VectorEntries(*(array[:in_vector] for array in (row, i, value)))
    matrix = MatrixEntries(*(array[in_vector:] for array in (row, i, j, value)))
    origin = Origin("primal", sign=-1.0, constant=0.0 - float(coefficients[0]))
    return assemble(cones, coefficients[1:], vector, matrix, origin), monomials[1:]


def _distinct(table: Ints) -> tuple[Ints, Ints]:
    """The distinct rows in lexicographic order, and each row's number among them."""
    number = np.zeros(len(table), np.int64)
    # Far quicker than np.unique(axis=0), which compares rows as records.
    for column in table.T:
        number = np.unique(number * (column.max() + 1) + column, return_inverse=True)[1]
    distinct = np.empty((number.max() + 1, table.shape[1]), np.int64)
    distinct[number] = table
    return distinct, number
