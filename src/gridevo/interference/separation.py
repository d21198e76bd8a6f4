"""A received grid, split into its interference and a grid whose noise is white.

The residual r = y - H x, for the expected sent grid x, holds the interference and a `Background`.
Tones are subtracted from it. W then drops the samples that were hit, and weighs each frequency by
one over its noise. The cleaned grid is

    H x + W r / w,

where w is the share of the signal that W keeps. So an error of x or of H comes through at its own
size, as in orthogonal approximate message passing, and the step can be repeated.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from gridevo.arrays import Complex, Mask, Real
from gridevo.interference.background import MODEL_ERROR, Background, Expected, channel_error
from gridevo.interference.colour import colour_in, filled, filtered
from gridevo.interference.impulses import hits_in
from gridevo.interference.result import Interference
from gridevo.interference.stream import Stream, power
from gridevo.interference.tones import MOST_TONES, tones_in

_PASSES = 3  # over the three kinds, each of which can hide the others
_LOUD = 6.0  # times its level, as one sound sample in 400 is
_LINE = 1 / 32  # so that a tone, which needs 16 times its level, needs half of a channel's error
_UNDER_DATA = 0.1  # of the unknown data: a lower floor cannot be told


@dataclass(frozen=True, eq=False)
class Separation:
    """A received grid without its interference.

    Attributes:
        cleaned: grids [A, N, M], whose noise is that of the floor over `kept`.
        kept: the share of the signal that is left.
        noise: roughly that of `cleaned`, without the data that is still unknown.
        hits: the samples that were dropped.
        gains: the weight of each bin.
        smooth: the tones and the coloured noise, as samples.
        filter: the gain at each bin that makes the noise alone white.
        filtered: the residual's samples through it, without the tones.
    """

    cleaned: Complex
    interference: Interference
    kept: float
    noise: float
    hits: Mask = field(repr=False)
    gains: Real = field(repr=False)
    smooth: Complex = field(repr=False)
    filter: Real = field(repr=False)
    filtered: Complex = field(repr=False)


def separate(
    stream: Stream,
    received: Complex,
    sent: Complex,
    expected: Expected,
    start: Separation | None,
    is_wary: bool = False,
) -> Separation | None:
    """Of grids [A, N, M], for the mean `sent` grid. None if the evidence asks for no part.

    `start` is what an earlier belief about the same grids gave. If it `is_wary`, it drops every
    loud sample, since a sound one is spare.
    """
    frame, observed = stream.frame, stream.frame.observed
    known, unknown = stream.samples(expected.mean), stream.samples(expected.draws)
    residual = stream.samples((received - expected.mean) * observed)
    time = Background.in_time(known, unknown)
    frequency = Background.in_frequency(stream, known, unknown)
    # A part that is no stronger than the model's own error could be that error.
    spared = (start.cleaned if start else received) - expected.mean
    error = channel_error(frame, sent, spared * observed)
    least = 2 * error + MODEL_ERROR * time.signal.mean()
    # A tone misleads the receiver, whose errors then look like more interference. So tones are
    # added one at a time, and colour is not sought until the receiver has been spared them.
    old_tones = len(start.interference.tone_powers) if start else 0
    most_tones = min(old_tones + 1, MOST_TONES)

    smooth = start.smooth if start else np.zeros_like(residual)
    gains = start.gains if start else np.ones(stream.shape[1])
    hits = np.zeros(0, bool)
    for _ in range(1 if gains.min() < 1 else _PASSES):
        powers = power(residual - smooth)
        levels = time.levels(powers, frame.fft_size)
        loud = hits_in(powers / levels) | (is_wary & (powers > _LOUD * levels))
        before, hits = hits, loud & (np.mean(powers * loud) > least)
        if np.array_equal(before, hits) and gains.min() == 1:
            break

        weights = _cell_weights(stream, expected, float(np.median(levels - time.data)))
        whiten = partial(_whitened, stream, ~hits, weights)
        density = max(least, _LINE * error * len(powers)) * np.mean(weights**2)
        tones = tones_in(stream, residual, whiten, density, most_tones)
        toneless = residual - stream.samples(stream.grids(tones.samples) * observed)

        missing = stream.rows(~hits * (1 + 0j)) == 0
        rows = filled(stream.rows(toneless), missing, gains)
        share = 1.0 if gains.min() < 1 else 1 - missing.mean()
        excess, floor = colour_in(stream, power(np.fft.fft(rows, norm="ortho")) / share, frequency)
        if excess.mean() < least or (len(tones.powers) > old_tones and gains.min() == 1):
            excess = np.zeros_like(excess)
        if not (hits.any() or len(tones.powers) or excess.any()):
            return None

        level = floor + frequency.data.mean()
        gains = level / (level + excess)
        rows = filled(rows, missing, gains)
        white = stream.of_rows(filtered(rows, gains)) * ~hits
        smooth = residual - toneless + stream.of_rows(rows) - white

    passed = np.average(gains[stream.shares > 0], weights=frequency.signal + 1e-300)
    kept = float((1 - hits.mean()) * passed)
    cleaned = np.where(observed, expected.mean + stream.grids(white) / kept, received)
    floor = max(floor, _UNDER_DATA * level)
    found = Interference(
        tone_frequencies=tones.frequencies * frame.sample_rate,
        tone_powers=tones.powers,
        impulse_share=float(hits.mean()),
        spectrum_spread_db=float(10 * np.log10(1 + excess.max() / floor)),
        removed=(received - cleaned).reshape(frame.received_shape),
    )
    noise = float(level / kept - frequency.data.mean())
    whitening = np.sqrt(floor / (floor + excess))
    whitened = stream.of_rows(filtered(rows, whitening))
    return Separation(cleaned, found, kept, noise, hits, gains, smooth, whitening, whitened)


def blanked(stream: Stream, received: Complex) -> Complex:
    """Grids [A, N, M] without the samples that stand out before any channel is known."""
    samples = stream.samples(received * stream.frame.observed)
    powers = power(samples)
    flat = Background(np.zeros_like(powers), np.full_like(powers, powers.mean()))
    return stream.grids(samples * ~hits_in(powers / flat.levels(powers, stream.frame.fft_size)))


def _whitened(stream: Stream, sound: Mask, weights: Real, samples: Complex) -> Complex:
    return stream.samples(stream.grids(samples * sound) * weights)


def _cell_weights(stream: Stream, expected: Expected, rest: float) -> Real:
    """[N, M]: one over the standard deviation of the background in each cell.

    Paths take up what lies under a strong echo of the pilots, so little is left to learn there.
    """
    shape = stream.frame.shape
    known, data = (power(each.reshape(-1, shape[0] * shape[1])) for each in expected)
    errors = np.maximum(known / (np.mean(known + data) + 1e-300), 1)
    levels = data + rest * errors if stream.on_subcarriers else (data.mean() + rest) * errors
    return stream.frame.observed / np.sqrt(levels + 1e-300).reshape(shape)
