"""A whole frame, whose sent grid is roughly known, as one noisy view of the channel's basis."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from gridevo.arrays import Complex, Integer, Real
from gridevo.estimators.engine.covariance import Disturbance
from gridevo.estimators.engine.engine import Engine, Measured, Settings
from gridevo.estimators.engine.fitted import Fitted
from gridevo.model.basis import ChannelBasis
from gridevo.model.frame import Frame, scheme_of, waveform_of, window_of

_RIDGE = 1e-9  # against the largest diagonal entry: a frame need not excite every direction
_EVEN = 1.1  # the most that the errors may grow by taking a line of cells as equally good
_TRUST = 4  # cells: what the weights' own scale counts for, beside the spare cells
_ROUNDING = 1e-10  # of the cells' power
_AT_ONCE = 2**21  # values of a temporary array


class Design(NamedTuple):
    """What depends on the sent grid and the weights, but not on what was received."""

    filtered: Complex  # [J, N M]
    weights: Real  # [N, M]
    inverse: Complex  # of the Gram matrix
    spare: float  # cells beyond its rank
    information: float  # its mean diagonal entry


class Regression:
    """Weighted least squares for the basis's coefficients, which lose nothing of the frame."""

    exact = True

    def __init__(self, frame: Frame, settings: Settings) -> None:
        waveform, bounds, self._scheme = (
            waveform_of(frame),
            window_of(frame).bounds,
            scheme_of(frame),
        )
        self._basis = basis = ChannelBasis.over(waveform, bounds)
        self.engine = Engine(basis.response, bounds, settings, waveform.jumps)
        self._gains = np.broadcast_to(basis.gains, (len(basis.gains), *frame.shape))
        self._flat_gains = self._gains.reshape(len(basis.gains), -1)
        self._functions, self._products = _products_of(basis.gains.reshape(len(basis.gains), -1))

    def design(self, sent: Complex, weights: Real) -> Design:
        """`weights` [N, M] are one over the cells' variances, up to a factor that is learnt."""
        filtered, axis = self._basis.filtered(self._scheme.to_slots(sent)), self._scheme.axis
        even = np.ones(weights.shape, bool)
        if axis is not None:
            with np.errstate(divide="ignore"):
                level = 1 / np.mean(1 / weights, axis, keepdims=True)
            even &= weights.mean(axis, keepdims=True) <= _EVEN * level
            weights = np.where(even, level, weights)
        gram = self._with_cells(self._in_time(filtered, weights * even), filtered, weights * ~even)
        inverse, information, rank = inverted(gram)
        spare = np.count_nonzero(weights) - rank
        flat = filtered.reshape(len(filtered), -1)
        return Design(flat, weights, np.ascontiguousarray(inverse), max(spare, 0), information)

    def measured(
        self, design: Design, received: Complex, energy: float, _: Fitted | None
    ) -> Measured:
        """Of grids [A, N, M]."""
        weighted = received * design.weights
        back = self._scheme.to_slots(weighted).reshape(len(received), -1).conj()
        matched = np.stack(
            [(design.filtered * each @ self._flat_gains.T).ravel() for each in back], 1
        ).conj()
        y = np.ascontiguousarray(blas.zhemm(1.0, design.inverse, matched))
        total = np.vdot(received, weighted).real
        level = (abs(total - np.vdot(matched, y).real) + _TRUST * (design.spare < 8 * _TRUST)) / (
            design.spare * len(received) + _TRUST * (design.spare < 8 * _TRUST)
        )
        level = max(level, _ROUNDING * total / received.size)
        floor = level / design.information
        least = _ROUNDING * min(floor, level)
        return Measured(y, Disturbance(design.inverse, level, least, least), energy, floor)

    def predicted(self, design: Design, fitted: Fitted) -> Complex:
        """The slots [A, N, M] that a fit makes of the sent grid."""
        mixed = self.engine.response_to(fitted).T.reshape(
            -1, len(design.filtered), len(self._gains)
        )
        slots = [np.einsum("jq,jq->q", each @ self._flat_gains, design.filtered) for each in mixed]
        return np.reshape(slots, (-1, *design.weights.shape))

    def columns(self, sent: Complex, cells: Integer) -> Complex:
        """[cells, coefficients]: what each basis channel makes of `sent`, in some cells."""
        filtered = self._basis.filtered(self._scheme.to_slots(sent))
        grids = (self._scheme.to_grid(each * self._gains) for each in filtered)
        return np.concatenate([each.reshape(len(each), -1)[:, cells] for each in grids]).T

    def _in_time(self, filtered: Complex, weights: Real) -> Complex:
        """The upper triangle of Phi^H W Phi, where column (j, i) of Phi is filtered[j] gains[i].

        Over lines of even weight the sum can stay in time, where the gains' products are few.
        """
        (count, n, _), gains = filtered.shape, len(self._gains)
        transposed = np.zeros((count, gains, count, gains), complex)
        if weights.any():
            scaled, upper = filtered * np.sqrt(weights), []
            for j, one in enumerate(scaled.conj()):
                pairs = one * scaled[j:]
                pairs = (
                    pairs.sum(axis=2) if len(self._functions) == n else pairs.reshape(count - j, -1)
                )
                upper.append(pairs @ self._functions)
            blocks, (first, second) = np.concatenate(upper) @ self._products, np.triu_indices(count)
            transposed[second, :, first] = blocks.reshape(-1, gains, gains).transpose(0, 2, 1)
        return transposed.reshape(count * gains, -1).T

    def _with_cells(self, gram: Complex, filtered: Complex, weights: Real) -> Complex:
        """The same for the other lines, cell by cell, added to `gram`."""
        axis = self._scheme.axis or -1
        lines = np.flatnonzero(weights.any(axis=axis))
        step, across = max(_AT_ONCE // (weights.shape[axis] * len(gram)), 1), -3 - axis
        for some in (lines[first : first + step] for first in range(0, len(lines), step)):
            own = weights.take(some, across).ravel()
            slots = filtered.take(some, across)[:, None] * self._gains.take(some, across)
            cells = self._scheme.to_grid(slots).reshape(len(gram), -1)
            cells = cells.compress(own > 0, axis=1) * np.sqrt(own[own > 0])
            gram = blas.zherk(1.0, cells.T, 1.0, gram, trans=2, overwrite_c=True)
        return gram


def inverted(gram: Complex) -> tuple[Complex, float, float]:
    """The inverse's upper triangle, the mean diagonal entry, and the rank. `gram` is lost."""
    information, diagonal = gram.trace().real / len(gram), np.diag_indices(len(gram))
    gram[diagonal] += (ridge := _RIDGE * gram.diagonal().real.max() + 1e-300)
    inverse = lapack.zpotri(lapack.zpotrf(gram, overwrite_a=True)[0], overwrite_c=True)[0]
    return inverse, information, len(gram) - ridge * inverse.trace().real


def _products_of(gains: Complex) -> tuple[Complex, Complex]:
    """Functions [samples, R], and the weights [R, I I] on them of each conj(g_i) g_j.

    The products hold only twice the gains' band, so a few random mixtures of them span them all.
    """
    rng, count = np.random.default_rng(0), len(gains) + 4
    left, right = (
        rng.standard_normal((count, 2 * len(gains))).view(complex) @ gains for _ in range(2)
    )
    mixtures = left.conj() * right
    functions, sizes, _ = np.linalg.svd(np.concatenate([mixtures.real, mixtures.imag]).T, False)
    functions = np.ascontiguousarray(functions[:, sizes > 1e-11 * sizes[0]], complex)
    products = [(gains.conj() * function) @ gains.T for function in functions.T]
    return functions, np.reshape(products, (len(products), -1))
