"""The linear half of detection: the best correction to a Gaussian belief about the sent grid."""

import math
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.fft import transform_columns
from gridevo.kernels.jit import kernel
from gridevo.kernels.lanes import LANES, load, store
from gridevo.kernels.planes import add, blank, dot, scale_by, scale_rows
from gridevo.model.compiled.channel import CompiledChannel, adjoint, apply
from gridevo.model.compiled.layout import to_cells, to_samples

ICI = 0.03
"""Of the channel's power: what a slot's own spectrum does not describe."""

_MAX_STEPS = 60


class Equaliser(NamedTuple):
    """One frame's problem, in samples, and where the last solution left it."""

    channel: CompiledChannel
    spectrum: Complex  # the power at each tone of each slot, in both parts
    received: Complex  # without the pilots
    solution: Complex
    residual: Complex  # y - H solution
    matched: Complex  # H^H residual


@kernel
def equaliser_of(
    channel: CompiledChannel, spectrum: Complex, power: float, received: Complex, pilots: Complex
) -> Equaliser:
    """The problem of a `received` grid, with `channel` scaled in place from `power` to 1."""
    layout, scale = channel.layout, 1 / math.sqrt(power)
    data = to_samples(layout, received)
    add(data, data, -1.0, apply(channel, to_samples(layout, pilots)))
    gains = channel.gains.reshape(len(data), -1)
    scale_by(gains, scale)
    scale_by(data, scale)
    return Equaliser(channel, spectrum, data, blank(data), blank(data), blank(data))


@kernel
def correct(
    equaliser: Equaliser, mean: Complex, ratios: Real, tolerance: float, restart: bool
) -> Complex:
    """The linear MMSE estimate less the prior `mean`, for `ratios` [M] of noise to prior variance.

    Conjugate gradients go on from the last solution, or `restart` from `mean`. They stop on the
    preconditioned gradient's energy, which estimates the error in the posterior's own metric.
    """
    channel, _, received, solution, residual, matched = equaliser
    prior, change = to_samples(channel.layout, mean), blank(mean)
    if restart:
        add(residual, received, -1.0, apply(channel, prior))
        add(matched, change, 1.0, adjoint(channel, residual))
    else:
        add(change, solution, -1.0, prior)
    direction, gradient, before = blank(mean), blank(mean), 1.0
    for step in range(_MAX_STEPS):
        scale_rows(gradient, ratios, change)
        add(gradient, matched, -1.0, gradient)
        smoothed = _precondition(equaliser, gradient, ratios)
        size = dot(gradient, smoothed)
        if not size > (tolerance if step else 0.0):
            break
        add(direction, smoothed, size / before, direction)
        image, before = apply(channel, direction), size
        scale_rows(gradient, ratios, direction)
        length = size / max(dot(image, image) + dot(direction, gradient), size * 1e-9)
        add(change, change, length, direction)
        add(residual, residual, -length, image)
        add(matched, matched, -length, adjoint(channel, image))
    add(solution, prior, 1.0, change)
    to_cells(channel.layout, change)
    return change


@kernel
def _precondition(equaliser: Equaliser, samples: Complex, ratios: Real) -> Complex:
    """Roughly (H^H H + diag(ratios))^-1, and exactly that under ideal pulses."""
    layout, out, scales = equaliser.channel.layout, blank(samples), np.zeros(len(ratios))
    floor = ratios[0] + (ICI if layout.sampled else 0.0)
    for m in range(len(ratios)):
        scales[m] = math.sqrt((1 + ratios[0]) / (1 + ratios[m]))
    scale_rows(out, scales, samples)
    if layout.sampled:
        transform_columns(layout.over_carriers, out, False)
    for m in range(len(out)):
        for n in range(0, out.shape[1], LANES):
            store(out, (m, n), load(out, (m, n)) / (load(equaliser.spectrum, (m, n)) + floor))
    if layout.sampled:
        transform_columns(layout.over_carriers, out, True)
    scale_rows(out, scales, out)
    return out
