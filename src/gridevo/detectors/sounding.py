"""What a channel's response to one impulse in each slot says of its singular values.

Those are taken to be its time-frequency response. Delay bins that the receiver partly drops come
last, each with a share of its own.
"""

import math

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.fft import transform_columns
from gridevo.kernels.jit import kernel
from gridevo.kernels.planes import plane
from gridevo.model.compiled.channel import CompiledChannel, apply

_WHOLE = 0.9  # of its energy, above which a delay bin counts as received in full


@kernel
def sound(channel: CompiledChannel, impulse_bin: int) -> tuple[Complex, Real, float]:
    """The power spectrum, in both parts of a plane; the last bins' received shares; the power.

    The spectrum has a mean of 1. The impulses should leave room for their echoes in the slot.
    """
    layout = channel.layout
    rows, slots = layout.carriers, layout.slots
    impulses, profile, power = plane(rows, slots), np.zeros(rows), 0.0
    for m in range(rows):
        for n in range(slots if m == impulse_bin or not layout.sampled else 0):
            impulses[m, n] = math.sqrt(rows) if layout.sampled else 1.0
    response = apply(channel, impulses)
    for m in range(rows):
        for n in range(slots):
            profile[m] += _power(response[m, n]) / (rows * slots)
        power += profile[m]
    if layout.sampled:
        transform_columns(layout.over_carriers, response, False)
    for m in range(rows):
        for n in range(slots):
            response[m, n] = _power(response[m, n]) * (1 / power) * (1 + 1j)
    return (
        response,
        received_shares(profile, impulse_bin, power if layout.drops_tails else 0.0),
        power,
    )


@kernel
def explained(spectrum: Complex, slots: int, tail: Real, variances: Real, noise: float) -> Real:
    """For each delay bin, the share of its prior variance that the received grid removes."""
    shares, whole = np.zeros(len(variances)), len(variances) - len(tail)
    for m in range(len(shares)):
        if 0 < m < whole:
            shares[m] = shares[0]
            continue
        strength, left = variances[m] / noise * (tail[m - whole] if m else 1.0), 0.0
        for tone in range(len(spectrum)):
            for n in range(slots):
                left += 1 / (1 + strength * spectrum[tone, n].real)
        shares[m] = min(max(1 - left / (len(spectrum) * slots), 1e-12), 1 - 1e-12)
    return shares


@kernel
def pooled(sums: Real, counts: Real, whole: int) -> Real:
    """Means by delay bin, with one mean over the first `whole`."""
    means, summed, count = np.zeros(len(sums)), 0.0, 0.0
    for m in range(whole):
        summed, count = summed + sums[m], count + counts[m]
    for m in range(len(sums)):
        means[m] = summed / max(count, 1.0) if m < whole else sums[m] / max(counts[m], 1.0)
    return means


@kernel
def received_shares(profile: Real, impulse_bin: int, power: float) -> Real:
    """The share of `power` that stays in the slot, for each of the bins that lose much of it."""
    rows, count, kept = len(profile), 0, 0.0
    shares = np.zeros(rows)
    for m in range(rows):
        kept += profile[m]
        if m >= impulse_bin and kept < _WHOLE * power and count < rows - 1:
            count += 1
            shares[rows - count] = kept / power
    return shares[rows - count :]


@kernel
def _power(value: complex) -> float:
    return float(value.real) * value.real + float(value.imag) * value.imag
