"""How well a frame's pilots and guard fit some grids."""

from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex, Mask, Real
from gridevo.files.readings.reading import Reading
from gridevo.model.frame import Frame
from gridevo.model.parts import window_of

SAMPLED_FRAMES = 8

_SAMPLED_CELLS = 2**20
_NO_PILOT = 25.0  # a reading that explains less than this has found no pilot at all
_STANDS_OUT = 6.0  # an echo's power over a typical cell's
_NO_DATA = 18.0  # the same, where a cell of data never gets
_SIDE_LOBE = 0.01  # of the highest peak


@dataclass(frozen=True)
class PilotFit:
    """Log likelihoods. Readings of one array differ by a unitary map, so their `fit`s compare.

    Attributes:
        fit: of one cell, with the grid scaled to unit power.
        gain: of one frame, over a model without pilot or guard.
        cells: how many cells were looked at.
    """

    fit: float
    gain: float
    cells: int

    @property
    def shows_pilot(self) -> bool:
        return self.gain >= _NO_PILOT

    def lead_over(self, other: "PilotFit") -> float:
        """The log of how much likelier this reading is."""
        return (self.fit - other.fit) * min(self.cells, other.cells)


def frames_to_sample(frame: Frame) -> int:
    """As many as are enough to tell, and quick."""
    return int(np.clip(_SAMPLED_CELLS // frame.data_mask.size, 1, SAMPLED_FRAMES))


def shows_pilot(reading: Reading) -> bool:
    """Whether the pilot shows in most of a reading's first frames."""
    grids = reading.grids(max(frames_to_sample(reading.frame), 2))
    return bool(np.mean([pilot_fit(reading.frame, g[None]).shows_pilot for g in grids]) > 0.5)


def pilot_fit(frame: Frame, grids: Complex) -> PilotFit:
    """The evidence in [frames, N, M] that they are grids of `frame`."""
    model = _guarded_pilot if frame.pilots is None else _known_grid
    scaled = [grid / np.abs(grid).max() for grid in grids if grid.any()]
    found = [model(frame, grid / np.sqrt(np.mean(np.abs(grid) ** 2))) for grid in scaled]
    total, gain = np.mean(found, axis=0) if found else (-1e30, 0.0)
    return PilotFit(total / grids[0].size, gain, grids.size)


def _guarded_pilot(frame: Frame, grid: Complex) -> tuple[float, float]:
    """The window's powers are taken as the channel's; they then spread the pilot and the data."""
    power, window = np.abs(grid) ** 2, window_of(frame).index
    typical = max(float(np.median(power)) / np.log(2), 1e-6)
    echo = np.zeros(frame.shape)
    echo[window] = np.where(power[window] < _STANDS_OUT * typical, 0, power[window])
    channel = echo.copy()
    if not channel.any():  # a weak pilot: the guard still shows
        channel[window] = 1
    spread = np.fft.rfft2(np.roll(channel, np.negative(frame.pilot), (0, 1)))
    data = np.fft.irfft2(spread * np.fft.rfft2(frame.data_mask), frame.shape).clip(min=0)
    shape = data / data.max() if data.max() > 1e-9 else np.ones(frame.shape)
    total = max(
        _log_likelihood(power, echo + typical * (floor + (1 - floor) * shape))
        for floor in (0.05, 0.2, 0.5, 0.8)
    )
    return total, total - _log_likelihood(power, np.full(frame.shape, typical))


def _known_grid(frame: Frame, grid: Complex) -> tuple[float, float]:
    """The energy of those shifts of the pilots, within the frame's range, that stand out."""
    assert frame.pilots is not None
    if not frame.pilots.any():
        return 0.0, 0.0
    known = np.fft.fft2(frame.pilots / np.abs(frame.pilots).max())
    matched = np.abs(np.fft.ifft2(np.fft.fft2(grid) * known.conj())) ** 2
    # One bin more on each side, for the side lobes.
    rows = np.unique(np.arange(frame.min_doppler - 1, frame.max_doppler + 2) % frame.doppler_bins)
    columns = np.unique(np.arange(-1, frame.max_delay + 2) % frame.delay_bins)
    echoes = matched[np.ix_(rows, columns)] / (matched.mean() or 1)
    gain = float(np.sum(echoes[echoes > _STANDS_OUT]))
    return gain, gain


def holds_every_echo(frame: Frame, grids: Complex) -> bool:
    """Whether the grids carry no data, and so show no guard, and all their peaks are in the window.

    Only side lobes could then speak against this reading, and they prove nothing.
    """
    power, window = np.abs(grids) ** 2, window_of(frame).index
    data_power = power[:, *window].sum() / len(power) / abs(frame.pilot_value) ** 2
    return bool(np.median(power) < data_power / 3 and not _peaks_outside(frame, power).any())


def holds_no_data(frame: Frame, grids: Complex) -> bool:
    """Whether most cells are far weaker than data would be beside the single pilot's echoes."""
    sizes = np.abs(grids)
    return frame.pilots is None and np.median(sizes) * abs(frame.pilot_value) < 0.3 * sizes.max()


def holds_its_echoes(frame: Frame, grids: Complex) -> bool:
    """Whether each grid has more than side lobes, and no echo outside the single pilot's window."""
    if frame.pilots is not None:
        return True
    power = np.abs(grids / np.abs(grids).max()) ** 2
    typical = np.median(power, axis=(1, 2), keepdims=True) / np.log(2)
    strays = _peaks_outside(frame, power) & (power > _NO_DATA * typical)
    return bool(power.max(axis=(1, 2)).min() > _SIDE_LOBE and not strays.any())


def _peaks_outside(frame: Frame, power: Real) -> Mask:
    shifted = [np.roll(power, step, axis) for step in (-1, 1) for axis in (1, 2)]
    peaks = (power >= np.max(shifted, axis=0)) & (power > _SIDE_LOBE * power.max())
    peaks[:, *window_of(frame).index] = False
    return np.asarray(peaks)


def _log_likelihood(power: Real, expected: Real) -> float:
    """With heavy tails, since the pilot's side lobes are not modelled."""
    return -float(np.sum(np.log(expected) + 5 * np.log1p(power / expected / 4)))
