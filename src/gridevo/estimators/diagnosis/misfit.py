"""What a fit leaves of the pilots' echo, and whether that is more than noise and unknown data."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from gridevo.arrays import Complex, Mask, Real, energy
from gridevo.estimators.result import Estimate
from gridevo.interference.background import echo_of, probes
from gridevo.interference.screening import stands_out
from gridevo.interference.stream import stream_of
from gridevo.model.frame import Frame
from gridevo.model.parts import one_antenna, scheme_of, window_of
from gridevo.model.paths import Paths, computed
from gridevo.model.streams import gains_of, pilots_of
from gridevo.model.window import Window
from gridevo.notices import Notice, PilotWarning, RangeWarning, WaveformWarning

_PENALTY = 13.0  # in log evidence, beyond the logarithm of the places to look
_SLIGHT = 0.003  # of the echo's energy: less is not worth a warning
_HEARD = 12.0  # times the noise of a cell: an echo with less energy could be noise

_one_antenna = lru_cache(maxsize=8)(one_antenna)  # a frame is slow to hash anew


@dataclass(frozen=True, eq=False)
class Residual:
    """Of one antenna's `grid`, without what `paths` make of the sent grid, or else of the pilots.

    Under OFDM, a `response` [S, N, M] may stand in for the paths. It is quick, but leaves out the
    ICI. `soft` is any sent grid that was detected. If interference was taken out of the grid,
    `uncleaned` is the residual of the fit before that.
    """

    frame: Frame
    grid: Complex
    sent: Complex | None
    paths: Paths
    response: Complex | None
    soft: Complex | None
    uncleaned: "Residual | None" = None

    @classmethod
    def of(cls, frame: Frame, received: Complex, sent: Complex | None, fit: Estimate) -> "Residual":
        """At the antenna that received most, scaled to a mean size of 1."""
        grids = received.reshape(-1, *frame.shape)
        sizes = np.abs(grids).sum(axis=(1, 2))
        antenna = int(sizes.argmax())
        scale, response = grids[0].size / sizes[antenna], None
        if scheme_of(frame).on_subcarriers:
            response = fit.response.reshape(len(grids), -1, *frame.shape)[antenna] * scale
        gains = gains_of(frame, fit.paths)[:, antenna, None] * scale
        gains = gains if frame.streams > 1 else gains.ravel()
        paths = computed(gains, fit.paths.dopplers, fit.paths.delays)
        return cls(_one_antenna(frame), grids[antenna] * scale, sent, paths, response, fit.soft)

    @property
    def is_guarded(self) -> bool:
        """Whether all that is known is the single pilot."""
        return self.frame.pilots is None and self.sent is None and self.frame.streams == 1

    @cached_property
    def known(self) -> Complex:
        """[S, N, M]."""
        known = pilots_of(self.frame) if self.sent is None else self.sent
        return known.reshape(-1, *self.frame.shape) * self.frame.observed

    @cached_property
    def read(self) -> Mask:
        """The cells that tell of the channel."""
        on_subcarriers = scheme_of(self.frame).on_subcarriers
        return np.logical_or.reduce(self.known != 0) if on_subcarriers else self.frame.observed

    @cached_property
    def echo(self) -> Complex:
        """Of what is known."""
        if self.is_guarded:
            return pilot_echo(self.frame, self.paths.gains, self.paths.dopplers, self.paths.delays)
        return self._arriving(self.known)

    @cached_property
    def left(self) -> Complex:
        return (self.grid - self.echo) * self.read

    @cached_property
    def power(self) -> float:
        """In a cell that is read."""
        return energy(self.left) / np.count_nonzero(self.read) + 1e-300

    @cached_property
    def exact(self) -> "Residual":
        """With the ICI, which could pass for a misfit or for interference."""
        return self if self.response is None else replace(self, response=None)

    def shows_interference(self) -> bool:
        """Under the cells that are known, or under any data that was detected."""
        if self._stands_out() and (self.response is None or self.exact._stands_out()):
            return True
        if self.soft is None:
            return False
        return replace(self, sent=self.soft, soft=None).shows_interference()

    def notice(self) -> Notice | None:
        """What was seen, if the fit leaves a clear misfit."""
        return self._misfit and self.exact._misfit

    def _arriving(self, sent: Complex) -> Complex:
        if self.response is None:
            return echo_of(self.frame, self.paths, sent)[0]
        return np.sum(self.response * sent, axis=0)

    def _stands_out(self) -> bool:
        frame = self.frame
        if not (stream := stream_of(frame)):
            return False
        if self.is_guarded:  # the pilot has a flat spectrum too
            data = self.echo * (np.count_nonzero(frame.data_mask) ** 0.5 / abs(frame.pilot_value))
        elif self.sent is None:
            data = self._arriving(probes(self.known.shape) * frame.data_mask)
        else:
            data = np.zeros_like(self.echo)
        return stands_out(stream, self.grid, self.echo, data)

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
        powers, sent_energy = np.abs(matches) ** 2, energy(self.known[0])
        data = self.left[frame.data_mask & (self.sent is None)]  # which a guard leaves few cells
        level = max(powers.sum() / powers.size / sent_energy, energy(data) / max(data.size, 1))
        least = max((math.log(powers.size) + _PENALTY) * level, _SLIGHT * energy(self.echo))
        if powers.max() <= least * sent_energy:
            return None
        middle, shape = window_of(frame).bounds.mean(axis=0), np.array(frame.shape)
        bins_a_column = np.array([1, frame.fft_size / frame.delay_bins])
        peaks = np.argwhere(powers > 0.9 * powers.max()) - origin - middle / bins_a_column
        peaks = (peaks + shape / 2) % shape - shape / 2
        return middle + peaks[np.abs(peaks).sum(axis=1).argmin()] * bins_a_column

    @cached_property
    def _misfit(self) -> Notice | None:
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
