"""The linear map from a channel's coefficients [A, I, J] to the cells that it makes of one grid."""

from collections.abc import Hashable
from typing import Protocol

import numpy as np

from gridevo.arrays import Complex, Integer, Mask, Real
from gridevo.estimators.refined.whole_frame.basis import DelayBasis, DopplerBasis
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of


class Operator(Hashable, Protocol):
    """It makes only the `rows` of the grid that are read."""

    doppler: DopplerBasis
    delay: DelayBasis
    rows: Integer

    def apply(self, coefficients: Complex) -> Complex:
        """[A, rows, M]."""

    def adjoint(self, grids: Complex) -> tuple[Complex, Complex]:
        """[A, I, J], and the cross spectra [A, I, frequencies] of which those are sums."""

    def by_lag(self, cross_spectra: Complex) -> Complex:
        """[A, I, lags]: what `adjoint` would give for each whole delay; negative ones last."""

    def echoes(self, by_doppler: Complex, by_delay: Complex) -> Complex:
        """[K, L, rows, M]: `apply` for each outer product of [K, I] and [L, J]."""

    def delay_gram(self, by_doppler: Complex, weights: Real) -> Complex:
        """[J, J]: the weighted inner products of the filters' echoes, at one Doppler [I]."""


def operator_for(
    frame: Frame, doppler: DopplerBasis, delay: DelayBasis, sent: Complex, read: Mask
) -> Operator:
    """The cheapest that is exact on the cells that are `read`."""
    waveform = waveform_of(frame)
    by_slot = not waveform.spills and len(waveform.frequencies) == waveform.carriers
    if scheme_of(frame).on_subcarriers and by_slot and waveform.separable:
        return SubcarrierOperator(frame, doppler, delay, sent, read)
    return StreamOperator(frame, doppler, delay, sent)


class SubcarrierOperator:
    """OFDM: a gain on each cell, and inter-carrier interference (ICI) as it changes in a slot."""

    def __init__(
        self,
        frame: Frame,
        doppler: DopplerBasis,
        delay: DelayBasis,
        sent: Complex,
        read: Mask,
        with_ici: bool = True,
    ) -> None:
        self.doppler = doppler
        self.delay = delay
        self.rows: Integer = np.flatnonzero(read.any(axis=1))
        self._scheme = scheme_of(frame)
        self._sent = sent[self.rows]
        weights, shapes = doppler.by_slot
        terms = len(shapes) if with_ici else 1
        self._weights = weights[:terms, self.rows]
        self._shapes = shapes[1:terms, None, :]
        frequencies = frame.column_frequencies
        self._spectra = delay.spectra(frequencies)
        self._lags = waveform_of(frame).carriers
        self._bins = np.round(frequencies * self._lags).astype(int) % self._lags

    def apply(self, coefficients: Complex) -> Complex:
        spectra = coefficients.reshape(-1, coefficients.shape[-1]) @ self._spectra
        return self._received(
            self._weights @ spectra.reshape(len(coefficients), 1, -1, len(self._bins))
        )

    def adjoint(self, grids: Complex) -> tuple[Complex, Complex]:
        terms = grids[:, None]
        if len(self._shapes):
            leaked = self._scheme.to_grid(self._scheme.to_slots(terms) * self._shapes.conj())
            terms = np.concatenate([terms, leaked], axis=1)
        terms = (terms * self._sent.conj()).reshape(len(grids), -1, len(self._bins))
        cross = self._weights.reshape(terms.shape[1], -1).conj().T @ terms
        return _filtered(cross, self._spectra), cross

    def by_lag(self, cross_spectra: Complex) -> Complex:
        spectra = np.zeros((*cross_spectra.shape[:-1], self._lags), complex)
        spectra[..., self._bins] = cross_spectra
        return np.fft.ifft(spectra, norm="forward")

    def echoes(self, by_doppler: Complex, by_delay: Complex) -> Complex:
        in_time = np.moveaxis(self._weights @ by_doppler.T, 2, 0)[..., None]
        spectra = (by_delay @ self._spectra)[:, None, None, :]
        if len(by_delay) == 1:
            return self._received(in_time * spectra)[:, None]
        return np.array([self._received(each * spectra) for each in in_time])

    def delay_gram(self, by_doppler: Complex, weights: Real) -> Complex:
        powers = np.abs(self._weights[0] @ by_doppler) ** 2 @ (weights * np.abs(self._sent) ** 2)
        spectra = self._spectra[:, powers > 0]
        return (spectra.conj() * powers[powers > 0]) @ spectra.T

    def _received(self, responses: Complex) -> Complex:
        """From the responses [..., R, rows, M] that go with each shape within a slot."""
        terms = responses * self._sent
        if not len(self._shapes):
            return terms[..., 0, :, :]
        slots = self._scheme.to_slots(terms[..., 1:, :, :]) * self._shapes
        return terms[..., 0, :, :] + self._scheme.to_grid(slots.sum(axis=-3))


class StreamOperator:
    """Any scheme and waveform: the sent samples go through a filter for each gain in time."""

    def __init__(
        self, frame: Frame, doppler: DopplerBasis, delay: DelayBasis, sent: Complex
    ) -> None:
        self.doppler = doppler
        self.delay = delay
        self.rows: Integer = np.arange(len(sent))
        self._scheme = scheme_of(frame)
        self._waveform = waveform_of(frame)
        self._slots = self._scheme.to_slots(sent)
        self._spectra = delay.spectra(self._waveform.frequencies)

    def apply(self, coefficients: Complex) -> Complex:
        slots = [(self._outputs(each) * self.doppler.gains).sum(axis=0) for each in coefficients]
        return self._scheme.to_grid(np.array(slots))

    def adjoint(self, grids: Complex) -> tuple[Complex, Complex]:
        bank = self._waveform.pulse.bank(self._waveform, self._spectra)
        slots = self._scheme.to_slots(grids)
        parts = []
        for filters, back in self.delay.stretches:
            weighted = (_earlier(each * self.doppler.gains.conj(), -back) for each in slots)
            cross = np.array([bank.cross_spectra(self._slots, each) for each in weighted])
            cross /= cross.shape[-1]
            parts.append(_filtered(cross, self._spectra[filters]))
        return np.concatenate(parts, axis=2), cross

    def by_lag(self, cross_spectra: Complex) -> Complex:
        return np.fft.ifft(cross_spectra, norm="forward")

    def echoes(self, by_doppler: Complex, by_delay: Complex) -> Complex:
        outputs = self._outputs(by_delay)
        gains = np.tensordot(by_doppler, self.doppler.gains, 1)
        return self._scheme.to_grid(gains[:, None] * outputs)

    def delay_gram(self, by_doppler: Complex, weights: Real) -> Complex:
        filters, read = np.eye(len(self._spectra), dtype=complex), weights > 0
        batches = np.array_split(filters, len(filters) * weights.size // 2**21 + 1)
        echoes = np.vstack([self.echoes(by_doppler[None], each)[0][:, read] for each in batches])
        return (echoes.conj() * weights[read]) @ echoes.T

    def _outputs(self, coefficients: Complex) -> Complex:
        """[K, N, samples]: the sent slots through the filters of `coefficients` [K, J]."""
        total: Complex | int = 0
        for filters, back in self.delay.stretches:
            spectra = coefficients[:, filters] @ self._spectra[filters]
            outputs = self._waveform.pulse.bank(self._waveform, spectra).apply(self._slots)
            total = total + _earlier(outputs, back)
        return np.asarray(total)


def _filtered(cross_spectra: Complex, spectra: Complex) -> Complex:
    """cross_spectra @ spectra^H, without a copy of the larger."""
    flat = cross_spectra.reshape(-1, cross_spectra.shape[-1])
    return (flat.conj() @ spectra.T).conj().reshape(*cross_spectra.shape[:-1], len(spectra))


def _earlier(slots: Complex, back: Integer) -> Complex:
    """Each column of [..., N, samples], taken from `back` slots before."""
    if not back.any():
        return slots
    count, samples = slots.shape[-2:]
    return slots[..., (np.arange(count)[:, None] - back) % count, np.arange(samples)]
