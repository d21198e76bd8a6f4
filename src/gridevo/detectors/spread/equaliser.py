"""The linear half of detection: the best correction to a Gaussian belief about the sent grid.

Only here does `ep` meet the received samples, through `apply` and `adjoint`.
"""

import math
from typing import NamedTuple

from gridevo.arrays import Complex
from gridevo.detectors.spread.sounding import Preconditioner, preconditioned
from gridevo.kernels.jit import kernel
from gridevo.kernels.lanes import LANES, load, store
from gridevo.kernels.planes import add, blank, dot, multiply, scale_by
from gridevo.model.compiled.channel import CompiledChannel, adjoint, apply
from gridevo.model.compiled.layout import to_cells, to_samples

_MAX_STEPS = 60


class Equaliser(NamedTuple):
    """One frame's problem, in samples, and where the last solution left it."""

    channel: CompiledChannel
    received: Complex  # without the pilots
    solution: Complex
    residual: Complex  # y - H solution
    matched: Complex  # H^H residual


@kernel
def equaliser_of(
    channel: CompiledChannel, power: float, received: Complex, pilots: Complex
) -> Equaliser:
    """The problem of `received` grids, with `channel` scaled in place from `power` to 1."""
    layout, scale = channel.layout, 1 / math.sqrt(power)
    data, rows = apply(channel, to_samples(layout, pilots)), len(pilots)
    for first in range(0, len(data), rows):
        own = data[first : first + rows]
        add(own, to_samples(layout, received[first : first + rows]), -1.0, own)
    scale_by(channel.gains.reshape(len(data), -1), scale)
    scale_by(data, scale)
    return Equaliser(channel, data, blank(pilots), blank(data), blank(pilots))


@kernel
def correct(
    equaliser: Equaliser,
    preconditioner: Preconditioner,
    mean: Complex,
    ratios: Complex,
    tolerance: float,
    restart: bool,
) -> Complex:
    """The linear MMSE estimate less the prior `mean`, for `ratios` of noise to prior variance.

    Conjugate gradients go on from the last solution, or `restart` from `mean`. They stop on the
    preconditioned gradient's energy, which estimates the error in the posterior's own metric.
    The unknowns are samples, and `preconditioner` is their preconditioner.
    """
    channel, received, solution, residual, matched = equaliser
    layout, change = channel.layout, blank(mean)
    prior = to_samples(layout, mean)
    if restart:
        add(residual, received, -1.0, apply(channel, prior))
        add(matched, change, 1.0, adjoint(channel, residual))
    else:
        add(change, solution, -1.0, prior)
    direction, gradient, guess, before = blank(mean), blank(mean), change, 1.0
    for step in range(_MAX_STEPS + 1):
        multiply(gradient, ratios, change)
        add(gradient, matched, -1.0, gradient)
        guess = preconditioned(layout, preconditioner, gradient)
        size = dot(gradient, guess)
        if step == _MAX_STEPS or not size > (tolerance if step else 0.0):
            break
        add(direction, guess, size / before, direction)
        image, before = apply(channel, direction), size
        multiply(gradient, ratios, direction)
        length = size / max(dot(image, image) + dot(direction, gradient), size * 1e-9)
        add(change, change, length, direction)
        add(residual, residual, -length, image)
        add(matched, matched, -length, adjoint(channel, image))
    add(solution, prior, 1.0, change)
    # A cell that is nearly certain counts for little in that metric, but its guess is exact.
    for m in range(len(change)):
        for n in range(0, change.shape[1], LANES):
            ratio = load(ratios, (m, n))
            last = load(guess, (m, n)) * (ratio / (ratio + 0.1))
            store(change, (m, n), load(change, (m, n)) + last)
    return to_cells(layout, change)
