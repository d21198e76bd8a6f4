"""The channel of a raised-cosine pulse, as a short filter whose taps vary in time.

r[a M + m, n] = sum_t gains[a, m, t, n] s(n B + m - last + t), for the longest whole delay `last`.
"""

import math
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel
from gridevo.kernels.lanes import LANES, conjugate_times, load, splat, store, times
from gridevo.kernels.planes import plane
from gridevo.model.compiled.decomposition import span
from gridevo.model.compiled.layout import Layout, stream_adjoint, stream_of
from gridevo.model.pulses.base import Pulse
from gridevo.model.pulses.rrc import RaisedCosine


class TapShape(NamedTuple):
    """A raised cosine, which may be `cut` to the taps from `first` to `last`."""

    rolloff: float
    cut: bool
    first: int
    last: int


def tap_shape(pulse: Pulse) -> TapShape:
    """Any other pulse counts as the whole sinc, which no short filter describes."""
    if not isinstance(pulse, RaisedCosine):
        return TapShape(0.0, False, 0, 0)
    return TapShape(float(pulse.rolloff), pulse.taps is not None, *(pulse.taps or (0, 0)))


@kernel
def tap_range(shape: TapShape, delays: Real, error: float) -> tuple[float, float]:
    """The first and last tap, perhaps infinite, that leave out `error` of a path's energy."""
    if shape.cut:
        return float(shape.first), float(shape.last)
    # Far out, g(t) swings within 1 / (4 pi b^2 t^3).
    b, (earliest, latest) = shape.rolloff, span(delays)
    reach = (80 * math.pi**2 * b**4.0 * error) ** -0.2 + 0.25 / b
    return np.ceil(earliest - reach), np.floor(latest + reach)


@kernel
def filter_taps(layout: Layout, gains: Complex, last: int, samples: Complex) -> Complex:
    """H x."""
    antennas, rows, taps, columns = gains.shape
    stream = stream_of(layout, samples, -last, rows + taps - 1)
    out = plane(antennas * rows, columns)
    for a in range(antennas):
        for m in range(rows):
            for n in range(0, columns, LANES):
                result = splat(0j)
                for t in range(taps):
                    result += times(load(gains, (a, m, t, n)), load(stream, (m + t, n)))
                store(out, (a * rows + m, n), result)
    return out


@kernel
def match_taps(layout: Layout, gains: Complex, last: int, samples: Complex) -> Complex:
    """H^H x."""
    antennas, rows, taps, columns = gains.shape
    stream = plane(rows + taps - 1, columns)
    for a in range(antennas):
        for m in range(rows):
            for n in range(0, columns, LANES):
                value = load(samples, (a * rows + m, n))
                for t in range(taps):
                    term = conjugate_times(load(gains, (a, m, t, n)), value)
                    store(stream, (m + t, n), load(stream, (m + t, n)) + term)
    return stream_adjoint(layout, stream, -last)
