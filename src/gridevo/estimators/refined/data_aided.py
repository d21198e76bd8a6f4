"""`data-aided`: the detected data serves as more pilots."""

from dataclasses import dataclass, replace

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.detectors.detection import MAX_ITERATIONS
from gridevo.detectors.ep import propagate_beliefs
from gridevo.detectors.equaliser import equaliser_for
from gridevo.detectors.evidence import extrinsic, pooled, posterior
from gridevo.estimators.dictionary.atoms import gains_of
from gridevo.estimators.dictionary.observation import LEAST_NOISE, Observation
from gridevo.estimators.refined.refined import Refined, all_paths
from gridevo.estimators.refined.refinement import TYPICAL_LEAKAGE, Refinement, refine
from gridevo.estimators.refined.regression import Regression
from gridevo.estimators.refined.search import Search
from gridevo.estimators.result import Estimate
from gridevo.model.basis import ChannelBasis
from gridevo.model.frame import waveform_of, window_of
from gridevo.model.modulation import constellation
from gridevo.model.paths import Paths
from gridevo.theory.leakage import leakage, sources_of

_PROGRESS = 0.9  # another round follows only if the last one cut the misfit to this share


@dataclass(eq=False, kw_only=True)
class DataAided(Refined):
    """Start from `refined`; then detect, and fit the same model to the whole frame, in rounds.

    The data enters as the detector's extrinsic means, not its decisions. Those do not echo the
    noise, so wrong symbols cannot confirm themselves, and at low SNR they fade to nothing.

    Options:
        modulation: of the data.
        max_rounds: of detection and fitting.
    """

    modulation: str = "qpsk"
    max_rounds: int = 8

    def __post_init__(self) -> None:
        super().__post_init__()
        self._constellation = constellation(self.modulation)
        self.max_rounds = checks.whole("max_rounds", self.max_rounds, 1)
        self._basis = ChannelBasis.over(waveform_of(self.frame), window_of(self.frame).bounds)
        self._whole_search = self._search_for(self._basis.response)
        self._sources = sources_of(self.frame, window_of(self.frame))

    def _fit(self, seen: Observation, trace: bool) -> Estimate:
        search, model = self._search, self._refine(seen)
        if self._known(seen).data_power < seen.data_power:
            return self._report(seen, search, model)  # the frame carries no data

        noise, before, rounds, converged = model.noise, np.inf, 0, False
        while rounds < self.max_rounds and not converged:
            rounds += 1
            sent, residual_variance, usable = self._soft_grid(seen, search, model, noise)
            regression = Regression.of(self.frame, self._basis, sent, seen.grid, usable)
            misfit = max(regression.misfit, seen.noise or LEAST_NOISE)
            if seen.noise is None:
                sure = residual_variance < misfit / 2
                noise = max(misfit - residual_variance, LEAST_NOISE) if sure else min(noise, misfit)
            window = self._window_covariance(search, model, noise, misfit)
            search = self._whole_search
            model = self._refine_whole(*regression.solve(misfit, window))
            at_noise = misfit < 1.1 * noise and residual_variance < misfit / 10
            converged, before = bool(at_noise or misfit > _PROGRESS * before), misfit
        result = self._report(seen, search, model._replace(noise=noise), dense_is_fine=True)
        operations = rounds * (seen.grid.size * regression.matched.size**2 // 2 + result.operations)
        return replace(result, iterations=rounds, converged=converged, operations=operations)

    def _refine_whole(self, y: Complex, covariance: Complex) -> Refinement:
        search, phases = self._whole_search, np.ones(y.size, complex)
        known = self._disturbance._replace(shape=covariance, noise=1.0, cell_phases=phases)
        model = refine(search, y, known, self.max_iterations)
        if len(model.fit.weights) < search.max_paths or not model.variances.any():
            return model
        # The paths ran out, so the channel is dense. Let the diffuse part go first.
        return refine(search._replace(guessed_paths=0), y, known, self.max_iterations)

    def _soft_grid(
        self, seen: Observation, search: Search, model: Refinement, noise: float
    ) -> tuple[Complex, float, int]:
        """The expected sent grid, for a pilot of 1, and the power of its error in a received cell.

        Last comes the count of columns ahead of those that the receiver partly drops.
        """
        frame, mask = self.frame, self.frame.data_mask
        gains, positions = all_paths(search, model)
        if not gains.any():
            return frame.embed() / frame.pilot_value, seen.data_power, frame.delay_bins
        paths = Paths(gains, *positions.T)
        equaliser = equaliser_for(frame, seen.grid * frame.pilot_value, paths)
        power = seen.data_power * equaliser.scale**2
        found = propagate_beliefs(
            equaliser, mask, self._constellation, noise / power, MAX_ITERATIONS
        )
        soft, sums = posterior(self._constellation, mask, found.values, found.variances)
        spreads = pooled(sums, mask.sum(axis=0, dtype=float), equaliser.whole_columns)
        means, variances = extrinsic(found.values, found.variances, soft, spreads)
        useful = variances < 1
        sent = frame.embed((means * useful)[mask]) / frame.pilot_value
        return sent, power * min(variances[0], 1) * mask.mean(), equaliser.whole_columns

    def _window_covariance(
        self, search: Search, model: Refinement, noise: float, misfit: float
    ) -> Complex:
        """Noise, plus the leakage of the data's errors, whose power `misfit` shows."""
        gains = gains_of(search.table, model.fit.weights, model.fit.positions)
        leaked = leakage(self._sources, gains, model.fit.positions)
        diffuse = model.variances.sum()
        error = max(misfit - noise, 0.0) / self.frame.data_mask.mean()
        return error * leaked + (noise + error * TYPICAL_LEAKAGE * diffuse) * np.eye(len(leaked))
