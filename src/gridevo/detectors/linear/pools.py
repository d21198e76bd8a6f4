"""The pieces of a slot over which a channel hardly changes, and the cells that share a variance."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.model.fourier import dft
from gridevo.model.frame import Frame
from gridevo.model.parts import lost_data_warnings, scheme_of, waveform_of

_CYCLES_A_PIECE = 0.06  # of the Dopplers' span, over which a channel hardly changes
_ECHOES_A_PIECE = 4  # at least, or its ends would be most of it
_TAIL = 3  # times the longest delay: the last columns, which suffer from what zero padding takes


@dataclass(frozen=True, eq=False)
class Pieces:
    """Equal parts of a slot of `samples`. Zeros fill up the last."""

    number: int
    size: int
    samples: int
    times: Real  # [N x number]: their middles, in periods
    frequencies: Real  # of their tones

    def tones(self, slots: Complex) -> Complex:
        """[..., pieces, tones], from [..., M]."""
        if spare := self.number * self.size - self.samples:
            slots = np.concatenate([slots, np.zeros((*slots.shape[:-1], spare), slots.dtype)], -1)
        return dft(slots.reshape(*slots.shape[:-1], self.number, self.size))

    def slots(self, tones: Complex) -> Complex:
        """The inverse of `tones`."""
        return dft(tones, inverse=True).reshape(*tones.shape[:-2], -1)[..., : self.samples]


@lru_cache(maxsize=8)
def pieces_of(frame: Frame) -> Pieces:
    """OTFS has at most half a cycle in a slot, and averages over many. So it needs one piece."""
    waveform, m, echo = waveform_of(frame), frame.delay_bins, math.ceil(frame.max_delay)
    cycles = (frame.max_doppler - frame.min_doppler) * m / waveform.period
    number = min(int(cycles / _CYCLES_A_PIECE), m // (_ECHOES_A_PIECE * (echo + 2)))
    size = m if scheme_of(frame).axis == -2 else -(-m // max(number, 1))
    number = -(-m // size)
    middles = ((np.arange(number) + 0.5) * size - waveform.advance) * waveform.sampled
    times = np.add.outer(waveform.starts, middles).ravel() / waveform.period
    return Pieces(number, size, m, times, waveform.pulse.frequencies(size))


class Pools:
    """Columns that meet the same pieces form a run. A pool is a run in one slot; under OTFS in all.

    So a pool is the frame under OTFS, a block under AFDM, and a piece on a single carrier. If data
    is delayed into zero padding, each of the `tail` last columns is a run of its own. Values by run
    are [S, N, runs], and by column [S, N, M]. An axis along which nothing changes has the length 1.
    """

    def __init__(self, frame: Frame) -> None:
        m, axis, piece = frame.delay_bins, scheme_of(frame).axis, pieces_of(frame).size
        self.tail = 0
        if lost_data_warnings(frame):
            self.tail = min(_TAIL * math.ceil(frame.max_delay), m - 1)
        whole = np.arange(0, m - self.tail, m if axis else piece)
        self._firsts = np.append(whole, np.arange(m - self.tail, m))
        self._widths = np.diff(self._firsts, append=m)
        self._pieces = None if axis else self._firsts // piece
        self._across_slots = axis == -2
        self.data_shares = self.means(frame.data_mask[None].astype(np.float32)).clip(1e-6)
        """By column: the share of a pool's cells that carry data."""

    def means(self, values: Real) -> Real:
        """By column: the mean over each pool, of values [S, N, M]."""
        if len(self._firsts) == 1:
            return self.over_tones(values[:, :, None])
        sums = np.add.reduceat(self.over_slots(values), self._firsts, axis=2)
        return self.by_column(sums / self._widths.astype(values.dtype))

    def by_run(self, by_column: Real) -> Real:
        return by_column if len(self._firsts) == 1 else by_column[..., self._firsts]

    def by_column(self, by_run: Real) -> Real:
        return by_run if len(self._firsts) == 1 else by_run.repeat(self._widths, axis=-1)

    def tones_by_run(self, values: Complex) -> Complex:
        """[..., N, runs, tones] that each run meets, from [..., N, pieces, tones]."""
        if self._pieces is None:
            return values.reshape(*values.shape[:-2], 1, -1)
        return values[..., self._pieces, :]

    def over_slots(self, values: Real) -> Real:
        """The mean over a pool's slots, of values [S, N, any]."""
        return values.mean(axis=1, keepdims=True) if self._across_slots else values

    def over_tones(self, values: Real) -> Real:
        """By run: the mean over a pool's tones, of values [S, N, runs, tones]."""
        sums = np.add.reduce(values, (1, 3) if self._across_slots else 3, keepdims=True)[..., 0]
        return sums * (sums.size / values.size)


pools_of = lru_cache(maxsize=8)(Pools)
