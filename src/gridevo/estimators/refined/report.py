"""A fitted channel as an `Estimate`, in the caller's units."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from gridevo.arrays import Complex, Mask, Real
from gridevo.estimators.engine.loop import STATED, best_of
from gridevo.estimators.engine.posterior import Posterior
from gridevo.estimators.refined.fitted import Fitted
from gridevo.estimators.refined.resolving import across_streams, named_paths, phase_rates
from gridevo.estimators.result import Estimate, ResolvedPaths
from gridevo.kernels.workers import one_blas_thread
from gridevo.model.frame import Frame
from gridevo.model.parts import antennas_of, waveform_of
from gridevo.model.paths import Paths, computed
from gridevo.notices import CalibrationWarning, LostDataWarning, Notice

PLAIN = 300.0
"""The significance from which a path is known to be one ray, or not to be."""


@dataclass(frozen=True, eq=False)
class Report:
    """`scale` is the size of a unit gain, and `live` says which antennas were fitted."""

    frame: Frame
    fitted: Fitted
    scale: float
    live: Mask
    false_alarm: float | None
    given_noise: float | None

    def estimate(self) -> Estimate:
        """What costs time and may not be wanted is left until it is read."""
        posteriors = self.fitted.posteriors
        paths = self.fitted.paths(waveform_of(self.frame).period)
        order = np.argsort(-np.sum(np.abs(paths.gains) ** 2, axis=(1, 2)))
        paths = self._public(paths.gains[order], paths.dopplers[order], paths.delays[order])
        read = sum(each.measurement.values_read for each in posteriors)
        noise_var = self.fitted.noise_var * self.scale**2
        soft = self.fitted.soft
        converged = all(each.best.converged for each in posteriors)
        return Estimate(
            paths=paths,
            resolved=self.resolved,
            noise_var=noise_var if self.given_noise is None else self.given_noise,
            iterations=self.fitted.rounds or max(each.best.rounds for each in posteriors),
            converged=converged if self.fitted.converged is None else self.fitted.converged,
            grid_points=len(paths),
            operations=sum(fit.operations for each in posteriors for fit in each.fits),
            diffuse_fraction=_diffuse_fraction(posteriors),
            warnings=self.fitted.warnings + self._warnings(),
            error_variance=self.response_variance,
            soft=None if soft is None else soft.reshape(self.frame.sent_shape),
            evidence=self.fitted.evidence - 2 * read * math.log(self.scale),
        )

    @one_blas_thread
    def resolved(self) -> ResolvedPaths:
        """Strongest first."""
        posteriors = self.fitted.posteriors
        each_stream = [named_paths(each, self.false_alarm) for each in posteriors]
        named = across_streams(each_stream, phase_rates(posteriors[0]))
        named = named.taken(np.argsort(-np.sum(np.abs(named.gains) ** 2, axis=(1, 2))))
        dopplers, delays, _ = named.parameters.T.copy()
        twists = np.exp(2j * np.pi / waveform_of(self.frame).period * dopplers * delays)
        paths = self._public(named.gains * twists[:, None, None], dopplers, delays)
        array, along_line = antennas_of(self.frame), {}
        if array.tells_angles:
            by_antenna = paths.gains.reshape(len(paths), array.count, len(posteriors)).sum(axis=2)
            angles, rough = array.best_angles(by_antenna)
            beam_errors = named.errors[:, 2]
            errors = np.where(beam_errors, array.angle_errors(angles, beam_errors), rough)
            along_line = {"angles": angles, "angle_errors": errors}
        return ResolvedPaths.detailed(
            paths,
            doppler_errors=named.errors[:, 0],
            delay_errors=named.errors[:, 1],
            gain_errors=named.gain_errors * self.scale,
            doppler_spreads=named.spreads[:, 0],
            delay_spreads=named.spreads[:, 1],
            crowded=named.crowded,
            **along_line,
        )

    @one_blas_thread
    def response_variance(self) -> Real:
        """[streams, N, M], the same at each antenna."""
        in_time = partial(slot_gains, self.frame)
        in_frequency = partial(column_gains, self.frame, self.frame.column_frequencies)
        variances = [each.variance(in_time, in_frequency) for each in self.fitted.posteriors]
        return np.array(variances) * (self.fitted.understated * self.scale**2)

    def _public(self, gains: Complex, dopplers: Real, delays: Real) -> Paths:
        """From gains [paths, live antennas, streams]."""
        every = np.zeros((len(gains), len(self.live), gains.shape[2]), complex)
        every[:, self.live] = gains * self.scale
        shape = len(gains), *self.frame.response_shape[:-2]
        return computed(every.reshape(shape), dopplers, delays)

    def _warnings(self) -> tuple[str, ...]:
        warnings = []
        if not self.live.all():
            dead = ", ".join(map(str, np.flatnonzero(~self.live)))
            text = (
                f"antenna {dead} holds only zeros, so the others were fitted without it; check its "
                "cable or channel, or leave it out"
            )
            warnings.append(Notice(LostDataWarning, text))
        if any(map(_rejects_line, self.fitted.posteriors)):
            text = (
                "the gains at the antennas do not follow the stated line, so the angles are only "
                "those of the nearest line; unless rays from several angles share a delay and a "
                "Doppler, calibrate the antennas, and check their order and that all are sampled "
                "at once; or leave out antenna_spacing"
            )
            warnings.append(Notice(CalibrationWarning, text))
        return tuple(warnings)


def slot_gains(frame: Frame, dopplers: Real) -> Complex:
    """[dopplers, N]: the mean gain of each Doppler in each slot."""
    return waveform_of(frame).transfer_factors(dopplers, np.zeros(0))[0]


def column_gains(frame: Frame, frequencies: Real, delays: Real) -> Complex:
    """[delays, frequencies]."""
    return waveform_of(frame).pulse.spectra(delays, frequencies)


def _rejects_line(posterior: Posterior) -> bool:
    """Whether the line fits worse than free gains, or only by splitting each path into several.

    Only plain paths can tell, since a cluster of rays has many angles.
    """
    on_line = [fit for fit in posterior.fits if fit.hypothesis.line]
    if not on_line:
        return False
    line, free = on_line[0], best_of([fit for fit in posterior.fits if not fit.hypothesis.line])
    is_plain = free.powers.max(initial=0) > PLAIN * posterior.error_variance
    is_sparse = all(fit.dmc is None for _, fit in posterior.weighted)
    is_split = is_sparse and len(line.powers) > 1.5 * len(free.powers) + 1
    is_worse = line.evidence < free.evidence + (2 if is_split else -3) * STATED
    return bool(is_plain and free.dmc_energy < free.energy / 2 and is_worse)


def _diffuse_fraction(posteriors: list[Posterior]) -> float:
    """The DMC's share of the power, as the fits' priors have it."""
    diffuse = sum(each.best.dmc_energy for each in posteriors)
    return diffuse and diffuse / sum(each.best.energy for each in posteriors)
