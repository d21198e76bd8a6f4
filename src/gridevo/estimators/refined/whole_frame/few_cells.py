"""Pilots whose echoes fall in few cells: the data's leakage into those can be whitened exactly."""

from functools import lru_cache

import numpy as np

from gridevo.arrays import Integer, energy
from gridevo.estimators.engine.posterior import Posterior
from gridevo.estimators.refined.fitted import Fitted, Received
from gridevo.estimators.refined.whole_frame.design import Design, ridge_inverse
from gridevo.estimators.refined.whole_frame.measurement import Coefficients
from gridevo.estimators.refined.whole_frame.operators import Operator
from gridevo.estimators.refined.whole_frame.prepared import Prepared
from gridevo.model.parts import scheme_of, waveform_of
from gridevo.model.paths import computed
from gridevo.theory.information import leakage

FEW = 160
"""Cells whose covariance is cheap."""

MOST_COEFFICIENTS = 300

MOST_POWER = 1.1
"""Of a data cell with its noise. The frame is scaled for 1, and chance adds a little."""

NOISES = np.logspace(-4, 1, 51)
"""That are tried, against the residual's power."""


def pilot_cells(prepared: Prepared, design: Design) -> Integer | None:
    """The few that hold nearly all of the pilots' echo, if there are such.

    Under OFDM each pilot's cell hears other data than the next, so nothing would be won.
    """
    frame, echo = prepared.frame, prepared.echoes[0] * prepared.frame.observed
    if not prepared.has_data or frame.streams > 1 or scheme_of(frame).on_subcarriers:
        return None
    cells = np.argsort(-echo, axis=None)[: min(FEW, np.count_nonzero(echo > 1e-6 * echo.max()))]
    is_small = design.shape[0] * design.shape[1] <= MOST_COEFFICIENTS
    return cells if is_small and echo.flat[cells].sum() > 0.9 * echo.sum() else None


def with_exact_leakage(
    prepared: Prepared, received: Received, operator: Operator, cells: Integer, before: Posterior
) -> Fitted:
    """Generalised least squares on those `cells`, given the leakage of an earlier fit."""
    frame, design = prepared.frame, _design(operator, tuple(cells), prepared.frame.shape)
    paths, echoes = before.paths(waveform_of(frame).period), design.echoes[:, cells].T
    y = received.grids.reshape(len(received.grids), -1)[:, cells]
    coefficients = before.coefficients(design.doppler, design.delay).reshape(len(y), -1)
    doubt = np.diag(2 * before.best.error * prepared.from_data.flat[cells])
    channels = (computed(gains, paths.dopplers, paths.delays) for gains in paths.gains.T)
    index = np.divmod(cells, frame.delay_bins)
    leaked, vectors = np.linalg.eigh(
        [leakage(frame, index, each, rough=True) + doubt for each in channels]
    )
    leaked, adjoints = np.maximum(leaked, 0), vectors.conj().swapaxes(1, 2)
    echoes, y = adjoints @ echoes, adjoints @ y[..., None]

    # The data and the noise share the frame's power, so more of one means less of the other.
    powers = np.abs(y - echoes @ coefficients[..., None]).ravel() ** 2
    noises = NOISES * powers.mean() + 1e-12
    if received.noise_var is not None:
        noises = np.array([received.noise_var + 1e-12])
    channel = energy(coefficients) / (design.information * len(y))
    shares = np.clip((MOST_POWER - noises) / (channel + 2 * before.best.error + 1e-30), 0.01, 1)
    variances = noises[:, None] + shares[:, None] * leaked.ravel()
    likeliest = np.sum(np.log(variances) + powers / variances, axis=1).argmin()
    noise_var = float(noises[likeliest])

    scales = variances[likeliest].reshape(y.shape) ** -0.5
    echoes, y = scales * echoes, scales * y
    grams, matched = (echoes.conj().swapaxes(1, 2) @ each for each in (echoes, y))
    inverses, ranks, logdets = map(np.array, zip(*map(ridge_inverse, grams), strict=True))
    solved, total = inverses @ matched, float(np.vdot(y, y).real)
    heard = echoes @ design.typical
    measurement = Coefficients(
        design.doppler,
        design.delay,
        solved.reshape(len(y), *design.shape),
        inverses,
        cells=len(cells),
        rank=float(ranks.mean()),
        outside=max(total - float(np.vdot(matched, solved).real), 0.0),
        information=float(np.vdot(heard, heard).real) / len(y),
        total=total,
        least_noise=1.0,
        constant=float(np.log(scales**2 / np.pi).sum() - logdets.sum()),
    )
    return Fitted([Posterior.of(measurement, before.settings, before)], noise_var)


@lru_cache(maxsize=4)
def _design(operator: Operator, cells: tuple[int, ...], shape: tuple[int, int]) -> Design:
    """Those cells may show more of a channel than the ones that the first fit has read."""
    weights = np.zeros(shape)
    weights.flat[list(cells)] = 1
    return Design(operator, weights)
