"""A frame in the estimator's units, and the channel that has been fitted to it."""

from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex
from gridevo.estimators.engine.posterior import Posterior
from gridevo.model.paths import Paths, computed


@dataclass(frozen=True, eq=False)
class Received:
    """Scaled so that each stream's channel has an energy of about 1.

    Attributes:
        grids: [live antennas, N, M].
        known: [streams, N, M], the pilots, or all that was sent.
        has_data: whether unknown data lies beside that.
        noise_var: if it was given.
        is_sent: whether `known` is the caller's `sent`.
        least_noise: a floor under the noise, for a fit to start from.
    """

    grids: Complex
    known: Complex
    has_data: bool
    noise_var: float | None
    is_sent: bool
    least_noise: float = 0.0


@dataclass(frozen=True, eq=False)
class Fitted:
    """A posterior for each stream, and the variance of the white noise in a cell.

    `data-aided` sets the other fields. They are those of `Estimate`, and the factor by which the
    posteriors' variances are `understated`.
    """

    posteriors: list[Posterior]
    noise_var: float
    rounds: int | None = None
    converged: bool | None = None
    warnings: tuple[str, ...] = ()
    soft: Complex | None = None
    understated: float = 1.0

    @property
    def delays(self) -> tuple[float, float]:
        """The range that was fitted."""
        delay = self.posteriors[0].measurement.delay
        return delay.low, delay.high

    @property
    def evidence(self) -> float:
        """Summed over the streams."""
        return sum(each.best.evidence for each in self.posteriors)

    def paths(self, period: float) -> Paths:
        """With gains [paths, antennas, streams]. A path of one stream has none for the others."""
        parts = [each.paths(period) for each in self.posteriors]
        ends = np.cumsum([0, *map(len, parts)])
        gains = np.zeros((ends[-1], parts[0].gains.shape[1], len(parts)), complex)
        for stream, part in enumerate(parts):
            gains[ends[stream] : ends[stream + 1], :, stream] = part.gains
        dopplers = np.concatenate([part.dopplers for part in parts])
        return computed(gains, dopplers, np.concatenate([part.delays for part in parts]))
