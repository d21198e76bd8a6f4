"""The signal between the samples: a frame through its transmit pulse, and the matched filter."""

from dataclasses import replace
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
    # A slot's own subcarriers run on backwards through its prefix.
    return signal if whole else _finer(waveform, oversampling).stream(signal)


def matched(waveform: Waveform, signal: Complex, oversampling: int) -> Complex:
    """The slots [..., N, M] that the matched filter reads in such a period."""
    spectrum = _transmit_spectrum(waveform, oversampling)
    whole = isinstance(waveform.pulse, ShapedPulse)
    if not whole:
        signal = _finer(waveform, oversampling).kept(signal)
    read = np.fft.ifft(np.fft.fft(signal) * spectrum)[..., ::oversampling]
    return _finer(waveform, 1).kept(read) if whole else read


@lru_cache(maxsize=8)
def _finer(waveform: Waveform, factor: int) -> Waveform:
    """The same framing at `factor` times the sample rate, with each slot read from its start."""
    return replace(
        waveform,
        carriers=factor * waveform.carriers,
        prefix=factor * waveform.prefix,
        extra=tuple(factor * each for each in waveform.extra),
        advance=0,
        prefix_turns=(),
    )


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
