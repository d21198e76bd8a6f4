"""`ep`: expectation propagation between a linear equaliser and the constellation.

One stream of a scheme that spreads its symbols is the common case, and a small frame of it takes
less time than Python needs for one iteration. So that is compiled. `any_frame` has the rest.
"""

import math
from functools import lru_cache

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.detectors.any_frame import infer_frame
from gridevo.detectors.beliefs import FIRST_NOISE, LEAST_NOISE, MODEL_ERROR, Beliefs, Setting, Task
from gridevo.detectors.propagation.messages import SILENT, Limits
from gridevo.detectors.propagation.sounding import Pieces, pieces_of
from gridevo.detectors.propagation.spread import propagate_spread
from gridevo.detectors.result import Detection, detections
from gridevo.detectors.symbols import denoise
from gridevo.kernels.jit import kernel
from gridevo.kernels.planes import dot
from gridevo.model.compiled.channel import CompiledWaveform, channel_of, compiled_waveform
from gridevo.model.compiled.layout import grid_plane
from gridevo.model.compiled.skeleton import span
from gridevo.model.compiled.whitening import whitening_of
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of


def detect(task: Task) -> list[Detection]:
    beliefs, priors = task.no_beliefs(), task.priors()
    infer(task, task.setting, priors, beliefs)
    return detections(task.setting, beliefs, priors)


def infer(
    task: Task,
    setting: Setting,
    priors: Complex,
    beliefs: Beliefs,
    learn: bool = True,
    gains: Real | None = None,
    ici: bool = True,
) -> None:
    """Improve `beliefs`, under the alphabet of `setting`.

    The task's noise is a floor. If it is to `learn`, what the paths fail to explain above that,
    such as the error of an estimate, is added. The grids may have passed a filter, whose real
    `gains` lie evenly over the band from 0 Hz; under OFDM, one for each bin of a slot's DFT.
    Without `ici`, interference between OFDM's carriers is only learnt as noise.
    """
    frame = task.frame
    gains = None if gains is None or (gains == 1).all() else gains
    if not is_compiled(frame):
        for index in range(len(task.received)):
            infer_frame(task, index, priors, beliefs, gains, ici)
        return
    joined = (
        np.ascontiguousarray(np.concatenate(task.gains)[..., 0]),
        np.concatenate([each.dopplers for each in task.paths]),
        np.concatenate([each.delays for each in task.paths]),
    )
    counts = np.array([len(each) for each in task.paths])
    grids = np.require(task.received, complex, ["C", "A", "W"])
    limits = Limits(float(task.noise_var or 0), learn, task.max_iterations)
    waveform, pieces = prepared(frame)
    waveform = waveform._replace(whitening=whitening_of(waveform.layout, gains))
    infer_stack(setting, waveform, pieces, grids, joined, counts, limits, priors, beliefs)


def is_compiled(frame: Frame) -> bool:
    """Whether `infer_stack` serves a frame."""
    return frame.streams == 1 and frame.ignored is None and not scheme_of(frame).on_subcarriers


@lru_cache(maxsize=8)
def prepared(frame: Frame) -> tuple[CompiledWaveform, Pieces]:
    """What `infer_stack` needs of a frame."""
    return compiled_waveform(waveform_of(frame), scheme_of(frame)), pieces_of(frame)


@kernel
def infer_stack(
    setting: Setting,
    waveform: CompiledWaveform,
    pieces: Pieces,
    received: Complex,
    paths: tuple[Complex, Real, Real],
    counts: Integer,
    limits: Limits,
    priors: Complex,
    beliefs: Beliefs,
) -> None:
    """`infer`, for all frames' paths end to end. Each channel is scaled to gains of unit norm.

    It is built for the noise that is expected, and again if there is far less.
    """
    (floor, learn, most), alphabet, end = limits, setting.alphabet, 0
    for i in range(len(received)):
        start, end, noise, count = end, end + counts[i], beliefs.noise[i], 0
        gains, size = _normalised(paths[0][start:end])
        own = beliefs.values[i], beliefs.precisions[i], beliefs.means[i], beliefs.spreads[i]
        grid, least = grid_plane(received[i], 1 / size), floor / size / size
        expected, lowest = FIRST_NOISE / 3, max(least, LEAST_NOISE)
        if noise[0] or least:
            expected = min(max(span(noise)[0] / size / size, least), 0.1)
        for n in range(len(noise)):
            noise[n] = max(noise[n] / size / size if noise[n] else FIRST_NOISE * learn, lowest)
        while dot(grid, grid) / grid.size / setting.sent_power + least < 1 / SILENT:
            error = MODEL_ERROR * expected / setting.sent_power
            channel = channel_of(waveform, gains, paths[1][start:end], paths[2][start:end], error)
            count, beliefs.converged[i] = propagate_spread(
                pieces,
                channel,
                grid,
                setting.pilots,
                alphabet,
                priors[i],
                own,
                beliefs.tails[i],
                noise,
                beliefs.runs[i],
                Limits(lowest, learn, most),
            )
            if not (count and span(noise)[0] < expected / 10):
                break
            expected = span(noise)[0] / 10
        beliefs.iterations[i] = count
        for n in range(len(noise)):
            noise[n] = noise[n] * size * size if count else floor
        if not count:
            denoise(alphabet, own[0], own[1], priors[i], own[2], own[3])


@kernel
def _normalised(gains: Complex) -> tuple[Complex, float]:
    """Gains of unit norm, and the norm that they had."""
    flat, unit, size = gains.reshape(gains.size), np.zeros(gains.size, np.complex128), 0.0
    for i in range(len(flat)):
        size = math.hypot(size, abs(flat[i]))
    for i in range(len(flat)):
        unit[i] = flat[i] * (1 / size)
    return unit.reshape(gains.shape), size
