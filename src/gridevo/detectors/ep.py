"""`ep`: expectation propagation between a linear equaliser and the constellation.

This chooses the equaliser for a frame, and `iteration` is the loop.
"""

import math

import numpy as np

from gridevo.arrays import Complex, Real, energy
from gridevo.detectors.beliefs import LEAST_NOISE, Beliefs, Task
from gridevo.detectors.iteration import CERTAIN, Limits, iterate
from gridevo.detectors.linear.base import Equaliser
from gridevo.detectors.linear.channel import GridChannel, data_cells, resampled
from gridevo.detectors.linear.ofdm import BandEqualiser, CellEqualiser
from gridevo.detectors.linear.pools import pools_of
from gridevo.detectors.linear.tones import DataEqualiser, IdealEqualiser, ToneEqualiser
from gridevo.detectors.reliability import tails_of
from gridevo.detectors.symbols import Denoiser
from gridevo.model.parts import bins_of, scheme_of, waveform_of
from gridevo.model.streams import pilots_of

Start = tuple[Complex, Real, Real]
"""Values and precisions [S, N, M], and the noise [N]."""

_FIRST_NOISE = 0.01  # starting lower makes the first solve slow and overconfident
_LOW_NOISE = 1e-5  # for which OFDM's channel is exact enough, if the noise is unknown
_MODEL_ERROR = 0.003  # of the noise: what the form in which the channel is held may leave out

# Interference between carriers (ICI), as a share of the noise that includes it.
_NEGLIGIBLE_ICI = 0.04
_WEAK_ICI = 0.25  # above which a faded cell is better received in its neighbours
_LEFT_ICI = 0.05  # times the share of the symbols that were wrong when it was cancelled

_BEFORE_A_LIST = 10  # iterations on several streams, of whose cells a few would never settle


def infer(
    task: Task, previous: Beliefs | None = None, gains: Real | None = None, ici: bool = True
) -> Beliefs:
    """Detect a frame, from any `previous` beliefs about it.

    The task's noise is a floor. What the paths fail to explain above that, such as the error of an
    estimate, is added. The grids may have passed a filter, whose real `gains` lie evenly over the
    band from 0 Hz; under OFDM, one for each bin of a slot's DFT. Without `ici`, interference
    between OFDM's carriers is only learnt as noise.
    """
    frame, size = task.frame, task.size
    if not size:
        return task.no_beliefs(task.noise_var or 0)
    unit = task.normalised()
    gains = None if gains is None or (gains == 1).all() else gains

    if previous and previous.iterations:
        values, precisions = previous.values, previous.precisions
        noise = previous.noise / size / size
    else:
        values = np.zeros((frame.streams, *frame.shape), np.complex64)
        precisions = np.zeros(values.shape, np.float32)
        noise = np.full(frame.doppler_bins, _first_noise(task))
    start = values, precisions, np.maximum(noise, unit.least_noise)
    limits = Limits(unit.least_noise, True, task.max_iterations)
    if scheme_of(frame).on_subcarriers:
        beliefs = _on_subcarriers(unit, start, limits, gains, ici)
    else:
        beliefs = _spread(unit, start, limits, gains)
    beliefs.noise = beliefs.noise * size * size
    return beliefs


def _first_noise(task: Task) -> float:
    """Against a received symbol."""
    points = 2**task.constellation.bits_per_symbol
    if scheme_of(task.frame).on_subcarriers:
        # A dense constellation explains any value in a cell, so its noise starts nearer.
        return _FIRST_NOISE * min(16 / points, 1)
    if not waveform_of(task.frame).sampled:
        return _FIRST_NOISE
    # Conjugate gradients need fewer steps in more noise, which a sparse constellation bears.
    return _FIRST_NOISE * max(16 / points, 1)


def _spread(task: Task, start: Start, limits: Limits, gains: Real | None) -> Beliefs:
    """The channel is built for the noise that is expected, and again if there is far less."""
    frame, (values, precisions, noise) = task.frame, start
    mask = frame.data_mask[None].repeat(frame.streams, axis=0)
    denoiser = Denoiser(task.constellation, task.llrs, mask)
    state = Beliefs.at(denoiser, values, precisions, noise[:1])
    expected = min(limits.floor if limits.floor > LEAST_NOISE else noise[0] / 10, 0.1)
    exact = not waveform_of(frame).sampled and gains is None and frame.ignored is None
    kind = IdealEqualiser if exact else DataEqualiser if frame.streams > 1 else ToneEqualiser
    while True:
        channel = _channel(task, gains, expected)
        equaliser = kind(channel, task.received.astype(np.complex64))
        iterate(equaliser, denoiser, state, limits)
        if exact or not state.noise[0] < expected / 10:
            break
        expected, state.iterations = state.noise[0] / 10, 0
    tails = _tails(equaliser, denoiser, state, scheme_of(frame).axis is None)
    if pools_of(frame).tail:
        # A symbol that is mostly lost in the padding is too faint to turn its neighbours.
        tails = tails * np.minimum(state.precisions / state.precisions[..., :1], 1)
    pooled = equaliser.pooled(state.variances) / equaliser.data_shares
    grids = np.empty((3, *values.shape), np.float32)
    grids[0], grids[1], grids[2] = state.precisions, pooled, tails
    state.precisions, state.pooled_variances, state.tails = grids
    state.noise, state.channel = state.noise.repeat(frame.doppler_bins), channel
    return state


def _on_subcarriers(
    task: Task, start: Start, limits: Limits, gains: Real | None, ici: bool
) -> Beliefs:
    """Each cell on its own, and the whole channel only if its ICI cannot be cancelled."""
    frame, denoiser, noise = task.frame, task.denoiser, start[2]
    values, precisions = (data_cells(frame, each) for each in start[:2])
    channel = _channel(task, gains, min(noise.min(), max(limits.floor, _LOW_NOISE)))
    received = task.received.astype(np.complex64)
    takes_list = frame.streams > 1 and task.llrs is None and gains is None
    by_cell = limits
    if takes_list:
        by_cell = limits._replace(iterations=min(limits.iterations, _BEFORE_A_LIST))
    equaliser: Equaliser
    equaliser = cells = CellEqualiser.of(channel, received)
    state = Beliefs.at(denoiser, values, precisions, noise)
    iterate(equaliser, denoiser, state, by_cell)
    if ici and not (channel.diagonal or _cancel_ici(channel, cells, denoiser, state, by_cell)):
        equaliser = BandEqualiser(channel, received)
        state = Beliefs.at(denoiser, values, precisions, noise)
        iterate(equaliser, denoiser, state, limits)
    elif takes_list:
        state.cells = cells
        state.converged |= state.iterations >= _BEFORE_A_LIST
    state.tails, state.channel = _tails(equaliser, denoiser, state, False), channel
    return state.on_grids(frame)


def _channel(task: Task, gains: Real | None, noise: float) -> GridChannel:
    """Exact enough for `noise`, with the receiver's filter, which under OFDM weights the cells."""
    frame, paths = task.frame, task.paths
    sent_power = 1 + energy(pilots_of(frame)) / (frame.streams * frame.data_mask.size)
    error, weights = math.sqrt(_MODEL_ERROR * noise / sent_power), frame.observed.astype(np.float32)
    if gains is None:
        return GridChannel(frame, paths, weights, error)
    if scheme_of(frame).on_subcarriers:
        return GridChannel(frame, paths, weights * gains[bins_of(frame)].astype(np.float32), error)
    return GridChannel(frame, paths, weights, error, resampled(gains, waveform_of(frame).period))


def _cancel_ici(
    channel: GridChannel,
    equaliser: CellEqualiser,
    denoiser: Denoiser,
    state: Beliefs,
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
    direct = np.sum(equaliser.response * data_cells(frame, sent), axis=1)
    ici = data_cells(frame, channel.forward(sent)) - direct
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


def _tails(equaliser: Equaliser, denoiser: Denoiser, state: Beliefs, unspread: bool) -> Real:
    noise = equaliser.by_cell(state.noise)
    _, variances = denoiser.prior(state.values.shape)
    ratios = noise / np.maximum(equaliser.pooled(variances), CERTAIN * noise)
    linear = equaliser.inverse(ratios).precisions(noise)
    tails = tails_of(state.precisions, linear, state.converged, unspread)
    return tails + equaliser.by_cell(state.noise_errors)
