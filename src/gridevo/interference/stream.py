"""A frame's samples at their places in time, with gaps where prefixes were dropped."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gridevo.arrays import Complex, Integer, Mask, Real
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of
from gridevo.model.sampling import from_samples, sample_times, to_samples

_LEAST_SAMPLES = 128  # to tell a level from what stands above it
_ENDS = 16
_SEAM = 8  # unknown samples at least, through which a coloured noise can join its own start


@dataclass(frozen=True, eq=False)
class Stream:
    """Samples are [..., N M], in the order of their `times`.

    `places` are where they lie in the rows that a spectrum is taken of, which have `shape`. There
    is one row, but under OFDM each symbol has its own, so that a bin is a subcarrier.
    """

    frame: Frame
    times: Integer
    places: Integer
    shape: tuple[int, int]

    @property
    def ends(self) -> int:
        """The samples at each end of the frame, where an estimated channel is far the worst."""
        return len(self.times) // _ENDS

    def samples(self, grids: Complex) -> Complex:
        return to_samples(self.frame, grids).reshape(*grids.shape[:-2], -1)

    def grids(self, samples: Complex) -> Complex:
        return from_samples(self.frame, samples.reshape(*samples.shape[:-1], *self.frame.shape))

    def refilled(self, hits: Mask) -> Real:
        """Weights that drop the `hits`, with a mean of 1 along the line that a symbol fills."""
        kept = ~hits.reshape(self.frame.shape)
        shares = kept.mean(axis=scheme_of(self.frame).axis, keepdims=True)
        return np.ravel(kept / np.maximum(shares, 0.5))

    def rows(self, samples: Complex) -> Complex:
        """[..., rows, bins], with zeros in the gaps."""
        rows = spaced(samples, self.places, self.shape[0] * self.shape[1])
        return rows.reshape(*samples.shape[:-1], *self.shape)

    def of_rows(self, rows: Complex) -> Complex:
        """The samples among `rows`."""
        return rows.reshape(*rows.shape[:-2], -1)[..., self.places]


@lru_cache(maxsize=8)
def stream_of(frame: Frame) -> Stream | None:
    """None for a tiny frame, and for one whose rows are separate measurements."""
    if frame.slot_duration or frame.data_mask.size < _LEAST_SAMPLES:
        return None
    times = sample_times(frame).ravel().astype(np.int64)
    if scheme_of(frame).on_subcarriers:
        return Stream(frame, times, np.arange(times.size), frame.shape)
    return Stream(frame, times, times, (1, fast_length(int(times[-1]) + 1 + _SEAM)))


def fast_length(least: int) -> int:
    """For an FFT: a power of two times a small number, at most an eighth over `least`."""
    unit = 1 << max(least.bit_length() - 4, 0)
    return -(-least // unit) * unit


def spaced(samples: Complex, places: Integer, length: int) -> Complex:
    """Samples at their `places` among zeros."""
    if length == len(places):
        return samples
    out = np.zeros((*samples.shape[:-1], length), complex)
    out[..., places] = samples
    return out


def power(values: Complex) -> Real:
    """The mean over all axes but the last."""
    squares = values.real**2 + values.imag**2
    return squares.reshape(-1, values.shape[-1]).mean(axis=0)


def looks_in(samples: Complex) -> float:
    """How many independent antennas those of [A, samples] are worth: all hear the same data."""
    if len(samples) == 1 or not samples.any():
        return 1.0
    samples = samples / np.abs(samples).max()
    powers = np.linalg.eigvalsh(samples @ samples.conj().T)
    return float(powers.sum() / powers[-1])


def smoothed(values: Real, width: int) -> Real:
    """The running mean of `width` neighbours, round the ends."""
    width = max(min(width, len(values)), 1)
    sums = np.concatenate([[0], values, values[:width]]).cumsum()
    return np.roll(sums[width:-1] - sums[: -width - 1], width // 2).clip(min=0) / width
