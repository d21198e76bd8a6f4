"""The channel of a raised-cosine pulse, as a short filter whose taps vary in time.

r[a M + m, n] = sum_t gains[a, m, t, n] s(n B + m - last + t), for the longest whole delay `last`.
"""

from gridevo.arrays import Complex
from gridevo.kernels.jit import kernel
from gridevo.kernels.lanes import LANES, conjugate_times, load, splat, store, times
from gridevo.kernels.planes import plane
from gridevo.model.compiled.layout import Layout, stream_adjoint, stream_of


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
