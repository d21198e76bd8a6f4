"""`ep`: expectation propagation between a linear equaliser and the constellation.

`propagation/` serves any frame. `spread/` is far quicker on the commonest kind.
"""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors.beliefs import LEAST_NOISE, MODEL_ERROR, Beliefs, Limits, Setting, Task
from gridevo.detectors.propagation.equalised import infer_equalised
from gridevo.detectors.result import Detection, detections
from gridevo.detectors.spread.iteration import propagate_spread
from gridevo.detectors.spread.sounding import pieces_of
from gridevo.detectors.symbols import denoise
from gridevo.kernels.planes import as_planes
from gridevo.model.compiled.channel import channel_of
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of
from gridevo.model.paths import computed

_FIRST_NOISE = 0.01  # starting lower makes the first solve slow and overconfident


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
    gains = None if gains is None or (gains == 1).all() else gains
    compiled, first = is_compiled(task.frame) and gains is None, _FIRST_NOISE * learn
    if not compiled:
        # A dense constellation explains any value in a cell, so its noise is learnt from nearer.
        first *= min(16 / 2**task.constellation.bits_per_symbol, 1)
    for index, noise in enumerate(beliefs.noise):
        beliefs.iterations[index] = 0
        # Each channel is scaled to gains of unit norm.
        if size := task.size(index):
            floor = max((task.noise_var or 0) / size / size, LEAST_NOISE)
            limits = Limits(floor, learn, task.max_iterations)
            noise[:] = np.maximum(noise / size / size if noise[0] else first, floor)
            if compiled:
                _infer_spread(task, index, size, setting, priors, beliefs, limits)
            else:
                infer_equalised(task, index, size, priors, beliefs, limits, gains, ici)
            noise *= size * size
        if not beliefs.iterations[index]:
            noise[:] = task.noise_var or 0
            for plane in range(len(priors))[task.streams_of(index)]:
                values, precisions, means, variances = (each[plane] for each in beliefs[:4])
                denoise(setting.alphabet, values, precisions, priors[plane], means, variances)


def is_compiled(frame: Frame) -> bool:
    """Whether `spread/` serves a frame."""
    return frame.streams == 1 and frame.ignored is None and not scheme_of(frame).on_subcarriers


def _infer_spread(
    task: Task,
    index: int,
    size: float,
    setting: Setting,
    priors: Complex,
    beliefs: Beliefs,
    limits: Limits,
) -> None:
    """The channel is built for the noise that is expected, and again if there is far less."""
    frame, given, noise = task.frame, task.paths[index], beliefs.noise[index]
    paths = computed(task.gains[index][..., 0] / size, given.dopplers, given.delays)
    received = as_planes(task.received[index].mT / size).reshape(-1, setting.pilots.shape[1])
    own = Beliefs._make(each[index] for each in beliefs)
    expected = min(noise[0] / 3, 0.1) if limits.floor <= LEAST_NOISE else min(noise[0], 0.1)
    while True:
        error = MODEL_ERROR * expected / setting.sent_power
        channel = channel_of(waveform_of(frame), scheme_of(frame), paths, error)
        beliefs.iterations[index], beliefs.converged[index] = propagate_spread(
            pieces_of(frame),
            channel,
            received,
            setting.pilots,
            setting.alphabet,
            priors[index],
            own,
            limits,
        )
        if not (beliefs.iterations[index] and noise[0] < expected / 10):
            return
        expected = noise[0] / 10
