"""`ep` under interference: it detects again, through a filter that whitens the noise."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gridevo.arrays import Complex, Real, mean_power
from gridevo.detectors import ep
from gridevo.detectors.beliefs import Beliefs, Task
from gridevo.detectors.linear.channel import ICI, resampled
from gridevo.detectors.moments import moments_of
from gridevo.detectors.reliability import derate_lines
from gridevo.detectors.result import Detection, detection
from gridevo.interference.background import arriving, echo_of, probes
from gridevo.interference.cancellation import Explanation, Receiver, cancelled
from gridevo.interference.colour import filtered
from gridevo.interference.screening import stands_out
from gridevo.interference.separation import Separation
from gridevo.interference.stream import Stream, spaced, stream_of
from gridevo.model.parts import scheme_of, waveform_of
from gridevo.model.streams import pilots_of

_AS_GIVEN = 1.1  # times the given noise: a frame that holds no more has nothing to take out
_HARMLESS = 1e-4  # of the received power: less noise troubles no constellation
_UNRELATED = 1e3  # of the received power: more noise comes from paths of another scale
_UNSURE = 1e-3  # the mean square distance of a symbol's mean from its decision
_WILD = 1.5  # against symbols of unit power
_NOTCH_BINS, _NOTCH_GAIN = 1.5, 0.18  # to each side of a tone; its error falls by 15 dB


def detect(task: Task) -> Detection:
    """A frame in which interference shows is detected again."""
    frame, beliefs = task.frame, ep.infer(task)
    plain, stream = detection(task, beliefs), stream_of(frame)
    if not (stream and _is_suspect(stream, task, beliefs, plain)):
        return plain
    pilots = pilots_of(frame).reshape(frame.sent_shape)
    first = Explanation(beliefs, task.paths, plain.soft, pilots, frame.data_mask * 1.0)
    best = cancelled(stream, task.received, first, Receiver(detect=partial(detected, stream, task)))
    if not (best and best.found):
        return plain
    return replace(detection(task, best.result), interference=best.found.interference)


def _is_suspect(stream: Stream, task: Task, beliefs: Beliefs, plain: Detection) -> bool:
    """At the strongest antenna, under the detected data, and under the pilots if that is unsure."""
    frame, channel, received_power = task.frame, beliefs.channel, mean_power(task.received)
    least = max(_AS_GIVEN * (task.noise_var or 0), _HARMLESS * received_power)
    if not (channel and least < plain.noise_var <= _UNRELATED * received_power):
        return False
    antenna = np.vecdot(task.received, task.received).real.sum(axis=1).argmax()
    grid, pilots = task.received[antenna] / task.size, pilots_of(frame)
    looks: list[tuple[Complex, Complex]] = [(pilots + beliefs.means, 0 * pilots)]
    if mean_power(plain.soft - plain.symbols) > _UNSURE:  # the decisions may hide a strong tone
        looks.append((pilots, probes(pilots.shape) * frame.data_mask))

    def shows(through: Callable[[Complex], Complex]) -> bool:
        arrived = ([through(each)[antenna] for each in look] for look in looks)
        return any(stands_out(stream, grid, known, data) for known, data in arrived)

    # The ICI is slow to work out, and only matters if something shows without it.
    return (not stream.on_subcarriers or shows(channel.cell_by_cell)) and shows(channel.forward)


def detected(stream: Stream, task: Task, last: Explanation) -> Explanation:
    """The beliefs about one frame. The `last` ones stand in for the samples that were hit.

    It starts afresh, since decisions that were made under interference would confirm themselves.
    """
    gains, found = None, last.found
    if found:
        whitened = _by_subcarrier if stream.on_subcarriers else _by_frequency
        gains, grids = whitened(stream, last, found)
        task = replace(task, received=grids)
    beliefs = ep.infer(task, gains=gains)
    moments = moments_of(task, beliefs)
    if found and stream.on_subcarriers:
        beliefs.precisions /= _shortfall(stream, found) ** 2
    elif found:
        derate_lines(task, beliefs, found.interference)
    soft = moments.posterior_mean
    # A detector that has not settled can leave extrinsic means far outside the constellation.
    mean = np.where(np.abs(moments.mean - soft) > _WILD, soft, moments.mean)
    return Explanation(beliefs, last.paths, soft, mean, moments.variances, found)


def _by_subcarrier(stream: Stream, last: Explanation, found: Separation) -> tuple[Real, Complex]:
    """Under OFDM: the filter that the detector is to expect, and the grids through it."""
    frame, gains = stream.frame, found.filter.clip(min=math.sqrt(ICI))
    expected = echo_of(frame, last.paths, last.mean)
    residual = stream.grids(_without_hits(stream, found)) * _shortfall(stream, found)
    return gains, expected * _in_cells(stream, gains) + residual


def _by_frequency(stream: Stream, last: Explanation, found: Separation) -> tuple[Real, Complex]:
    """The same under the other schemes, with a notch at each tone.

    A tone is known only as well as the data is. Its error would turn a whole row of symbols into
    others that confirm it.
    """
    frame, bins = stream.frame, waveform_of(stream.frame).period
    tones = found.interference.tone_frequencies / frame.sample_rate
    apart = bins * np.abs((np.fft.fftfreq(bins)[:, None] - tones + 0.5) % 1 - 0.5)
    notches = np.where(np.any(apart < _NOTCH_BINS, axis=1), _NOTCH_GAIN, 1)
    residual = filtered(spaced(_without_hits(stream, found), stream.times, bins), notches)
    gains = notches * resampled(found.filter, bins)
    (expected,) = arriving(frame, last.paths, last.mean.reshape(1, -1, *frame.shape), gains)
    return gains, expected + stream.grids(residual[:, stream.times])


def _without_hits(stream: Stream, found: Separation) -> Complex:
    """The filtered residual. Of the samples that a symbol fills, the sound ones count for all."""
    sound = ~found.hits.reshape(stream.frame.doppler_bins, -1)
    shares = sound.mean(axis=scheme_of(stream.frame).axis, keepdims=True)
    return found.filtered * np.ravel(sound / np.maximum(shares, 0.5))


def _shortfall(stream: Stream, found: Separation) -> Real:
    """[N, M]: by how much OFDM's cells are louder than the filter would have them.

    A cell is kept above the interference between carriers that the detector's band leaves out.
    """
    return _in_cells(stream, np.maximum(math.sqrt(ICI) / found.filter, 1))


def _in_cells(stream: Stream, gains: Real) -> Real:
    """[N, M]: under OFDM, the gain of each cell's bin."""
    return np.abs(stream.grids(np.tile(np.fft.ifft(gains, norm="ortho"), stream.shape[0])))
