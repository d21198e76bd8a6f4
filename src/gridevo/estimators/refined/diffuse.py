"""What the paths leave over: how much of it is noise, and how much is a diffuse channel.

The diffuse part is a variance at each point of the lattice: a smooth profile in Doppler times one
in delay. Both it and the noise move toward the maximum of the evidence.
"""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.refined.candidates import Candidates
from gridevo.estimators.refined.covariance import ACCOUNTED, Profile, energy_of
from gridevo.estimators.refined.sparse_fit import Fit, Prior
from gridevo.kernels.jit import kernel, stage
from gridevo.kernels.linalg import CONJUGATE, UPPER, matrix, multiply, power, whitener

_SIGNIFICANT = 3.0  # standard deviations by which a diffuse part must show, if nothing is missing
_FADING = 2.0  # nepers over the range of delays: the profile that a diffuse part starts from
_DOPPLER_WIDTH, _DELAY_WIDTH = 0.8, 0.5  # bins over which each profile is smoothed


@stage
def absorbed(fit: Fit, prior: Prior) -> Complex:
    """Columns Q [W, 3 P] such that the whitened residual has the covariance I - Q Q^H.

    A slope has one real parameter, so it absorbs half of what an atom does; if it is held, nothing.
    """
    paths, cells = len(fit.weights), len(fit.white)
    size = 3 * paths
    tangents, gram = matrix(cells, size), matrix(size, size)
    for j in range(size):
        held = j >= paths and (prior.whole_delays if (j - paths) % 2 else prior.whole_dopplers)
        for w in range(cells):
            tangents[w, j] = 0 if held else fit.white[w, j + (j >= paths)]
    multiply(gram, tangents.T, tangents, CONJUGATE | UPPER)
    for j in range(size):
        gram[j, j] += prior.ridge + 1e-9 * gram[j, j].real
    factor, mixing, out = whitener(gram), matrix(size, size), matrix(cells, size)
    for j in range(size):
        for j2 in range(size):
            mixing[j2, j] = factor[j, j2].conjugate() * (1.0 if j < paths else np.sqrt(0.5))
    multiply(out, tangents, mixing, 0)
    return out


@stage
def updated_profile(
    lattice: Candidates,
    profile: Profile,
    fit: Fit,
    matched: Complex,
    norms: Real,
    channel_energy: float,
) -> tuple[Profile, float]:
    """One scoring step, and its size against all the noise.

    `matched` is a^H C^-1 times the residual, and `norms` its expected power, at each point.
    """
    bins = (lattice.dopplers[-1] - lattice.dopplers[0] + 1.5) * (
        lattice.delays[-1] - lattice.delays[0] + 1.5
    )
    cells = max(bins - 2 * len(fit.weights), bins / 3)
    missing = ACCOUNTED * channel_energy - energy_of(fit.positions, fit.weights)
    dopplers, delays, total = len(profile.doppler), len(profile.delay), 0.0
    for l in range(delays):
        total += profile.delay[l]
    by_doppler, by_delay = np.zeros((2, dopplers)), np.zeros((2, delays))
    seen, expected = 0.0, 1e-300
    for l in range(delays):
        for k in range(dopplers):
            weight = profile.doppler[k] * (profile.delay[l] / total if total else 1 / delays)
            found = weight * power(matched[l * dopplers + k, 0])
            due = weight * norms[l * dopplers + k]
            by_doppler[0, k] += found
            by_doppler[1, k] += due
            by_delay[0, l] += found
            by_delay[1, l] += due
            seen, expected = seen + found, expected + due
    ratio, share = seen / expected, total * expected / cells
    # A weak diffuse part fills few directions, so full steps would make it swing about.
    new_share = max(
        share + (ratio - 1) * (max(share, 0.5 + share / 2) if total else 1), share * ratio / 2
    )
    if missing <= 0 and new_share < _SIGNIFICANT / np.sqrt(cells) / (4 if total else 1):
        return Profile(np.full(dopplers, 1 / dopplers), np.zeros(delays)), share
    new_total = min(max(new_share * cells / expected, missing), 1.3 * channel_energy)
    change = abs(new_total * expected / cells - share)
    if not total:
        fading, size = np.empty(delays), 0.0
        for l in range(delays):
            fading[l] = np.exp(-_FADING * l / delays)
            size += fading[l]
        for l in range(delays):
            fading[l] *= new_total / size
        return Profile(profile.doppler, fading), max(change, 1.0)
    doppler, moved = _reshaped(
        profile.doppler, lattice.dopplers, _DOPPLER_WIDTH, by_doppler, total, ratio, 1.0
    )
    delay, shifted = _reshaped(
        profile.delay, lattice.delays, _DELAY_WIDTH, by_delay, total, ratio, new_total
    )
    return Profile(doppler, delay), change + (moved + shifted) / cells / 2


@kernel
def _reshaped(
    shape: Real, nodes: Real, width: float, sums: Real, total: float, ratio: float, new_total: float
) -> tuple[Real, float]:
    """`shape` times the local ratio of seen to expected power, and how many cells' worth moved."""
    count = len(nodes)
    out, moved, size = np.empty(count), 0.0, 0.0
    for i in range(count):
        seen = expected = weights = 0.0
        for j in range(count):
            weight = np.exp(-0.5 * min(((nodes[i] - nodes[j]) / width) ** 2, 60.0))
            seen, expected = seen + weight * sums[0, j], expected + weight * sums[1, j]
            weights += weight
        # One cell's worth of prior holds each node to the common ratio.
        prior = weights / count / total
        factor = (seen + ratio * prior) / (expected + prior) / ratio
        out[i] = shape[i] * factor
        moved, size = moved + abs(factor - 1) * sums[1, i] * total, size + out[i]
    for i in range(count):
        out[i] *= new_total / size
    return out, moved
