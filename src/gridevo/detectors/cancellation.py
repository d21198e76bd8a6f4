"""`ep` under interference: separate that from what the beliefs leave, and detect again."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors import ep
from gridevo.detectors.beliefs import Beliefs, Task
from gridevo.detectors.moments import SentMoments, moments_of
from gridevo.detectors.propagation.sounding import ICI
from gridevo.detectors.result import Detection, detections
from gridevo.detectors.stuck import excess_noise
from gridevo.interference.expected import arriving
from gridevo.interference.screening import suspect
from gridevo.interference.separation import Separation, is_echo, separate
from gridevo.interference.stream import Stream, stream_of
from gridevo.model.compiled.whitening import WHITE, whitening_of
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of
from gridevo.model.sampling import from_samples

_MOST_ROUNDS = 8
_ROUGH = 0.1  # of the channel's energy: the unknown data is a noise of more than this
_SETTLED = 0.02  # the change in the cleaned grid, against its noise, that ends the rounds
_HARMLESS = 1.1  # times the given noise: a frame that holds no more has nothing to gain
_CLEAN = 3e-4  # of the received power: less harms no constellation, and is mostly the model's error


def detect(task: Task) -> list[Detection]:
    """Frames in which interference shows are detected again."""
    found, stream = ep.detect(task), stream_of(task.frame)
    for i in (i for i, each in enumerate(found) if stream and _is_suspect(stream, task, i, each)):
        llrs = None if task.llrs is None else task.llrs[i : i + 1]
        own = replace(task, received=task.received[i : i + 1], paths=[task.paths[i]], llrs=llrs)
        if (result := cancelled(own)) and not is_echo(task.frame, result[1].interference):
            (again,) = detections(own.setting, _doubted(task.frame, *result), own.priors())
            found[i] = replace(again, interference=result[1].interference)
    return found


def _is_suspect(stream: Stream, task: Task, index: int, found: Detection) -> bool:
    """Whether a frame's posterior means leave something other than white noise."""
    heard = np.vdot(task.received[index], task.received[index]).real / task.received[index].size
    if not found.noise_var > max(_HARMLESS * (task.noise_var or 0), _CLEAN * heard):
        return False
    paths = task.paths[index]
    (expected,) = arriving(task.frame, paths, found.noise_var, found.soft[None])
    return suspect(stream, task.received[index] - expected, paths, 0.0, found.noise_var)


def cancelled(task: Task) -> tuple[SentMoments, Separation] | None:
    """The beliefs about one frame and its interference, or None if it has none."""
    frame, stream, paths = task.frame, stream_of(task.frame), task.paths[0]
    assert stream
    received = task.received.reshape(frame.received_shape)
    # Decisions take up part of what is strong, so that is first sought under unknown data.
    mean, variances, found = task.setting.known, frame.data_mask * 1.0, None
    noise = _ROUGH * float(np.vdot(paths.gains, paths.gains).real)
    # Only symbols that are far apart, and spread over many samples, can spare a sound one.
    eager = len(task.constellation.points) <= 4 and scheme_of(frame).axis is not None
    for round_ in range(_MOST_ROUNDS):
        before, channel = found, partial(arriving, frame, paths, noise / 10)
        found = separate(stream, received, channel, mean, variances, before, eager and not round_)
        if round_ and not found:
            return None
        moments = _detected(task, found, mean, noise)
        mean, variances, noise = moments.mean, moments.variances, moments.noise_var
        if found and before and found.distance(before) < _SETTLED * noise:
            break
    assert found
    return moments, found


def _detected(task: Task, found: Separation | None, mean: Complex, noise: float) -> SentMoments:
    """Through a filter that whitens the noise. The `mean` sent grid stands in for what was hit.

    It starts afresh, since decisions that were made under interference would confirm themselves.
    """
    frame, beliefs, whitening = task.frame, task.no_beliefs(), WHITE
    if found:
        left, by_slot = found.filtered, scheme_of(frame).on_subcarriers
        if found.interference.spectrum_spread_db:
            gains = found.filter.clip(min=math.sqrt(ICI) * by_slot)
            whitening = whitening_of(ep.prepared(frame)[0].layout, gains, by_slot)
            left = left * _shortfall(frame, found) if by_slot else left
        expected = arriving(frame, task.paths[0], noise / 10, mean[None], whitening)
        task = replace(task, received=expected + left)
    ep.infer(task, task.setting, task.priors(), beliefs, whitening=whitening)
    return moments_of(task, beliefs)


def _shortfall(frame: Frame, found: Separation) -> Real:
    """[N, M]: by how much OFDM's cells are louder than the filter would have them.

    A cell is kept above the interference between carriers that the detector's band leaves out.
    """
    slot = np.fft.ifft(np.maximum(math.sqrt(ICI) / found.filter, 1), norm="ortho")
    return np.abs(from_samples(frame, np.tile(slot, (frame.doppler_bins, 1))))


def _doubted(frame: Frame, moments: SentMoments, found: Separation) -> Beliefs:
    """The beliefs, with less precision in the cells that had more noise than the detector knew."""
    beliefs, scheme, mask = moments.beliefs, scheme_of(frame), frame.data_mask
    factors = _shortfall(frame, found) ** 2 if scheme.on_subcarriers else np.ones(frame.shape)
    if found.interference.spectrum_spread_db and not scheme.on_subcarriers:
        factors *= excess_noise(beliefs, mask, -1)
    if found.interference.impulse_share and not scheme.on_subcarriers:
        factors = np.maximum(factors, excess_noise(beliefs, mask, scheme.axis or -1))
    beliefs.precisions[0, :, : len(mask)] /= factors.T
    return beliefs
