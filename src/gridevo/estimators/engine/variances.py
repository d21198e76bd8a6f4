"""Fit the variances: the noise, and the diffuse part's profile over Doppler and over delay.

Each is multiplied by the ratio of the power that is seen along it to the power that is expected.
That is MacKay's update, whose fixed point is a maximum of the evidence.
"""

import numpy as np

from gridevo.arrays import Real
from gridevo.estimators.engine.covariance import Disturbance, Variances, whiten
from gridevo.estimators.engine.lattice import Lattice, superpose
from gridevo.estimators.engine.move import Fit, Problem
from gridevo.estimators.engine.scan import Scan
from gridevo.estimators.engine.scatter import times
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import energy, inner

# Bins over which a profile is smooth. Delays are few and fixed, while rays spread in Doppler.
_DOPPLER_WIDTH, _DELAY_WIDTH = 0.6, 0.3
_EVEN = 0.03  # of a first profile's power: a part of the range that had none could never gain any
_POOLED = 8.0  # cells that a node must have to trust itself as much as its neighbours
_OUTLIER = 6.0  # times its expected power: more is a path, which the scatter must not swallow
_PRIOR_CELLS = 0.1  # in each bin, that vouch for its variance as it is
_LEAST_KEPT = 0.3  # of a level that is seen as expected: a step's quadratic model ends there
_LEAST_OWN = 0.1  # of the noise's information: the two levels may be all but indistinguishable
_PRICE = 4.0  # in log evidence, of having a diffuse part at all


@kernel
def profile_around(lattice: Lattice, places: Real, powers: Real) -> Real:
    """[L, K]: the power of some paths, blurred along each axis, and a little everywhere."""
    even = _EVEN * powers.sum() + 1e-9
    by_doppler = _blurred(lattice.dopplers, places[:, 0].copy(), powers, even, _DOPPLER_WIDTH)
    by_delay = _blurred(lattice.delays, places[:, 1].copy(), powers, even, _DELAY_WIDTH)
    out, total = np.empty((len(by_delay), len(by_doppler))), powers.sum() + even
    for l in range(len(by_delay)):
        for k in range(len(by_doppler)):
            out[l, k] = by_delay[l] * by_doppler[k] / total
    return out


@kernel
def refitted(
    problem: Problem,
    lattice: Lattice,
    known: Disturbance,
    variances: Variances,
    found: Scan,
    fit: Fit,
) -> tuple[Variances, float]:
    """The next variances, and about how much the log evidence of each antenna gains by them."""
    present, antennas = variances.diffuse.any(), problem.y.shape[1]
    shape = variances.diffuse if present else profile_around(lattice, fit.places, fit.powers)
    (delays, dopplers), overall = shape.shape, (shape * found.expected).sum() + 1e-300
    usual = _OUTLIER * max((shape * found.seen).sum() / overall, 1.0)
    by_doppler, by_delay = np.zeros((2, dopplers)), np.zeros((2, delays))
    for l in range(delays):
        for k in range(dopplers):
            expected = shape[l, k] * found.expected[l, k]
            seen = min(shape[l, k] * found.seen[l, k], usual * expected)
            by_doppler[0, k] += seen
            by_doppler[1, k] += expected
            by_delay[0, l] += seen
            by_delay[1, l] += expected
    # Fisher's information on the two levels, from what the residual would gain by each.
    noise = whiten(problem.whitener, found.weighted, False).ravel()
    diffuse = whiten(
        problem.whitener, superpose(lattice, times(shape, found.matched, antennas)), False
    ).ravel()
    cells = variances.noise * found.noise_expected, by_delay[1].sum() + 1e-300
    ratios = found.noise_seen / found.noise_expected + 1e-300, by_delay[0].sum() / cells[1] + 1e-300
    own = (
        variances.noise**2 * energy(noise) / ratios[0] / antennas + 1e-300,
        energy(diffuse) / ratios[1] / antennas + 1e-300,
    )
    shared = (
        variances.noise * inner(noise, diffuse).real / np.sqrt(ratios[0] * ratios[1]) / antennas
    )
    pulls = cells[0] * (ratios[0] - 1), cells[1] * (ratios[1] - 1)

    lowest = max(known.least_noise / variances.noise, min(ratios[0], 1.0) ** 2 * _LEAST_KEPT) - 1
    highest = known.most_noise / variances.noise - 1
    alone = min(max(pulls[0] / own[0], lowest), highest)
    step = (pulls[0] - shared * pulls[1] / own[1]) / max(
        own[0] - shared**2 / own[1], own[0] * _LEAST_OWN
    )
    step = min(max(step, lowest), highest)
    rise = max((pulls[1] - shared * step) / own[1], min(ratios[1], 1.0) ** 2 * _LEAST_KEPT - 1)
    rise = min(rise, problem.prior.diffuse / shape.sum() - 1)
    gain = abs(step * pulls[0] + rise * pulls[1]) / (1 + max(ratios[0], ratios[1], 1.0))
    noise_gain = abs(alone * pulls[0]) / (1 + max(ratios[0], 1.0))
    out = np.zeros((delays, dopplers))
    if not present:
        if rise > 0 and gain - noise_gain > _PRICE:
            return Variances(variances.noise * (1 + step), shape * rise), gain
        return Variances(variances.noise * (1 + alone), out), noise_gain
    if cells[1] * (1 + rise) < 1 and rise < 0:
        return Variances(variances.noise * (1 + alone), out), np.inf
    rows, row_gain = _reshaped(lattice.dopplers, by_doppler, ratios[1], _DOPPLER_WIDTH)
    columns, column_gain = _reshaped(lattice.delays, by_delay, ratios[1], _DELAY_WIDTH)
    for l in range(delays):
        for k in range(dopplers):
            out[l, k] = shape[l, k] * (1 + rise) * rows[k] * columns[l]
    return Variances(variances.noise * (1 + step), out), gain + (row_gain + column_gain) / 2


@kernel
def unknowns_of(lattice: Lattice, diffuse: Real, found: Scan) -> tuple[float, float]:
    """The diffuse part's effective number of gains, and the log evidence that its profile costs."""
    cells, price = 0.0, 0.0
    for k in range(diffuse.shape[1]):
        own = 0.0
        for l in range(len(diffuse)):
            own += diffuse[l, k] * found.expected[l, k]
        cells, price = cells + own, price + np.log1p(own) * _step(lattice.dopplers)
    return cells, price


@kernel
def _gain(cells: float, ratio: float) -> float:
    """In log evidence, when so many cells' variance is multiplied by the `ratio` they show."""
    return cells * (ratio - 1 - np.log(ratio + 1e-300))


@kernel
def _step(nodes: Real) -> float:
    return min(max(nodes[1] - nodes[0], 0.25), 1.0) if len(nodes) > 1 else 1.0


@kernel
def _reshaped(nodes: Real, sums: Real, ratio: float, width: float) -> tuple[Real, float]:
    """Each node's ratio against the common one, pooled with its neighbours', and their gain."""
    factors, gain = np.empty(len(nodes)), 0.0
    for i in range(len(nodes)):
        seen = expected = _PRIOR_CELLS * _step(nodes)
        for j in range(len(nodes)):
            weight = _bell((nodes[i] - nodes[j]) / width)
            seen, expected = seen + weight * sums[0, j] / ratio, expected + weight * sums[1, j]
        factors[i] = (sums[0, i] / ratio + _POOLED * seen / expected) / (sums[1, i] + _POOLED)
        gain += _gain(sums[1, i], factors[i])
    return factors, gain


@kernel
def _blurred(nodes: Real, places: Real, powers: Real, even: float, width: float) -> Real:
    out, weights = np.full(len(nodes), even / len(nodes)), np.empty(len(nodes))
    for p in range(len(places)):
        for i in range(len(nodes)):
            weights[i] = _bell((nodes[i] - places[p]) / width) + 1e-300
        share = powers[p] / weights.sum()
        for i in range(len(nodes)):
            out[i] += share * weights[i]
    return out


@kernel
def _bell(x: float) -> float:
    return np.exp(-x * x / 2) if abs(x) < 8 else 0.0
