"""The five waveforms: the ideal one, and the streams of samples that radios send."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.model.filters import DiagonalChannel
from gridevo.model.paths import Paths
from gridevo.model.pulses import RaisedCosine, ShapedPulse, Sinc
from gridevo.model.superposition import EXACT
from gridevo.model.waveforms.base import Waveform


@dataclass(frozen=True)
class Ideal(Waveform):
    """The paper's: a channel only scales each subcarrier, and the pulse only numbers those."""

    row_times: tuple[float, ...] = field(default=(), kw_only=True)
    """Of each slot, in periods, if they are uneven."""

    tones: tuple[float, ...] = field(default=(), kw_only=True)
    """The frequency of each bin of a slot's DFT, in cycles a sample, if they are uneven."""

    sampled = False
    takes_taps = False

    @cached_property
    def times(self) -> Real:
        return np.array(self.row_times or np.arange(self.slots) / self.slots)[:, None]

    @cached_property
    def frequencies(self) -> Real:
        return np.array(self.tones or self.pulse.frequencies(self.carriers))

    @property
    def bin_frequencies(self) -> Real:
        return self.frequencies

    def channel(self, paths: Paths, error: float = EXACT) -> DiagonalChannel:
        return DiagonalChannel(self.transfer_function(paths))

    def propagate(self, slots: Complex, paths: Paths) -> Complex:
        return self.channel(paths).apply(slots)


class ReducedPrefix(Waveform):
    """One cyclic prefix for the whole frame."""

    @property
    def lead(self) -> int:
        return self.prefix

    @property
    def length(self) -> int:
        return self.period + self.prefix


class ZeroPadded(Waveform):
    """Zeros after each slot, which the receiver drops."""

    spaced = True
    drops_tails = True

    def stream(self, slots: Complex) -> Complex:
        return self.padded(slots)


class CyclicPrefix(Waveform):
    """A cyclic prefix for each slot. In the stream it follows the slot before."""

    spaced = True

    @property
    def lead(self) -> int:
        return self.prefix + (self.extra[0] if self.extra else 0)

    @property
    def copied_columns(self) -> int:
        return self.prefix

    def stream(self, slots: Complex) -> Complex:
        stream = slots.reshape(*slots.shape[:-2], -1).take(self._sources, axis=-1)
        if self.prefix_phases:
            stream[..., self._copies] *= np.tile(self.prefix_phases, self.slots)
        return stream

    def stream_adjoint(self, stream: Complex) -> Complex:
        cells = stream.take(self._bodies.ravel(), axis=-1)
        copies = stream.take(self._copies, axis=-1)
        if self.prefix_phases:
            copies *= np.tile(self.prefix_phases, self.slots).conj()
        cells[..., self._sources[self._copies]] += copies
        return cells.reshape(*stream.shape[:-1], self.slots, self.carriers)

    @cached_property
    def _bodies(self) -> Integer:
        """[N, M]: where each sample of the slots lies in the stream."""
        return np.add.outer(self.starts, np.arange(self.carriers))

    @cached_property
    def _copies(self) -> Integer:
        """Where the prefixes' samples lie in the stream."""
        return np.setdiff1d(np.arange(self.period), self._bodies, assume_unique=True)

    @cached_property
    def _sources(self) -> Integer:
        """[Q]: the sample n M + m of the slots that is sent at each time."""
        times = np.arange(self.period)
        slots = np.searchsorted(self.starts + self.carriers, times, side="right")
        columns = (times - np.append(self.starts, self.period)[slots]) % self.carriers
        return slots % self.slots * self.carriers + columns


@dataclass(frozen=True)
class Zak(ReducedPrefix):
    """Zak-OTFS: D(q; k) = sum_a g(a - k) exp(j 2 pi a q / Q), g's spectrum as a window in time."""

    pulse: ShapedPulse

    separable = False
    time_centre = 0.0
    takes_taps = False

    def __post_init__(self) -> None:
        # On both axes this is the plain sinc, which shares the edge's tone between the two edges.
        if self.pulse == Sinc():
            object.__setattr__(self, "pulse", RaisedCosine(0.0))

    @property
    def doppler_bandwidth(self) -> float:
        return self.pulse.bandwidth

    def time_windows(self, times: Real) -> list[tuple[int, Real | float]]:
        return list(self.pulse.aliases(times))


WAVEFORMS: dict[str, type[Waveform]] = {
    "ideal": Ideal,
    "rcp": ReducedPrefix,
    "cp": CyclicPrefix,
    "zp": ZeroPadded,
    "zak": Zak,
}
