"""Where the loop starts from. Each start is made from the fits so far, or declines with None."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridevo.arrays import Complex, Mask, Real
from gridevo.estimators.engine.axis import Axis
from gridevo.estimators.engine.dmc import SMOOTHING, Dmc, smoothing_width
from gridevo.estimators.engine.fit import Fit, Hypothesis, Settings
from gridevo.estimators.engine.protocols import Measurement

PEDESTAL = 0.06
"""Of a first profile's power: what each node has, so that it can grow where no path was found."""

CROWDED = 0.2
"""Bins by which a path is off, beside its own error, if it stands in for several."""

STRAY = 0.25
"""The share of the paths that may lie anywhere, although the channel's lie on whole bins."""

UNLIKELY = 1.5
"""Log odds against whole bins, beyond which they are not tried."""

DECISIVE = 15.0
"""Log odds for DMC, from which it is put on whole bins in place of the paths."""

GAP = 2.5
"""Thresholds of significance."""

SLOW = 0.2
"""Bins: a narrow Doppler spectrum is tried if the RMS Doppler spread is under this."""

UNRESOLVED = 2.0
"""Bins: in so narrow a range, the Dopplers of a sparse fit's paths say little of the spectrum."""

DIRECT = 0.5, 0.9
"""Of the power: a path with so much is no part of the scatter; and the same in a narrow range."""

Start = Callable[[Measurement, Settings, Fit, Fit], Fit | None]
"""From the sparse fit and the best fit so far."""


def slow(measurement: Measurement, settings: Settings, sparse: Fit, best: Fit) -> Fit | None:
    """DMC of nearly one Doppler: a walker's channel, a carrier offset, or a radar's clutter."""
    doppler, dopplers = measurement.doppler, sparse.parameters[:, 0]
    if len(dopplers) < 2 or not doppler.width:
        return None
    near = np.abs(dopplers - _median(dopplers, sparse.powers)) < 1
    is_most = near.mean() >= 0.6 or sparse.powers[near].sum() > 0.99 * sparse.powers.sum()
    if near.sum() < 2 or not is_most:
        return None
    centre, spread = _doppler_moments(measurement, sparse, near)
    # In a range that is not resolved, the dense start covers a spectrum around its middle.
    if spread > (SLOW if doppler.width > UNRESOLVED else abs(centre - doppler.middle) / 3):
        return None
    return _with_bell(measurement, sparse, ~near | _direct(sparse, doppler), centre, 1.5 * spread)


def dense(measurement: Measurement, settings: Settings, sparse: Fit, best: Fit) -> Fit | None:
    """DMC in place of the paths, but for a direct one.

    Scatter has paths of every strength. A few paths that are all far above the noise are none.
    """
    doppler = measurement.doppler
    bins = (doppler.width + 1) * (measurement.delay.width + 1)
    if sparse.faintest > GAP and 1 < len(sparse.parameters) < min(bins / 6, 7):
        return None
    direct = _direct(sparse, doppler)
    if 0 < doppler.width <= UNRESOLVED and not direct.all():
        # Only the spectrum's width shows, so any lumps or tails that it started with would stay.
        centre, spread = _doppler_moments(measurement, sparse, ~direct)
        spread = 1.2 * math.hypot(spread, centre - doppler.middle)
        return _with_bell(measurement, sparse, direct, doppler.middle, spread)
    if best.dmc is not None and len(best.parameters) <= 2:  # the slow start has explained it all
        return None
    spectrum = _profile(sparse, 0, doppler)
    return _with_dmc(measurement, sparse, direct, doppler.nodes, spectrum, doppler.step)


def whole(measurement: Measurement, settings: Settings, sparse: Fit, best: Fit) -> Fit | None:
    """Simulators round their paths to bins, on either axis or on both."""
    axes = _odds_of_whole(measurement, sparse) > -UNLIKELY
    return _on_bins(sparse, best, axes) if axes.any() else None


def half_whole(measurement: Measurement, settings: Settings, sparse: Fit, best: Fit) -> Fit | None:
    """The likelier axis alone, if both seemed whole and did not fit so."""
    odds = _odds_of_whole(measurement, sparse)
    if any(best.hypothesis.whole) or odds.min() <= -UNLIKELY:
        return None
    return _on_bins(sparse, best, odds == odds.max())


def line(measurement: Measurement, settings: Settings, sparse: Fit, best: Fit) -> Fit | None:
    """The antennas form the stated line, which may not be calibrated."""
    if not settings.array.tells_angles:
        return None
    parameters = np.column_stack([best.parameters, settings.array.best_beams(best.gains.T)])
    return replace(best, parameters=parameters, hypothesis=replace(best.hypothesis, line=True))


def starts_for(settings: Settings) -> tuple[Start, ...]:
    """In the order in which they are tried."""
    return (slow, dense, whole, half_whole, line) if settings.priors else (line,)


def _direct(sparse: Fit, doppler: Axis) -> Mask:
    """In a narrow range, one path easily stands in for most of a cluster."""
    return sparse.powers > DIRECT[doppler.width <= UNRESOLVED] * sparse.powers.sum()


def _with_bell(
    measurement: Measurement, sparse: Fit, kept: Mask, centre: float, spread: float
) -> Fit:
    """`_with_dmc`, for a Gaussian Doppler spectrum on nodes of its own."""
    doppler = measurement.doppler
    ends = np.clip([centre - 2.5 * spread, centre + 2.5 * spread], doppler.low, doppler.high)
    nodes, step = np.linspace(ends[0], ends[1], 9, retstep=True)
    spectrum = np.exp(-0.5 * ((nodes - centre) / spread) ** 2)
    if step < doppler.step:  # paths are still sought all over the range
        nodes, spectrum = np.append(doppler.nodes, nodes), np.append(0 * doppler.nodes, spectrum)
    return _with_dmc(measurement, sparse, kept, nodes, spectrum, float(step))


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
        only_narrows=dopplers is not measurement.doppler.nodes,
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


def _doppler_moments(measurement: Measurement, fit: Fit, which: Mask) -> tuple[float, float]:
    """The mean Doppler and the RMS Doppler spread of some paths' sum, from its slope in time.

    Those do not depend on how a sparse fit has shared the channel out among its paths.
    """
    doppler, (dopplers, delays) = measurement.doppler, fit.parameters[which].T
    rows = measurement.y.shape[1]

    def by_row(vectors: Complex) -> Complex:
        return vectors.reshape(len(vectors), rows, -1)[:, :, 0]

    profiles = fit.gains[:, which, None] * measurement.delay.vectors(delays)
    channel = np.hstack(list(by_row(doppler.vectors(dopplers)).T @ profiles))
    centre = _median(dopplers, fit.powers[which])
    for _ in range(2):
        basis = by_row(doppler.at(np.array([centre]))[:, 0])
        mean, slope = np.linalg.lstsq(basis.T, channel)[0]
        power = np.vdot(mean, mean).real + 1e-300
        shift = np.vdot(mean, slope).real / power
        centre = min(max(centre + shift, doppler.low), doppler.high)
    return centre, math.sqrt(max(np.vdot(slope, slope).real / power - shift**2, 1e-8))


def _odds_of_whole(measurement: Measurement, sparse: Fit) -> Real:
    """[2]: the log odds that the paths lie on each axis's whole bins, given their errors."""
    axes = measurement.doppler, measurement.delay
    has_bins = [np.count_nonzero(axis.nodes % 1 == 0) > 1 for axis in axes]
    positions = sparse.parameters
    bins = positions.round()
    spreads = np.hypot(1.5 * sparse.errors, CROWDED if sparse.is_full else 1e-3)
    densities = np.exp(-0.5 * ((positions - bins) / spreads) ** 2) / np.minimum(2.5 * spreads, 1)
    odds = np.log(STRAY + (1 - STRAY) * densities)
    # Any channel may have paths at 0, and at the ends of the range.
    lows, highs = [axis.low for axis in axes], [axis.high for axis in axes]
    is_usual = (bins == 0) | (positions == lows) | (positions == highs)
    odds = np.where(is_usual, np.minimum(odds, 0), odds).sum(axis=0)
    return np.where(np.logical_and(has_bins, len(positions)), odds, -np.inf)


def _on_bins(sparse: Fit, best: Fit, axes: Mask) -> Fit:
    """`sparse`, or `best` if that is decisively better, rounded on some `axes`."""
    base = best if best.evidence > sparse.evidence + DECISIVE else sparse
    dmc = base.dmc
    if dmc is not None:
        spectrum = _on_whole_bins(dmc.dopplers, dmc.spectrum) if axes[0] else dmc.spectrum
        profile = _on_whole_bins(dmc.delays, dmc.profile) if axes[1] else dmc.profile
        dmc = replace(dmc, spectrum=spectrum, profile=profile)
    parameters = np.where(axes, base.parameters.round(), base.parameters)
    hypothesis = Hypothesis((bool(axes[0]), bool(axes[1])))
    return replace(base, parameters=parameters, hypothesis=hypothesis, dmc=dmc)


def _on_whole_bins(nodes: Real, powers: Real) -> Real:
    """Each node's power goes to the nearest node that is a whole number."""
    whole = np.flatnonzero(nodes % 1 == 0)
    nearest = whole[np.abs(nodes[:, None] - nodes[whole]).argmin(axis=1)]
    return np.bincount(nearest, powers, len(nodes)).astype(float)


def _median(values: Real, weights: Real) -> float:
    order = values.argsort()
    totals = weights[order].cumsum()
    return float(values[order[np.searchsorted(totals, totals[-1] / 2)]])
