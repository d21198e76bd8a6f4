"""`ep` on one frame through `linear/`: the choice of an equaliser, and the way to `Beliefs`."""

import math

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors.beliefs import FIRST_NOISE, LEAST_NOISE, MODEL_ERROR, Beliefs, Task
from gridevo.detectors.linear.base import Equaliser
from gridevo.detectors.linear.cells import CellEqualiser
from gridevo.detectors.linear.channel import GridChannel, energy
from gridevo.detectors.linear.choice import cell_equaliser, data_cells, exact_equaliser
from gridevo.detectors.propagation.general import Estimates, iterate
from gridevo.detectors.propagation.messages import CERTAIN, Limits
from gridevo.detectors.reliability import tails_of
from gridevo.detectors.symbols import Denoiser
from gridevo.model.compiled.whitening import resampled
from gridevo.model.frame import Frame
from gridevo.model.parts import bins_of, scheme_of, waveform_of
from gridevo.model.paths import Paths, scaled
from gridevo.model.streams import pilots_of

# Interference between carriers (ICI), as a share of the noise that includes it.
_NEGLIGIBLE_ICI = 0.04
_WEAK_ICI = 0.25  # above which a faded cell is better received in its neighbours
_LEFT_ICI = 0.05  # times the share of the symbols that were wrong when it was cancelled


def infer_frame(
    task: Task, index: int, priors: Complex, beliefs: Beliefs, gains: Real | None, ici: bool
) -> None:
    """`ep.infer`, for one frame of a task."""
    frame, own = task.frame, task.streams_of(index)
    llrs = task.cells(priors[own].swapaxes(0, 1)) if priors.shape[1] else None
    denoiser = Denoiser(task.constellation, task.places.shape, llrs)
    values, precisions = task.cells(beliefs.values[own]), task.cells(beliefs.precisions[own]).real
    if not (size := task.size(index)):
        beliefs.noise[index] = task.noise_var or 0
        _store(task, beliefs, own, Estimates.at(denoiser, values, precisions, np.zeros(1)))
        return

    floor = max((task.noise_var or 0) / size / size, LEAST_NOISE)
    # A dense constellation explains any value, so its noise is not learnt from far above.
    first = FIRST_NOISE * min(16 / len(task.constellation.points), 1)
    noise = np.maximum(
        np.where(beliefs.noise[index], beliefs.noise[index] / size / size, first), floor
    )
    error = math.sqrt(MODEL_ERROR * min(noise.min(), max(floor, 1e-5)) / task.setting.sent_power)
    channel = _channel(frame, scaled(task.paths[index], 1 / size), gains, error)
    received = (task.received[index] / size).astype(np.complex64)
    limits = Limits(floor, True, task.max_iterations)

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

    beliefs.noise[index] = state.noise * size * size
    beliefs.iterations[index], beliefs.converged[index] = state.iterations, state.converged
    _store(task, beliefs, own, state)
    beliefs.tails[own].put(task.places, _tails(equaliser, denoiser, state))


def _channel(frame: Frame, paths: Paths, gains: Real | None, error: float) -> GridChannel:
    """With the receiver's filter, which under OFDM only weights each subcarrier."""
    weights = frame.observed.astype(np.float32)
    if gains is None:
        return GridChannel(frame, paths, weights, error)
    if scheme_of(frame).on_subcarriers:
        return GridChannel(frame, paths, weights * gains[bins_of(frame)].astype(np.float32), error)
    return GridChannel(frame, paths, weights, error, resampled(gains, waveform_of(frame).period))


def _store(task: Task, beliefs: Beliefs, own: slice, state: Estimates) -> None:
    beliefs.values[own].put(task.places, state.values)
    beliefs.precisions[own].put(task.places, state.precisions * np.complex64(1 + 1j))
    beliefs.means[own].put(task.places, state.means)
    # Only the sum of the two axes' variances is read.
    beliefs.spreads[own].put(task.places, state.variances)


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
