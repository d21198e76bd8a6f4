"""What paths make of sent grids, by the compiled channel: quick enough to screen every frame."""

import math

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel
from gridevo.model.compiled.channel import CompiledWaveform, channel_of, compiled_waveform, through
from gridevo.model.compiled.layout import grid_plane
from gridevo.model.compiled.whitening import WHITE, Whitening
from gridevo.model.frame import Frame
from gridevo.model.parts import antennas_of, scheme_of, waveform_of
from gridevo.model.paths import Paths

_MODEL_ERROR = 0.01  # of the noise: what the channel's compiled form may leave out
_LEAST_ERROR = 1e-12  # of the channel's energy: single precision is no better


def arriving(
    frame: Frame, paths: Paths, noise: float, sent: Complex, whitening: Whitening = WHITE
) -> Complex:
    """`Frame.propagate` as [grids, A, N, M], for `sent` [grids, N, M].

    The error lies far below `noise`, if the first grid is the strongest.
    """
    grids = np.zeros((len(sent), frame.antennas, *frame.shape), complex)
    if len(paths):
        waveform = compiled_waveform(waveform_of(frame), scheme_of(frame))._replace(
            whitening=whitening
        )
        gains, sent = antennas_of(frame).gains(paths).copy(), np.array(sent, complex, order="C")
        error = _MODEL_ERROR * noise * sent[0].size / (np.vdot(sent[0], sent[0]).real + 1e-300)
        channel = gains, paths.dopplers.copy(), paths.delays.copy()
        _propagate(waveform, *channel, error, sent, grids)
    return grids


@kernel
def _propagate(
    waveform: CompiledWaveform,
    gains: Complex,
    dopplers: Real,
    delays: Real,
    error: float,
    sent: Complex,
    grids: Complex,
) -> None:
    """Into `grids`. It overwrites `gains`."""
    flat, size, (count, antennas, slots, carriers) = gains.reshape(gains.size), 0.0, grids.shape
    for i in range(len(flat)):
        size = math.hypot(size, abs(flat[i]))
    if not size > 1e-150:
        return
    for i in range(len(flat)):
        flat[i] *= 1 / size
    error = min(max(error / size / size, _LEAST_ERROR), _MODEL_ERROR)
    channel = channel_of(waveform, gains, dopplers, delays, error)
    for i in range(count):
        heard = through(channel, grid_plane(sent[i : i + 1], 1.0))
        for a in range(antennas):
            for n in range(slots):
                for m in range(carriers):
                    grids[i, a, n, m] = size * heard[a * carriers + m, n]
