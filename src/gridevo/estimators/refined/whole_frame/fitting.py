"""The channel from pilots of any kind, or from a grid that is wholly known.

Least squares turns the cells into a measurement of the channel's coefficients, which the engine
fits. Its covariance may be only roughly right, so passes on the exact residual follow.
"""

from dataclasses import replace

import numpy as np

from gridevo.estimators.engine.fit import Settings
from gridevo.estimators.engine.posterior import Posterior
from gridevo.estimators.refined.fitted import Fitted, Received
from gridevo.estimators.refined.whole_frame import reach
from gridevo.estimators.refined.whole_frame.few_cells import pilot_cells, with_exact_leakage
from gridevo.estimators.refined.whole_frame.prepared import Prepared
from gridevo.estimators.refined.whole_frame.streams import Residual
from gridevo.estimators.refined.whole_frame.unknown_data import white_noise

USUAL_NOISE = 0.01
"""Of the channel's energy: what the cells' first weights assume."""

EFFICIENT = 0.9
"""Of the information that the right weights would give: with so much, the first ones stay."""

UNCHANGED = 0.03
"""Of its noise: a measurement that has changed less is not fitted again."""

WIDER = 8.0
"""Log odds against paths outside the range that has been fitted."""

MOST_PASSES = 8
MOST_WIDENINGS = 8


def fit_whole_frame(
    prepared: Prepared, received: Received, settings: Settings, narrows: bool
) -> Fitted:
    """Over the delays at which paths show. If it `narrows`, it starts from a part of the range."""
    received = replace(received, least_noise=received.noise_var or prepared.least_noise(received))
    stated = float(prepared.frame.min_delay), float(prepared.frame.max_delay)
    delays = reach.narrowest(stated) if narrows else stated
    residual = _least_squares(prepared, received, delays)
    for _ in range(MOST_WIDENINGS):
        wider = reach.covering(residual, stated, prepared.period)
        # Unknown data can pass for paths outside the range, which only a fit can rule out.
        wider = (delays[0], min(wider[1], stated[1])) if received.has_data else wider
        if wider == delays:
            break
        delays = wider
        residual = _least_squares(prepared, received, delays)
    fitted, residual = _passes(prepared, received, settings, residual)
    for _ in range(MOST_WIDENINGS):
        wider = reach.covering(residual, stated, prepared.period)
        if wider == fitted.delays:
            break
        trial = _passes(prepared, received, settings, _least_squares(prepared, received, wider))
        if trial[0].evidence < fitted.evidence + WIDER:
            break
        fitted, residual = trial
    cells = pilot_cells(prepared, residual.designs[0])
    if cells is None:
        return fitted
    operator = residual.designs[0].operator
    return with_exact_leakage(prepared, received, operator, cells, fitted.posteriors[0])


def _least_squares(prepared: Prepared, received: Received, delays: reach.Delays) -> Residual:
    """With weights for the noise that is given, or that a first solution shows."""

    def solved(noise_var: float) -> Residual:
        residual = Residual(prepared.designs(delays, noise_var, apart=True), received.grids)
        residual.least_squares()
        return residual

    if received.noise_var is not None:
        return solved(received.noise_var)
    residual = solved(max(USUAL_NOISE, received.least_noise))
    design = residual.designs[0]
    noise_var = max(_noise_var(prepared, residual, design.rank), received.least_noise)
    if design.rank < 0.75 * design.cells and prepared.efficiency(design, noise_var) < EFFICIENT:
        return solved(noise_var)
    return residual


def _passes(
    prepared: Prepared, received: Received, settings: Settings, residual: Residual
) -> tuple[Fitted, Residual]:
    """The engine's fits, and then refits for as long as they lower the exact objective."""

    def fitted(stream: int, before: Posterior | None) -> Posterior:
        design = residual.designs[stream]
        solution = design.solved(residual.solution(stream))
        posterior = Posterior.of(
            design.measurement(solution, received.least_noise), settings, before
        )
        residual.take(stream, posterior)
        return posterior

    def so_far() -> Fitted:
        unknowns = posteriors[0].unknowns / len(received.grids)
        return Fitted(posteriors, received.noise_var or _noise_var(prepared, residual, unknowns))

    posteriors = [fitted(stream, None) for stream in range(len(residual.designs))]
    if len(posteriors) > 1:
        # Now that the others are known, each stream may also read the cells of their pilots.
        designs = prepared.designs(so_far().delays, so_far().noise_var)
        if designs[0].cells > residual.designs[0].cells:
            residual = Residual(designs, received.grids)
            for stream, posterior in enumerate(posteriors):
                residual.take(stream, posterior)
            posteriors = [fitted(stream, each) for stream, each in enumerate(posteriors)]
    for _ in range(MOST_PASSES):
        before = list(posteriors)
        for stream, posterior in enumerate(before):
            posteriors[stream] = _improved(residual, stream, posterior, received.least_noise)
        if posteriors == before:
            break
    return so_far(), residual


def _improved(residual: Residual, stream: int, before: Posterior, least_noise: float) -> Posterior:
    """A refit of one stream, if by Stein's estimate it predicts its cells better; else `before`."""
    design = residual.designs[stream]
    if design.covariance is not None and len(residual.designs) == 1:
        return before  # the measurement was exact
    measurement = design.measurement(design.solved(residual.solution(stream)), least_noise)
    noise = measurement.first_noise
    change = np.mean(np.abs(measurement.y - before.measurement.y) ** 2)
    if change < UNCHANGED * noise:
        return before
    risk = residual.misfit(stream) / noise + 2 * before.unknowns
    after = before.updated(measurement)
    residual.take(stream, after)
    if residual.misfit(stream) / noise + 2 * after.unknowns < risk:
        return after
    residual.take(stream, before)
    return before


def _noise_var(prepared: Prepared, residual: Residual, unknowns: float) -> float:
    """From what a fit of so many `unknowns` leaves of the first stream's cells."""
    design = residual.designs[0]
    left, weights = residual.left[:, design.operator.rows], design.weights
    level = np.vdot(left, left * weights**2).real / (len(left) * weights.sum())
    level /= max(1 - unknowns / design.cells, 1 / 4)
    return white_noise(float(level), weights, prepared.from_data[design.operator.rows])
