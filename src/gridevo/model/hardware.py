"""What a radio's pulse filters, amplifier, mixer and converter do to a signal."""

import cmath
import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.model.pulses import ShapedPulse, Sinc
from gridevo.model.waveforms.base import Waveform

RAPP_SMOOTHNESS = 2.0
"""The usual value for a solid-state amplifier."""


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
        prefix_phases=(),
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


def amplified(signal: Complex, backoff_db: float, smoothness: float = RAPP_SMOOTHNESS) -> Complex:
    """Rapp's amplifier, x / (1 + |x / A|^(2 p))^(1 / (2 p)), along the last axis.

    A^2 lies `backoff_db` over the signal's mean power. An infinite smoothness p clips at A.
    """
    envelope = np.abs(signal)
    level = np.sqrt(np.mean(envelope**2, axis=-1, keepdims=True)) * 10 ** (backoff_db / 20)
    ratio = envelope / np.where(level > 0, level, 1)
    larger, smaller = np.maximum(ratio, 1), np.minimum(ratio, 1)
    return signal / (larger * (1 + (smaller / larger) ** (2 * smoothness)) ** (0.5 / smoothness))


def mixer_gains(gain_db: float, phase_deg: float) -> tuple[complex, complex]:
    """(a, b) of a x + b conj(x), if the Q branch is so much stronger than I, and so far skewed."""
    branch = cmath.rect(10 ** (gain_db / 20), math.radians(phase_deg))
    return (1 + branch.conjugate()) / 2, (1 - branch) / 2


def quantised(signal: Complex, bits: int, headroom_db: float | None) -> Complex:
    """I and Q, each rounded to the middle of one of 2^bits equal steps.

    Full scale lies `headroom_db` over their RMS, or at their largest value if that is None.
    """
    parts = np.stack([signal.real, signal.imag])
    if not parts.any():
        return signal
    rms = np.sqrt(np.mean(parts**2))
    full_scale = np.abs(parts).max() if headroom_db is None else rms * 10 ** (headroom_db / 20)
    steps = 2 ** (bits - 1)
    levels = np.floor(parts * (steps / full_scale)).clip(-steps, steps - 1) + 0.5
    return (levels[0] + 1j * levels[1]) * (full_scale / steps)
