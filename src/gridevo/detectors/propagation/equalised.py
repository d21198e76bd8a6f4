"""`ep` on one frame: the choice of an equaliser, and the way to and from `Beliefs`."""

import math

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors.beliefs import CERTAIN, MODEL_ERROR, Beliefs, Limits, Task
from gridevo.detectors.linear.base import Equaliser
from gridevo.detectors.linear.cells import CellEqualiser
from gridevo.detectors.linear.channel import GridChannel, energy, resampled
from gridevo.detectors.linear.choice import cell_equaliser, data_cells, exact_equaliser
from gridevo.detectors.propagation.iteration import Estimates, iterate
from gridevo.detectors.reliability import tails_of
from gridevo.detectors.symbols import Denoiser
from gridevo.model.frame import Frame
from gridevo.model.parts import bins_of, scheme_of, waveform_of
from gridevo.model.paths import Paths, scaled
from gridevo.model.streams import pilots_of

_LOW_NOISE = 1e-5  # for which the channel is exact enough, if the noise is unknown

# Interference between carriers (ICI), as a share of the noise that includes it.
_NEGLIGIBLE_ICI = 0.04
_WEAK_ICI = 0.25  # above which a faded cell is better received in its neighbours
_LEFT_ICI = 0.05  # times the share of the symbols that were wrong when it was cancelled


def infer_equalised(
    task: Task,
    index: int,
    size: float,
    priors: Complex,
    beliefs: Beliefs,
    limits: Limits,
    gains: Real | None,
    ici: bool,
) -> None:
    """`ep.infer` for one frame, whose channel and noise are taken over its `size`."""
    frame, planes, noise = task.frame, task.streams_of(index), beliefs.noise[index]
    llrs = task.cells(priors[planes].swapaxes(0, 1)) if priors.shape[1] else None
    denoiser = Denoiser(task.constellation, task.places.shape, llrs)
    values = task.cells(beliefs.values[planes])
    precisions = task.cells(beliefs.precisions[planes]).real
    expected = min(noise.min(), max(limits.floor, _LOW_NOISE))
    error = math.sqrt(MODEL_ERROR * expected / task.setting.sent_power)
    channel = _channel(frame, scaled(task.paths[index], 1 / size), gains, error)
    received = (task.received[index] / size).astype(np.complex64)

    def run(equaliser: Equaliser) -> Estimates:
        state = Estimates.at(denoiser, values, precisions, noise[: len(equaliser.observations)])
        iterate(equaliser, denoiser, state, limits)
        return state

    equaliser: Equaliser | None = None
    if scheme_of(frame).on_subcarriers:
        equaliser = cell_equaliser(channel, received)
        state = run(equaliser)
        if ici and not (
            channel.diagonal or _cancel_ici(channel, equaliser, denoiser, state, limits)
        ):
            equaliser = None
    if equaliser is None:
        equaliser = exact_equaliser(channel, received)
        state = run(equaliser)

    noise[:] = state.noise
    beliefs.iterations[index], beliefs.converged[index] = state.iterations, state.converged
    beliefs.values[planes].put(task.places, state.values)
    beliefs.precisions[planes].put(task.places, state.precisions * np.complex64(1 + 1j))
    beliefs.means[planes].put(task.places, state.means)
    beliefs.variances[planes].put(task.places, state.variances)  # only the axes' sum is read
    beliefs.tails[planes].put(task.places, _tails(equaliser, denoiser, state))


def _channel(frame: Frame, paths: Paths, gains: Real | None, error: float) -> GridChannel:
    """With the receiver's filter, which under OFDM only weights each subcarrier."""
    weights = frame.observed.astype(np.float32)
    if gains is None:
        return GridChannel(frame, paths, weights, error)
    if scheme_of(frame).on_subcarriers:
        return GridChannel(frame, paths, weights * gains[bins_of(frame)].astype(np.float32), error)
    return GridChannel(frame, paths, weights, error, resampled(gains, waveform_of(frame).period))


def _cancel_ici(
    channel: GridChannel,
    equaliser: CellEqualiser,
    denoiser: Denoiser,
    state: Estimates,
    limits: Limits,
) -> bool:
    """Subtract the ICI of the posterior means and detect again. Say whether that was enough.

    With more antennas than streams hardly a cell fades, so even strong ICI may need no more.
    """
    frame, before = channel.frame, state.means
    sent = pilots_of(frame).astype(np.complex64)
    sent[:, frame.data_mask] += before
    if not energy(sent):
        return False
    direct = np.sum(equaliser.response * data_cells(channel, sent), axis=1)
    ici = data_cells(channel, channel.forward(sent)) - direct
    # The means are smaller than the symbols, by their variances.
    powers = np.mean(np.abs(ici) ** 2, axis=0) * (1 + state.variances.sum() / energy(sent))
    # Where ICI gathers in a few cells, as at the band's edges, the errors gather there too.
    power = float(np.average(powers, weights=powers + 1e-30))
    if power < _NEGLIGIBLE_ICI * state.noise.mean():
        return True
    if power > _WEAK_ICI * state.noise.mean() and frame.antennas <= frame.streams:
        return False
    equaliser.receive(equaliser.received - ici)
    iterate(equaliser, denoiser, state, limits)
    error = energy(state.means - before) / before.size + float(state.variances.mean())
    return bool(power * error / denoiser.step**2 < _LEFT_ICI * state.noise.mean())


def _tails(equaliser: Equaliser, denoiser: Denoiser, state: Estimates) -> Real:
    noise = state.noise.astype(np.float32)[equaliser.groups]
    _, variances = denoiser(0 * state.values, 0 * state.precisions)
    ratios = noise / np.maximum(equaliser.pooled(variances), CERTAIN * noise)
    linear = equaliser.inverse(ratios).precisions(noise)
    return (
        tails_of(state.precisions, linear, state.converged) + state.noise_errors[equaliser.groups]
    )
