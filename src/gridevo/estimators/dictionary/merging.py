"""From an estimate spread over a grid to the few paths that a person would name."""

from typing import Any

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.result import Estimate, ResolvedPaths
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import power
from gridevo.model.frame import Frame
from gridevo.model.parts import waveform_of, window_of
from gridevo.model.paths import Paths, computed

_REACH = 0.55  # bins on each axis within which weaker points join a stronger one
_ABOVE_NOISE = 10.0
_GRID_ERROR = 10**-2.3  # a grid's own error, against the channel's power

_NEAR = 0.06  # bins, from a whole delay
_MOST = 0.9  # of the power, which must lie that near


def on_grid(
    observation: Observation,
    gains: Complex,
    positions: Real,
    noise: float,
    cells: int,
    **fields: Any,
) -> Estimate:
    """The result of a method whose gains each average the noise of so many `cells`."""

    def resolved() -> ResolvedPaths:
        return _above_noise(observation, gains, positions, noise / cells)[0]

    return Estimate(
        observation.paths(gains, positions), resolved, observation.reported_noise(noise), **fields
    )


def off_grid(
    observation: Observation, gains: Complex, positions: Real, noise: float, **fields: Any
) -> Estimate:
    """The result of a method that moves its points, and learns the noise beside them."""
    paths = _before_jumps(observation.frame, observation.paths(gains, positions))
    return Estimate(paths, *_above_noise(observation, gains, positions, noise), **fields)


def _above_noise(
    observation: Observation, gains: Complex, positions: Real, noise: float
) -> tuple[ResolvedPaths, float]:
    """Merge neighbouring points, and keep the groups that stand above the noise.

    Also return the noise variance to report. A grid with more points than the window has cells
    fits most of the noise, so the power of the groups that are left out is added back to `noise`.
    """
    sums, centres = merged(observation.frame, gains, positions, np.zeros(len(gains), np.intp))
    powers = np.abs(sums[:, 0]) ** 2
    order = (-powers).argsort()
    kept = order[: _count_above_noise(powers[order], observation.y.size, float(noise))]
    remainder = (powers.sum() - powers[kept].sum()) / max(observation.y.size - 2 * kept.size, 1)
    paths = _before_jumps(observation.frame, observation.paths(sums[kept, 0], centres[kept]))
    return ResolvedPaths.detailed(paths), observation.reported_noise(noise + remainder)


def merged(
    frame: Frame, gains: Complex, positions: Real, antennas: Integer
) -> tuple[Complex, Real]:
    """Each group's gains [groups, A] and its centre of power. A point belongs to one antenna."""
    rates, order = phase_rates(frame), (-np.abs(gains)).argsort(kind="stable")
    # Neighbours add up only once the phase that turns with position is taken out.
    aligned = gains * np.exp(1j * (positions @ rates))
    sums, centres = _merge(aligned[order], positions[order], antennas[order], frame.antennas)
    return sums * np.exp(-1j * (centres @ rates))[:, None], centres


def _count_above_noise(powers: Real, cells: int, noise: float) -> int:
    """The last group that stands above both the noise and what all weaker groups leave a cell."""
    strong, total = powers[: max(cells // 3, 1)], powers.sum()
    counts = np.arange(1, len(strong) + 1)
    remainder = (total - strong.cumsum()) / np.maximum(cells - 2 * counts, 1)
    least = np.maximum(_ABOVE_NOISE * remainder, max(_ABOVE_NOISE * noise, _GRID_ERROR * total))
    return int(counts[strong > least].max(initial=0))


@kernel
def _merge(gains: Complex, positions: Real, antennas: Integer, width: int) -> tuple[Complex, Real]:
    """`merged`, for points that come strongest first."""
    sums, centres = np.zeros((len(gains), width), np.complex128), np.zeros(positions.shape)
    group, count = np.full(len(gains), -1), 0
    for first in range(len(gains)):
        if group[first] >= 0 or not gains[first]:
            continue
        total = 0.0
        for i in range(first, len(gains)):
            k, l = positions[i, 0] - positions[first, 0], positions[i, 1] - positions[first, 1]
            if group[i] < 0 and max(abs(k), abs(l)) < _REACH:
                group[i], weight = count, power(gains[i] / gains[first])
                total += weight
                centres[count, 0] += weight * positions[i, 0]
                centres[count, 1] += weight * positions[i, 1]
        centres[count, 0] /= total
        centres[count, 1] /= total
        count += 1
    for i in range(len(gains)):
        if group[i] >= 0:
            k, l = positions[i, 0] - centres[group[i], 0], positions[i, 1] - centres[group[i], 1]
            sums[group[i], antennas[i]] += gains[i] * np.sinc(k) * np.sinc(l)
    return sums[:count], centres[:count]


def phase_rates(frame: Frame) -> Real:
    """How the mean phase of a path's echo turns, in radians a bin of Doppler and of delay."""
    if frame.pilots is None:
        return window_of(frame).response.phase_rates
    waveform = waveform_of(frame)
    return 2 * np.pi * np.array([waveform.time_centre, -waveform.frequencies.mean()])


def _before_jumps(frame: Frame, paths: Paths) -> Paths:
    """If nearly all the power lies at whole delays, `paths` with those just past one put on it.

    Under `rcp` with an OFDM pulse, the channel jumps as a delay passes a whole number. Most
    published simulations have whole delays. Half of an off-grid method's offsets would then fall
    just past a jump, each at a cost of about -12 dB that has nothing to do with the method.
    """
    if not waveform_of(frame).jumps:
        return paths
    whole, powers = paths.delays.round(), np.abs(paths.gains) ** 2
    past = paths.delays - whole
    if powers[np.abs(past) < _NEAR].sum() < _MOST * powers.sum():
        return paths
    moved = (past > 0) & (past < _NEAR)
    phasors = np.exp(1j * phase_rates(frame)[1] * past * moved)
    return computed(paths.gains * phasors, paths.dopplers, np.where(moved, whole, paths.delays))
