"""A round under the schemes that spread each symbol over the frame or over a slot.

The data enters as the detector's extrinsic means, not its decisions. Those do not echo the noise,
so wrong symbols cannot confirm themselves.
"""

import math
from dataclasses import replace

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors.moments import SentMoments, sent_moments
from gridevo.estimators.engine.posterior import Posterior
from gridevo.estimators.refined.data_aided.slots import TrustedSlots
from gridevo.estimators.refined.fitted import Fitted, Received
from gridevo.estimators.refined.whole_frame.design import CHEAP, Design
from gridevo.estimators.refined.whole_frame.measurement import Coefficients
from gridevo.estimators.refined.whole_frame.operators import StreamOperator
from gridevo.estimators.refined.whole_frame.prepared import Prepared
from gridevo.estimators.refined.whole_frame.streams import Residual
from gridevo.estimators.refined.whole_frame.unknown_data import white_noise
from gridevo.model.modulation import Constellation
from gridevo.model.parts import changed, scheme_of, waveform_of
from gridevo.model.streams import paths_with

MOSTLY_KNOWN = 0.1
"""Of the data's power: less variance needs no calibration."""

SHOWN = 0.8
"""Of the noise that the pilots or the detector show: the least that it may be."""

CERTAIN = 0.05
"""Of the noise: with less unknown data, another round would fit the same."""


class SoftSymbols:
    """Keeps the detector's beliefs from round to round."""

    def __init__(
        self,
        prepared: Prepared,
        constellation: Constellation,
        received: Received,
        start: Fitted,
    ) -> None:
        self._frame = changed(prepared.frame, antennas=len(received.grids))
        self._prepared = prepared
        self._constellation = constellation
        self._received = received
        self._start = start
        self.undecided = 1.0
        self._moments: SentMoments | None = None
        self.slots = TrustedSlots()
        self.is_certain = False
        self.soft: Complex | None = None

    def refitted(self, fitted: Fitted) -> Fitted | None:
        """After one detection. None if the whole frame tells less than the pilots did."""
        received, prepared = self._received, self._prepared
        means, variances = self._detected(fitted)
        self.undecided = float(variances.mean())
        energies = np.array([each.measurement.energy for each in fitted.posteriors])
        unknown = prepared.unknown.power(np.tensordot(energies, variances, 1))
        weights = self._frame.observed / (fitted.noise_var + unknown)
        bases = prepared.doppler, prepared.delay(fitted.delays)
        designs = [Design(StreamOperator(self._frame, *bases, mean), weights) for mean in means]
        jumps = waveform_of(self._frame).jumps
        if jumps and math.prod(designs[0].shape) <= CHEAP:
            # The side of a jump shows in a few cells, of which a Kronecker product knows nothing.
            designs = [design.made_exact() for design in designs]
        residual, posteriors = Residual(designs, received.grids), list(fitted.posteriors)
        for stream, posterior in enumerate(posteriors):
            residual.take(stream, posterior)
        for stream, design in enumerate(designs):
            solution = design.solved(residual.solution(stream))
            measurement = design.measurement(solution, received.noise_var)
            if self._tells_less(stream, measurement, weights, unknown):
                return None
            posteriors[stream] = posteriors[stream].updated(measurement)
            if stream < len(designs) - 1:
                residual.take(stream, posteriors[stream])
        noise_var = received.noise_var or self._noise_var(posteriors[-1], weights, unknown)
        self.is_certain = bool(unknown.mean() < CERTAIN * noise_var) and not jumps
        return replace(fitted, posteriors=posteriors, noise_var=noise_var)

    def _noise_var(self, posterior: Posterior, weights: Real, unknown: Real) -> float:
        """What the fit leaves beyond the unknown data.

        That is a difference, and may come out near zero. The few cells without data would then get
        all the weight. So the noise that the pilots or the detector show is a floor.
        """
        assert self._moments
        shown = min(self._start.noise_var, float(self._moments.beliefs.noise.mean()))
        return max(white_noise(posterior.best.noise, weights, unknown), SHOWN * shown)

    def _tells_less(self, stream: int, frame: Coefficients, weights: Real, unknown: Real) -> bool:
        """Than the pilots alone. They tell the noise only roughly, so both get the same.

        Data that is still undecided tells less than its variances say.
        """
        window = self._start.posteriors[stream]
        excess = max(white_noise(frame.first_noise, weights, unknown) / self._start.noise_var, 1)
        least = window.measurement.error_variance(window.best.noise * min(excess, 3))
        return frame.error_variance(frame.first_noise) * (1 + 0.4 * self.undecided) > least

    def _detected(self, fitted: Fitted) -> tuple[Complex, Real]:
        """The mean and the variance of the sent grids, [streams, N, M]."""
        frame, received = self._frame, self._received
        paths = fitted.paths(waveform_of(frame).period)
        paths = paths_with(frame, paths.gains, paths)
        # Under data that is still unknown, the noise is too hard to tell to serve as a floor.
        noise_var = fitted.noise_var if frame.pilots is None else received.noise_var
        moments = self._moments = sent_moments(
            frame, received.grids, paths, noise_var, self._constellation, self._moments
        )
        self.soft = moments.posterior_mean
        data = moments.mean.reshape(received.known.shape) - received.known
        variances = moments.variances.reshape(data.shape)
        if scheme_of(frame).axis != -2 and len(frame.data_mask) > 1:
            unsure = self.slots.untrusted(self._prepared.slot_errors(fitted), fitted.noise_var)
            data = np.where(unsure, 0, data)
            variances = np.where(unsure, frame.data_mask, variances)
        if variances.mean() > MOSTLY_KNOWN:
            # Known and unknown power must add up, or the channel's size takes up the difference.
            known = max(np.sum(frame.data_mask - variances), 0)
            data = data * math.sqrt(known / (np.vdot(data, data).real + 1e-30))
        return received.known + data, variances
