"""The signal between the samples: a frame through its transmit pulse, and the matched filter."""

from functools import lru_cache

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.model.pulses.base import ShapedPulse
from gridevo.model.pulses.sinc import Sinc
from gridevo.model.waveforms.base import Waveform


def shaped(waveform: Waveform, slots: Complex, oversampling: int) -> Complex:
    """One period [..., oversampling Q] on the air, from the first slot's first sample."""
    spectrum = _transmit_spectrum(waveform, oversampling)
    whole = isinstance(waveform.pulse, ShapedPulse)
    spans = np.fft.fft(waveform.stream(slots) if whole else slots)
    signal = np.fft.ifft(np.tile(spans, oversampling) * (oversampling * spectrum))
    if whole:
        return signal
    # A slot's subcarriers run on backwards through its prefix, which follows the slot before.
    prefix = signal[..., oversampling * (waveform.carriers - waveform.copied_columns) :]
    blocks = np.concatenate([signal, np.roll(prefix, -1, axis=-2)], axis=-1)
    return blocks.reshape(*slots.shape[:-2], oversampling * waveform.period)


def matched(waveform: Waveform, signal: Complex, oversampling: int) -> Complex:
    """The slots [..., N, M] that the matched filter reads in such a period."""
    spectrum = _transmit_spectrum(waveform, oversampling)
    whole = isinstance(waveform.pulse, ShapedPulse)
    if not whole:
        signal = signal.reshape(*signal.shape[:-1], waveform.slots, -1)[..., : spectrum.size]
    read = np.fft.ifft(np.fft.fft(signal) * spectrum)[..., ::oversampling]
    return waveform.blocks(read)[..., : waveform.carriers] if whole else read


@lru_cache(maxsize=8)
def _transmit_spectrum(waveform: Waveform, oversampling: int) -> Real:
    """The transmitter's half of the pulse, at the bins of an oversampled DFT of its span."""
    pulse = waveform.pulse
    span = pulse.span(waveform)
    if isinstance(pulse, ShapedPulse) and not isinstance(pulse, Sinc):
        return np.sqrt(pulse.spectrum(np.fft.fftfreq(oversampling * span, 1 / oversampling)))
    spectrum = np.zeros(oversampling * span)
    spectrum[np.rint(pulse.frequencies(span) * span).astype(int)] = 1
    return spectrum
