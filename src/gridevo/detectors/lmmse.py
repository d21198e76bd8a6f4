"""The linear MMSE detector: x = (H^H H + noise I)^-1 H^H y, over the data cells.

It is a baseline, so it works on the exact channel in double precision.
"""

from dataclasses import replace

import numpy as np

from gridevo.arrays import Complex, Mask, Real
from gridevo.detectors.equaliser import ICI
from gridevo.detectors.evidence import LEAST_NOISE, Setting, no_evidence
from gridevo.detectors.result import Detection, detections
from gridevo.detectors.sounding import explained, pooled, received_shares
from gridevo.kernels.planes import as_planes
from gridevo.model.frame import Frame, waveform_of
from gridevo.model.paths import Paths, scaled
from gridevo.model.slots import to_grid, to_slots
from gridevo.model.waveforms.base import SlotChannel

_MAX_STEPS = 2000
_ERROR = 1e-16  # of the posterior variance


def equalise(
    frame: Frame,
    setting: Setting,
    received: Complex,
    paths: Paths,
    noise_var: float,
    priors: Complex,
) -> Detection:
    """Detect one grid. `priors` bear only on the step from the estimates to bits."""
    waveform, mask, evidence = waveform_of(frame), frame.data_mask, no_evidence(setting, 1)
    evidence.noise[0], largest = noise_var, np.abs(paths.gains).max(initial=0)
    if not largest or not mask.any():
        return detections(setting, evidence, priors[None])[0]
    spectrum = np.abs(waveform.transfer_function(scaled(paths, 1 / largest))) ** 2
    power = max(spectrum.mean(), 1e-30)
    scale, spectrum = largest * np.sqrt(power), spectrum / power
    channel = waveform.channel(scaled(paths, 1 / scale))
    noise = max(noise_var / scale / scale, LEAST_NOISE)
    data = to_slots(received / scale) - channel.apply(to_slots(setting.known))
    soft, steps = _solve(channel, spectrum, mask, data, noise)
    variances = _variances(spectrum, _tail(frame, setting, channel), mask, noise)
    evidence.values[0], evidence.variances[0] = as_planes((soft * (1 + variances)).T), variances
    return replace(
        detections(setting, evidence, priors[None])[0],
        soft=soft + setting.known,
        equalized=soft * (1 + variances) + setting.known,
        noise_var=float(noise * scale * scale),
        iterations=steps,
        converged=steps < _MAX_STEPS,
    )


def _solve(
    channel: SlotChannel, spectrum: Real, mask: Mask, data: Complex, noise: float
) -> tuple[Complex, int]:
    """The estimate, and how many steps of preconditioned conjugate gradients it took."""
    left = mask * to_grid(channel.adjoint(data))
    x, direction, before = np.zeros_like(left), np.zeros_like(left), 1.0
    for step in range(_MAX_STEPS):
        smoothed = mask * to_grid(
            np.fft.ifft(np.fft.fft(to_slots(left)) / (spectrum + noise + ICI))
        )
        size = float(np.vdot(left, smoothed).real)
        if not size > (_ERROR * noise * mask.size if step else 0):
            return x, step
        direction, before = smoothed + size / before * direction, size
        image = (
            mask * to_grid(channel.adjoint(channel.apply(to_slots(direction)))) + noise * direction
        )
        length = size / max(float(np.vdot(direction, image).real), 1e-300)
        x, left = x + length * direction, left - length * image
    return x, _MAX_STEPS


def _tail(frame: Frame, setting: Setting, channel: SlotChannel) -> Real:
    if not waveform_of(frame).drops_tails:
        return np.zeros(0)
    impulses = np.zeros(frame.shape, complex)
    impulses[:, setting.impulse_bin] = 1
    profile = np.mean(np.abs(channel.apply(impulses)) ** 2, axis=0)
    return received_shares(profile, setting.impulse_bin, float(profile.sum()))


def _variances(spectrum: Real, tail: Real, mask: Mask, noise: float) -> Real:
    """Of each delay bin's unbiased estimates: the fixed point of Gaussian messages."""
    (slots, bins), planes = mask.shape, as_planes(spectrum.T)
    counts = mask.sum(axis=0, dtype=float)
    filled = priors = pooled(counts, np.full(bins, float(slots)), bins - len(tail))
    for _ in range(8):
        priors = priors.clip(1e-9)
        variances = priors * (1 / explained(planes, slots, tail, priors, noise) - 1)
        priors = filled * variances / (1 + variances - filled)
    return variances
