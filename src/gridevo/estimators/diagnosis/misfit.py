"""What a fit leaves of the pilots' echo, and whether that is more than noise and unknown data."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from gridevo.arrays import Complex, Mask, Real
from gridevo.estimators.diagnosis.ambiguity import sign_warnings
from gridevo.estimators.diagnosis.pilots import pilot_warnings
from gridevo.estimators.result import Estimate
from gridevo.interference.expected import strongest_antenna
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, window_of
from gridevo.model.paths import Paths, computed
from gridevo.model.streams import pilots_of
from gridevo.model.window import Window
from gridevo.notices import Notice, PilotWarning, RangeWarning, WaveformWarning

_PENALTY = 13.0  # in log evidence, beyond the logarithm of the places to look
_SLIGHT = 0.003  # of the echo's energy: less is not worth a warning
_HEARD = 12.0  # times the noise of a cell: an echo with less energy could be noise
_LARGE = 2**13  # cells


def with_misfit(
    frame: Frame, received: Complex, sent: Complex | None, result: Estimate, is_exact: bool
) -> Estimate:
    """`result` with a warning of what was seen, if its frame does not explain the grid.

    Only a method whose fit `is_exact` leaves a residual that can tell.
    """
    cleaned = received - result.interference.removed if result.interference else received
    # Without a pilot, whatever else the method has noticed is a mere symptom.
    missing = pilot_warnings(frame, cleaned) if sent is None else ()
    if not (cleaned.any() and (missing or is_exact)):
        return result.changed(warnings=missing) if missing else result
    residual = Residual.of(frame, cleaned, sent, result)
    seen = (residual.warning,) if not missing and residual.warning else ()
    others = result.warnings + sign_warnings(frame, result)
    return result.changed(warnings=missing or seen + others, _residual=residual)


@dataclass(frozen=True, eq=False)
class Residual:
    """Of one antenna's `grid`, without what `paths` make of the sent grid, or else of the pilots.

    A `response` [S, N, M] stands in for the paths where it is nearly exact. `soft` is any sent grid
    that was detected. `uncleaned` is the grid with any interference that was taken out of it.
    """

    frame: Frame
    grid: Complex
    sent: Complex | None
    paths: Paths
    response: Complex | None
    soft: Complex | None = None
    uncleaned: Complex | None = None

    @classmethod
    def of(cls, frame: Frame, received: Complex, sent: Complex | None, fit: Estimate) -> "Residual":
        """At the antenna that received most."""
        grids = received.reshape(-1, *frame.shape)
        antenna, alone, paths = strongest_antenna(frame, grids, fit.paths)
        size, response = float(np.abs(grids[antenna]).max()) or 1.0, None
        if frame.scheme == "ofdm" and not has_rival_links(frame):
            response = fit.response.reshape(len(grids), -1, *frame.shape)[antenna] / size
        paths = computed(paths.gains / size, paths.dopplers, paths.delays)
        grid, uncleaned = grids[antenna] / size, None
        if fit.interference:
            uncleaned = grid + fit.interference.removed.reshape(grids.shape)[antenna] / size
        return cls(alone, grid, sent, paths, response, fit.soft, uncleaned)

    @cached_property
    def known(self) -> Complex:
        """[S, N, M]."""
        known = pilots_of(self.frame) if self.sent is None else self.sent
        return known.reshape(-1, *self.frame.shape) * self.frame.observed

    @cached_property
    def read(self) -> Mask:
        """The cells that tell of the channel."""
        on_subcarriers = scheme_of(self.frame).on_subcarriers
        return np.sum(self.known != 0, axis=0) > 0 if on_subcarriers else self.frame.observed

    @cached_property
    def echo(self) -> Complex:
        """`frame.propagate` of what is known, by the quickest way."""
        frame, paths = self.frame, self.paths
        if self.is_guarded:
            return pilot_echo(frame, paths.gains, paths.dopplers, paths.delays)
        if self.response is not None:
            return np.sum(self.response * self.known, axis=0)
        return frame.propagate(self.known.reshape(frame.sent_shape), paths)

    @cached_property
    def left(self) -> Complex:
        return (self.grid - self.echo) * self.read

    @cached_property
    def power(self) -> float:
        """In a cell that is read."""
        return energy(self.left) / np.count_nonzero(self.read) + 1e-300

    @cached_property
    def missed_path(self) -> Real | None:
        """The Doppler and delay of a peak in the delay-Doppler map, nearest to the range."""
        frame, scheme = self.frame, scheme_of(self.frame)
        if self.is_guarded:
            matches, origin = self.left * frame.pilot_value, frame.pilot
        else:
            both, origin = np.stack([self.left, self.known[0]]), (0, 0)
            both = (
                both if scheme.on_subcarriers else np.fft.fft(scheme.to_slots(both), norm="ortho")
            )
            matches = np.fft.ifft(np.fft.fft(both[0] * both[1].conj(), axis=0), norm="forward")
        powers = matches.real**2 + matches.imag**2
        data = self.left[frame.data_mask & (self.sent is None)]  # which a guard leaves few cells
        level = max(powers.mean() / energy(self.known[0]), energy(data) / max(data.size, 1))
        least = max((math.log(powers.size) + _PENALTY) * level, _SLIGHT * energy(self.echo))
        if powers.max() <= least * energy(self.known[0]):
            return None
        middle, shape = window_of(frame).bounds.mean(axis=0), np.array(frame.shape)
        bins_a_column = np.array([1, frame.fft_size / frame.delay_bins])
        peaks = np.argwhere(powers > 0.9 * powers.max()) - origin - middle / bins_a_column
        peaks = (peaks + shape / 2) % shape - shape / 2
        return middle + peaks[np.abs(peaks).sum(axis=1).argmin()] * bins_a_column

    @cached_property
    def warning(self) -> Notice | None:
        """What was seen, if the fit leaves a clear misfit."""
        if self.sent is None and self.frame.pilots is not None and self._is_silent:
            return Notice(
                PilotWarning,
                "no pilots found: no channel within the range explains their cells; check that "
                "they are this frame's pilots, and check the layout, the timing and the SNR",
            )
        if (place := self.missed_path) is not None:
            return Notice(
                RangeWarning,
                f"the paths leave an echo unexplained, near Doppler {place[0]:.0f} and delay "
                f"{place[1]:.0f} (in bins), so they may be biased",
            )
        for axis, name in enumerate(("subcarrier", "symbol")):
            if scheme_of(self.frame).on_subcarriers and (lines := self._loud_lines(axis)):
                return Notice(
                    WaveformWarning,
                    f"no channel within the range explains {name} {', '.join(map(str, lines))} "
                    "(counted from 0), so the paths may be biased",
                )
        return None

    @property
    def is_guarded(self) -> bool:
        """Whether all that is known is the single pilot."""
        return self.frame.pilots is None and self.sent is None and self.frame.streams == 1

    @property
    def _is_silent(self) -> bool:
        """Whether the echo could be noise, and accounts for little of what was received."""
        heard, pilots = energy(self.echo * self.read), energy(self.known)
        share = pilots / (pilots + self.frame.data_mask.sum())
        return heard < _HEARD * self.power and heard < 0.1 * share * energy(self.grid)

    def _loud_lines(self, axis: int) -> list[int]:
        """The first few columns, or rows, that hold far more than the others."""
        counts, energies = self.read.sum(axis), np.sum(self.left.real**2 + self.left.imag**2, axis)
        if energies.sum() < _SLIGHT * energy(self.echo):
            return []
        powers = energies / counts.clip(min=1)
        ratios = powers / (np.median(powers[counts > 0]) + 1e-300)
        loud = (ratios > 8) & (counts * ratios > 2 * (math.log(len(counts)) + _PENALTY))
        matters = energies[loud].sum() > _SLIGHT * energy(self.echo)
        return np.flatnonzero(loud & matters)[:12].tolist()


def has_rival_links(frame: Frame) -> bool:
    """False for OFDM that is stated to be an ideal one or a modem's, and for a large frame."""
    is_modems = frame.scheme == "ofdm" and (frame.pulse == "ofdm" or frame.waveform == "ideal")
    return not is_modems and frame.streams == 1 and frame.data_mask.size <= _LARGE


def pilot_echo(frame: Frame, gains: Complex, dopplers: Real, delays: Real) -> Complex:
    """The grids [..., N, M] that the single pilot makes, for `gains` [..., paths]."""
    window, (first, last) = _whole_grid(frame), frame.taps or (-np.inf, np.inf)
    cells = window.response.superposed(gains * frame.pilot_value, dopplers, delays)
    grids = np.zeros((*gains.shape[:-1], *frame.shape), complex)
    grids[..., *window.index] = cells * ((first <= window.columns) & (window.columns <= last))
    return grids


@lru_cache(maxsize=16)
def _whole_grid(frame: Frame) -> Window:
    return replace(window_of(frame), margin=frame.shape)


def energy(values: Complex) -> float:
    return float(np.vdot(values, values).real)
