"""The algorithm: add, move, prune and fit the variances, until none of them raises the evidence."""

from typing import NamedTuple

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import AtomTable
from gridevo.estimators.engine.covariance import Disturbance, Variances, whitening
from gridevo.estimators.engine.evidence import Uncertainty, laplace
from gridevo.estimators.engine.lattice import Lattice, whitened_norms
from gridevo.estimators.engine.move import SETTLED, Prior, Problem, move, residual
from gridevo.estimators.engine.scan import scan
from gridevo.estimators.engine.scatter import across_blocks, times
from gridevo.estimators.engine.search import add, hop, prune, snap
from gridevo.estimators.engine.variances import refitted, unknowns_of
from gridevo.kernels.jit import kernel

_WORTH_A_TURN = 1.5  # log evidence that new variances must promise; twice that if they are many
_MOST_TURNS = 4  # of the variances with the same paths: further ones only follow the noise
_MOST_PROMISED = 5.0  # a larger promise is an extrapolation that seldom holds


class Start(NamedTuple):
    """Where a fit begins."""

    places: Real
    powers: Real
    variances: Variances


class Solution(NamedTuple):
    """Gains are those of the table's atoms."""

    places: Real  # [P, axes]
    gains: Complex  # [P, antennas]
    powers: Real
    uncertainty: Uncertainty
    scatter: Complex  # [L, K, antennas]: the posterior mean of each lattice point's gain
    variances: Variances
    diffuse_cells: float  # the effective number of the diffuse part's unknowns
    misfit: float  # for each antenna, beyond what the variances lead one to expect
    evidence: float  # its logarithm
    rounds: int
    converged: bool


@kernel
def fit(
    table: AtomTable,
    lattice: Lattice,
    prior: Prior,
    known: Disturbance,
    y: Complex,
    start: Start,
    max_rounds: int,
) -> Solution:
    """Fit y [cells, antennas]."""
    places, powers, variances = start
    rounds, turns, stale, searched, converged, antennas = 0, 0, True, False, False, y.shape[1]
    while True:
        if stale:
            factor = whitening(lattice, known, variances)
            problem, norms = Problem(table, prior, factor, y), whitened_norms(lattice, factor)
            found, stale, searched = move(problem, places, powers, SETTLED), False, False
        left = scan(problem, lattice, norms, found)
        wanted, promised = refitted(problem, lattice, known, variances, left, found)
        diffuse = variances.diffuse.any()
        unsettled = promised * antennas > _WORTH_A_TURN * (1 + diffuse) and turns < _MOST_TURNS
        if rounds >= max_rounds:
            break
        rounds += 1
        # Scatter comes first: until its variance is right, any of its peaks would pass for a path.
        if not searched and not (diffuse and unsettled):
            revised = add(problem, lattice, left.norms, hop(problem, found))
            revised, searched = prune(problem, hop(problem, revised)), True
            if revised.cost != found.cost:
                found, turns = revised, 0
                if len(found.places) < prior.max_paths or diffuse or prior.diffuse:
                    continue
                unsettled = False
        converged = not unsettled
        if converged:
            break
        places, powers, variances, stale, turns = (
            found.places,
            found.powers,
            wanted,
            True,
            turns + 1,
        )

    if prior.jumps:
        found = snap(problem, found, diffuse)
        left = scan(problem, lattice, norms, found)
    uncertainty, evidence = laplace(problem, found)
    cells, price = unknowns_of(lattice, variances.diffuse, left)
    # The variances have not quite reached their best, and the diffuse part's are unknowns too.
    evidence += min(promised * antennas, _MOST_PROMISED) - price
    if diffuse and factor.shape[1] < len(y):
        gains = across_blocks(lattice, known, variances, factor, residual(found))
    else:
        gains = times(variances.diffuse, left.matched, antennas)
    misfit = (found.cost + found.unknowns.size) / antennas - len(y)
    variances = Variances(wanted.noise, variances.diffuse)
    return Solution(
        found.places,
        found.gains,
        found.powers,
        uncertainty,
        gains,
        variances,
        cells,
        misfit,
        evidence,
        rounds,
        converged,
    )
