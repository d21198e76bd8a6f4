"""Where the loop starts from. Each start is made from the fits so far, or declines with None."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridevo.arrays import Mask, Real
from gridevo.estimators.engine.axis import Axis
from gridevo.estimators.engine.dmc import SMOOTHING, Dmc, smoothing_width
from gridevo.estimators.engine.fit import Fit, Hypothesis, Settings
from gridevo.estimators.engine.protocols import Measurement

PEDESTAL = 0.03
"""Of a first profile's power: what each node has, so that it can grow where no path was found."""

CROWDED = 0.2
"""Bins by which a path is off, beside its own error, if it stands in for several."""

STRAY = 0.25
"""The share of the paths that may lie anywhere, although the channel's lie on whole bins."""

UNLIKELY = 2.0
"""Log odds against whole bins, beyond which they are not tried."""

GAP = 5.0
"""Thresholds of significance."""

SLOW = 0.2
"""Bins: a narrow Doppler spectrum is tried if half of the power lies so near its middle."""

Start = Callable[[Measurement, Settings, Fit, Fit], Fit | None]
"""From the sparse fit and the best fit so far."""


def dense(measurement: Measurement, settings: Settings, sparse: Fit, best: Fit) -> Fit | None:
    """DMC in place of the paths, but for a direct one.

    Scatter has paths of every strength. A few paths that are all far above the noise are none.
    """
    doppler, delay = measurement.doppler, measurement.delay
    bins = (doppler.high - doppler.low + 1) * (delay.high - delay.low + 1)
    if sparse.faintest > GAP and 1 < len(sparse.parameters) < min(bins / 6, 8):
        return None
    if best.dmc is not None and not best.is_full:  # the slow start has explained it all
        return None
    has_two_symbols = doppler.vectors(doppler.nodes).shape[1] == measurement.y.shape[1] == 2
    spectrum = _capon(measurement) if has_two_symbols else _profile(sparse, 0, doppler)
    direct = sparse.powers > sparse.powers.sum() / 2
    return _with_dmc(measurement, sparse, direct, doppler.nodes, spectrum, doppler.step)


def slow(measurement: Measurement, settings: Settings, sparse: Fit, best: Fit) -> Fit | None:
    """DMC of nearly one Doppler: a walker's channel, a carrier offset, or a radar's clutter."""
    doppler, dopplers = measurement.doppler, sparse.parameters[:, 0]
    if len(dopplers) < 2 or doppler.high == doppler.low:
        return None
    centre = _median(dopplers, _seeds(sparse))
    apart = np.abs(dopplers - centre)
    spread = 1.5 * _median(apart[apart > 0], _seeds(sparse)[apart > 0]) if apart.any() else 0.0
    if spread > min(SLOW, doppler.step):
        return None
    spread = max(spread, 1e-4)
    deviations = np.linspace(-4, 4, 9)
    nodes = np.append(doppler.nodes, (centre + spread * deviations).clip(doppler.low, doppler.high))
    spectrum = np.append(0 * doppler.nodes, np.exp(-0.5 * deviations**2) + PEDESTAL)
    kept = (apart > 4 * spread + doppler.step) | (sparse.powers > sparse.powers.sum() / 2)
    return _with_dmc(measurement, sparse, kept, nodes, spectrum, spread)


def whole(measurement: Measurement, settings: Settings, sparse: Fit, best: Fit) -> Fit | None:
    """Simulators round their paths to bins, on either axis or on both."""
    axes = (
        _may_be_whole(sparse, 0, measurement.doppler),
        _may_be_whole(sparse, 1, measurement.delay),
    )
    if not any(axes):
        return None
    base = best if best.evidence > sparse.evidence + UNLIKELY else sparse
    dmc = base.dmc
    if dmc is not None:
        spectrum = _on_whole_bins(dmc.dopplers, dmc.spectrum) if axes[0] else dmc.spectrum
        profile = _on_whole_bins(dmc.delays, dmc.profile) if axes[1] else dmc.profile
        dmc = replace(dmc, spectrum=spectrum, profile=profile)
    parameters = np.where(axes, base.parameters.round(), base.parameters)
    return replace(base, parameters=parameters, hypothesis=Hypothesis(axes), dmc=dmc)


def line(measurement: Measurement, settings: Settings, sparse: Fit, best: Fit) -> Fit | None:
    """The antennas form the stated line, which may not be calibrated."""
    if not settings.array.tells_angles:
        return None
    parameters = np.column_stack([best.parameters, settings.array.best_beams(best.gains.T)])
    return replace(best, parameters=parameters, hypothesis=replace(best.hypothesis, line=True))


def starts_for(settings: Settings) -> tuple[Start, ...]:
    """In the order in which they are tried."""
    return (slow, dense, whole, line) if settings.priors else (line,)


def _with_dmc(
    measurement: Measurement, sparse: Fit, kept: Mask, dopplers: Real, spectrum: Real, step: float
) -> Fit:
    """`sparse`, with the power of the paths that are not `kept` as DMC."""
    delay = measurement.delay
    profile = _profile(sparse, 1, delay)
    power = sparse.powers[~kept].sum()
    power = max(power, measurement.energy - sparse.powers.sum(), 3 * sparse.error, 1e-30)
    power = min(power, measurement.energy)
    dmc = Dmc(
        dopplers,
        delay.nodes,
        power * spectrum / spectrum.sum(),
        profile / profile.sum(),
        (step, delay.step),
    )
    return replace(sparse, parameters=sparse.parameters[kept], gains=sparse.gains[:, kept], dmc=dmc)


def _seeds(sparse: Fit) -> Real:
    """The paths' powers, but none above the third strongest: one fade must not shape a profile."""
    powers = sparse.powers
    return np.minimum(powers, np.sort(powers)[-3]) if len(powers) > 2 else powers


def _profile(sparse: Fit, index: int, axis: Axis) -> Real:
    """A bell around each path, on a pedestal that is the lower the closer they lie."""
    positions, seeds = sparse.parameters[:, index].copy(), _seeds(sparse)
    widest = min(SMOOTHING[index], 2 * axis.step)
    width = smoothing_width(positions, seeds, axis.step, widest)
    bells = np.exp(-0.5 * ((axis.nodes[:, None] - positions) / width) ** 2)
    return bells @ seeds + PEDESTAL * seeds.sum() * (width / widest) ** 4 + 1e-100


def _capon(measurement: Measurement) -> Real:
    """The Doppler spectrum of most entropy that two pilot symbols allow.

    They show only its middle and its width, so any lumps that it started with would stay.
    """
    rows = measurement.y.swapaxes(0, 1).reshape(2, -1)
    vectors = measurement.doppler.vectors(measurement.doppler.nodes)
    covariance = rows @ rows.conj().T
    covariance += (1e-3 * covariance.trace() + 1e-100) * np.eye(2)
    inverses = np.vecdot(vectors, np.linalg.solve(covariance, vectors.T).T).real
    return np.asarray(np.vecdot(vectors, vectors).real / inverses)


def _may_be_whole(sparse: Fit, index: int, axis: Axis) -> bool:
    """Whether the paths lie as near whole bins of one axis as their errors would have it."""
    if not len(sparse.parameters) or np.count_nonzero(axis.nodes % 1 == 0) < 2:
        return False
    positions = sparse.parameters[:, index]
    bins = positions.round()
    spreads = np.hypot(1.5 * sparse.errors[:, index], CROWDED if sparse.is_full else 1e-3)
    densities = np.exp(-0.5 * ((positions - bins) / spreads) ** 2) / np.minimum(2.5 * spreads, 1)
    odds = np.log(STRAY + (1 - STRAY) * densities)
    # Any channel may have paths at 0, and at the ends of the range.
    is_usual = (bins == 0) | (positions == axis.low) | (positions == axis.high)
    return bool(np.where(is_usual, np.minimum(odds, 0), odds).sum() > -UNLIKELY)


def _on_whole_bins(nodes: Real, powers: Real) -> Real:
    """Each node's power goes to the nearest node that is a whole number."""
    whole = np.flatnonzero(nodes % 1 == 0)
    nearest = whole[np.abs(nodes[:, None] - nodes[whole]).argmin(axis=1)]
    return np.bincount(nearest, powers, len(nodes)).astype(float)


def _median(values: Real, weights: Real) -> float:
    order = values.argsort()
    totals = weights[order].cumsum()
    return float(values[order[np.searchsorted(totals, totals[-1] / 2)]])
