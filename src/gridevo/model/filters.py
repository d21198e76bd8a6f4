"""Banks of fixed filters: on the whole stream, or within each slot."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import fft

from gridevo.arrays import Complex
from gridevo.model.fourier import dft
from gridevo.model.slots import Framing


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
