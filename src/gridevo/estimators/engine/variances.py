"""Fit the variances jointly: the noise, and the level and shape of each antenna's scatter.

The levels take a step of Fisher's scoring, with the average information. Each node of a profile is
multiplied by the ratio of the power that it sees to the power that it expects, which is MacKay's
update. The fixed point of both is a maximum of the evidence.
"""

import numpy as np

from gridevo.arrays import Real
from gridevo.estimators.engine.covariance import whiten
from gridevo.estimators.engine.gains import Fit
from gridevo.estimators.engine.lattice import superpose
from gridevo.estimators.engine.problem import Problem
from gridevo.estimators.engine.profiles import fill_around, reshaped
from gridevo.estimators.engine.scan import Scan
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import CONJUGATE, matrix, multiply, power, total
from gridevo.kernels.records import record

_OUTLIER = 6.0  # times its expected power: more is a path, which the scatter must not swallow
_LEAST_KEPT = 0.3  # of a level that is seen as expected: a step's quadratic model ends there
_LEAST_OWN = 0.1  # of the noise's information: the two levels may be all but indistinguishable
_PRICE = 4.0  # in log evidence, of having scatter at all
_NOISE, _SCATTER, _BOTH = range(3)


@record
class Step:
    """The next variances, and what the present ones amount to."""

    noise: float
    diffuse: Real
    gain: float  # in log evidence, roughly
    cells: float  # the scatter's effective number of gains, at all antennas
    price: float  # in log evidence, of its profiles


@kernel
def refitted(problem: Problem, fit: Fit, left: Scan) -> Step:
    """An antenna with no scatter is tried with some around its paths."""
    antennas, known, noise = len(problem.y), problem.known, problem.noise
    out = Step(noise, problem.diffuse.copy(), 0.0, 0.0, 0.0)
    sums, powers = np.zeros((antennas, 3, 3)), np.empty(len(fit.places))
    seen = expected = own = 1e-300
    for r in range(antennas):
        if not total(out.diffuse[r]):
            for p in range(len(powers)):
                powers[p] = power(fit.gains[r, p])
            fill_around(problem, fit.places, powers, out.diffuse[r])
        _score(problem, left, r, out, sums[r])
        seen, expected = seen + sums[r, _NOISE, 0], expected + sums[r, _NOISE, 1]
        own += sums[r, _NOISE, 2]
    # Too little noise makes false paths, so alone it falls with care. Scatter may take its place.
    fall, scattered = min(seen / expected, 1.0), total(problem.diffuse.reshape(antennas, -1)) > 0
    lowest = max(known.least_noise / noise, fall**2 * _LEAST_KEPT if scattered else fall**1.3) - 1
    highest, pull, information = known.most_noise / noise - 1, seen - expected, own
    alone = min(max(pull / own, lowest), highest)
    for r in range(antennas):
        (found, cells, curvature), shared = sums[r, _SCATTER], sums[r, _BOTH, 2]
        rise = (found - cells - shared * alone) / curvature
        if total(problem.diffuse[r]):
            kept = found >= min(cells, 1.0)
            out.gain += 0.0 if kept else np.inf
        else:
            kept = rise > 0 and rise**2 * curvature / (1 + max(found / cells, 1.0)) > _PRICE
        sums[r, _BOTH, 1] = kept = kept and problem.prior.scatter > 0
        pull -= kept * shared * (found - cells) / curvature
        information -= kept * shared**2 / curvature
    step = min(max(pull / max(information, own * _LEAST_OWN), lowest), highest)
    out.noise = noise * (1 + step)
    gain, ratio = step * (seen - expected), max(seen / expected, 1.0)
    for r in range(antennas):
        (found, cells, curvature), (reshaping, kept, shared) = sums[r, _SCATTER], sums[r, _BOTH]
        rise = (found - cells - shared * step) / curvature
        rise = max(rise, min(found / cells, 1.0) ** 2 * _LEAST_KEPT - 1)
        diffuse, present = out.diffuse[r].ravel(), total(problem.diffuse[r]) > 0
        factor = kept * min(rise + present, problem.prior.scatter / total(out.diffuse[r]))
        for i in range(len(diffuse)):
            diffuse[i] *= max(factor, 0.0)
        gain += kept * (factor - present) * (found - cells)
        out.gain, ratio = out.gain + kept * reshaping, max(ratio, kept * found / cells)
    out.gain += abs(gain) / (1 + ratio)
    return out


@kernel
def _score(problem: Problem, left: Scan, antenna: int, step: Step, out: Real) -> None:
    """Reshape the `step`'s scatter. out[level] is what it sees and expects, and its curvature."""
    lattice, shape, noise = problem.lattice, step.diffuse[antenna], problem.noise
    seen, expected, (delays, dopplers) = left.seen[antenna], left.expected[antenna], shape.shape
    by_delay, by_doppler = np.zeros((2, delays)), np.zeros((2, dopplers))
    gains, found, cells = matrix(delays, dopplers), 0.0, 1e-300
    for l in range(delays):
        for k in range(dopplers):
            found, cells = found + shape[l, k] * seen[l, k], cells + shape[l, k] * expected[l, k]
            gains[l, k] = shape[l, k] * left.matched[antenna, l, k]
    usual, found = _OUTLIER * max(found / cells, 1.0), 1e-300
    for l in range(delays):
        for k in range(dopplers):
            own = shape[l, k] * min(seen[l, k], usual * expected[l, k])
            by_delay[0, l] += own
            by_doppler[0, k] += own
            by_delay[1, l] += shape[l, k] * expected[l, k]
            by_doppler[1, k] += shape[l, k] * expected[l, k]
            found += own

    # The information on each level is what the residual would gain by it.
    both, products, heard, trace = matrix(problem.y.shape[1], 2), matrix(2, 2), 1e-300, 0.0
    superpose(lattice, gains, both[:, 1:])
    for w in range(len(both)):
        both[w, 0] = noise * left.weighted[antenna, w]
        heard += noise * power(left.weighted[antenna, w])
    both, trace = whiten(problem, antenna, both, False), problem.traces[antenna]
    multiply(products, both.T, both, CONJUGATE)
    due = max(noise * (trace - left.absorbed[antenna]), 1e-300)
    ratios = heard / due, found / cells
    out[_NOISE, 0], out[_NOISE, 1], out[_NOISE, 2] = heard, due, products[0, 0].real / ratios[0]
    out[_SCATTER, 0], out[_SCATTER, 1] = found, cells
    out[_SCATTER, 2] = products[1, 1].real / ratios[1] + 1e-300
    out[_BOTH, 2] = products[0, 1].real / np.sqrt(ratios[0] * ratios[1])
    if total(problem.diffuse[antenna]):
        rows, row_gain, price = reshaped(lattice.dopplers, 0, by_doppler, ratios[1])
        columns, column_gain, _ = reshaped(lattice.delays, 1, by_delay, ratios[1])
        for l in range(delays):
            for k in range(dopplers):
                shape[l, k] *= rows[k] * columns[l]
        out[_BOTH, 0] = (row_gain + column_gain) / 2
        step.cells, step.price = step.cells + cells, step.price + price
