"""The scatter's shape: a smooth profile over Doppler, times one over delay."""

import numpy as np

from gridevo.arrays import Real
from gridevo.estimators.engine.problem import Problem
from gridevo.kernels.jit import kernel

_WIDTHS = 0.3, 0.6  # bins over which it is smooth: delays are few and fixed, but rays spread
_EVEN = 0.03  # of a first profile's power: a part of the range that had none could never gain any
_POOLED = 8.0  # cells that a node must have to trust itself as much as its neighbours
_PRIOR_CELLS = 0.1  # in each bin, that vouch for its variance as it is


@kernel
def fill_around(problem: Problem, places: Real, powers: Real, out: Real) -> None:
    """Add to out [L, K] the power of some paths, blurred on each axis, and a little all over."""
    lattice, prior, energy, share = problem.lattice, problem.prior, 1e-9, 0.0
    for p in range(len(powers)):
        energy += powers[p]
    by_delay = _blurred(lattice.delays, places, 1, powers, _EVEN * energy)
    by_doppler = _blurred(lattice.dopplers, places, 0, powers, _EVEN * energy)
    for k in range(len(by_doppler)):
        if prior.spread:
            by_doppler[k] = _bell((lattice.dopplers[k] - prior.centre) / prior.spread) + 1e-300
        share += by_doppler[k]
    for l in range(len(by_delay)):
        for k in range(len(by_doppler)):
            out[l, k] += by_delay[l] * by_doppler[k] / share


@kernel
def reshaped(nodes: Real, axis: int, sums: Real, ratio: float) -> tuple[Real, float, float]:
    """Each node's factor against the common `ratio`, from the `sums` that it sees and expects.

    A node is pooled with its neighbours. With the factors come the log evidence that they gain,
    and what it costs to have so many.
    """
    factors, gain, price = np.empty(len(nodes)), 0.0, 0.0
    step = min(max(nodes[1] - nodes[0], 0.25), 1.0) if len(nodes) > 1 else 1.0
    for i in range(len(nodes)):
        seen = expected = _PRIOR_CELLS * step
        for j in range(len(nodes)):
            weight = _bell((nodes[i] - nodes[j]) / _WIDTHS[1 - axis])
            seen, expected = seen + weight * sums[0, j] / ratio, expected + weight * sums[1, j]
        factors[i] = (sums[0, i] / ratio + _POOLED * seen / expected) / (sums[1, i] + _POOLED)
        gain += sums[1, i] * (factors[i] - 1 - np.log(factors[i] + 1e-300))
        price += np.log1p(sums[1, i]) * step
    return factors, gain, price


@kernel
def _blurred(nodes: Real, places: Real, axis: int, powers: Real, even: float) -> Real:
    out, weights = np.zeros(len(nodes)), np.empty(len(nodes))
    for p in range(len(places)):
        total = 0.0
        for i in range(len(nodes)):
            weights[i] = _bell((nodes[i] - places[p, axis]) / _WIDTHS[1 - axis]) + 1e-300
            total += weights[i]
        for i in range(len(nodes)):
            out[i] += powers[p] * weights[i] / total
    for i in range(len(nodes)):
        out[i] += even / len(nodes)
    return out


@kernel
def _bell(x: float) -> float:
    """Nearly exp(-x^2 / 2), and quicker."""
    return max(1 - x * x / 32, 0.0) ** 16
