"""What each path makes of any sent grid, and how well each such echo matches a received one."""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.model.waveforms.base import Waveform

_STEP = 2e-6  # bins: a filter's slope is a central difference, good to about 1e-10

_AT_ONCE = 2**18  # values of a temporary array


def echoes(waveform: Waveform, slots: Complex, dopplers: Real, delays: Real) -> Complex:
    """The slots [paths, N, M] that paths of unit gain make of the sent `slots`."""
    spectra = waveform.pulse.spectra(delays, waveform.frequencies)
    return _delayed(waveform, slots, delays, spectra) * _gains(waveform, dopplers, delays, 0)


def echo_slopes(
    waveform: Waveform, slots: Complex, dopplers: Real, delays: Real
) -> tuple[Complex, Complex]:
    """The derivatives of `echoes` in each path's Doppler and in its delay."""
    before, after = (
        waveform.pulse.spectra(delays + step, waveform.frequencies) for step in (-_STEP, _STEP)
    )
    delayed = _delayed(waveform, slots, delays, (before + after) / 2)
    sloped = _delayed(waveform, slots, delays, (after - before) / (2 * _STEP))
    gains = _gains(waveform, dopplers, delays, 0)
    crossed = delayed * gains * (-2j * np.pi / waveform.period)
    return (
        delayed * _gains(waveform, dopplers, delays, 1) + delays[:, None, None] * crossed,
        sloped * gains + dopplers[:, None, None] * crossed,
    )


def _gains(waveform: Waveform, dopplers: Real, delays: Real, derivative: int) -> Complex:
    cross = np.exp(dopplers * delays * (-2j * np.pi / waveform.period))
    return waveform.doppler_gains(dopplers, waveform.times, derivative) * cross[:, None, None]


def _delayed(waveform: Waveform, slots: Complex, delays: Real, spectra: Complex) -> Complex:
    outputs = waveform.pulse.bank(waveform, spectra).apply(slots)
    back = waveform.pulse.slots_back(waveform, delays)
    if not back.any():
        return outputs
    sources = (np.arange(waveform.slots)[:, None] - back[:, None, :]) % waveform.slots
    return np.take_along_axis(outputs, sources, axis=1)


def half_bins(bounds: Real) -> list[Real]:
    """The map's Dopplers and delays."""
    return [np.arange(low, high + 0.25, 0.5) for low, high in bounds.T]


def cross_ambiguity(waveform: Waveform, sent: Complex, received: Complex, bounds: Real) -> Complex:
    """The delay-Doppler map over `half_bins`, for slots [N, M], by three FFTs for each Doppler.

    It is the product of `received` with a path's echo of `sent`, but for that path's phase
    exp(-j 2 pi k l / Q). Jumps, and the ends of a pulse that is cut off, are left out.
    """
    (dopplers, delays), frequencies = half_bins(bounds), waveform.frequencies
    # Every whole delay is a shift of one in the middle, and so is every half.
    middle = bounds[1, 1] // 2
    bank = waveform.pulse.filters(waveform, np.array([middle, middle + 0.5]))
    lags = (delays // 1 - middle).astype(int) % len(frequencies)
    halves = (2 * delays % 2).astype(int)
    parts, batches = [], min(len(dopplers) * sent.size // _AT_ONCE + 1, len(dopplers))
    for some in np.array_split(dopplers, batches):
        mixed = received * waveform.doppler_gains(some, waveform.times).conj()
        spectra = bank.cross_spectra(sent, mixed)[:, None] * bank.spectra.conj()
        parts.append(np.fft.ifft(spectra)[:, halves, lags])
    return np.concatenate(parts)
