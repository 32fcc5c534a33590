"""Positive semidefinite blocks. A scaling covers a batch of real or of Hermitian blocks of one order.

A flat vector is real: it has the real and the imaginary part of a complex entry side by side.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator
from itertools import chain, repeat

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack

from sparsefr.cones.kind import Kind
from sparsefr.cones.projector import Projector
from sparsefr.cones.scaling import Scaling, Spectral, reach_of
from sparsefr.linalg.small_blocks import are_definite, inverse_roots
from sparsefr.model import Cones, Floats, Ints, Sparse
from sparsefr.model.layout import sedumi_places

_FEW_ENTRIES = 700  # in a batch whose eigenvalues cost less than the calls of a bisection
_SMALL_ORDER = 24  # up to which NumPy's loop over a batch beats one call of LAPACK for each block
_LANCZOS_ORDER, _LANCZOS_STEPS = 150, 30  # from this order on, they cost less than a bisection
_TOP = 1.04  # above any length that is asked about


def _batches(cones: Cones) -> Iterator[Ints]:
    """For each order, the places of its blocks' entries."""
    orders, starts = np.diff(cones.psd_offsets), cones.sedumi_offsets[:-1] - cones.vector_size
    for order in np.unique(orders):
        yield starts[orders == order, None, None] + np.arange(order**2).reshape(order, order)


def _span(cones: Cones) -> slice:
    return slice(cones.vector_size, int(cones.sedumi_offsets[-1]))


def _centre(cones: Cones) -> Floats:
    identity, indices = np.zeros(_span(cones).stop), np.arange(cones.matrix_order)
    identity[sedumi_places(cones, indices, indices)] = 1.0
    return identity[cones.vector_size :]


def _negativity(cones: Cones, point: Floats, dual: bool) -> float:
    return 0.0 - float(min(np.linalg.eigvalsh(point[places]).min(initial=0) for places in _batches(cones)))


def _projection(cones: Cones, point: Floats) -> Floats:
    projected = np.empty(len(point))
    for places in _batches(cones):
        projected[places] = Projector()(point[places])
    return projected


KIND = Kind(_span, _centre, _negativity, _projection)


class PsdScaling(Scaling):
    @abstractmethod
    def weights(self) -> tuple[Floats, ...]:
        """(W,) if the scaling takes S to W S W, or (P, Q) if to the symmetric part of P S Q."""


class NesterovTodd(PsdScaling):
    """G X = R X R' on each block, and the scaled point is diag(values).

    X is held only as R diag(values) R', so it stays definite however small its eigenvalues become.
    """

    def __init__(self, factor: Floats, S: Floats) -> None:
        """The scaling of X = factor factor' and S."""
        # Near the central path this matrix is well conditioned, so its eigenvalues serve in place of an SVD.
        squares, vectors = np.linalg.eigh(adjoint(factor) @ S @ factor)
        self._values = np.sqrt(squares)
        self._roots = np.sqrt(self._values)
        self.R = factor @ (vectors / self._roots[:, None, :])
        self._adjoint = adjoint(self.R)
        self.x = _flat(factor @ adjoint(factor))
        self._point = np.zeros(S.shape, S.dtype)
        self._diagonals(self._point)[...] = self._values
        self.scaled_x = self.scaled_s = _flat(self._point)

    def _diagonals(self, blocks: Floats) -> Floats:
        count, order = self._values.shape
        return blocks.reshape(count, order * order)[:, :: order + 1]

    def _blocks(self, flat: Floats) -> Floats:
        return _like(self.R, flat)

    def weights(self) -> tuple[Floats, ...]:
        return (self.R @ self._adjoint,)

    def scale(self, ds: Floats) -> Floats:
        return _flat(self._adjoint @ self._blocks(ds) @ self.R).reshape(ds.shape)

    def unscale(self, dx: Floats) -> Floats:
        return _flat(self.R @ self._blocks(dx) @ self._adjoint)

    def centring(self, target: float, dx: Floats, ds: Floats) -> Floats:
        product = self._blocks(dx) @ self._blocks(ds)
        self._diagonals(product)[...] -= target
        negated = -self._values
        return _flat((product + adjoint(product)) / (negated[:, :, None] + negated[:, None, :]))

    def recentring(self, dx: Floats, ds: Floats, change: Spectral) -> Floats:
        product = (self._point + self._blocks(dx)) @ (self._point + self._blocks(ds))
        values, vectors = np.linalg.eigh(_symmetric(product))
        rhs = (vectors * change(values)[:, None, :]) @ adjoint(vectors)
        return _flat((rhs + adjoint(rhs)) / (self._values[:, :, None] + self._values[:, None, :]))

    def reach(self, dx: Floats, ds: Floats, most: float, affine: bool) -> float:
        if len(dx) > _FEW_ENTRIES:
            most = _bisected(self._point, self._blocks(dx), most, affine)
            return _bisected(self._point, self._blocks(ds), most, affine)
        means = self._roots[:, :, None] * self._roots[:, None, :]
        values = np.linalg.eigvalsh(self._blocks(ds if affine else np.array([dx, ds])) / means)
        return reach_of(min(values.min(), -1 - values.max()) if affine else values.min(), most)

    def moved(self, growth: float, dx: Floats, s: Floats, mu: float) -> NesterovTodd:
        # Rounding leaves dx a skew part, which G magnifies unless both triangles count.
        scaled = _symmetric(self._blocks(dx))
        self._diagonals(scaled)[...] += growth * self._values
        return NesterovTodd(self.R @ np.linalg.cholesky(scaled), self._blocks(s))


class Hkm(PsdScaling):
    """The direction of Helmberg, Kojima and Monteiro: G = I, and H dS is the symmetric part of X dS S^-1.

    It needs no eigenvectors, and gains from a sparse dS. But X is held as it stands, which costs the last
    digits. `pattern`, for a lone block, covers every S.
    """

    def __init__(self, X: Floats, S: Floats, pattern: Sparse | None = None) -> None:
        self._X, self._S, self._pattern = X, S, pattern
        self._factors = [_cholesky(X), _cholesky(S)] if len(X[0]) >= _LANCZOS_ORDER else []
        self._inverse = _inverse(S, self._factors[1] if self._factors else None)
        self.x = self.scaled_x = _flat(X)
        self.scaled_s = _flat(S)

    def sharpened(self) -> NesterovTodd:
        return NesterovTodd(np.linalg.cholesky(self._X), self._S)

    def weights(self) -> tuple[Floats, ...]:
        return self._X, self._inverse

    def scale(self, ds: Floats) -> Floats:
        return ds

    def _over_s(self, ds: Floats) -> Floats:
        if (pattern := self._pattern) is None:
            return _like(self._S, ds) @ self._inverse
        dS = sp.csr_array(
            (_like(self._S, ds).take(pattern.data), pattern.indices, pattern.indptr), pattern.shape
        )
        return (dS @ self._inverse[0])[None]

    def weigh(self, ds: Floats) -> Floats:
        return _flat(_symmetric(self._X @ self._over_s(ds)))

    def centring(self, target: float, dx: Floats, ds: Floats) -> Floats:
        return _flat(target * self._inverse - _symmetric(_like(self._X, dx) @ self._over_s(ds)))

    def reach(self, dx: Floats, ds: Floats, most: float, affine: bool) -> float:
        dX, dS = _like(self._X, dx), _like(self._S, ds)
        if self._factors:
            accuracy = repeat(0.1 if affine else 0.02)
            return reach_of(min(map(_least_ritz_value, chain(*self._factors), chain(dX, dS), accuracy)), most)
        return _bisected(self._S, dS, _bisected(self._X, dX, most, affine), affine)

    def moved(self, growth: float, dx: Floats, s: Floats, mu: float) -> Hkm:
        return Hkm(growth * self._X + _like(self._X, dx), _like(self._S, s), self._pattern)


def adjoint(blocks: Floats) -> Floats:
    return blocks.conj().swapaxes(1, 2)


def _flat(blocks: Floats) -> Floats:
    return blocks.ravel().view(float)


def _like(blocks: Floats, flat: Floats) -> Floats:
    """A flat vector, or each row of a matrix, as a batch like this one."""
    return flat.view(blocks.dtype).reshape(flat.shape[:-1] + blocks.shape)


def _symmetric(blocks: Floats) -> Floats:
    total = blocks + adjoint(blocks)
    total *= 0.5
    return total


def _cholesky(blocks: Floats) -> list[Floats]:
    """The factors of the transposes, which LAPACK reads without a copy."""
    potrf = lapack.zpotrf if blocks.dtype == complex else lapack.dpotrf
    factors, failures = zip(*(potrf(block.T, lower=1) for block in blocks), strict=True)
    if any(failures):
        raise np.linalg.LinAlgError("a block is not positive definite")
    return list(factors)


def _inverse(S: Floats, factors: list[Floats] | None) -> Floats:
    if S.shape[1] <= _SMALL_ORDER and len(S) > 2:
        root = inverse_roots(S)
        return adjoint(root) @ root
    inverse, potri = np.empty(S.shape, S.dtype), lapack.zpotri if S.dtype == complex else lapack.dpotri
    for L, out in zip(factors or _cholesky(S), inverse, strict=True):
        half = potri(L, lower=1)[0]
        np.add(half.conj(), half.T, out=out)
        out.reshape(-1)[:: len(out) + 1] *= 0.5
    return inverse


def _bisected(point: Floats, direction: Floats, most: float, rough: bool) -> float:
    """A length that stays inside. Each trial is a Cholesky factorisation, a tenth the cost of eigenvalues.

    Trials are evenly spaced in the logit of the length, since 1 - length counts as much as the length.
    """
    if _is_definite(direction + point / most):
        return most
    low, high, width = -1.2, math.log(most / (_TOP - most)), 1.2 if rough else 0.33
    low, is_known = min(low, high - 2 * width), False
    while not is_known or high - low > width:
        middle = (low + high) / 2 if high - low > width else high - 2 * width
        if _is_definite(direction + point / _length(middle)):
            low, is_known = middle, True
        elif (high := middle) < -20:
            raise np.linalg.LinAlgError("no step stays in the cone")
    return _length(low + rough * (high - low) / 3)


def _length(logit: float) -> float:
    return _TOP / (1 + math.exp(-logit))


def _least_ritz_value(L: Floats, direction: Floats, accuracy: float) -> float:
    """Nearly the least eigenvalue of L^-1 direction L^-T, by Lanczos. As a rule it errs downwards."""
    basis, diagonal, beside = np.empty((_LANCZOS_STEPS + 1, len(L)), L.dtype), [], []
    trsv, symv = (blas.ztrsv, blas.zhemv) if L.dtype == complex else (blas.dtrsv, blas.dsymv)
    start = np.cos(np.arange(len(L)) ** 2.0)  # as good as random
    basis[0] = start / np.linalg.norm(start)
    for k in range(_LANCZOS_STEPS):
        image = symv(1.0, direction.T, trsv(L, basis[k], lower=1, trans=2))
        image = trsv(L, image, lower=1, overwrite_x=1)
        shares = basis[: k + 1].conj() @ image
        image -= shares @ basis[: k + 1]
        # One pass is too few for a direction that is nearly a multiple of the point.
        image -= (basis[: k + 1].conj() @ image) @ basis[: k + 1]
        diagonal.append(shares[k].real)
        beside.append(math.sqrt(np.vdot(image, image).real))
        exhausted = beside[-1] <= 1e-8 * np.abs(shares).max()
        if (k % 3 == 2 and k > 3) or exhausted:
            values, vectors, _ = lapack.dstev(diagonal, beside[: max(k, 1)])
            least, residual = values[0], beside[-1] * abs(vectors[-1, 0])
            if residual <= accuracy * max(-least, 0.5) or exhausted:
                break
        basis[k + 1] = image / beside[-1]
    return least - residual / 2


def _is_definite(blocks: Floats) -> bool:
    """Overwrites the blocks."""
    if blocks.shape[1] > _SMALL_ORDER or len(blocks) <= 2:
        potrf = lapack.zpotrf if blocks.dtype == complex else lapack.dpotrf
        return not any(potrf(block.T, 1, 0, 1)[1] for block in blocks)
    return are_definite(blocks)
