"""`ep`: expectation propagation between a linear equaliser and the constellation.

Under OFDM each cell has a variance of its own. The other schemes spread each symbol so widely that
many cells share one. `propagation/` has both forms.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.detectors.beliefs import LEAST_NOISE, Beliefs, Setting, Task
from gridevo.detectors.propagation.banded import propagate_on_bands, subcarriers_of
from gridevo.detectors.propagation.messages import SILENT, Limits
from gridevo.detectors.propagation.sounding import pieces_of
from gridevo.detectors.propagation.spread import propagate_spread
from gridevo.detectors.result import Detection, detections
from gridevo.detectors.symbols import denoise
from gridevo.kernels.jit import kernel
from gridevo.kernels.planes import dot
from gridevo.model.compiled.channel import CompiledWaveform, channel_of, compiled_waveform
from gridevo.model.compiled.layout import grid_plane
from gridevo.model.compiled.skeleton import span
from gridevo.model.compiled.whitening import Whitening
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of

_FIRST_NOISE = 0.01  # at least; starting lower makes the first solve slow and overconfident
_MODEL_ERROR = 0.003  # of the noise: what the channel's compiled form may leave out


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
    whitening: Whitening | None = None,
) -> None:
    """Improve `beliefs`, under the alphabet of `setting`.

    The task's noise is a floor. If it is to `learn`, what the paths fail to explain above that,
    such as the error of an estimate, is added. The grids may have passed a `whitening`.
    """
    joined = (
        np.ascontiguousarray(np.concatenate(task.gains)),
        np.concatenate([each.dopplers for each in task.paths]),
        np.concatenate([each.delays for each in task.paths]),
    )
    counts = np.array([len(each) for each in task.paths])
    grids = np.require(task.received, complex, ["C", "A", "W"])
    limits = task.noise_var or 0.0, learn, task.max_iterations
    waveform, *forms = prepared(task.frame)
    waveform = waveform._replace(whitening=whitening) if whitening else waveform
    infer_stack(
        setting, waveform, forms[0], forms[1], grids, joined, counts, limits, priors, beliefs
    )


@lru_cache(maxsize=8)
def prepared(frame: Frame) -> tuple[CompiledWaveform, Any, Any]:
    """The waveform, and what each form needs. The other gets None, and so is not compiled."""
    waveform = compiled_waveform(waveform_of(frame), scheme_of(frame))
    if scheme_of(frame).on_subcarriers:
        return waveform, None, subcarriers_of(frame)
    return waveform, pieces_of(frame), None


@kernel
def infer_stack(
    setting: Setting,
    waveform: CompiledWaveform,
    pieces: Any,
    subcarriers: Any,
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
        expected, lowest = _FIRST_NOISE / 3, max(least, LEAST_NOISE)
        if noise[0] or least:
            expected = min(max(span(noise)[0] / size / size, least), 0.1)
        for n in range(len(noise)):
            noise[n] = max(noise[n] / size / size if noise[n] else _FIRST_NOISE * learn, lowest)
        while dot(grid, grid) / grid.size / setting.sent_power + least < 1 / SILENT:
            error = _MODEL_ERROR * expected / setting.sent_power
            channel = channel_of(waveform, gains, paths[1][start:end], paths[2][start:end], error)
            heard, bounds = (channel, grid, setting.pilots), (lowest, learn, most)
            tails = beliefs.tails[i]
            if pieces is not None:
                count, beliefs.converged[i] = propagate_spread(
                    pieces, heard, alphabet, priors[i], own, tails, noise, beliefs.runs[i], bounds
                )
            if subcarriers is not None:
                count, beliefs.converged[i] = propagate_on_bands(
                    subcarriers, heard, alphabet, priors[i], own, tails, noise, bounds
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
