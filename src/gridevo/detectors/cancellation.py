"""`ep` under interference: separate that from what the beliefs leave, and detect again."""

from dataclasses import replace
from functools import partial

import numpy as np

from gridevo.detectors import ep
from gridevo.detectors.beliefs import Beliefs, Task
from gridevo.detectors.moments import SentMoments, moments_of
from gridevo.detectors.result import Detection, detections
from gridevo.interference.expected import arriving
from gridevo.interference.screening import suspect
from gridevo.interference.separation import Separation, is_echo, separate
from gridevo.interference.stream import Stream, stream_of

_MOST_ROUNDS = 20
_ROUGH = 0.1  # of the channel's energy: the unknown data is a noise of more than this
_SETTLED = 0.02  # the change in the cleaned grid, against its noise, that ends the rounds
_HARMLESS = 1.1  # times the given noise: a frame that holds no more has nothing to gain


def detect(task: Task) -> list[Detection]:
    """Frames in which interference shows are detected again."""
    found, stream = ep.detect(task), stream_of(task.frame)
    for i in _suspects(stream, task, found) if stream else ():
        llrs = None if task.llrs is None else task.llrs[i : i + 1]
        own = replace(task, received=task.received[i : i + 1], paths=[task.paths[i]], llrs=llrs)
        if (result := cancelled(own)) and not is_echo(task.frame, result[1].interference):
            (again,) = detections(own.setting, result[0].beliefs, own.priors())
            found[i] = replace(again, interference=result[1].interference)
    return found


def _suspects(stream: Stream, task: Task, found: list[Detection]) -> list[int]:
    """The frames whose posterior means leave something other than white noise."""
    some = [i for i, x in enumerate(found) if x.noise_var > _HARMLESS * (task.noise_var or 0)]
    if not some:
        return []
    left = task.received[some]
    for own, i in zip(left, some, strict=True):
        own -= arriving(task.frame, task.paths[i], found[i].noise_var, found[i].soft[None])[0]
    shown = suspect(stream, left, np.array([found[i].noise_var for i in some]))
    return [i for i, each in zip(some, shown.tolist(), strict=True) if each]


def cancelled(task: Task) -> tuple[SentMoments, Separation] | None:
    """The beliefs about one frame and its interference, or None if it has none."""
    frame, stream, paths = task.frame, stream_of(task.frame), task.paths[0]
    assert stream
    received = task.received.reshape(frame.received_shape)
    # Decisions take up part of what is strong, so that is first sought under unknown data.
    channel = partial(
        arriving, frame, paths, _ROUGH * float(np.vdot(paths.gains, paths.gains).real)
    )
    found = separate(stream, received, channel, task.setting.known, frame.data_mask * 1.0)
    moments = _detected(task, found, None)
    for _ in range(_MOST_ROUNDS):
        before, channel = found, partial(arriving, frame, paths, moments.noise_var / 10)
        if not (
            found := separate(stream, received, channel, moments.mean, moments.variances, found)
        ):
            return None
        moments = _detected(task, found, moments)
        if before and moments.converged and found.distance(before) < _SETTLED * moments.noise_var:
            break
    assert found
    return moments, found


def _detected(task: Task, found: Separation | None, before: SentMoments | None) -> SentMoments:
    """What was dropped from the grid is filled by the last beliefs, and so serves for one step."""
    if found:
        steps = task.max_iterations if found.kept == 1 else 1
        cleaned, noise = found.cleaned.reshape(task.received.shape), task.noise_var
        noise = noise if found.kept == 1 else max(found.noise, noise or 0)
        task = replace(task, received=cleaned, noise_var=noise, max_iterations=steps)
    beliefs = Beliefs._make(x.copy() for x in before.beliefs) if before else task.no_beliefs()
    ep.infer(task, task.setting, task.priors(), beliefs)
    return moments_of(task, beliefs)
