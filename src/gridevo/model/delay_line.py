"""The channel of a sampled waveform, as a few filters each followed by a gain that varies."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import fft

from gridevo.arrays import Complex
from gridevo.model.interpolation import interpolation
from gridevo.model.paths import Paths
from gridevo.model.waveforms.base import Waveform, phasors


@dataclass(frozen=True)
class DelayLine:
    """r[q] = sum_t gains[t, q] (s filtered by filters[t])[q], at the samples that are kept.

    `gains` is [taps, N, M] and `filters` is [taps, Q], in the order of `numpy.fft.fft`.
    """

    waveform: Waveform
    gains: Complex
    filters: Complex

    @classmethod
    def from_paths(cls, waveform: Waveform, paths: Paths) -> "DelayLine":
        """r[q] = sum_i h_i exp(j 2 pi k_i (q - l_i) / Q) s(q - l_i)."""
        n, m, q = waveform.slots, waveform.carriers, waveform.period
        delays, shares = interpolation(paths.delays)
        by_slot = phasors(np.arange(n), paths.dopplers, n) * waveform.twisted_gains(paths)
        in_slot = phasors(paths.dopplers, np.arange(m), q)
        gains = np.empty((delays.size, n, m), complex)
        for tap, share in enumerate(shares):
            gains[tap] = (by_slot * share) @ in_slot
        return cls(waveform, gains, phasors(delays, waveform.frequencies, -1))

    def apply(self, slots: Complex) -> Complex:
        return (self.waveform.filtered(slots, self.filters) * self.gains).sum(axis=-3)

    def adjoint(self, slots: Complex) -> Complex:
        # H^H x is conj(H^T conj(x)), which needs no conjugate of the large arrays.
        weighted: Any = self.waveform.padded(slots.conj()[..., None, :, :] * self.gains)
        spectrum = (fft.ifft(weighted, out=weighted) * self.filters).sum(axis=-2)
        return self.waveform.stream_adjoint(fft.fft(spectrum)).conj()

    def energy(self) -> float:
        by_column = self.gains.transpose(2, 0, 1)
        gain_products = by_column @ by_column.conj().transpose(0, 2, 1)
        return max(float(np.sum(gain_products * self._filter_products()).real), 0.0)

    def reduced(self, error: float) -> "DelayLine":
        """The same channel on the fewest taps that lose at most `error` of its energy."""
        values, vectors = np.linalg.eigh(self.filters @ self.filters.conj().T)
        lengths = np.sqrt(values.clip(min=1e-14 * values.max(initial=0)))
        gains = (vectors * lengths).T @ self.gains.reshape(len(lengths), -1)
        values, mixes = np.linalg.eigh(gains @ gains.conj().T)
        mixes = mixes[:, values.cumsum() > error * values.sum()]
        filters = mixes.T @ (vectors / lengths).conj().T @ self.filters
        shape = (len(filters), *self.gains.shape[1:])
        return DelayLine(self.waveform, (mixes.conj().T @ gains).reshape(shape), filters)

    def _filter_products(self) -> Complex:
        """[M, taps, taps]: inner products, over all sent cells, of what reaches sample m."""
        waveform, taps = self.waveform, len(self.filters)
        m, b, copied = waveform.carriers, waveform.slot_length, waveform.copied_columns
        impulses = fft.ifft(self.filters)

        def by_lag(responses: Complex, columns: slice) -> Complex:
            phases = responses.reshape(taps, waveform.slots, b).transpose(2, 0, 1)
            sources = np.zeros(b)
            sources[columns] = 1
            products = fft.fft(phases @ phases.conj().transpose(0, 2, 1), axis=0)
            return fft.ifft(products * fft.fft(sources)[:, None, None], axis=0)[:m]

        products = by_lag(impulses, slice(m - copied))
        if copied:
            products += by_lag(impulses + np.roll(impulses, -m, axis=1), slice(m - copied, m))
        return products
