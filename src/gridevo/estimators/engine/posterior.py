"""The fits from all starts, each with its probability: the engine's answer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.axis import Axis
from gridevo.estimators.engine.fit import Fit, Settings
from gridevo.estimators.engine.loop import best_of, infer, settle, weights_of
from gridevo.estimators.engine.protocols import Measurement
from gridevo.estimators.engine.search import Search
from gridevo.model.paths import Paths, computed

LEARNT = 1.15
"""The DMC's error over Wiener's: its profiles were learnt from the same frame."""

AFRESH = 3.0
"""A fall in the error variance after which fits that had no chance may have one."""

Waves = Callable[[Real], Complex]
"""[positions, samples]: a Doppler's gain at some times, or a delay's at some frequencies."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """`fits` begins with the sparse one. All starts were last tried at `first_error_variance`."""

    measurement: Measurement
    settings: Settings
    fits: list[Fit]
    first_error_variance: float = np.inf

    @classmethod
    def of(
        cls, measurement: Measurement, settings: Settings, before: "Posterior | None" = None
    ) -> "Posterior":
        """From all starts, the first of which has the paths of an earlier sparse fit, if any."""
        start = Fit(np.zeros((0, 2)), measurement.first_noise)
        if before is not None:
            start = replace(before.fits[0], noise=measurement.first_noise)
        fits = infer(measurement, settings, start)
        return cls(measurement, settings, fits, measurement.error_variance(best_of(fits).noise))

    def updated(self, measurement: Measurement) -> "Posterior":
        """More rounds of each fit that counts, or all starts again if far more is now known."""
        noise = measurement.first_noise
        if AFRESH * measurement.error_variance(noise) < self.first_error_variance:
            return Posterior.of(measurement, self.settings, self)
        counted = {
            fit: settle(measurement, self.settings, replace(fit, noise=noise))
            for _, fit in self.weighted
        }
        # The others stay as far behind as they were.
        shift = best_of(list(counted.values())).evidence - self.best.evidence
        fits = [
            counted.get(fit) or replace(fit, evidence=fit.evidence + shift) for fit in self.fits
        ]
        return replace(self, measurement=measurement, fits=fits)

    @cached_property
    def best(self) -> Fit:
        """The fit of the highest evidence."""
        return best_of(self.fits)

    @cached_property
    def weighted(self) -> list[tuple[float, Fit]]:
        """The fits that count, with weights that sum to 1."""
        pairs = zip(weights_of(self.fits).tolist(), self.fits, strict=True)
        return [(weight, fit) for weight, fit in pairs if weight]

    @property
    def error_variance(self) -> float:
        """What one more complex unknown would add to the channel's squared error."""
        return self.measurement.error_variance(self.best.noise)

    @property
    def unknowns(self) -> float:
        """The effective number of complex values that were fitted, over all antennas."""
        return sum(weight * fit.unknowns * len(fit.gains) for weight, fit in self.weighted)

    def coefficients(self, doppler: Axis, delay: Axis) -> Complex:
        """[antennas, rows, columns]: the mean channel on two axes."""
        parts = [weight * fit.coefficients(doppler, delay) for weight, fit in self.weighted]
        return sum(parts[1:], parts[0])

    def paths(self, period: float) -> Paths:
        """The mean channel, with gains [paths, antennas], in a frame of `period` samples."""
        gains, dopplers, delays = map(np.concatenate, zip(*self._points(), strict=True))
        twists = np.exp(2j * np.pi / period * dopplers * delays)
        return computed(gains * twists[:, None], dopplers, delays)

    def variance(self, in_time: Waves, in_frequency: Waves) -> Real:
        """[times, frequencies]: of the response's error, at a mean antenna.

        The fits' own variances count, and so does how far they disagree.
        """
        total = sum(
            weight * _variance(self.measurement, self.settings, fit, in_time, in_frequency)
            for weight, fit in self.weighted
        )
        if len(self.weighted) > 1:
            weights = np.array([weight for weight, _ in self.weighted])
            responses = np.array(
                [_response(fit, in_time, in_frequency) for _, fit in self.weighted]
            )
            apart = np.abs(responses - np.tensordot(weights, responses, 1)) ** 2
            total = total + np.tensordot(weights, apart.mean(axis=1), 1)
        return np.asarray(total)

    def _points(self) -> Iterator[tuple[Complex, Real, Real]]:
        """Gains, Dopplers and delays: of each fit's paths, and then of each lattice."""
        lattices: dict[int, tuple[Complex, Real, Real]] = {}
        for weight, fit in self.weighted:
            yield weight * fit.gains.T, fit.parameters[:, 0], fit.parameters[:, 1]
            if fit.dmc is not None and fit.dmc_gains is not None:
                key = id(fit.dmc.dopplers)
                shared = lattices[key][0] if key in lattices else 0
                lattices[key] = shared + weight * fit.dmc_gains, fit.dmc.dopplers, fit.dmc.delays
        for gains, dopplers, delays in lattices.values():
            rows, columns = np.nonzero(gains.any(axis=0))
            yield gains[:, rows, columns].T, dopplers[rows], delays[columns]


def _response(fit: Fit, in_time: Waves, in_frequency: Waves) -> Complex:
    """[antennas, times, frequencies]."""
    dopplers, profiles = fit.by_doppler(in_frequency)
    return in_time(dopplers).T @ profiles


def _variance(
    measurement: Measurement, settings: Settings, fit: Fit, in_time: Waves, in_frequency: Waves
) -> Real:
    """The DMC's posterior variance, plus that of the paths' gains and parameters."""
    search = Search(measurement, settings, fit)
    found = search.start(fit)
    atoms = search.whitener.atoms(fit.parameters)
    axes = measurement.doppler, measurement.delay
    (u, u_slopes), (v, v_slopes) = (
        _with_slopes(waves, fit.parameters[:, i], axes[i].rate)
        for i, waves in enumerate((in_time, in_frequency))
    )
    # How the response changes with each path's gain, and then with its Doppler and its delay.
    changes = np.vstack([u, u_slopes, u])[None, :, :, None] * np.vstack([v, v, v_slopes])[:, None]
    variance = np.zeros(changes.shape[2:])
    if fit.dmc is not None:
        dmc = fit.dmc
        by_time = (in_time(dmc.dopplers).conj().T * dmc.spectrum) @ axes[0].vectors(dmc.dopplers)
        by_tone = (in_frequency(dmc.delays).conj().T * dmc.profile) @ axes[1].vectors(dmc.delays)
        wiener = search.whitener.lattice(by_time, by_tone)
        power = np.outer(
            dmc.spectrum @ np.abs(in_time(dmc.dopplers)) ** 2,
            dmc.profile @ np.abs(in_frequency(dmc.delays)) ** 2,
        )
        variance = LEARNT * np.maximum(power - wiener.energies.mean(axis=0), 0)
        changes = changes - wiener.correlate(atoms)
    if not len(fit.parameters):
        return variance
    paths = len(fit.parameters)
    changes = changes.reshape(len(changes), 3 * paths, -1)
    of_gains, of_slopes = changes[:, :paths], changes[:, paths:]
    covariance, follows = found.solved[:, :, :paths], found.solved[:, :, paths : 3 * paths]
    if fit.hypothesis.line:
        of_gains, of_slopes = of_gains[:1], of_slopes[:1]
    from_gains = np.sum(of_gains * (covariance @ of_gains.conj()), axis=1).real
    of_slopes = of_slopes - follows.swapaxes(1, 2) @ of_gains
    gains = np.tile(found.gains, 2)
    moves = (
        search.uncertainty(found).covariance[: 2 * paths, : 2 * paths]
        * (gains.T @ gains.conj())
        / len(gains)
    )
    from_moves = np.sum(of_slopes * (moves @ of_slopes.conj()), axis=1).real
    return variance + (from_gains + from_moves).mean(axis=0).reshape(variance.shape)


def _with_slopes(waves: Waves, positions: Real, rate: float) -> tuple[Complex, Complex]:
    """As `Axis.at` gives them, for an axis of that `rate`."""
    step = 1e-5
    before, after = np.split(waves(np.append(positions - step, positions + step)), 2)
    values = (before + after) / 2
    return values, (after - before) / (2 * step) - 1j * rate * values
