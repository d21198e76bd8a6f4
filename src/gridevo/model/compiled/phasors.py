"""Sums of phasors: what Dopplers make of time, and delays of frequency."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel
from gridevo.kernels.lanes import LANES, load, splat, store, times
from gridevo.kernels.planes import as_planes, plane


class Axis(NamedTuple):
    """Time or frequency, laid out on a plane as u[m, n] = m row_step + n column_step.

    A path at x makes of it sum_i windows[i] exp(j 2 pi x (u + shifts[i])). Where a window is not
    zero, u + shifts[i] lies in a band of `width` about `centre`.
    """

    row_step: float
    column_step: float
    shifts: Real
    windows: Complex
    centre: float
    width: float


def axis_of(row_step: float, column_step: float, windows: Sequence[tuple[float, Real]]) -> Axis:
    """The axis with the given pairs of a shift and a window [rows, columns]."""
    rows, columns = windows[0][1].shape
    places = np.add.outer(row_step * np.arange(rows), column_step * np.arange(columns))
    reached = np.concatenate([places[window != 0] + shift for shift, window in windows])
    shifts, planes = zip(*((shift, as_planes(window)) for shift, window in windows), strict=True)
    band = float(reached.max() + reached.min()) / 2, float(np.ptp(reached))
    return Axis(row_step, column_step, np.array(shifts, float), np.array(planes), *band)


@kernel
def phasor(cycles: float) -> complex:
    """exp(j 2 pi cycles)."""
    return complex(math.cos(2 * cmath.pi * cycles), math.sin(2 * cmath.pi * cycles))


@kernel
def phasor_sums(axis: Axis, positions: Real, weights: Complex) -> Complex:
    """[rows, sums, columns]: sum_k weights[t, k] times what a path at positions[k] makes."""
    (aliases, rows, columns), count = axis.windows.shape, len(positions)
    along, own = plane(count, columns), plane(count, columns)
    for k in range(count):
        value, step = 1 + 0j, phasor(positions[k] * axis.column_step)
        for n in range(columns):
            along[k, n], value = value, value * step
    sums = np.empty((rows, len(weights), columns), np.complex64)
    for m in range(rows):
        for k in range(count):
            for i in range(aliases):
                phase = splat(phasor(positions[k] * (m * axis.row_step + axis.shifts[i])))
                for n in range(0, columns, LANES):
                    term = times(times(phase, load(along, (k, n))), load(axis.windows, (i, m, n)))
                    store(own, (k, n), term + load(own, (k, n)) if i else term)
        for t in range(len(weights)):
            for n in range(0, columns, LANES):
                result = splat(0j)
                for k in range(count):
                    result += times(splat(weights[t, k]), load(own, (k, n)))
                store(sums, (m, t, n), result)
    return sums
