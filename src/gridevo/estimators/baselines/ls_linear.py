"""OFDM's simplest estimator: divide by the pilots, and join the quotients by straight lines."""

from dataclasses import dataclass, replace

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex, Mask, Real
from gridevo.estimators.baselines.lmmse_interpolation import OnSubcarriers
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.result import Estimate
from gridevo.model.paths import with_response

_RIDGE = 1e-3  # it keeps the paths that stand for straight lines small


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

    def _fit(self, seen: Observation, trace: bool) -> Estimate:
        wiener = self._wiener(seen)
        known = wiener.known != 0
        if not (heard := seen.grid * known).any():
            return self._no_paths(seen.noise_var)
        quotients = heard / np.where(known, wiener.known, 1)
        ramp = self._ramp(quotients, known) if self.centred else 1
        response = self._interpolated(quotients / ramp, known) * ramp
        weights = self._modes.nearest(response, _RIDGE)
        noise = seen.noise or wiener.weights(heard, 0.0)[1]
        result = self._report(seen, weights, noise)
        paths = with_response(result.paths, response * seen.scale)
        return replace(result, paths=paths, operations=int(known.sum()) + 2 * response.size)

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
        middle = self._modes.frequency.places.mean()
        delay = middle - np.angle(total * np.exp(2j * np.pi * gap * middle)) / (2 * np.pi * gap)
        return np.exp(-2j * np.pi * delay * frequencies)

    def _interpolated(self, values: Complex, known: Mask) -> Complex:
        frequencies, times = self.frame.column_frequencies, self.frame.row_times
        used = frequencies[(known | self.frame.data_mask).any(axis=0)]
        wanted = frequencies.clip(used[0], used[-1])
        rows = np.flatnonzero(known.any(axis=1))
        symbols = [_lines(frequencies[known[n]], values[n, known[n], None], wanted) for n in rows]
        return _lines(times[rows], np.hstack(symbols).T, times)


def _lines(places: Real, values: Complex, wanted: Real) -> Complex:
    """[wanted, ...]: the line through the two nearest of `values` [places, ...]."""
    if len(places) == 1:
        return values.repeat(len(wanted), axis=0)
    after = np.searchsorted(places, wanted).clip(1, len(places) - 1)
    before = after - 1
    share = (wanted - places[before]) / (places[after] - places[before])
    return values[before] + share[:, None] * (values[after] - values[before])
