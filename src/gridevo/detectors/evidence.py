"""Expectation propagation over a stack of frames: its inputs, its results, and one kernel."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Integer, Mask, Real
from gridevo.detectors.ep import propagate_beliefs
from gridevo.detectors.equaliser import equaliser_of
from gridevo.detectors.sounding import sound
from gridevo.detectors.symbols import Alphabet, alphabet_of, denoise
from gridevo.kernels.jit import kernel
from gridevo.kernels.planes import as_planes, dot
from gridevo.model.compiled.channel import CompiledWaveform, channel_of, compiled_waveform
from gridevo.model.compiled.layout import grid_plane
from gridevo.model.frame import Frame, waveform_of
from gridevo.model.modulation import Constellation
from gridevo.model.paths import Paths

MAX_ITERATIONS = 20

LEAST_NOISE = 1e-9
"""Against a received data symbol."""

_FIRST_NOISE = 0.01  # at least; starting lower makes the first solve slow and overconfident
_MODEL_ERROR = 0.003  # of the noise: what the channel's compiled form may leave out
_SURE = 1e30  # an LLR that stands for infinity
_SILENT = 1e-12  # the power, against the received grid's or the noise's, of no channel at all


class Setting(NamedTuple):
    """What is the same for all frames."""

    waveform: CompiledWaveform
    alphabet: Alphabet
    bits: int  # in a frame
    known: Complex  # the pilots [N, M]
    pilots: Complex  # the same as a plane
    sent_power: float  # of a cell, pilots included; at least 1
    impulse_bin: int


class Evidence(NamedTuple):
    """What has been learnt of each frame. Grids are planes [frames, M, N].

    Each symbol is as if seen alone, at `values`, in Gaussian noise of its delay bin's variance.
    """

    values: Complex
    variances: Real  # [frames, M]
    means: Complex  # of the posterior
    spreads: Real  # [frames, M]: each delay bin's sum of posterior variances
    noise: Real  # in the received grid's units
    whole: Integer  # how many of the delay bins are received in full
    iterations: Integer
    converged: Mask


@lru_cache(maxsize=8)
def setting_of(frame: Frame, constellation: Constellation) -> Setting:
    """The setting of a frame that carries a constellation."""
    pilots, room = frame.embed(), frame.delay_bins - frame.max_delay
    return Setting(
        compiled_waveform(waveform_of(frame)),
        alphabet_of(constellation, frame.data_mask),
        int(np.count_nonzero(frame.data_mask)) * constellation.bits_per_symbol,
        pilots,
        as_planes(pilots.T),
        1 + float(np.mean(np.abs(pilots) ** 2)),
        (room - 1) // 2,
    )


def no_evidence(setting: Setting, frames: int) -> Evidence:
    """Where a detector starts from."""
    shape = frames, *setting.pilots.shape
    values, means = np.zeros(shape, np.complex64), np.zeros(shape, np.complex64)
    counts = np.zeros(frames, np.int64), np.zeros(frames, np.int64), np.ones(frames, bool)
    variances, spreads = np.full(shape[:2], np.inf), np.zeros(shape[:2])
    return Evidence(values, variances, means, spreads, np.zeros(frames), *counts)


def prior_planes(setting: Setting, mask: Mask, llrs: Real | None, frames: int) -> Complex:
    """A decoder's `llrs` [frames, bits] on the cells of `mask`, as `symbols` takes them."""
    if llrs is None:
        return np.zeros((frames, 0, *setting.pilots.shape), np.complex64)
    _, depth, axes, _ = setting.alphabet
    grids, parts = np.zeros((frames, *mask.shape, depth), complex), llrs.clip(-_SURE, _SURE)
    grids[:, mask] = parts.reshape(frames, -1, depth, axes) @ np.array([1, 1j])[:axes]
    return as_planes(grids.transpose(0, 3, 2, 1))


def gather(
    setting: Setting,
    received: Complex,
    paths: Sequence[Paths],
    noise_var: float | None,
    priors: Complex,
    max_iterations: int,
    evidence: Evidence,
) -> None:
    """Improve the `evidence` on grids [frames, N, M], each of which came through its own paths.

    `noise_var` is a floor. What the paths fail to explain above it, such as the error of an
    estimate, is learnt and added. `priors` holds each frame's, as `symbols` describes them.
    """
    joined = (
        np.concatenate([each.gains for each in paths]),
        np.concatenate([each.dopplers for each in paths]),
        np.concatenate([each.delays for each in paths]),
    )
    counts, grids = (
        np.array([len(each) for each in paths]),
        np.require(received, complex, ["C", "A", "W"]),
    )
    gather_stack(setting, grids, joined, counts, noise_var or 0.0, priors, max_iterations, evidence)


@kernel
def gather_stack(
    setting: Setting,
    received: Complex,
    paths: tuple[Complex, Real, Real],
    counts: Integer,
    floor: float,
    priors: Complex,
    max_iterations: int,
    evidence: Evidence,
) -> None:
    """`gather`, for all frames' paths end to end."""
    end = 0
    for i in range(len(received)):
        start, end = end, end + counts[i]
        own = paths[0][start:end], paths[1][start:end], paths[2][start:end]
        _gather_frame(setting, received[i], own, floor, priors[i], max_iterations, evidence, i)


@kernel
def _gather_frame(
    setting: Setting,
    received: Complex,
    paths: tuple[Complex, Real, Real],
    floor: float,
    priors: Complex,
    max_iterations: int,
    evidence: Evidence,
    i: int,
) -> None:
    """The channel is built for the noise that is expected, and again if there is far less."""
    (gains, size), alphabet = _normalised(paths[0]), setting.alphabet
    beliefs = evidence.values[i], evidence.variances[i], evidence.means[i], evidence.spreads[i]
    grid, least = grid_plane(received, 1 / size), floor / size / size
    noise = max(evidence.noise[i] / size / size, least)
    expected = min(noise, 0.1) if noise else _FIRST_NOISE / 3
    while dot(grid, grid) / grid.size / setting.sent_power + least < 1 / _SILENT:
        error = _MODEL_ERROR * expected / setting.sent_power
        channel = channel_of(setting.waveform, gains, paths[1], paths[2], error)
        spectrum, tail, power = sound(channel, setting.impulse_bin)
        if not power > _SILENT:
            break
        equaliser = equaliser_of(channel, spectrum, power, grid, setting.pilots)
        lowest = max(least / power, LEAST_NOISE)
        first = max(noise / power if evidence.noise[i] else _FIRST_NOISE, lowest)
        learnt, iterations, converged = propagate_beliefs(
            equaliser, tail, alphabet, priors, beliefs, first, lowest, max_iterations
        )
        noise, evidence.whole[i] = learnt * power, len(spectrum) - len(tail)
        evidence.noise[i], evidence.converged[i] = noise * size * size, converged
        evidence.iterations[i] = iterations
        if not noise < expected / 10:
            return
        expected = noise / 10
    evidence.noise[i] = floor
    denoise(alphabet, beliefs[0], beliefs[1], priors, beliefs[2], beliefs[3])


@kernel
def _normalised(gains: Complex) -> tuple[Complex, float]:
    """Gains of unit norm, and the norm that they had."""
    unit, size = np.zeros(len(gains), np.complex128), 0.0
    for p in range(len(gains)):
        size = math.hypot(size, abs(gains[p]))
    for p in range(len(gains)):
        unit[p] = gains[p] * (1 / size)
    return unit, size
