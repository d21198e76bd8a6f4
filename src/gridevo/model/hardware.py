"""What a radio's amplifier, mixer and converter do to a signal."""

import cmath
import math

import numpy as np

from gridevo.arrays import Complex

RAPP_SMOOTHNESS = 2.0
"""The usual value for a solid-state amplifier."""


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
