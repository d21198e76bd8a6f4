"""The levels that a residual has without any interference, in each sample or in each bin."""

from dataclasses import dataclass, replace

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.interference.stream import Stream, power, smoothed

_SMOOTH = 32  # samples or bins, over which a level is taken to be steady
_LEAST_SLOTS = 8  # a column of fewer has no level of its own


@dataclass(frozen=True)
class Background:
    """From the samples that are `expected`, and from draws of what is still `unknown`."""

    data: Real  # the power of what is still unknown
    signal: Real  # that of all that was sent
    margins: Real  # on the rest, in case it is all an error of the channel

    @classmethod
    def of(cls, expected: Real, unknown: Real) -> "Background":
        signal = expected + unknown + 1e-300
        return cls(unknown, signal, np.maximum(signal / signal.mean(), 1))

    @classmethod
    def in_time(cls, expected: Complex, unknown: Complex) -> "Background":
        return cls.of(power(expected), smoothed(power(unknown), _SMOOTH))

    @classmethod
    def in_frequency(cls, stream: Stream, expected: Complex, unknown: Complex) -> "Background":
        width, count = _SMOOTH // stream.shape[0], len(stream.times) / stream.shape[0]
        spectra = [power(np.fft.fft(stream.rows(each))) / count for each in (expected, unknown)]
        smooth = cls.of(*(smoothed(each, width) for each in spectra))
        # A pilot that comes through a slow channel is a comb of lines, and so is its error.
        lines = spectra[0] / (2 * smooth.signal.mean())
        return replace(smooth, margins=np.maximum(smooth.margins, lines))

    def levels(self, stream: Stream, powers: Real, least: float) -> Real:
        """The variance of each sample. A column that is loud in most slots holds an echo."""
        median = 1 - 0.31 / stream.frame.antennas
        rest = max(
            np.median(powers) / median - np.median(self.data),
            0.25 * self.data.mean(),
            least,
            1e-300,
        )
        levels = (self.data + rest * self.margins).reshape(stream.frame.shape)
        if len(levels) >= _LEAST_SLOTS:
            columns = np.median(powers.reshape(levels.shape) / levels, axis=0) / median
            levels = levels * np.where(columns > 2, columns, 1)
        return levels.ravel()
