"""Which axes of a user's array are Doppler, delay and frame."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.model.frame import Frame, window_of

LAYOUTS = {"doppler-delay": False, "delay-doppler": True}
_ALIASES = {"nm": "doppler-delay", "mn": "delay-doppler"}
_DECISIVE = 5.0  # in log likelihood
_BEARS_OUT = 2.0  # enough for gridevo's own layout
_NO_PILOT = 25.0  # a reading that explains less than this has found no pilot at all
_SAMPLED_FRAMES = 8


@dataclass(frozen=True)
class Reading:
    """One way to read an array, as a stack [frames, N, M]."""

    frame: Frame
    grids: Complex
    layout: str
    frame_axis: str | None

    def __str__(self) -> str:
        n, m = self.frame.shape
        axes = [f"{n} Doppler", f"{m} delay"][:: -1 if LAYOUTS[self.layout] else 1]
        if self.frame_axis:
            axes.insert(0 if self.frame_axis == "first" else 2, f"{len(self.grids)} frames")
        return " x ".join(axes)


def oriented(
    array: Complex, settings: dict[str, Any], layout: str | None, frame_axis: str | None
) -> tuple[Reading, str | None]:
    """The reading of a 2-D or 3-D array, and what decided it, if the flags did not.

    `settings` are `Frame`'s arguments; N and M default to the array's.
    """
    if layout is not None:
        spelt = layout.lower().replace("_", "-")
        layout = checks.choice("layout", _ALIASES.get(spelt.replace("x", ""), spelt), LAYOUTS)
    if frame_axis is not None:
        frame_axis = checks.choice("frame axis", frame_axis, ("first", "last"))
    axes = [None] if array.ndim == 2 else [frame_axis] if frame_axis else ["first", "last"]
    readings, failures = [], []
    for axis in axes:
        for name in [layout] if layout else LAYOUTS:
            try:
                readings.append(_reading(array, settings, name, axis))
            except ValueError as error:
                failures.append(error)
    if not readings:
        raise min(failures, key=lambda error: isinstance(error, _SizeError))
    if len(readings) == 1:
        return readings[0], "by the frame's size" if failures else None

    scores = np.array([_evidence(reading) for reading in readings])
    best, second = (readings[i] for i in np.argsort(-scores, kind="stable")[:2])
    if scores.max() < _NO_PILOT:
        return readings[0], "by default, since no pilot shows either way"
    margin = (scores.max() - np.sort(scores)[-2]) * min(len(best.grids), _SAMPLED_FRAMES)
    if LAYOUTS[best.layout]:
        decided = margin > _DECISIVE and not _holds_every_echo(second)
    else:
        decided = margin > _BEARS_OUT
    if not decided and not np.array_equal(best.grids, second.grids):
        flag = (
            "--layout doppler-delay (N x M) or --layout delay-doppler (M x N)"
            if best.layout != second.layout
            else "--frame-axis first or --frame-axis last"
        )
        raise ValueError(
            f"the layout is ambiguous: the pilot and guard fit either way; give {flag}"
        )
    return best, "by where the pilot and guard are"


class _SizeError(ValueError):
    """Less telling than a fault in a frame whose size does fit."""


def _reading(array: Complex, settings: dict[str, Any], layout: str, axis: str | None) -> Reading:
    grids = array[None] if axis is None else array if axis == "first" else np.moveaxis(array, 2, 0)
    grids = grids.swapaxes(1, 2) if LAYOUTS[layout] else grids
    sizes = {"doppler_bins": grids.shape[1], "delay_bins": grids.shape[2]}
    stated = {name: settings[name] for name in sizes if name in settings}
    if any(checks.whole(name, size, 1) != sizes[name] for name, size in stated.items()):
        wanted = " and ".join(f"{name}={size:g}" for name, size in stated.items())
        raise _SizeError(
            f"the array's shape {array.shape} does not fit a frame with {wanted}; "
            "check those, --layout and --key"
        )
    try:
        return Reading(Frame(**sizes | settings), grids, layout, axis)
    except ValueError as error:
        raise ValueError(f"{error} (the array's shape is {array.shape})") from None


def _evidence(reading: Reading) -> float:
    """How much better than a flat map the frame explains each cell's power, for a mean frame.

    The window's powers are taken as the channel's; they then spread the pilot and the data.
    """
    frame, total = reading.frame, 0.0
    sent = np.abs(frame.embed(1)) ** 2
    grids = reading.grids[:_SAMPLED_FRAMES]
    for grid in grids[np.abs(grids).max(axis=(1, 2)) > 0]:
        power = np.abs(grid / np.abs(grid).max()) ** 2
        typical = max(float(np.median(power)) / np.log(2), 1e-6 * power.mean())
        echo = np.zeros(frame.shape)
        echo[window_of(frame).index] = power[window_of(frame).index]
        echo[echo < 6 * typical] = 0
        spread = np.fft.rfft2(np.roll(echo, np.negative(frame.pilot), (0, 1)))
        data = np.fft.irfft2(spread * np.fft.rfft2(sent * frame.data_mask), frame.shape).clip(min=0)
        shape = data / data.max() if data.max() > 1e-9 else np.ones(frame.shape)
        fits = [
            _log_likelihood(power, echo + typical * (floor + (1 - floor) * shape))
            for floor in (0.05, 0.2, 0.5, 0.8)
        ]
        total += max(fits) - _log_likelihood(power, np.full(frame.shape, typical))
    return total / len(grids)


def _holds_every_echo(reading: Reading) -> bool:
    """Whether the grids carry no data, and so show no guard, and all their peaks are in the window.

    Only side lobes could then speak against this reading, and they prove nothing.
    """
    frame, power = reading.frame, np.abs(reading.grids[:_SAMPLED_FRAMES]) ** 2
    inside = power[:, *window_of(frame).index]
    data_power = inside.sum() / len(power) / abs(frame.pilot_value) ** 2
    shifted = [np.roll(power, step, axis) for step in (-1, 1) for axis in (1, 2)]
    peaks = (power >= np.max(shifted, axis=0)) & (power > power.max() / 100)
    peaks[:, *window_of(frame).index] = False
    return bool(np.median(power) < data_power / 3 and not peaks.any())


def _log_likelihood(power: Any, expected: Any) -> float:
    """With heavy tails, since the pilot's side lobes are not modelled."""
    return -float(np.sum(np.log(expected) + 5 * np.log1p(power / expected / 4)))
