"""The channel from pilots of any kind, or from a grid that is wholly known.

Least squares turns the cells into a measurement of the channel's coefficients, which the engine
fits. Its covariance may be only roughly right, so passes on the exact residual follow.
"""

import math
from collections.abc import Callable, Hashable
from typing import TypeVar

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.fit import Settings
from gridevo.estimators.engine.posterior import Posterior
from gridevo.estimators.refined.fitted import Fitted, Received
from gridevo.estimators.refined.whole_frame import reach
from gridevo.estimators.refined.whole_frame.basis import DelayBasis, DopplerBasis
from gridevo.estimators.refined.whole_frame.design import Design, Solution
from gridevo.estimators.refined.whole_frame.operators import operator_for
from gridevo.estimators.refined.whole_frame.streams import Residual
from gridevo.estimators.refined.whole_frame.unknown_data import UnknownData, white_noise
from gridevo.model.frame import Frame
from gridevo.model.parts import waveform_of, window_of

USUAL_NOISE = 0.01
"""Of the channel's energy: what the cells' first weights assume."""

NEGLIGIBLE = 0.01
"""Of the information: the cells that are not read hold less."""

EFFICIENT = 0.9
"""Of the information that the right weights would give: with so much, the first ones stay."""

UNCHANGED = 0.03
"""Of its noise: a measurement that has changed less is not fitted again."""

MOST_PASSES = 6
MOST_WIDENINGS = 4

Kept = TypeVar("Kept")


class WholeFrame:
    """Keeps what depends only on the frame and its pilots. `narrows` allows a shorter range."""

    def __init__(self, frame: Frame, settings: Settings, narrows: bool) -> None:
        self._frame = frame
        self._settings = settings
        self._narrows = narrows and not waveform_of(frame).jumps
        bounds = window_of(frame).bounds
        self._stated: reach.Delays = bounds[0, 1], bounds[1, 1]
        self.doppler = DopplerBasis(
            waveform_of(frame), bounds[0, 0], bounds[1, 0], settings.resolution[0]
        )
        self.unknown = UnknownData(frame)
        self._kept: dict[Hashable, object] = {}

    def delay_basis(self, delays: reach.Delays) -> DelayBasis:
        """For a range of delays."""
        waveform, step = waveform_of(self._frame), self._settings.resolution[1]
        return self._keep(delays, lambda: DelayBasis(waveform, *delays, step))

    def designs(self, received: Received, delays: reach.Delays, noise: float) -> list[Design]:
        """Of each stream's known grid, with weights for the nearest decade to `noise`."""
        decade = 10.0 ** min(max(round(math.log10(noise)), -5), 1) if received.has_data else 1.0
        unknown = self._unknown_power(received)

        def design(known: Complex) -> Design:
            weights = self._read(known, self._frame.observed / (decade + unknown))
            basis = self.delay_basis(delays)
            operator = operator_for(self._frame, self.doppler, basis, known, weights > 0)
            return Design(operator, weights).chosen_by_cost(reused=received.has_data)

        key = received.known.tobytes(), received.data_mask.tobytes(), delays, decade
        return self._keep(key, lambda: [design(each) for each in received.known])

    def fit(self, received: Received, settings: Settings) -> Fitted:
        """Over the delays at which paths show."""
        narrows = self._narrows and received.has_data
        delays = reach.narrowest(self._stated) if narrows else self._stated
        noise = USUAL_NOISE if received.noise_var is None else received.noise_var + 1e-9
        fitted = None
        for widenings in range(MOST_WIDENINGS + 1):
            residual = Residual(self.designs(received, delays, noise), received.grids)
            solutions = residual.least_squares()
            wider = self._covering(residual, solutions)
            if wider == delays or widenings == MOST_WIDENINGS:
                found = self._noise_var(
                    received, residual, [each.rank for each in residual.designs]
                )
                if (
                    received.noise_var is None
                    and self._efficiency(received, residual, found) < EFFICIENT
                ):
                    noise = found
                    residual = Residual(self.designs(received, delays, noise), received.grids)
                    solutions = residual.least_squares()
                fitted, solutions = self._passes(received, settings, residual, solutions)
                wider = self._covering(residual, solutions)
                if wider == delays:
                    break
            delays = wider
        assert fitted is not None
        return fitted

    def slot_errors(self, fitted: Fitted) -> Real:
        """[streams, N]: the variance of the response's error in each slot."""
        over_slots, basis = self.doppler.by_slot[0][0].T, self.delay_basis(fitted.delays)
        frequencies = waveform_of(self._frame).frequencies
        over_band = basis.spectra(frequencies[3 :: max(len(frequencies) // 7, 1)])
        variances = [
            each.variance(
                lambda dopplers: self.doppler.axis.vectors(dopplers) @ over_slots,
                lambda delays: basis.axis.vectors(delays) @ over_band,
            )
            for each in fitted.posteriors
        ]
        return np.mean(variances, axis=2)

    def _passes(
        self, received: Received, settings: Settings, residual: Residual, solutions: list[Solution]
    ) -> tuple[Fitted, list[Solution]]:
        """The engine's fits, and then refits for as long as they lower the exact objective."""
        designs, streams = residual.designs, range(len(solutions))
        posteriors = []
        for stream, design in enumerate(designs):
            solution = residual.solution(stream) if stream else solutions[0]
            measurement = design.measurement(solution, received.noise_var)
            posteriors.append(Posterior.of(measurement, settings))
            residual.take(stream, posteriors[-1])
        for _ in range(MOST_PASSES):
            improved = False
            for stream in streams:
                solutions[stream] = residual.solution(stream)
                better = _improved(
                    residual, stream, solutions[stream], posteriors[stream], received
                )
                if better is not None:
                    posteriors[stream], improved = better, True
            if not improved:
                break
        unknowns = [each.unknowns / len(received.grids) for each in posteriors]
        return Fitted(posteriors, self._noise_var(received, residual, unknowns)), solutions

    def _covering(self, residual: Residual, solutions: list[Solution]) -> reach.Delays:
        pairs = zip(residual.designs, solutions, strict=True)
        lows, highs = zip(*(reach.covering(*pair, self._stated) for pair in pairs), strict=True)
        return min(lows), max(highs)

    def _unknown_power(self, received: Received) -> Real:
        variances = received.data_mask * float(len(received.known))
        return self._keep(received.data_mask.tobytes(), lambda: self.unknown.power(variances))

    def _read(self, known: Complex, weights: Real) -> Real:
        """The weights of the cells that tell of `known`. Others could only bias the noise."""
        information = self.unknown.power(np.abs(known) ** 2) * weights
        ordered = np.sort(information, axis=None)
        least = ordered[np.searchsorted(ordered.cumsum(), NEGLIGIBLE * ordered.sum())]
        return weights * (information >= 0.9 * least)

    def _efficiency(self, received: Received, residual: Residual, noise: float) -> float:
        """Of the weights in use, if the noise is `noise`."""
        design = residual.designs[0]
        variances = noise + self._unknown_power(received)[design.operator.rows]
        key = "echo", received.known.tobytes()
        echo = self._keep(key, lambda: self.unknown.power(np.abs(received.known[0]) ** 2))
        echo = echo[design.operator.rows]
        heard = echo * design.weights
        spread = np.vdot(heard, design.weights * variances)
        return float(heard.sum() ** 2 / spread / np.sum(echo * (design.weights > 0) / variances))

    def _noise_var(self, received: Received, residual: Residual, unknowns: list[float]) -> float:
        """As given, or from what a fit of so many `unknowns` leaves of the first stream's cells."""
        if received.noise_var is not None:
            return received.noise_var
        design = residual.designs[0]
        left, weights = residual.left[:, design.operator.rows], design.weights
        level = np.vdot(left, left * weights**2).real / (len(left) * weights.sum())
        level /= max(1 - unknowns[0] / design.cells, 1 / 4)
        return white_noise(level, weights, self._unknown_power(received)[design.operator.rows])

    def _keep(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """A cache that can be pickled, and is emptied before it grows large."""
        kept = self._kept.get(key)
        if kept is None:
            if len(self._kept) > max(2**19 // self._frame.data_mask.size, 6):
                self._kept = {
                    each: self._kept[each] for each in list(self._kept) if _is_range(each)
                }
            kept = self._kept[key] = make()
        return kept  # type: ignore[return-value]


def _is_range(key: Hashable) -> bool:
    return isinstance(key, tuple) and isinstance(key[0], float)


def _improved(
    residual: Residual, stream: int, solution: Solution, before: Posterior, received: Received
) -> Posterior | None:
    """A refit of one stream, if it is expected to predict its cells better, by Stein's estimate."""
    design = residual.designs[stream]
    measurement = design.measurement(design.solved(solution), received.noise_var)
    noise = measurement.first_noise
    change = np.abs(measurement.y - before.measurement.y) ** 2
    if design.covariance is not None and len(residual.designs) == 1:
        return None
    if change.mean() < UNCHANGED * noise:
        return None
    risk = residual.misfit(stream) / noise + 2 * before.unknowns
    after = before.updated(measurement)
    residual.take(stream, after)
    if residual.misfit(stream) / noise + 2 * after.unknowns < risk:
        return after
    residual.take(stream, before)
    return None
