"""OFDM's usual estimator: Wiener interpolation between the pilots, over time and frequency."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex, Real
from gridevo.estimators.base import Estimator
from gridevo.estimators.diagnosis.ambiguity import ambiguity_warnings
from gridevo.estimators.dictionary.merging import merged_paths
from gridevo.estimators.dictionary.modes import Modes
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.result import Estimate

_NOISES = np.logspace(-10, 2, 241)  # that are tried, against the channel's power


class Wiener:
    """The linear MMSE estimate of the modes' weights, from the cells where `known` is not zero."""

    def __init__(self, modes: Modes, known: Complex) -> None:
        self.known, self._axes = known, (modes.time.responses, modes.frequency.responses)
        t, f = self._axes
        by_symbol = np.array([(f.conj().T * np.abs(row) ** 2) @ f for row in known])
        gram = np.einsum("na,nb,nij->aibj", t.conj(), t, by_symbol, optimize=True)
        values, self._vectors = np.linalg.eigh(gram.reshape(t.shape[1] * f.shape[1], -1))
        self._values = values.clip(min=0)

    def weights(self, grid: Complex, floor: float) -> tuple[Complex, float]:
        """[time modes, frequency modes], and the likeliest noise that is at least `floor`."""
        (t, f), cells = self._axes, np.count_nonzero(self.known)
        matched = (t.conj().T @ (grid * self.known.conj()) @ f.conj()).ravel()
        parts, energy = (matched.conj() @ self._vectors).conj(), np.sum(np.abs(grid) ** 2)
        ratios = _NOISES * self._values.sum() / cells  # of the noise to the channel's power
        totals = np.add.outer(ratios, self._values)
        noises = np.maximum(energy - (1 / totals) @ np.abs(parts) ** 2, 1e-12 * energy) / cells
        used = np.maximum(noises, floor)
        costs = cells * (np.log(used) + noises / used) + np.log(totals / ratios[:, None]).sum(1)
        best = costs.argmin()
        return (self._vectors @ (parts / totals[best])).reshape(t.shape[1], -1), float(used[best])


@dataclass(eq=False)
class OnSubcarriers(Estimator):
    """What OFDM's baselines share: each pilot is one sample of the response H[symbol, subcarrier].

    What passes between subcarriers counts as noise.
    """

    takes_any_pilots = True
    schemes = ("ofdm",)

    def __post_init__(self) -> None:
        self._pilots = self.frame.embed() * (self.frame.observed & ~self.frame.data_mask)
        self._modes = Modes.of(self.frame, self._profile)

    def _profile(self, delays: Real) -> Real:
        """The mean power at each delay."""
        return np.ones(len(delays))

    def _wiener(self, seen: Observation) -> Wiener:
        if seen.sent is not None:
            return Wiener(self._modes, seen.sent * self.frame.observed)
        return self._on_pilots

    @cached_property
    def _on_pilots(self) -> Wiener:
        if not self._pilots.any():
            raise ValueError(
                "this method needs pilots on cells of their own, and all of this frame's lie under "
                "data; use 'data-aided', or the pilot layout 'comb'"
            )
        return Wiener(self._modes, self._pilots)

    @cached_property
    def _ambiguity(self) -> tuple[str, ...]:
        return ambiguity_warnings(self.frame)

    def _report(self, seen: Observation, weights: Complex, noise: float) -> Estimate:
        """The paths that make the modes' `weights`."""
        gains, places = self._modes.points(weights)
        return Estimate(
            paths=seen.paths(gains, places),
            resolved=merged_paths(seen, gains, places, noise / seen.y.size)[0],
            noise_var=seen.reported_noise(noise),
            grid_points=gains.size,
            operations=2 * weights.size**2 + seen.y.size * sum(weights.shape),
            warnings=self._ambiguity if seen.sent is None else (),
        )


@dataclass(eq=False, kw_only=True)
class LmmseInterpolation(OnSubcarriers):
    """The two-dimensional Wiener filter, on all of a frame's pilots at once.

    By default the channel's power is taken to lie evenly over the frame's range. The power itself,
    and the noise, are the likeliest; a given noise is a floor.

    Options:
        delay_spread: in bins, of a delay profile that falls exponentially up to `max_delay`.
    """

    delay_spread: float | None = None

    def _profile(self, delays: Real) -> Real:
        if self.delay_spread is None:
            return super()._profile(delays)
        return np.exp(-np.abs(delays) / checks.positive("delay_spread", self.delay_spread))

    def _fit(self, seen: Observation, trace: bool) -> Estimate:
        wiener = self._wiener(seen)
        if not (heard := seen.grid * (wiener.known != 0)).any():
            return self._no_paths(seen.noise_var)
        return self._report(seen, *wiener.weights(heard, seen.noise or 0.0))
