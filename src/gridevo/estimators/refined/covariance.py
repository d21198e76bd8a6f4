"""The covariance of all that is not a distinct path, and the whitener that undoes it.

Leakage and the diffuse part are each a short sum of Kronecker products. A wide window is cut into
blocks of whole columns that count as independent, so that the cost grows only with its width.

A whitener is lower triangular in each block, and is stored as [cells, cells of a block]. Blocks of
one cell are mere weights.
"""

import math
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import AtomTable
from gridevo.estimators.refined.candidates import Candidates
from gridevo.kernels.jit import kernel, stage
from gridevo.kernels.linalg import (
    CONJUGATE,
    LEFT_LOWER,
    LEFT_UPPER,
    energy,
    matrix,
    multiply,
    padded,
    power,
    whitener,
)
from gridevo.theory.leakage import STEP, LeakageTable

ACCOUNTED = 0.8
"""A fit with less of the channel's energy has surely missed some, which may lie anywhere."""


ABSENT = np.empty((0, 0), complex)


class Disturbance(NamedTuple):
    """What is known beforehand of the noise, of the data, and of the channel's energy."""

    whitener: Complex  # [W, W], if that is known and nothing diffuse is sought; or [0, 0]
    fixed: Complex  # [W, W]: a covariance that is known; or [0, 0]
    rough: Real  # [W]: each cell's variance before any path is known; or [0]
    quietest: float  # the least of the cells' variances
    noise: float  # white: its variance, or a first guess at it
    least_noise: float
    most_noise: float  # 0 if the variance is known
    leakage: LeakageTable
    data_power: float  # against the pilot's
    energy: float  # of the channel, roughly
    width: int  # columns of a block


class Profile(NamedTuple):
    """The diffuse part: lattice point (k, l) has the variance doppler[k] delay[l]."""

    doppler: Real  # sums to 1
    delay: Real


@kernel
def whitening(
    table: AtomTable,
    lattice: Candidates,
    known: Disturbance,
    noise: float,
    profile: Profile,
    positions: Real,
    weights: Complex,
) -> Complex:
    """The whitener of noise + leakage + diffuse, given the paths so far."""
    height, columns, width = lattice.rows.shape[1], lattice.columns.shape[1], known.width
    by_doppler, by_delay = _terms(table, lattice, known, profile, positions, weights)
    out, sums = matrix(height * columns, height * width), matrix(width, height * height)
    for first in range(0, columns, width):
        count = min(width, columns - first)
        size, top = count * height, first * height
        block = matrix(size, padded(size))
        for b in range(count):
            start = (first + b) * width
            multiply(sums[b:count], by_delay[:, start + b : start + count].T, by_doppler, 0)
            for b2 in range(b, count):
                for a in range(height):
                    for a2 in range(height):
                        block[b * height + a, b2 * height + a2] = sums[b2, a * height + a2]
        for w in range(size):
            # Rounding in the large terms must not leave the sum indefinite.
            block[w, w] += noise + 1e-13 * block[w, w].real
            if len(known.fixed):
                for w2 in range(w, size):
                    block[w, w2] += known.fixed[top + w, top + w2]
        factor = whitener(block[:, :size])
        for w in range(size):
            for w2 in range(size):
                out[top + w, w2] = factor[w, w2]
    return out


@stage
def leaked_powers(
    table: AtomTable,
    lattice: Candidates,
    known: Disturbance,
    profile: Profile,
    positions: Real,
    weights: Complex,
) -> Real:
    """The diagonal of leakage + diffuse."""
    height, columns, width = lattice.rows.shape[1], lattice.columns.shape[1], known.width
    by_doppler, by_delay = _terms(table, lattice, known, profile, positions, weights)
    out = np.zeros(height * columns)
    for t in range(len(by_doppler)):
        for b in range(columns):
            share = by_delay[t, b * width + b % width].real
            for a in range(height):
                out[b * height + a] += share * by_doppler[t, a * height + a].real
    return out


@kernel
def whiten(factor: Complex, vectors: Complex, back: bool) -> Complex:
    """X times `vectors` [cells, count] or, if `back`, X^H times them."""
    out, size = matrix(len(vectors), vectors.shape[1]), factor.shape[1]
    if size == 1:
        for w in range(len(out)):
            for i in range(out.shape[1]):
                out[w, i] = factor[w, 0].real * vectors[w, i]
        return out
    for top in range(0, len(out), size):
        end = min(top + size, len(out))
        block = factor[top:end, : end - top]
        if back:
            multiply(out[top:end], block.T, vectors[top:end], CONJUGATE | LEFT_UPPER)
        else:
            multiply(out[top:end], block, vectors[top:end], LEFT_LOWER)
    return out


@kernel
def energy_of(positions: Real, weights: Complex) -> float:
    """The energy of the channel that some paths make, as it would be under the sinc."""
    total = 0.0
    for p in range(len(weights)):
        for q in range(p + 1):
            overlap = (2 - (p == q)) * (weights[p] * weights[q].conjugate()).real
            for axis in range(2):
                angle = math.pi * (positions[p, axis] - positions[q, axis])
                overlap *= math.sin(angle) / angle if angle else 1.0
            total += overlap
    return max(total, 0.0)


@kernel
def _terms(
    table: AtomTable,
    lattice: Candidates,
    known: Disturbance,
    profile: Profile,
    positions: Real,
    weights: Complex,
) -> tuple[Complex, Complex]:
    """The two factors of each Kronecker product, as rows laid out like a `LeakageTable`'s."""
    leakage, low, width = known.leakage, table.bounds[0], known.width
    dopplers, height = lattice.rows.shape
    paths, rectangles, columns = len(weights), leakage.doppler.shape[1], len(table.twist)
    diffuse, apart, explained = 0.0, energy(weights), energy_of(positions, weights)
    for l in range(len(profile.delay)):
        diffuse += profile.delay[l]
    leaking = (paths + 1) * rectangles
    count = leaking + (dopplers if diffuse else 0)
    by_doppler, by_delay = matrix(count, height * height), matrix(count, columns * width)
    by_doppler.fill(0)
    by_delay.fill(0)

    # The gains of close paths add up or cancel, and so does what they leak.
    scale = known.data_power * explained / (apart + 1e-300)
    for p in range(paths):
        own = slice(p * rectangles, (p + 1) * rectangles)
        _add_between(by_doppler[own], leakage.doppler, positions[p, 0] - low[0], 1.0)
        _add_between(
            by_delay[own], leakage.delay, positions[p, 1] - low[1], scale * power(weights[p])
        )
        for t in range(own.start, own.stop):
            _twist(by_delay[t], table.twist, positions[p, 0])
    rest, own = (
        max(known.energy - (explained + diffuse) / ACCOUNTED, 0.0),
        slice(paths * rectangles, leaking),
    )
    if rest or diffuse:
        for k in range(dopplers):
            share = (diffuse * profile.doppler[k] + rest / dopplers) / (diffuse + rest)
            _add_between(by_doppler[own], leakage.doppler, lattice.dopplers[k] - low[0], share)
        for l in range(len(profile.delay)):
            share = known.data_power * (profile.delay[l] + rest / len(profile.delay))
            _add_between(by_delay[own], leakage.delay, lattice.delays[l] - low[1], share)

    for k in range(count - leaking):
        for a in range(height):
            value = profile.doppler[k] * lattice.rows[k, a]
            for a2 in range(height):
                by_doppler[leaking + k, a * height + a2] = value * lattice.rows[k, a2].conjugate()
    if diffuse:
        for l in range(len(profile.delay)):
            for b in range(columns):
                first, value = b - b % width, profile.delay[l] * lattice.columns[l, b]
                for j in range(min(width, columns - first)):
                    by_delay[leaking, b * width + j] += (
                        value * lattice.columns[l, first + j].conjugate()
                    )
        for k in range(dopplers - 1, -1, -1):
            for i in range(columns * width):
                by_delay[leaking + k, i] = by_delay[leaking, i]
            _twist(by_delay[leaking + k], table.twist, lattice.dopplers[k])
    return by_doppler, by_delay


@kernel
def _add_between(out: Complex, nodes: Complex, distance: float, weight: float) -> None:
    """Add `weight` times a table's value, on the line between the two nearest nodes."""
    below = int(distance / STEP)
    above = weight * (distance / STEP - below)
    for t in range(len(out)):
        for i in range(out.shape[1]):
            out[t, i] += (weight - above) * nodes[below, t, i] + above * nodes[below + 1, t, i]


@kernel
def _twist(pairs: Complex, twist: Real, doppler: float) -> None:
    """Turn the products of columns by the phase that a Doppler gains between them."""
    width = len(pairs) // len(twist)
    angle = doppler * (twist[min(1, len(twist) - 1)] - twist[0])
    step = complex(math.cos(angle), -math.sin(angle))
    for b in range(len(twist)):
        turn = 1 + 0j
        for j in range(b % width, width):
            pairs[b * width + j] *= turn
            turn *= step


@kernel
def weights_for(variances: Real) -> Complex:
    """The whitener of independent cells."""
    out = matrix(len(variances), 1)
    for w in range(len(out)):
        out[w, 0] = 1 / np.sqrt(variances[w])
    return out
