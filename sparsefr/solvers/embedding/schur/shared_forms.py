"""The Schur term of a block whose entries are multiples of a few linear forms in y.

A localising matrix has one form for each monomial, however many entries hold it, and so has a moment matrix
whose moments were eliminated. Its pieces are then G H: a row of H has the places of one form, and G has the
forms' coefficients. So the term is G K G', where K is the term of H, which has each place only once.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp

from sparsefr.linalg.proportional import proportional_rows
from sparsefr.linalg.sparse import scaled
from sparsefr.model.arrays import numbered
from sparsefr.model.types import Floats, Ints, Sparse
from sparsefr.solvers.embedding.schur.pieces import Entries
from sparsefr.solvers.embedding.schur.psd_terms import CHUNK, Group, spans
from sparsefr.solvers.embedding.schur.storage import Tile
from sparsefr.solvers.work import term_seconds

_WORTHWHILE = 0.9  # the share of the time that the forms must promise
_LEAST_SECONDS = 1e-3  # of a term that is worth a look for forms
_LEAST_WIDTH = 64  # rows in a tile, or the sparse products lose their speed
_MOST_TILES = 16  # each holds a copy of its part of G
_FAINT = 1e-100  # in a unit row; a form is divided by its first coefficient, which K holds squared


class SharedForms:
    """Stands for a `Group` of one block. `forms` is that of H, and G has a column for each of its slots.

    `pause` is called between pieces of work.
    """

    def __init__(self, forms: Group, G: Sparse, row: Ints, pause: Callable[[], None]) -> None:
        self._forms, self._G, self.rows, self._pause = forms, G, row[None], pause
        self.scaled_entries = forms.scaled_entries // G.shape[1] * max(G.shape)
        step = max(CHUNK // (2 * max(G.shape)), _LEAST_WIDTH, -(-len(row) // _MOST_TILES))
        self._spans = list(spans(0, len(row), step))
        self._parts = [(G[:stop], G[first:stop]) for first, stop in self._spans]
        self.tiles = [Tile(self.rows[:, :b], self.rows[:, a:b], self.rows) for a, b in self._spans]

    def stacks(self, weights: tuple[Floats, ...]) -> Iterator[Floats]:
        """The values of the tiles: the rows up to each chunk's last against those of the chunk."""
        K = np.empty((self._G.shape[1],) * 2)
        for stack in self._forms.stacks(weights):
            self._pause()
            _, count, stop = stack.shape
            own = slice(stop - count, stop)
            K[own, :stop] = stack[0]
            K[: own.start, own] = 0.0
            K[:stop, own] += stack[0].T
        return self._halved(earlier @ (chunk @ K).T for earlier, chunk in self._parts)

    def scaled_stacks(self, R: Floats) -> Iterator[Floats]:
        rows = self._G @ self._forms.scaled(R)[0]
        return self._halved(rows[:stop] @ rows[first:stop].T for first, stop in self._spans)

    def _halved(self, products: Iterator[Floats]) -> Iterator[Floats]:
        for (first, _), product in zip(self._spans, products, strict=True):
            product[first:] *= 0.5  # the mirror image adds the other half
            yield product[None]


def shared_forms(
    blocks: Ints, order: int, halves: Entries, row: Ints, pause: Callable[[], None]
) -> SharedForms | None:
    """For a lone block, given as to `Group`. None unless that saves time."""
    places, place = numbered(halves.i * order + halves.j)
    plain = _seconds(order, len(row), len(place), len(places))
    if plain < _LEAST_SECONDS or len(place) == len(places) or np.iscomplexobj(halves.value):
        return None
    if np.abs(halves.value).min() < _FAINT:
        return None
    by_place = sp.csr_array((halves.value, (place, halves.piece)), (len(places), len(row)))
    like, multiples = proportional_rows(by_place)
    firsts, form = numbered(like)
    G, count = sp.csr_array(scaled(by_place[firsts], rows=1 / multiples[firsts]).T), len(firsts)
    products = 5e-10 * G.nnz * (count + len(row) / 2) + 1.5e-9 * count * (count + len(row))
    if _seconds(order, count, len(places), len(places)) + products > _WORTHWHILE * plain:
        return None
    H = Entries(form, *np.divmod(places, order), multiples).where(np.argsort(form, kind="stable"))
    forms = Group(blocks, order, H, np.zeros_like(firsts), np.arange(count))
    return SharedForms(forms, G[:, forms.rows[0]], row, pause)


def _seconds(order: int, rows: int, nonzeros: int, places: int) -> float:
    return float(term_seconds(*np.array([order, rows, nonzeros, places], float)))
