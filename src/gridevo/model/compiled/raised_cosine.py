"""The raised cosine in time: g(t) = sinc(t) cos(pi b t) / (1 - (2 b t)^2), for the roll-off b."""

import math

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel
from gridevo.model.compiled.decomposition import phasor, sinc

_NEAR_POLE = 0.01  # within this of a removable singularity, g is taken without the division


@kernel
def tap_weights(rolloff: float, delays: Real, first: int, last: int) -> Complex:
    """[taps, paths]: g(last - t - delays[p]), to rounding, for three sines a path."""
    weights, step = np.zeros((last - first + 1, len(delays)), np.complex128), phasor(-rolloff / 2)
    for p in range(len(delays)):
        whole, edge = np.rint(delays[p]), phasor(rolloff * (last - delays[p]) / 2)
        sine = math.sin(math.pi * (whole - delays[p])) / math.pi * (1 - (last - whole) % 2 * 2)
        for t in range(len(weights)):
            time = last - t - delays[p]
            scaled = abs(2 * rolloff * time)
            if abs(1 - scaled) > _NEAR_POLE:
                taper = edge.real / (1 - scaled * scaled)
            else:
                taper = math.pi / 2 * sinc((1 - scaled) / 2) / (1 + scaled)
            weights[t, p] = taper * (sine / time if abs(time) > 1e-100 else 1.0)
            sine, edge = -sine, edge * step
    return weights
