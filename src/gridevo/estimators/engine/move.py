"""Move: Levenberg-Marquardt over the places of all paths.

The gains are solved for at every trial (variable projection, with Kaufman's Jacobian). A path has
one gain for each column of y, which is an antenna; or else one in all, and a third axis, its beam.
"""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import AtomTable, fill_atom
from gridevo.estimators.engine.covariance import whiten
from gridevo.estimators.engine.line import on_line, steering
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import (
    CONJUGATE,
    SUBTRACT,
    UPPER,
    inverse_from,
    matrix,
    multiply,
    power,
    solve,
    whitener,
)

SETTLED = 1.0
"""A fall in cost that is not worth another step: it is one unknown's share of the noise."""

JUST_AFTER = 1e-9
"""Bins after a whole delay that are past its jump."""

_MAX_TRIALS = 30  # a guard: it takes 2 or 3
_MAX_STEP = 0.5  # bins: half a main lobe, beyond which the slopes mislead


class Prior(NamedTuple):
    """What is believed of the paths. A cost is minus a log probability."""

    bounds: Real  # [lowest or highest, axis]: Doppler, delay and, on a line, the beam
    whole: tuple[
        bool, bool, bool
    ]  # for each axis, whether the paths lie on the lattice's whole bins
    jumps: bool  # whether the atoms may jump just after a whole delay
    centre: float  # a Doppler k costs stiffness (k - centre)^2
    stiffness: float
    energy: float  # of the channel, roughly
    variance: float  # of a typical path's gain. Its law is Student's, so one may be far stronger
    threshold: float  # the fall in cost that a path must bring
    max_paths: int
    diffuse: float  # the most power that scatter may have


class Problem(NamedTuple):
    """What stays the same while paths are added, moved and pruned."""

    table: AtomTable
    prior: Prior
    whitener: Complex
    y: Complex  # [cells, antennas]


class Fit(NamedTuple):
    """P paths, and what is needed to move them. Unknown number axis P + p belongs to path p."""

    places: Real  # [P, axes]
    gains: Complex  # [P, antennas], of the tabulated atoms
    unknowns: Complex  # the gains again or, on a line, [P, 1]: those at its middle
    powers: Real  # [P]: the mean of |gain|^2
    significance: Real  # [P]: the rise in misfit without it, if the others stayed where they are
    cost: float  # the whitened residual's energy, plus the prior's costs
    white: Complex  # [cells, ...], whitened: the atoms, their slopes in Doppler and delay, and y
    covariance: Complex  # [P, P]: of the unknowns, with the places held
    explained: Complex  # [P, ...]: the unknowns that best fit each slope, and y
    curvature: Real  # moving by x lowers the misfit by 2 pull^T x - x^T curvature x
    pull: Real


@kernel
def move(problem: Problem, places: Real, powers: Real, tolerance: float) -> Fit:
    """Move paths of about these `powers` from `places`, until less than `tolerance` is to gain."""
    best, damping = evaluate(problem, places, powers), 1e-3
    confined = False
    for _ in range(_MAX_TRIALS):
        places, promised = _propose(problem, best, damping, confined)
        if not promised > tolerance:
            break
        trial = evaluate(problem, places, best.powers)
        if trial.cost < best.cost:
            best, damping = trial, damping / 3
        elif problem.prior.jumps and not confined:
            confined = True
        else:
            damping = max(8 * damping, 0.1)
    return best


@kernel
def evaluate(problem: Problem, places: Real, powers: Real) -> Fit:
    """The best gains at `places`. The `powers` so far reweight their prior."""
    table, prior, factor, y = problem
    (paths, axes), (cells, antennas), columns = places.shape, y.shape, len(table.twist)
    slopes, size = axes * paths, 3 * paths + antennas
    raw = matrix(cells, size)
    by_cell = raw.reshape(columns, cells // columns, size).T
    for p in range(paths):
        fill_atom(table, places[p, 0], places[p, 1], by_cell[p : 3 * paths : paths])
    for w in range(cells):
        for r in range(antennas):
            raw[w, size - antennas + r] = y[w, r]
    white, gram = whiten(factor, raw, False), matrix(size, size)
    multiply(gram, white.T, white, CONJUGATE | UPPER)
    if axes > 2:
        gram = on_line(gram, places[:, 2].copy())
    for p in range(paths):
        gram[p, p] += _ridge(prior, powers[p])

    # What the atoms cannot explain of the slopes and of y is the Schur complement of their block.
    covariance = inverse_from(whitener(gram[:paths, :paths]))
    explained, rest = matrix(paths, len(gram) - paths), gram[paths:, paths:]
    multiply(explained, covariance[:, :paths], gram[:paths, paths:], 0)
    multiply(rest, gram[:paths, paths:].T, explained, CONJUGATE | SUBTRACT | UPPER)
    unknowns, found, cost = explained[:, slopes:].copy(), np.zeros(paths), 0.0
    curvature, pull, count = np.zeros((slopes, slopes)), np.zeros(slopes), len(rest) - slopes
    own, significance = np.empty(slopes, np.complex128), np.empty(paths)
    for r in range(count):
        cost += rest[slopes + r, slopes + r].real
        for i in range(slopes):
            own[i] = unknowns[i % paths, r]
        for i in range(slopes):
            found[i % paths] += power(own[i]) / (axes * count)
            pull[i] += (own[i].conjugate() * rest[i, slopes + r]).real
            for j in range(i, slopes):
                curvature[i, j] += (own[i].conjugate() * rest[i, j] * own[j]).real
    gains = steering(places[:, 2].copy(), antennas) if axes > 2 else unknowns
    for p in range(paths):
        ridge, variance = _ridge(prior, powers[p]), covariance[p, p].real
        cost += count * (2 * np.log1p(found[p] / (2 * prior.variance)) - ridge * found[p])
        cost += prior.stiffness * (places[p, 0] - prior.centre) ** 2
        significance[p] = count * found[p] / variance
        for r in range(antennas if axes > 2 else 0):
            gains[p, r] *= unknowns[p, 0]
    return Fit(
        places, gains, unknowns, found, significance, cost, white, covariance, explained,
        curvature, pull,
    )  # fmt: skip


@kernel
def residual(fit: Fit) -> Complex:
    """What the paths leave of y, whitened."""
    (paths, antennas), left = fit.gains.shape, matrix(len(fit.white), fit.gains.shape[1])
    for w in range(len(left)):
        for r in range(antennas):
            value = fit.white[w, fit.white.shape[1] - antennas + r]
            for p in range(paths):
                value -= fit.white[w, p] * fit.gains[p, r]
            left[w, r] = value
    return left


@kernel
def _ridge(prior: Prior, gain_power: float) -> float:
    """Without it, a close pair takes huge opposite gains."""
    return 1 / (prior.variance + min(gain_power, prior.energy) / 2)


@kernel
def _propose(problem: Problem, fit: Fit, damping: float, confined: bool) -> tuple[Real, float]:
    """The next places to try, and the fall in cost that the step promises.

    If `confined`, each delay stays between the same two jumps.
    """
    prior, size, paths = problem.prior, len(fit.pull), len(fit.places)
    bounds = np.empty((2, size))
    system, pull, steps = matrix(size, size), matrix(1, size), matrix(1, size)
    for i in range(size):
        for j in range(i, size):
            system[i, j] = fit.curvature[i, j]
        axis, p = divmod(i, paths)
        place, stiffness = fit.places[p, axis], 0.0 if axis else prior.stiffness
        force = fit.pull[i] - stiffness * (place - prior.centre)
        low, high = prior.bounds[0, axis], prior.bounds[1, axis]
        if confined and axis == 1:
            low, high = max(low, np.ceil(place) - 1 + JUST_AFTER), min(high, np.ceil(place))
        bounds[0, i], bounds[1, i] = low, high
        blocked = place >= high if force > 0 else place <= low
        if blocked or prior.whole[axis]:
            pull[0, i], system[i, i] = 0.0, 1e40
        else:
            pull[0, i] = force
            system[i, i] = max(fit.curvature[i, i], 0.0) * (1 + damping) + stiffness + 1
    solve(steps, pull, system)
    places, promised = np.empty(fit.places.shape), 0.0
    for i in range(size):
        (axis, p), step = divmod(i, paths), steps[0, i].real if pull[0, i] else 0.0
        promised += step * pull[0, i].real
        moved = fit.places[p, axis] + min(max(step, -_MAX_STEP), _MAX_STEP)
        places[p, axis] = min(max(moved, bounds[0, i]), bounds[1, i])
    return places, promised
