"""A whole frame, with roughly known data, summed up as one noisy view of the channel's basis."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from gridevo.arrays import Complex
from gridevo.model.basis import ChannelBasis
from gridevo.model.frame import Frame, window_of
from gridevo.model.slots import phasors, to_slots

_RIDGE = 1e-9  # against the largest diagonal entry: a frame need not excite every direction


@dataclass(frozen=True)
class Regression:
    """The normal equations of `received` on what each basis channel makes of `sent`.

    The window's cells are kept apart from the rest, since the guard shields them from errors in
    the data.
    """

    gram: Complex  # [K, K], outside the window
    matched: Complex  # [K], outside the window
    window_regressors: Complex  # [W, K]
    window: Complex  # [W]
    misfit: float  # a cell's mean power after the best fit, over the whole frame

    @classmethod
    def of(
        cls, frame: Frame, basis: ChannelBasis, sent: Complex, received: Complex, usable: int
    ) -> "Regression":
        """Only the first `usable` columns of `received` count, and the window's."""
        used = np.arange(frame.delay_bins) < usable
        used[window_of(frame).index[1]] = True
        filtered = basis.filters.apply(to_slots(sent)) * used
        y = to_slots(received) * used
        gram = _gram(basis.gains, filtered)
        weighted = (basis.gains.conj() * y).reshape(len(basis.gains), -1)
        matched = (weighted @ filtered.reshape(len(filtered), -1).conj().T).ravel()
        left = np.vdot(y, y).real - np.vdot(matched, _inverse(gram) @ matched).real

        rows, columns = window_of(frame).index
        gains = np.broadcast_to(basis.gains, (len(basis.gains), *frame.shape))[..., columns]
        slots = (gains[:, None] * filtered[..., columns]).reshape(matched.size, -1, columns.size)
        analysis = phasors(rows.ravel(), np.arange(len(y)), -len(y)) / np.sqrt(len(y))
        inside = np.tensordot(analysis, slots, (1, 1)).transpose(0, 2, 1).reshape(-1, matched.size)
        window = received[rows, columns].ravel()
        return cls(
            gram - inside.conj().T @ inside,
            matched - inside.conj().T @ window,
            inside,
            window,
            max(float(left), 0.0) / max(len(y) * int(used.sum()) - matched.size, 1),
        )

    def solve(self, outside: float, inside: Complex) -> tuple[Complex, Complex]:
        """The basis's coefficients and their covariance.

        `outside` is the variance of a cell beyond the window, `inside` the window's covariance.
        """
        weighted = self.window_regressors.conj().T @ _inverse(inside)
        covariance = _inverse(self.gram / outside + weighted @ self.window_regressors)
        return covariance @ (self.matched / outside + weighted @ self.window), covariance


def _gram(gains: Complex, filtered: Complex) -> Complex:
    """Inner products of all gains[i] * filtered[j], summed slot by slot to bound the memory."""
    size = len(gains) * len(filtered)
    if gains.shape[2] == 1:
        by_slot = filtered.transpose(1, 0, 2)
        among_filters = by_slot.conj() @ by_slot.transpose(0, 2, 1)
        among_gains = gains[:, None, :, 0].conj() * gains[..., 0]
        return np.tensordot(among_gains, among_filters, 1).transpose(0, 2, 1, 3).reshape(size, size)
    upper = np.zeros((size, size), complex, order="F")
    for n in range(gains.shape[1]):
        regressors = (gains[:, None, n] * filtered[:, n]).reshape(size, -1).T
        upper = blas.zherk(1.0, regressors, 1.0, upper, trans=2, overwrite_c=True)
    return _mirrored(upper)


def _inverse(hermitian: Complex) -> Complex:
    ridge = _RIDGE * hermitian.diagonal().real.max() * np.eye(len(hermitian))
    return _mirrored(lapack.zpotri(lapack.zpotrf(hermitian + ridge)[0])[0])


def _mirrored(upper: Complex) -> Complex:
    """The Hermitian matrix whose upper triangle is given, with zeros below it."""
    return np.ascontiguousarray(upper + np.triu(upper, 1).conj().T)
