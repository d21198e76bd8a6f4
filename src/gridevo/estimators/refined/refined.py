"""`refined`: grid evolution taken to its limit, where the grid holds only the paths."""

import copy
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.estimators.base import Estimator
from gridevo.estimators.diagnosis.ambiguity import ambiguity_warnings, jump_warnings
from gridevo.estimators.dictionary.uniform import checked_resolution
from gridevo.estimators.engine.fit import Settings
from gridevo.estimators.refined.false_alarms import SINC, level_for
from gridevo.estimators.refined.fitted import Fitted, Received
from gridevo.estimators.refined.report import Report
from gridevo.estimators.refined.whole_frame.fitting import fit_whole_frame
from gridevo.estimators.refined.whole_frame.prepared import Prepared
from gridevo.estimators.refined.windows import Windows
from gridevo.estimators.result import Estimate
from gridevo.model.antennas import AntennaArray
from gridevo.model.parts import antennas_of, waveform_of, window_of
from gridevo.model.streams import one_stream, pilots_of, stream_warnings

THRESHOLD = 8.0

WIDE = 64
"""Delay bins, from which the lattice is coarser."""

MOST_CELLS = 1200
"""Of a window whose full covariance is affordable. A larger one is read as any pilots are."""


@dataclass(eq=False, kw_only=True)
class Refined(Estimator):
    """Fits y = sum_p h_p a(k_p, l_p) + diffuse + leakage + noise, on the exact kernel.

    Options:
        resolution: of the lattice on which new paths are sought and the diffuse part is laid,
            in bins: one number, or Doppler and delay. By default (0.5, 0.25), or 0.5 if the range
            is wide.
        threshold: the rise in log evidence that a path must bring in a window of 45 cells; 8 by
            default. It follows the logarithm of the window's size.
        false_alarm: in place of `threshold`, the chance that noise alone shows a resolved path in
            a frame.
        ridge: a gain's prior variance is the channel's energy over this. The strongest path may
            be a direct one, and has half of that energy.
        max_paths: by default from 5 to 32, the more the larger the range.
        max_iterations: rounds of fitting the paths and then the covariance of all else.
        margin: cells to read beyond the single pilot's window on each side; by default, as many
            as help. Data lands there too, and is modelled as leakage.
        priors: also try dense scatter, clutter, one small span of Dopplers and whole bins, and
            keep what the evidence favours.

    >>> import gridevo
    >>> frame = gridevo.Frame()
    >>> received = frame.propagate(frame.embed(), gridevo.Paths([1, 0.5], [-1.4, -1], [2.2, 2.6]))
    >>> found = gridevo.estimator("refined", frame).estimate(received).resolved
    >>> found.dopplers.round(3).tolist(), found.delays.round(3).tolist()
    ([-1.4, -1.0], [2.2, 2.6])
    """

    resolution: float | tuple[float, float] | None = None
    threshold: float | None = None
    false_alarm: float | None = None
    ridge: float = 12.0
    max_paths: int | None = None
    max_iterations: int = 20
    margin: int | None = None
    priors: bool = True

    takes_any_pilots = True
    checks_its_fit = True

    def __post_init__(self) -> None:
        self._settings = Settings(
            self._resolution(),
            self._threshold(),
            checks.positive("ridge", self.ridge),
            None if self.max_paths is None else checks.whole("max_paths", self.max_paths),
            checks.whole("max_iterations", self.max_iterations, 1),
            checks.flag("priors", self.priors),
            antennas_of(self.frame),
            waveform_of(self.frame).jumps,
        )
        margin = None if self.margin is None else checks.whole("margin", self.margin)
        self._windows = None
        if self.frame.pilots is None:
            window = window_of(self.frame, margin)
            if window.rows.size * window.columns.size <= MOST_CELLS:
                self._windows = Windows(self.frame, margin, self._settings.resolution)
        self._ambiguities: dict[bytes, tuple[str, ...]] = {}

    def _resolution(self) -> tuple[float, float]:
        if self.resolution is not None:
            return checked_resolution(self.resolution)
        return 0.5, 0.5 if np.ptp(window_of(self.frame).bounds[:, 1]) >= WIDE else 0.25

    def _threshold(self) -> float:
        """With `false_alarm`, well under the significance that it asks for in the paper's range."""
        if self.false_alarm is None:
            stated = THRESHOLD if self.threshold is None else self.threshold
            return checks.positive("threshold", stated)
        if self.threshold is not None:
            raise ValueError("false_alarm sets the threshold; give only one of the two")
        if not 0 < checks.number("false_alarm", self.false_alarm) < 1:
            raise ValueError(f"false_alarm is a chance, between 0 and 1; got {self.false_alarm}")
        widths = np.minimum(np.ptp(window_of(self.frame).bounds, axis=0), (8, 4))
        return min(0.8 * level_for(self.false_alarm, SINC * widths), THRESHOLD)

    def _with_pilots(self, pilots: Complex) -> "Refined":
        other = copy.copy(self)
        other.frame = self.frame.with_pilots(pilots)
        other._windows = None
        return other

    def _in_white_noise(
        self, received: Complex, noise_var: float | None, trace: bool, sent: Complex | None
    ) -> Estimate:
        grids = received.reshape(-1, *self.frame.shape)
        live = np.array([grid.any() for grid in grids])
        if not live.any():
            return self._no_paths(noise_var)
        known = pilots_of(self.frame) if sent is None else sent.reshape(-1, *self.frame.shape)
        data = len(known) * np.count_nonzero(self.frame.data_mask) * (sent is None)
        scale = _norm(grids) / math.sqrt(live.sum()) / math.hypot(_norm(known), math.sqrt(data))
        noise = None if noise_var is None else min(noise_var / scale**2, 1e12)
        scaled = Received(grids[live] / scale, known, bool(data), noise, sent is not None)
        settings = self._settings
        if not live.all():  # a line with a gap is no longer uniform
            settings = replace(settings, array=AntennaArray(int(live.sum()), None))
        fitted = self._fitted(scaled, settings)
        if sent is None:
            fitted = replace(fitted, warnings=fitted.warnings + self._ambiguity_warnings(known))
        return Report(self.frame, fitted, scale, live, self.false_alarm, noise_var).estimate()

    def _fitted(self, received: Received, settings: Settings) -> Fitted:
        if self._windows is None or received.is_sent:
            # A radar reads its whole range, however faint the echoes.
            narrows = received.has_data and self.false_alarm is None and not settings.jumps
            prepared = Prepared.of(self.frame, settings.resolution, received)
            return fit_whole_frame(prepared, received, settings, narrows)
        return self._windows.fit(received, settings)

    def _ambiguity_warnings(self, pilots: Complex) -> tuple[str, ...]:
        """Found once for each pattern of pilots."""
        key = (pilots != 0).tobytes()
        if key not in self._ambiguities:
            first = one_stream(self.frame, 0)
            alike = () if self.frame.pilots is None else ambiguity_warnings(first)
            self._ambiguities[key] = alike + jump_warnings(first) + stream_warnings(self.frame)
        return self._ambiguities[key]


def _norm(grids: Complex) -> float:
    """Without overflow."""
    return float(blas.dznrm2(grids.ravel()))
