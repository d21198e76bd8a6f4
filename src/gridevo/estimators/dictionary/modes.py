"""A response H[slot, subcarrier] in the few modes that a frame's range allows, and their paths."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gridevo import limits
from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.uniform import lattice
from gridevo.model.frame import Frame
from gridevo.model.parts import bins_of, waveform_of, window_of
from gridevo.model.paths import Paths, ResponsePaths, with_response
from gridevo.theory.metrics import columns_in_use

_RESOLUTION = 0.25  # bins: so fine that the lattice stands for a continuous spectrum
_LEAST_MODE = 1e-8  # of the strongest: weaker modes lie under any noise
_LEAST_RIDGE = 1e-6


@dataclass(frozen=True)
class AxisModes:
    """The eigenvectors of a response's covariance along one axis, times their deviations."""

    positions: Real  # Dopplers or delays
    responses: Complex  # [cells, modes]
    gains: Complex  # [places, modes]: the paths that make each

    @classmethod
    def of(cls, positions: Real, responses: Complex, powers: Real) -> "AxisModes":
        """From the `responses` [places, cells] of paths of these mean `powers`."""
        sizes = np.sqrt(powers / powers.sum())[:, None]
        left, values, right = np.linalg.svd(sizes * responses, full_matrices=False)
        kept = values**2 > _LEAST_MODE * values[0] ** 2
        return cls(positions, right[kept].T * values[kept], sizes * left[:, kept].conj())


@dataclass(frozen=True)
class Modes:
    """Each mode is one over time, times one over frequency."""

    frame: Frame
    time: AxisModes
    frequency: AxisModes

    @classmethod
    def of(cls, frame: Frame, profile: Callable[[Real], Real] = np.ones_like) -> "Modes":
        """For power that is even over the Dopplers, and follows `profile` over the delays."""
        dopplers, delays = (
            np.linspace(low, high, math.ceil((high - low) / _RESOLUTION) + 1)
            for low, high in window_of(frame).bounds.T
        )
        widths = np.ptp(dopplers), np.ptp(delays)
        bins = (min(widths[0], frame.doppler_bins) + 1) * (widths[1] + 1)
        if bins > limits.MAX_WINDOW_CELLS or len(dopplers) * len(delays) > limits.MAX_PATHS:
            raise ValueError(
                f"a range of {widths[0]:g} x {widths[1]:g} bins is past this method's limit of "
                f"{limits.MAX_WINDOW_CELLS}; lower max_doppler or max_delay, or use 'refined'"
            )
        over_time, over_bins = waveform_of(frame).transfer_factors(dopplers, delays)
        return cls(
            frame,
            AxisModes.of(dopplers, over_time, np.ones(len(dopplers))),
            AxisModes.of(delays, over_bins[:, bins_of(frame)], profile(delays)),
        )

    def nearest(self, response: Complex, ridge: float) -> Complex:
        """The weights [..., time modes, frequency modes] that come nearest to [..., N, M].

        `ridge`, against a mode's mean power, keeps the weak modes' weights small.
        """
        used = columns_in_use(self.frame)
        by_time = _ridge_inverse(self.time.responses, ridge) @ response[..., used]
        return by_time @ _ridge_inverse(self.frequency.responses[used], ridge).T

    def points(self, weights: Complex) -> tuple[Complex, Real]:
        """The gains [points, ...] and places [points, 2] of the paths that make these weights."""
        positions = lattice(self.time.positions, self.frequency.positions)[0]
        gains = (self.time.gains @ weights @ self.frequency.gains.T).reshape(
            *weights.shape[:-2], -1
        )
        twists = np.exp(2j * np.pi * positions.prod(axis=1) / waveform_of(self.frame).period)
        return np.moveaxis(gains * twists, -1, 0), positions


_even_modes = lru_cache(maxsize=4)(Modes.of)


def paths_for(frame: Frame, response: Complex) -> ResponsePaths:
    """A response of the frame's `response_shape`, with the paths in range that come nearest."""
    modes = _even_modes(frame)
    gains, positions = modes.points(modes.nearest(response, _LEAST_RIDGE))
    return with_response(Paths(gains, *positions.T), response)


def _ridge_inverse(modes: Complex, ridge: float) -> Complex:
    """[modes, cells], from `modes` [cells, modes]."""
    gram = modes.conj().T @ modes
    floor = ridge * gram.trace().real / len(gram) * np.eye(len(gram))
    return np.linalg.solve(gram + floor, modes.conj().T)
