"""What each path makes of any sent grid, over the whole frame, and its derivatives."""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.model.waveforms.base import Waveform

_STEP = 2e-6  # bins: a filter's slope is a central difference, good to about 1e-10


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
