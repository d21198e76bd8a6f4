"""The algorithm: add, move, prune and fit the variances, until none of them raises the evidence."""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.estimators.dictionary.atoms import AtomTable
from gridevo.estimators.engine.covariance import factorise
from gridevo.estimators.engine.evidence import laplace
from gridevo.estimators.engine.gains import Fit, evaluate
from gridevo.estimators.engine.jumps import chances_across, hop
from gridevo.estimators.engine.lattice import lattice_of
from gridevo.estimators.engine.move import move
from gridevo.estimators.engine.problem import Disturbance, Prior, Problem
from gridevo.estimators.engine.profiles import fill_around
from gridevo.estimators.engine.scan import Scan, scan
from gridevo.estimators.engine.scatter import scatter_of
from gridevo.estimators.engine.search import add, prune
from gridevo.estimators.engine.variances import refitted
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import matrix, padded, power, total

_WORTH_A_TURN = 2.5  # log evidence that new variances must promise, at each antenna
_MOST_TURNS = 4  # of the variances with the same paths: further ones only follow the noise
_MOST_PROMISED = 5.0  # a larger promise is an extrapolation that seldom holds


class Start(NamedTuple):
    """Where a fit begins, and how far it goes."""

    places: Real
    powers: Real
    noise: float
    dopplers: Real  # of the lattice
    delays: Real
    diffuse: Real  # [antennas, L, K]
    seeds: Real  # [S, 2]: if there are any, the scatter starts around these places instead
    seed_powers: Real  # [antennas, S]
    max_turns: int  # of the variances


class Solution(NamedTuple):
    """Gains are those of the table's atoms. `Fit` says what its own fields mean."""

    places: Real
    powers: Real
    gains: Complex
    significance: Real
    grams: Complex
    roots: Complex
    explained: Complex
    curvature: Real
    pull: Real
    place_root: Complex  # see `laplace`
    errors: Real
    across: Real  # see `chances_across`
    scatter: Complex  # [antennas, L, K]: the posterior mean of each lattice point's gain
    diffuse: Real  # its prior variance
    diffuse_power: float  # the sum of that, at a mean antenna
    diffuse_cells: float  # its effective number of gains, likewise
    noise: float
    side_lobes: tuple[float, float]  # see `Clues`
    misfit: float  # at a mean antenna, beyond what the variances lead one to expect
    evidence: float  # its logarithm
    operations: int
    turns: int
    converged: bool
    missing: float  # about how many paths the search gave up on


@kernel
def fit(
    table: AtomTable,
    bounds: Real,
    mixing: Complex,
    prior: Prior,
    known: Disturbance,
    y: Complex,
    margins: Integer,
    start: Start,
) -> Solution:
    """Fit y [antennas, cells]. `margins` marks the cells that whole bins miss, on each axis."""
    (antennas, cells), size, diffuse = y.shape, known.colours.shape[2], start.diffuse.copy()
    lattice = lattice_of(table, start.dopplers, start.delays, size // table.height)
    problem = Problem(
        table, lattice, bounds, mixing, prior, known, y, start.noise, diffuse,
        matrix(antennas * cells, padded(size)).reshape(antennas, cells, padded(size)),
        np.empty(diffuse.shape), np.empty(antennas), 0,
    )  # fmt: skip
    for r in range(antennas * (len(start.seeds) > 0)):
        fill_around(problem, start.seeds, start.seed_powers[r], diffuse[r])
    places, powers, turns, in_a_row = start.places, start.powers, 0, 0
    missing = 0.0
    while True:
        factorise(problem)
        found = move(problem, evaluate(problem, places, powers), False)
        scattered = _power_of(problem.diffuse) > 0
        worth, spent = _WORTH_A_TURN * antennas, turns >= start.max_turns
        left = scan(problem, found, True)
        step = refitted(problem, found, left)
        # While a variance is too low, any of its peaks would pass for a path.
        low = scattered or (turns > 0 and step.noise > problem.noise)
        if spent or not (low and step.gain > worth and in_a_row < _MOST_TURNS):
            before = found.cost
            found, left, missing = _searched(problem, found, left)
            if found.cost != before:
                step, in_a_row = refitted(problem, found, left), 0
        converged = step.gain <= worth or in_a_row >= _MOST_TURNS
        if converged or spent or (missing and not np.isnan(prior.rival)):
            break
        problem.noise, problem.diffuse = step.noise, step.diffuse
        places, powers, turns, in_a_row = found.places, found.powers, turns + 1, in_a_row + 1

    evidence, place_root, errors = laplace(problem, found)
    # The variances have not quite reached their best, and the scatter's are unknowns too.
    evidence += min(step.gain, _MOST_PROMISED) - step.price
    across = chances_across(problem, found, errors, scattered)
    side_lobes = _side_lobes(problem, margins[0]), _side_lobes(problem, margins[1])
    return Solution(
        found.places, found.powers, found.gains, found.significance, found.grams, found.roots,
        found.explained, found.curvature, found.pull, place_root, errors, across,
        scatter_of(problem, left), problem.diffuse, _power_of(problem.diffuse),
        step.cells / antennas, step.noise, side_lobes,
        (found.cost + len(found.roots) * len(found.places)) / antennas - cells,
        evidence, problem.operations, turns, converged, missing,
    )  # fmt: skip


@kernel
def _searched(problem: Problem, found: Fit, left: Scan) -> tuple[Fit, Scan, float]:
    """Add paths for as long as that pays, and then prune. Say how many were given up on."""
    closely, scanned = True, found.cost
    while True:
        grown, missing = add(problem, found, left)
        if grown.cost == found.cost and (closely or not (missing or problem.prior.scatter)):
            break
        closely = grown.cost == found.cost
        found = move(problem, grown, False) if closely and problem.prior.scatter else grown
        left, scanned = scan(problem, found, closely), found.cost
    if problem.prior.scatter and (not missing or np.isnan(problem.prior.rival)):
        found = prune(problem, hop(problem, found))
    return found, left if found.cost == scanned else scan(problem, found, True), missing


@kernel
def _side_lobes(problem: Problem, margin: Integer) -> float:
    """How far the first antenna's cells in a `margin` stand above the disturbance: one, or all."""
    known, peak, excess, count = problem.known, 0.0, 0.0, 1
    for w in range(len(margin)):
        if margin[w]:
            colour = known.colours[0, w, w % known.colours.shape[2]].real
            leaked = colour * (known.totals[0] - problem.noise)
            ratio = power(problem.y[0, w]) / (problem.noise + max(leaked, 0.0))
            peak, excess, count = max(peak, ratio), excess + ratio - 1, count + 1
    return max(peak, 2.5 * excess / count**0.5)  # so 4 standard deviations count as a peak of 10


@kernel
def _power_of(diffuse: Real) -> float:
    return total(diffuse.reshape(len(diffuse), -1)) / len(diffuse)
