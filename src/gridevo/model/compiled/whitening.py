"""A filter at the receiver that weighs each frequency, as part of a compiled channel."""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.fft import FftPlan, plan_for, transform_columns, transform_rows
from gridevo.kernels.jit import kernel
from gridevo.kernels.lanes import LANES, conjugate_times, load, store, times
from gridevo.kernels.planes import add, as_planes, blank, multiply
from gridevo.model.compiled.layout import Layout


class Whitening(NamedTuple):
    """Planes [slot length, N], in which bin k + N j of the whole frame's DFT lies at [j, k].

    Without `gains`, there is no filter.
    """

    gains: Complex  # in both parts
    twiddles: Complex
    plan: FftPlan


_EMPTY = np.zeros((0, 0), np.complex64)
WHITE = Whitening(_EMPTY, _EMPTY, plan_for(1))


def resampled(gains: Real, count: int) -> Real:
    """The nearest of `gains`, which lie evenly over the band from 0 Hz, to each of `count` bins."""
    return gains.take(np.rint(np.arange(count) * len(gains) / count).astype(int), mode="wrap")


def whitening_of(layout: Layout, gains: Real | None) -> Whitening:
    """For real `gains` that lie evenly over the band from 0 Hz."""
    if gains is None:
        return WHITE
    n, length = layout.slots, layout.slot_length
    own = resampled(gains, n * length).reshape(length, n)
    twiddles = np.exp(-2j * np.pi * np.outer(np.arange(length), np.arange(n)) / (n * length))
    return Whitening(as_planes(own * (1 + 1j)), as_planes(twiddles), plan_for(length))


@kernel
def whitened(layout: Layout, whitening: Whitening, samples: Complex) -> Complex:
    """Of a plane [A M, N], with zeros where nothing is read. The map is its own adjoint."""
    (gains, twiddles, plan), rows = whitening, layout.carriers
    if not len(gains):
        return samples
    out = blank(samples)
    for first in range(0, len(samples), rows):
        slots = blank(gains)
        add(slots[:rows], slots[:rows], 1.0, samples[first : first + rows])
        if not layout.sampled:
            transform_columns(layout.over_carriers, slots, True)
        _across_slots(layout, twiddles, slots, False)
        transform_columns(plan, slots, False)
        multiply(slots, gains, slots)
        transform_columns(plan, slots, True)
        _across_slots(layout, twiddles, slots, True)
        if not layout.sampled:
            transform_columns(layout.over_carriers, slots, False)
        add(out[first : first + rows], slots[:rows], 0.0, slots[:rows])
    return out


@kernel
def _across_slots(layout: Layout, twiddles: Complex, values: Complex, back: bool) -> None:
    """The first half of the whole frame's DFT, or the way `back`."""
    if not back:
        transform_rows(layout.over_slots, values, False)
    for m in range(len(twiddles)):
        for n in range(0, values.shape[1], LANES):
            turn, value = load(twiddles, (m, n)), load(values, (m, n))
            store(values, (m, n), conjugate_times(turn, value) if back else times(turn, value))
    if back:
        transform_rows(layout.over_slots, values, True)
