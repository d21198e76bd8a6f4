"""The channel of a sampled waveform, as a few filters each followed by a gain that varies."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridevo.arrays import Complex
from gridevo.model.filters import FilterBank

_CACHED = 2**17  # values of a temporary array that the processor's cache holds


@dataclass(frozen=True)
class DelayLine:
    """r[n, m] = sum over b and t of gains[b][t, n, m] (s through filter t)[n - b, m].

    The keys b of `gains` count slots back. Only an OFDM pulse under `rcp` has any but 0.
    """

    filters: FilterBank
    gains: dict[int, Complex]

    def apply(self, slots: Complex) -> Complex:
        outputs = self.filters.apply(slots)
        parts = [_mixed(_later(outputs, back), gains) for back, gains in self.gains.items()]
        return sum(parts[1:], parts[0])

    def adjoint(self, slots: Complex) -> Complex:
        spread = slots[..., None, :, :]
        parts = [_later(spread * gains, -back) for back, gains in self._matched.items()]
        return self.filters.adjoint(sum(parts[1:], parts[0]))

    @cached_property
    def _matched(self) -> dict[int, Complex]:
        return {back: gains.conj() for back, gains in self.gains.items()}

    def astype(self, dtype: type) -> "DelayLine":
        filters = replace(self.filters, spectra=self.filters.spectra.astype(dtype))
        return DelayLine(filters, {back: each.astype(dtype) for back, each in self.gains.items()})

    def energy(self) -> float:
        """The squared Frobenius norm of one antenna's channel from one stream."""
        total, products = 0.0, self.filters.products()
        for gains in self.gains.values():
            by_column = gains.transpose(2, 0, 1)
            total += np.sum(by_column @ by_column.conj().transpose(0, 2, 1) * products).real
        return max(float(total), 0.0)


def _mixed(outputs: Complex, gains: Complex) -> Complex:
    """The sum over the filters of their outputs times their gains."""
    if outputs.size < _CACHED or not outputs.shape[-3]:
        return (outputs * gains).sum(axis=-3)
    total = outputs[..., 0, :, :] * gains[..., 0, :, :]
    for t in range(1, outputs.shape[-3]):
        total += outputs[..., t, :, :] * gains[..., t, :, :]
    return total


def _later(slots: Complex, count: int) -> Complex:
    return np.roll(slots, count, axis=-2) if count else slots
