"""The delay-Doppler map: how well each shift of the sent signal matches a received one."""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.model.waveforms.base import Waveform

_AT_ONCE = 2**18  # values of a temporary array


def half_bins(bounds: Real) -> list[Real]:
    """The map's Dopplers and delays."""
    return [np.arange(low, high + 0.25, 0.5) for low, high in bounds.T]


def cross_ambiguity(waveform: Waveform, sent: Complex, received: Complex, bounds: Real) -> Complex:
    """[dopplers, delays] over `half_bins`, for slots [N, M], by three FFTs for each Doppler.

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
        turned = received * waveform.doppler_gains(some, waveform.times).conj()
        spectra = bank.cross_spectra(sent, turned)[:, None] * bank.spectra.conj()
        parts.append(np.fft.ifft(spectra)[:, halves, lags])
    return np.concatenate(parts)
