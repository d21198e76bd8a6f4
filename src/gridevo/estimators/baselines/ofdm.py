"""OFDM's usual estimators: straight lines between the pilots, and Wiener's filter on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex, Mask, Real
from gridevo.estimators.base import Estimator
from gridevo.estimators.baselines.any_pilots import ambiguities
from gridevo.estimators.dictionary.merging import on_grid
from gridevo.estimators.dictionary.modes import Modes
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.result import Estimate
from gridevo.model.paths import with_response

_NOISES = np.logspace(-10, 2, 241)  # that are tried, against the channel's power

_RIDGE = 1e-3  # it keeps the paths that stand for straight lines small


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

    def _wiener(self, observation: Observation) -> Wiener:
        if observation.sent is not None:
            return Wiener(self._modes, observation.sent * self.frame.observed)
        return self._on_pilots

    @cached_property
    def _on_pilots(self) -> Wiener:
        if not self._pilots.any():
            raise ValueError(
                "this method needs pilots on cells of their own, and all of this frame's lie under "
                "data; use 'data-aided', or the pilot layout 'comb'"
            )
        return Wiener(self._modes, self._pilots)

    def _report(self, observation: Observation, weights: Complex, noise: float) -> Estimate:
        """The paths that make the modes' `weights`."""
        gains, positions = self._modes.points(weights)
        operations = 2 * weights.size**2 + observation.y.size * sum(weights.shape)
        warnings = ambiguities(self.frame) if observation.sent is None else ()
        result = on_grid(observation, gains, positions, noise, observation.y.size)
        return result.changed(grid_points=gains.size, operations=operations, warnings=warnings)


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

    def _fit(self, observation: Observation, trace: bool) -> Estimate:
        wiener = self._wiener(observation)
        if not (at_pilots := observation.grid * (wiener.known != 0)).any():
            return self._no_paths(observation.noise_var)
        return self._report(observation, *wiener.weights(at_pilots, observation.noise or 0.0))


@dataclass(eq=False, kw_only=True)
class LsLinear(OnSubcarriers):
    """Least squares at each pilot, then straight lines over frequency, and then over time.

    The lines run on past the outer pilots, but not into guard carriers. No paths make such a
    response, so the result's `paths` carry it beside the nearest that lie within the range.

    Options:
        centred: take the phase ramp of the mean delay out before drawing the lines, and put it back
            after, as receivers do. False gives Sionna's plain form.
    """

    centred: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.flag("centred", self.centred)

    def _fit(self, observation: Observation, trace: bool) -> Estimate:
        wiener = self._wiener(observation)
        known = wiener.known != 0
        if not (at_pilots := observation.grid * known).any():
            return self._no_paths(observation.noise_var)
        quotients = at_pilots / np.where(known, wiener.known, 1)
        ramp = self._ramp(quotients, known) if self.centred else 1
        response = self._interpolated(quotients / ramp, known) * ramp
        weights = self._modes.nearest(response, _RIDGE)
        noise = observation.noise or wiener.weights(at_pilots, 0.0)[1]
        result = self._report(observation, weights, noise)
        paths = with_response(result.paths, response * observation.scale)
        return result.changed(paths=paths, operations=int(known.sum()) + 2 * response.size)

    def _ramp(self, quotients: Complex, known: Mask) -> Complex:
        """[M]: the response of the mean delay, from the phase between neighbouring pilots.

        Of the delays that the pilots' spacing confuses, it is the nearest to the range's middle.
        """
        frequencies, (rows, columns) = self.frame.column_frequencies, np.nonzero(known)
        gaps, in_one_row = np.diff(frequencies[columns]), np.diff(rows) == 0
        if not in_one_row.any():
            return np.ones(known.shape[1], complex)
        gap = np.quantile(gaps[in_one_row], 0.5, method="lower")
        products = quotients[known][1:] * quotients[known][:-1].conj()
        total = products[in_one_row & np.isclose(gaps, gap)].sum()
        middle = self._modes.frequency.positions.mean()
        delay = middle - np.angle(total * np.exp(2j * np.pi * gap * middle)) / (2 * np.pi * gap)
        return np.exp(-2j * np.pi * delay * frequencies)

    def _interpolated(self, values: Complex, known: Mask) -> Complex:
        frequencies, times = self.frame.column_frequencies, self.frame.row_times
        used = frequencies[(known | self.frame.data_mask).any(axis=0)]
        wanted = frequencies.clip(used[0], used[-1])
        rows = np.flatnonzero(known.any(axis=1))
        symbols = [_lines(frequencies[known[n]], values[n, known[n], None], wanted) for n in rows]
        return _lines(times[rows], np.hstack(symbols).T, times)


def _lines(positions: Real, values: Complex, wanted: Real) -> Complex:
    """[wanted, ...]: the line through the two nearest of `values` [places, ...]."""
    if len(positions) == 1:
        return values.repeat(len(wanted), axis=0)
    after = np.searchsorted(positions, wanted).clip(1, len(positions) - 1)
    before = after - 1
    share = (wanted - positions[before]) / (positions[after] - positions[before])
    return values[before] + share[:, None] * (values[after] - values[before])
