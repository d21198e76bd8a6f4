"""What a grid holds without interference: the known echo, noise, data and the model's error."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real, energy, mean_power
from gridevo.interference.stream import Stream, blocks, power
from gridevo.model.echoes import cross_ambiguity
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of, window_of
from gridevo.model.paths import Paths
from gridevo.model.streams import all_links

MODEL_ERROR = 3e-4
"""Of the signal's power: no model of a channel is trusted to be more exact than this."""

_DRAWS = 4  # of the unknown data, sent through the channel to see where it lands
_ERROR = 3e-3  # in the channel's amplitudes

_SMOOTH = 32  # samples or bins, over which a level is taken to be steady
_LEAST_LINE = 6  # fewer values have no level of their own
_MEDIAN = math.log(2)  # of the power of a complex Gaussian value, over its mean
_POINTS_IN_A_BIN = 4  # of a delay-Doppler map
_CHANCE = 1.5  # so much may the median of a few values exceed their level


class Expected(NamedTuple):
    """The `mean` grids [A, N, M] that arrive, and `draws` [draws, A, N, M] of the rest."""

    mean: Complex
    draws: Complex


def expectation(frame: Frame, paths: Paths, mean: Complex, variances: Real) -> Expected:
    """For a sent grid of this `mean` and these `variances`."""
    shape = frame.streams, *frame.shape
    draws = probes((_DRAWS, *shape)) * np.sqrt(variances)
    if scheme_of(frame).on_subcarriers:  # the draws can do without the ICI, which is slow
        response = frame.response(paths).reshape(frame.antennas, *shape)
        return Expected(echo_of(frame, paths, mean), np.sum(response * draws[:, None], axis=2))
    grids = arriving(frame, paths, np.concatenate([mean.reshape(1, *shape), draws]))
    return Expected(grids[0], grids[1:])


def arriving(frame: Frame, paths: Paths, sent: Complex, gains: Real | None = None) -> Complex:
    """`Frame.propagate` as [grids, A, N, M] for `sent` [grids, S, N, M], then any filter."""
    waveform, scheme = waveform_of(frame), scheme_of(frame)
    channel = waveform.channel(all_links(frame, paths), _ERROR)
    slots = channel.apply(scheme.to_slots(sent)[:, None]).sum(axis=2)
    return scheme.to_grid(waveform.filtered(slots, gains))


def echo_of(frame: Frame, paths: Paths, sent: Complex) -> Complex:
    """[A, N, M]: what arrives of one sent grid."""
    if scheme_of(frame).on_subcarriers:  # whose paths may carry their own response
        return frame.propagate(sent.reshape(frame.sent_shape), paths).reshape(-1, *frame.shape)
    return arriving(frame, paths, sent.reshape(1, frame.streams, *frame.shape))[0]


@lru_cache(maxsize=8)
def probes(shape: tuple[int, ...]) -> Complex:
    """Grids of unit size and fixed, random phases, which stand for any data."""
    return np.exp(2j * np.pi * np.random.default_rng(0).random(shape)).astype(np.complex64)


@dataclass(frozen=True)
class Background:
    """Powers in each sample, or in each bin of a spectrum.

    What the `data` does not account for may all be an error of the channel, which is as much
    louder in one place as the `signal` is.
    """

    data: Real  # of what is still unknown
    signal: Real  # of all that was sent

    @classmethod
    def in_time(cls, expected: Complex, unknown: Complex) -> "Background":
        """From the samples that are expected, and from draws of those that are unknown."""
        data = _smoothed(power(unknown), _SMOOTH)
        return cls(data, data + power(expected))

    @classmethod
    def in_frequency(cls, stream: Stream, expected: Complex, unknown: Complex) -> "Background":
        """Of the bins that are in use."""
        used, width = stream.shares > 0, max(_SMOOTH // stream.shape[0], 1)
        known, data = (stream.spectrum(each)[used] for each in (expected, unknown))
        data = _smoothed(data / stream.shares[used], width)
        # A pilot that comes through a slow channel is a comb of lines, and so is its error.
        return cls(data, data + np.maximum(_smoothed(known, width), known / 2))

    def rest(self, level: float) -> Real:
        """The variance of the noise and the model's error, if their mean is this `level`."""
        mean = self.signal.mean() + 1e-300
        return max(level, MODEL_ERROR * mean) * np.maximum(self.signal / mean, 1)

    def levels(self, powers: Real, period: int) -> Real:
        """The variance of each sample, of which a few `powers` may be those of impulses."""
        level = max(np.median(powers) / _MEDIAN - np.median(self.data), self.data.mean() / 4)
        levels = self.data + self.rest(float(level))
        return levels * local_excess(powers / levels, _SMOOTH, period)


def channel_error(frame: Frame, sent: Complex, residual: Complex) -> float:
    """The power in a cell of a `residual` [A, N, M] that more paths would explain, beyond chance.

    That is the error of the channel, which echoes the `sent` grid, as no interference does.
    """
    waveform, scheme = waveform_of(frame), scheme_of(frame)
    bounds = window_of(frame).bounds + np.array([[-0.5], [0.5]]) * (1, 2)
    error = 0.0
    for known in scheme.to_slots(sent.reshape(-1, *frame.shape)):
        for unexplained in scheme.to_slots(residual):
            matches = cross_ambiguity(waveform, known, unexplained, bounds)
            chance = matches.size * mean_power(unexplained)
            error += (energy(matches) / (energy(known) + 1e-300) - chance) / _POINTS_IN_A_BIN
    return max(error, 0.0) / residual.size


def local_excess(ratios: Real, width: int, period: int) -> Real:
    """How many times louder than 1 the surroundings of each of `ratios` are, and at least 1.

    An impulse is one sample, and a tone one frequency. The model's errors are not so sharp. That of
    a channel changes slowly, over more than `width` neighbours. A wrong symbol, or an echo of the
    pilot that no path explains, repeats with the `period` of the slots or the subcarriers.
    """
    own = np.median(blocks(ratios, width), axis=1)
    nearby = np.max([np.roll(own, 1), own, np.roll(own, -1)], axis=0)
    medians = np.repeat(nearby, width)[: len(ratios)]
    if len(ratios) >= _LEAST_LINE * period:
        # A few wrong symbols may cancel in half of their places. The upper quartile is two medians.
        repeating = np.quantile(blocks(ratios, period), 0.75, axis=0) / 2
        medians = np.maximum(medians, np.resize(repeating, len(ratios)))
    return np.maximum(medians / (_MEDIAN * _CHANCE), 1)


def _smoothed(values: Real, width: int) -> Real:
    """The running mean, round the ends. SciPy's takes longer to import than a first fit."""
    padded = np.pad(values, (width // 2, (width - 1) // 2), mode="wrap")
    return np.convolve(padded, np.full(width, 1 / width), mode="valid")
