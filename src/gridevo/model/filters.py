"""Banks of fixed filters: on the whole stream, or within each slot."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import fft

from gridevo.arrays import Complex
from gridevo.model.slots import Framing


@dataclass(frozen=True)
class FilterBank(ABC):
    """`spectra` is [filters, frequencies], in the order of `numpy.fft.fft`."""

    framing: Framing
    spectra: Complex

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
        spectra = fft.fft(self.framing.stream(slots))[..., None, :] * self.spectra
        return self.framing.kept(fft.ifft(spectra, out=spectra))

    def adjoint(self, outputs: Complex) -> Complex:
        # H^H x is conj(H^T conj(x)), which needs no conjugate of the spectra.
        streams: Any = self.framing.padded(outputs.conj())
        spectrum = (fft.ifft(streams, out=streams) * self.spectra).sum(axis=-2)
        return self.framing.stream_adjoint(fft.fft(spectrum)).conj()

    def cross_spectra(self, sent: Complex, received: Complex) -> Complex:
        return fft.fft(self.framing.padded(received)) * fft.fft(self.framing.stream(sent)).conj()

    def products(self) -> Complex:
        framing, count = self.framing, len(self.spectra)
        m, b, copied = framing.carriers, framing.slot_length, framing.copied_columns
        impulses = fft.ifft(self.spectra)

        def by_lag(responses: Complex, columns: slice) -> Complex:
            phases = responses.reshape(count, framing.slots, b).transpose(2, 0, 1)
            sources = np.zeros(b)
            sources[columns] = 1
            products = fft.fft(phases @ phases.conj().transpose(0, 2, 1), axis=0)
            return fft.ifft(products * fft.fft(sources)[:, None, None], axis=0)[:m]

        products = by_lag(impulses, slice(m - copied))
        if copied:
            products += by_lag(impulses + np.roll(impulses, -m, axis=1), slice(m - copied, m))
        return products


class SlotFilters(FilterBank):
    """Circular filters on each slot's own DFT."""

    def apply(self, slots: Complex) -> Complex:
        return fft.ifft(fft.fft(slots)[..., None, :, :] * self.spectra[:, None, :])

    def adjoint(self, outputs: Complex) -> Complex:
        return fft.ifft((fft.fft(outputs) * self.spectra.conj()[:, None, :]).sum(axis=-3))

    def cross_spectra(self, sent: Complex, received: Complex) -> Complex:
        return np.sum(fft.fft(received) * fft.fft(sent).conj(), axis=-2)

    def products(self) -> Complex:
        return (self.spectra @ self.spectra.conj().T / self.framing.carriers)[None]
