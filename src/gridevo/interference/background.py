"""The levels that a residual has without any interference, in each sample or in each bin."""

from dataclasses import dataclass, replace

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.interference.stream import Stream, power, smoothed
from gridevo.model.parts import scheme_of

_SMOOTH = 32  # samples or bins, over which a level is taken to be steady
_LEAST_LINE = 8  # a column or a slot of fewer samples has no level of its own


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

    def levels(self, stream: Stream, powers: Real, least: float, looks: float) -> Real:
        """The variance of each sample, whose power is a mean of so many `looks`.

        A line that is loud nearly throughout holds an echo, or the wrong symbols spread along it.
        """
        median = 1 - 0.31 / looks
        rest = max(
            np.median(powers) / median - np.median(self.data),
            0.25 * self.data.mean(),
            least,
            1e-300,
        )
        levels = (self.data + rest * self.margins).reshape(stream.frame.shape)
        axis = scheme_of(stream.frame).axis
        for along in {-2, axis or -2}:
            if levels.shape[along] >= _LEAST_LINE:
                lines = (
                    np.median(powers.reshape(levels.shape) / levels, along, keepdims=True) / median
                )
                levels = levels * np.where(lines > 2, lines, 1)
        return levels.ravel()
