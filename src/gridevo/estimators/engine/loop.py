"""The engine: one loop, run from a few starts, whose results the evidence weighs.

    y = sum_p h_p a(k_p, l_p) + DMC + noise

Each round fits the specular paths under the covariance of all else, and then that covariance.
The model is RIMAX's (Richter, 2005).
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridevo.arrays import Real
from gridevo.estimators.engine.fit import Fit, Settings
from gridevo.estimators.engine.jumps import hop, unalias
from gridevo.estimators.engine.protocols import Leftover, Measurement
from gridevo.estimators.engine.search import Search
from gridevo.estimators.engine.starts import starts_for

SETTLED = 1.0, 0.03
"""A rise in the log evidence that is not worth a round: in a sparse fit, and for each unknown."""

OUTLOOK = 2.0
"""Rounds' worth of its expected rise that a start may still make up."""

TEMPERING = 1.3
"""Doubt in the log evidence, times the root of the unknowns by which two fits differ."""

HOPELESS = 4.5
"""Tempered log odds against a start, beyond which it is dropped."""

STATED = 6.0
"""Log odds that the antennas form a line, if the user has said so."""


def infer(measurement: Measurement, settings: Settings, first: Fit) -> list[Fit]:
    """A fit from the `first` start, which is sparse, and from each other one that applies."""
    sparse = one_round(measurement, settings, replace(first, rounds=0, operations=0))
    if not sparse.is_full:  # else it has most likely met DMC, and waits to see if that is so
        sparse = _continued(measurement, settings, sparse, None)
    fits = [sparse]
    for start_from in starts_for(settings):
        best = best_of(fits)
        start = start_from(measurement, settings, sparse, best)
        if start is not None:
            fits.append(settle(measurement, settings, start, best))
    fits[0] = _continued(measurement, settings, sparse, best_of(fits))
    return fits


def settle(measurement: Measurement, settings: Settings, fit: Fit, rival: Fit | None = None) -> Fit:
    """Rounds from a start, until the evidence stops rising or cannot catch up with a `rival`."""
    start = replace(fit, rounds=0, operations=0, converged=False)
    return _continued(measurement, settings, start, rival)


def _continued(measurement: Measurement, settings: Settings, fit: Fit, rival: Fit | None) -> Fit:
    while fit.rounds < settings.max_iterations and not fit.converged:
        has_shown = fit.rounds > (fit.dmc is not None)  # DMC needs a round to take its shape
        if has_shown and rival and _log_odds(fit, rival, OUTLOOK * fit.rise) < -HOPELESS:
            break
        before, fit = fit, one_round(measurement, settings, fit)
        enough = SETTLED[0] * (fit.dmc is None) + SETTLED[1] * (fit.unknowns * len(fit.gains) + 2)
        stalled = fit.rounds > 2 and fit.evidence < before.evidence + enough
        if stalled or (fit.rise < enough and before.error < np.inf):
            fit = replace(fit, converged=True)
    return fit


def one_round(measurement: Measurement, settings: Settings, fit: Fit) -> Fit:
    """The paths under `fit`'s variances, and then better variances."""
    search = Search(measurement, settings, fit)
    found = search.run(search.start(fit))
    if not fit.hypothesis.whole[0]:
        found = unalias(search, found)
    if settings.jumps and not fit.hypothesis.whole[1]:
        found = hop(search, found)
    residual, basis, antennas = search.residual(found), search.basis(found), search.antennas
    uncertainty = search.uncertainty(found)
    evidence = search.evidence(found, uncertainty) + measurement.evidence_outside(fit.noise)
    evidence += STATED * fit.hypothesis.line
    unknowns = len(found.parameters) * (len(found.gains) + search.free.sum() / 2) / antennas
    error_variance = measurement.error_variance(fit.noise)
    left_over = float(np.vdot(residual, residual).real)

    dmc, dmc_gains, rise = fit.dmc, None, 0.0
    if dmc is not None:
        variances, lattice = dmc.variances, search.lattice
        matched = lattice.correlate(residual).reshape(antennas, *variances.shape)
        taken = (np.abs(lattice.correlate(basis)) ** 2).sum(axis=1)
        seen = variances * (np.abs(matched) ** 2).sum(axis=0)
        expected = variances * np.maximum(lattice.energies - taken, 0).mean(axis=0) * antennas
        # The level and the spectrum were learnt from the same measurement, which costs evidence.
        evidence -= 1 + min(dmc.steps[0], 0.5) * float(np.log1p(expected.sum(axis=1)).sum())
        unknowns += float(expected.sum()) / antennas
        left_over -= float(seen.sum())
        dmc, rise = dmc.updated(seen, expected, measurement.most_energy, error_variance)
        dmc_gains = variances * matched

    fit = Fit(
        found.parameters,
        fit.noise,
        fit.hypothesis,
        dmc,
        search.antenna_gains(found),
        dmc_gains,
        unknowns,
        unknowns * error_variance,
        search.faintest,
        evidence,
        fit.rounds + 1,
        errors=np.sqrt(uncertainty.covariance.diagonal()).reshape(found.parameters.shape[::-1]).T,
        is_full=search.is_full,
        operations=fit.operations + search.whitener.operations,
    )
    leftover = Leftover(residual, basis, left_over)
    noise = measurement.next_noise(fit, search.whitener, leftover)
    rise += measurement.values_read / 2 * (noise / fit.noise - 1 - math.log(noise / fit.noise))
    return replace(fit, noise=noise, rise=rise)


def best_of(fits: Sequence[Fit]) -> Fit:
    """That of the highest evidence."""
    return max(fits, key=lambda fit: fit.evidence)


def weights_of(fits: Sequence[Fit]) -> Real:
    """The posterior probability of each, tempered since the evidence is only approximate.

    A hopeless one has none.
    """
    best = best_of(fits)
    log_odds = np.array([_log_odds(fit, best) for fit in fits])
    odds = np.exp(log_odds) * (log_odds > -HOPELESS)
    return odds / odds.sum()


def _log_odds(fit: Fit, rival: Fit, allowance: float = 0.0) -> float:
    doubt = 1 + TEMPERING * math.sqrt(abs(fit.unknowns - rival.unknowns))
    return (fit.evidence + allowance - rival.evidence) / doubt
