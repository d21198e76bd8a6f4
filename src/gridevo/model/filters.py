"""Banks of fixed filters, and the channels that they make with gains that vary in time."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy import fft

from gridevo.arrays import Complex
from gridevo.model.fourier import dft
from gridevo.model.slots import Framing

_CACHED = 2**17  # values of a temporary array that the processor's cache holds


@dataclass(frozen=True)
class FilterBank(ABC):
    """`spectra` is [..., filters, frequencies], in the order of `numpy.fft.fft`."""

    framing: Framing
    spectra: Complex

    @cached_property
    def _matched(self) -> Complex:
        return self.spectra.conj()

    @abstractmethod
    def apply(self, slots: Complex) -> Complex:
        """Slots [..., N, M] through each filter, as [..., filters, N, M]."""

    @abstractmethod
    def adjoint(self, outputs: Complex) -> Complex:
        """The adjoint of `apply`."""

    @abstractmethod
    def cross_spectra(self, sent: Complex, received: Complex) -> Complex:
        """[..., frequencies]: its mean times a filter's conjugate is output^H `received`."""

    @abstractmethod
    def products(self) -> Complex:
        """[M or 1, filters, filters]: inner products, over all sent cells, of what reaches m."""


class StreamFilters(FilterBank):
    """Filters on the Q-periodic stream, prefixes and all."""

    def apply(self, slots: Complex) -> Complex:
        spectra = dft(self.framing.stream(slots))[..., None, :] * self.spectra
        return self.framing.kept(dft(spectra, inverse=True))

    def adjoint(self, outputs: Complex) -> Complex:
        spectra = dft(self.framing.padded(outputs)) * self._matched
        return self.framing.stream_adjoint(dft(spectra.sum(axis=-2), inverse=True))

    def cross_spectra(self, sent: Complex, received: Complex) -> Complex:
        return fft.fft(self.framing.padded(received)) * fft.fft(self.framing.stream(sent)).conj()

    def products(self) -> Complex:
        framing, impulses = self.framing, fft.ifft(self.spectra)
        m, b = framing.carriers, framing.slot_length
        # Uneven prefixes count as the shortest: the far ends of the tails are cut out.
        impulses = np.delete(impulses, framing.period // 2 + np.arange(sum(framing.extra)), axis=1)
        blocks = len(impulses), framing.slots, b
        phases = impulses.reshape(blocks).transpose(2, 0, 1)

        def by_lag(responses: Complex, sources: Complex) -> Complex:
            """The sum, over the places in a slot at which `sources` send, of their products."""
            products = responses @ phases.conj().transpose(0, 2, 1)
            spectra = fft.fft(products, axis=0) * fft.fft(sources, b)[:, None, None]
            return fft.ifft(spectra, axis=0)[framing.places]

        products = by_lag(phases, np.ones(m + framing.copied_columns, complex))
        if framing.copied_columns:
            # A column's copy in the prefix is sent M samples ahead of it, and the two add up.
            ahead = np.roll(impulses, -m, axis=1).reshape(blocks).transpose(2, 0, 1)
            crossed = by_lag(ahead, framing.phases)
            products += crossed + crossed.conj().transpose(0, 2, 1)
        return products


class SlotFilters(FilterBank):
    """Circular filters on each slot's own DFT."""

    def apply(self, slots: Complex) -> Complex:
        spectra = dft(slots)[..., None, :, :] * self.spectra[..., None, :]
        return dft(spectra, inverse=True)

    def adjoint(self, outputs: Complex) -> Complex:
        return dft((dft(outputs) * self._matched[..., None, :]).sum(axis=-3), inverse=True)

    def cross_spectra(self, sent: Complex, received: Complex) -> Complex:
        return np.sum(fft.fft(received) * fft.fft(sent).conj(), axis=-2)

    def products(self) -> Complex:
        return (self.spectra @ self.spectra.conj().T / self.framing.carriers)[None]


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


@dataclass(frozen=True)
class DiagonalChannel:
    """Multiplies bin m of the DFT of slot n by `transfer[n, m]`."""

    transfer: Complex

    def apply(self, slots: Complex) -> Complex:
        return np.fft.ifft(np.fft.fft(slots) * self.transfer)

    def adjoint(self, slots: Complex) -> Complex:
        return np.fft.ifft(np.fft.fft(slots) * self.transfer.conj())

    def astype(self, dtype: type) -> "DiagonalChannel":
        return DiagonalChannel(self.transfer.astype(dtype))

    def energy(self) -> float:
        return float(np.vdot(self.transfer, self.transfer).real)
