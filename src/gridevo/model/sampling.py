"""A received grid as the time samples that the receiver kept, in the order of their arrival."""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of


def to_samples(frame: Frame, grids: Complex) -> Complex:
    """[..., N, fft_size], of which row n is what was read of slot n. The map keeps energy."""
    slots, early = scheme_of(frame).to_slots(grids), frame.window_advance
    if early:
        slots = np.roll(slots, early, axis=-1)
        slots[..., :early] *= waveform_of(frame).phases[-early:]
    return slots


def from_samples(frame: Frame, samples: Complex) -> Complex:
    """The inverse of `to_samples`."""
    if early := frame.window_advance:
        samples = np.roll(samples, -early, axis=-1)
        samples[..., -early:] *= waveform_of(frame).phases[-early:].conj()
    return scheme_of(frame).to_grid(samples)


def sample_times(frame: Frame) -> Real:
    """[N, fft_size]: when each of them arrives, in samples from the first."""
    waveform = waveform_of(frame)
    samples_a_period = frame.sample_rate / frame.doppler_bin_hz
    starts = (waveform.slot_times - waveform.slot_times[0]) * samples_a_period
    return np.add.outer(starts.round(6), np.arange(frame.fft_size))
