"""The pieces of a slot over which a channel hardly changes, and the cells that share a variance."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.model.fourier import dft
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of

_CYCLES_A_PIECE = 0.06  # of the Dopplers' span, over which a channel hardly changes
_ECHOES_A_PIECE = 4  # at least, or its ends would be most of it
_WHOLE = 0.9  # of its energy, above which a column counts as received in full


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


@dataclass(frozen=True, eq=False)
class Pools:
    """Columns that meet the same pieces form a run. A pool is a run in one slot; under OTFS in all.

    So a pool is the frame under OTFS, a block under AFDM, and a piece on a single carrier. A column
    that is partly delayed into zero padding is a run of its own. Values by run are [S, N, runs],
    and by column [S, N, M], where an axis along which nothing changes has the length 1.
    """

    frame: Frame
    runs: Integer  # [M]: each column's
    whole: int  # the number of runs that are received in full, which come first
    kept: Real  # [runs]: the share of its energy that is received
    lost: float = 0.0  # the share of every symbol that is not, which only AFDM's padding takes

    @staticmethod
    def of(frame: Frame, response: Complex) -> "Pools":
        """For a channel's `response` [..., tones]."""
        pools, m = _whole_pools(frame), frame.delay_bins
        if not waveform_of(frame).drops_tails:
            return pools
        echoes = np.abs(dft(response.reshape(-1, response.shape[-1]), inverse=True)) ** 2
        profile = echoes.sum(axis=0) + 1e-30
        early = max(len(profile) - math.ceil(frame.max_delay) - 1, 0) // 2  # a pulse's precursors
        arrived = np.cumsum(np.roll(profile, early))[early:] / profile.sum()
        if scheme_of(frame).axis == -1:
            lost = float(np.sum(1 - arrived)) / m
            return Pools(frame, pools.runs, pools.whole, pools.kept, lost)
        tail = arrived[arrived < _WHOLE][: m - 1][::-1].clip(1e-12)
        runs = pools.runs[: m - len(tail)]
        whole = int(runs[-1]) + 1
        kept = np.append(np.ones(whole), tail).astype(np.float32)
        return Pools(frame, np.append(runs, whole + np.arange(len(tail))), whole, kept)

    @cached_property
    def data_shares(self) -> Real:
        """By column: the share of a pool's cells that carry data."""
        return self.means(self.frame.data_mask[None].astype(np.float32)).clip(1e-6)

    def means(self, values: Real) -> Real:
        """By column: the mean over each pool, of values [S, N, M]."""
        if self._across_slots:
            values = values.sum(axis=1, keepdims=True) / values.shape[1]
        return self.by_column(np.add.reduceat(values, self._firsts, axis=2) / self._widths)

    def by_run(self, by_column: Real) -> Real:
        return by_column if len(self.kept) == 1 else by_column[..., self._firsts]

    def by_column(self, by_run: Real) -> Real:
        return by_run if len(self.kept) == 1 else by_run[..., self.runs]

    def tones_by_run(self, values: Complex) -> Complex:
        """[..., N, runs, tones] that each run meets, from [..., N, pieces, tones]."""
        if scheme_of(self.frame).axis:
            return values.reshape(*values.shape[:-2], 1, -1)
        return values[..., self._firsts // pieces_of(self.frame).size, :]

    def over_tones(self, values: Real) -> Real:
        """By run: the mean over a pool's tones, of values [S, N, runs, tones]."""
        axes = (1, 3) if self._across_slots else 3
        sums = values.sum(axis=axes, keepdims=True)[..., 0]
        return sums * (sums.size / values.size)

    @cached_property
    def _across_slots(self) -> bool:
        return scheme_of(self.frame).axis == -2

    @cached_property
    def _firsts(self) -> Integer:
        return np.searchsorted(self.runs, np.arange(len(self.kept)))

    @cached_property
    def _widths(self) -> Real:
        return np.bincount(self.runs).astype(np.float32)


@lru_cache(maxsize=8)
def _whole_pools(frame: Frame) -> Pools:
    size = frame.delay_bins if scheme_of(frame).axis else pieces_of(frame).size
    runs = np.arange(frame.delay_bins) // size
    return Pools(frame, runs, int(runs[-1]) + 1, np.ones(runs[-1] + 1, np.float32))
