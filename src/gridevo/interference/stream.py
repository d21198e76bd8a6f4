"""A frame's samples at their places in time, with gaps where prefixes were dropped."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gridevo.arrays import Complex, Integer, Mask, Real
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of
from gridevo.model.sampling import from_samples, sample_times, to_samples
from gridevo.theory.metrics import columns_in_use

_LEAST_CELLS = 128  # to tell a level from what stands above it
_SEAM = 8  # unknown samples at least, through which a coloured noise can join its own start


@dataclass(frozen=True, eq=False)
class Stream:
    """Samples are [..., T], in the order of their `times`.

    `indices` are where they lie in the rows that a spectrum is taken of, which have `shape`. There
    is one row, but under OFDM each symbol has its own, so that a bin is a subcarrier.
    """

    frame: Frame
    times: Integer
    indices: Integer
    shape: tuple[int, int]

    @property
    def on_subcarriers(self) -> bool:
        return scheme_of(self.frame).on_subcarriers

    @cached_property
    def heard(self) -> Mask:
        """[N, M]: the observed cells, but for empty subcarriers, where nothing does any harm."""
        return self.frame.observed & columns_in_use(self.frame)

    @cached_property
    def shares(self) -> Real:
        """Of each bin, the share that is observed; 0 for a subcarrier that is not in use."""
        if not self.on_subcarriers:
            return np.full(self.shape[1], self.frame.observed.mean())
        return self.spectrum(self.samples(self.heard + 0j)).round(9)

    def samples(self, grids: Complex) -> Complex:
        return to_samples(self.frame, grids).reshape(*grids.shape[:-2], -1)

    def grids(self, samples: Complex) -> Complex:
        slots = samples.reshape(*samples.shape[:-1], self.frame.doppler_bins, -1)
        return from_samples(self.frame, slots)

    def rows(self, samples: Complex) -> Complex:
        """[..., rows, bins], with zeros in the gaps."""
        rows = spaced(samples, self.indices, self.shape[0] * self.shape[1])
        return rows.reshape(*samples.shape[:-1], *self.shape)

    def of_rows(self, rows: Complex) -> Complex:
        """The samples among `rows`."""
        return rows.reshape(*rows.shape[:-2], -1)[..., self.indices]

    def spectrum(self, samples: Complex) -> Real:
        """The periodogram, at which white samples have their own power."""
        return power(np.fft.fft(self.rows(samples))) * (self.shape[0] / len(self.times))


@lru_cache(maxsize=8)
def stream_of(frame: Frame) -> Stream | None:
    """None for a tiny frame, and for one whose rows are separate measurements."""
    measured = frame.slot_duration or frame.symbol_times is not None
    between_bins = frame.subcarriers is not None and np.any(frame.subcarriers % 1)
    if measured or between_bins or frame.observed.sum() < _LEAST_CELLS:
        return None
    by_slot = sample_times(frame).astype(np.int64)
    times = by_slot.ravel()
    if scheme_of(frame).on_subcarriers:
        return Stream(frame, times, np.arange(times.size), (len(by_slot), by_slot.shape[1]))
    return Stream(frame, times, times, (1, fast_length(int(times[-1]) + 1 + _SEAM)))


def fast_length(least: int) -> int:
    """For an FFT, at most an eighth over `least`. SciPy's takes longer to import than a fit."""
    unit = 1 << max(least.bit_length() - 4, 0)
    return -(-least // unit) * unit


def spaced(samples: Complex, indices: Integer, length: int) -> Complex:
    """Samples at their `indices` among zeros."""
    if length == len(indices):
        return samples
    out = np.zeros((*samples.shape[:-1], length), complex)
    out[..., indices] = samples
    return out


def power(values: Complex) -> Real:
    """The mean over all axes but the last."""
    squares = values.real**2 + values.imag**2
    return squares if squares.ndim == 1 else squares.reshape(-1, values.shape[-1]).mean(axis=0)


def blocks(values: Real, width: int) -> Real:
    """[blocks, width]: runs of neighbours. The last one is filled up from the start."""
    return np.resize(values, (-(-len(values) // width), width))
