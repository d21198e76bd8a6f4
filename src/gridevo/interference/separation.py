"""A received grid, split into its interference and a grid whose noise is white.

The residual r = y - H x, for the expected sent grid x, holds the interference, the noise and the
data that is still unknown. Tones are subtracted from it. W then drops the samples that were hit,
and weighs each frequency by one over its noise. The cleaned grid is

    H x + W r / w,

where w is the share of the signal that W keeps. So an error of x or of H comes through at its own
size, as in orthogonal approximate message passing, and the step can be repeated.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.interference.background import Background
from gridevo.interference.colour import colour_in, filled, filtered
from gridevo.interference.impulses import hits_in
from gridevo.interference.result import Interference
from gridevo.interference.stream import Stream, looks_in, power
from gridevo.interference.tones import tones_in
from gridevo.model.frame import Frame

_DRAWS = 4  # of the unknown data, sent through the channel to see where it lands
_PASSES = 3  # over the three kinds, each of which can hide the others
_LOUD = 6.0  # times its level: one sample in 400 is so loud by chance, and costs little if dropped
_LINES = 4  # rows or columns whose interference may add up in one cell
_EXACT = 1e-7  # of the signal's power: a residual below this is rounding

Channel = Callable[[Complex], Complex]
"""From sent grids [..., N, M] to what arrives."""


@dataclass(frozen=True, eq=False)
class Separation:
    """A received grid without its interference.

    Attributes:
        cleaned: in the received grid's shape. Its noise is that of the floor over `kept`.
        kept: the share of the signal that is left.
        noise: roughly that of `cleaned`, with what the unknown data adds to it.
        gains: the weight of each bin.
        smooth: the tones and the coloured noise, as samples in the units of the grid's peak.
        filter: the gain at each bin that makes the noise alone white.
        filtered: the residual grid through it, without the tones and the samples that were hit.
    """

    cleaned: Complex
    interference: Interference
    kept: float
    noise: float
    gains: Real = field(repr=False)
    smooth: Complex = field(repr=False)
    filter: Real = field(repr=False)
    filtered: Complex = field(repr=False)

    def distance(self, other: "Separation") -> float:
        """Between the cleaned grids, as the power of a cell."""
        return float(power(self.cleaned - other.cleaned).mean())


def separate(
    stream: Stream,
    received: Complex,
    channel: Channel,
    mean: Complex,
    variances: Real,
    start: Separation | None = None,
    eager: bool = False,
) -> Separation | None:
    """None if the evidence asks for no part. The sent grid has this `mean` and these `variances`.

    From the `start` that an earlier belief about the same grid gave, one pass is enough.
    If `eager`, any loud sample counts as hit, for a caller who will test that again.
    """
    frame, scale = stream.frame, float(np.abs(received).max())
    if not scale:
        return None
    sent = np.concatenate([mean[None], _draws(frame.shape) * np.sqrt(variances)])
    heard = stream.samples(channel(sent) / scale).reshape(len(sent), frame.antennas, -1)
    expected, unknown = heard[0], heard[1:]
    residual = stream.samples(received / scale).reshape(expected.shape) - expected
    time = Background.in_time(expected, unknown)
    frequency = Background.in_frequency(stream, expected, unknown)
    rounding = _EXACT * power(expected).mean()
    trusted = np.zeros(frame.shape, bool)
    trusted.flat[stream.ends : -stream.ends] = True

    smooth = start.smooth if start else np.zeros_like(residual)
    gains = start.gains if start else np.ones(stream.shape[1])
    for _ in range(1 if start else _PASSES):
        powers, looks = power(residual - smooth), looks_in(residual - smooth)
        levels = time.levels(stream, powers, rounding, looks)
        hits = hits_in(powers / levels, trusted, looks) | (eager & (powers > _LOUD * levels))
        tones = tones_in(
            residual, stream.times, partial(np.multiply, ~hits * levels.min() / levels)
        )
        missing = stream.rows(~hits * (1 + 0j)) == 0
        rows = filled(stream.rows(residual - tones.samples), missing, gains)
        share = 1.0 if gains.min() < 1 else 1 - missing.mean()
        periodogram = power(np.fft.fft(rows, norm="ortho")) / share + rounding
        colour = colour_in(
            periodogram, int(looks) * stream.shape[0], frequency.data, frequency.margins
        )
        if not (hits.any() or len(tones.powers) or colour.excess.any()):
            return None
        level = colour.floor + frequency.data.mean()
        gains = level / (level + colour.excess)
        rows = filled(rows, missing, gains)
        white = stream.of_rows(filtered(rows, gains)) * ~hits
        smooth = tones.samples + stream.of_rows(rows) - white

    kept = float((1 - hits.mean()) * np.average(gains, weights=frequency.signal))
    cleaned = stream.grids((expected + white / kept) * scale).reshape(received.shape)
    floor = max(colour.floor, 0.1 * level)
    found = Interference(
        tones.frequencies * frame.sample_rate,
        tones.powers * scale**2,
        float(hits.mean()),
        float(10 * np.log10(1 + colour.excess.max() / floor)),
        received - cleaned,
    )
    noise = float(level / kept - frequency.data.mean()) * scale**2
    whitening = np.sqrt(floor / (floor + colour.excess))
    left = stream.of_rows(filtered(rows, whitening)) * stream.refilled(hits) * scale
    return Separation(cleaned, found, kept, noise, gains, smooth, whitening, stream.grids(left))


def tones_in_cells(stream: Stream, received: Complex, weights: Real) -> Interference | None:
    """Tones alone, by the cells of a grid in so far as they have `weights` [N, M]."""
    if not (scale := float(np.abs(received).max())):
        return None
    samples = stream.samples(received / scale).reshape(stream.frame.antennas, -1)
    tones = tones_in(samples, stream.times, lambda x: stream.samples(stream.grids(x) * weights))
    if not len(tones.powers):
        return None
    removed = stream.grids(tones.samples * scale).reshape(received.shape)
    hertz = tones.frequencies * stream.frame.sample_rate
    return Interference(hertz, tones.powers * scale**2, 0.0, 0.0, removed)


def is_echo(frame: Frame, found: Interference) -> bool:
    """Whether this is the single pilot's echo, which paths have missed, and so no interference.

    That lies in a few cells, while a tone fills a row and an impulse a column.
    """
    sizes = np.abs(found.removed).reshape(frame.antennas, -1)
    powers = np.sum((sizes / (sizes.max() or 1)) ** 2, axis=0)
    return frame.pilots is None and powers.max() * min(frame.shape) > _LINES * powers.sum()


@lru_cache(maxsize=8)
def _draws(shape: tuple[int, int]) -> Complex:
    return np.exp(2j * np.pi * np.random.default_rng(0).random((_DRAWS, *shape)))
