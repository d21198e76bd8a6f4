"""What the receiver is told of the sent frames: their grids, or their bits."""

from dataclasses import dataclass

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.files.arrays.numbers import numbers_of
from gridevo.files.arrays.opening import variable_named
from gridevo.files.arrays.variable import Variable
from gridevo.files.grids.choice import allowed
from gridevo.files.grids.loaded import Loaded
from gridevo.files.grids.pilot_fit import correlation
from gridevo.files.grids.readings import LAYOUTS, Frames, Reading, oriented, readings_of
from gridevo.model.frame import Frame
from gridevo.model.modulation import Bits
from gridevo.notices import note


@dataclass(frozen=True)
class Sent:
    """The array of sent grids. It is laid out as the received ones are, if it can be."""

    variable: Variable

    @classmethod
    def named(cls, text: str, frame_axis: str | None = None) -> "Sent":
        """From FILE[:KEY]."""
        variable = numbers_of(variable_named(text, "sent"), frame_axis)
        checks.finite_array(f"{variable.path}: {variable.name}", variable.read())
        return cls(variable)

    def first_grids(self, received: Reading) -> list[Complex]:
        """Its first grid, in each reading that goes with that of the `received` ones."""
        if received.frame.streams > 1:
            return list(self._of_streams(received.frame, received.layout)[:1])
        readings = self._readings(received.frame, received.layout, received.frame_axis)
        return [self._grids(each, 1)[0] for each in readings]

    def grids(self, loaded: Loaded) -> Complex:
        """One for each loaded frame. A single grid stands for every frame."""
        frame, count, variable = loaded.frame, len(loaded.grids), self.variable
        if frame.streams > 1:
            grids = self._of_streams(frame, loaded.layout)
            if len(grids) != 1 and len(grids) < count:
                raise ValueError(
                    f"{variable.path}: the sent {variable} is not {frame.sent_shape} for each of "
                    f"{count} frame(s); check --streams, or give --count"
                )
            return np.broadcast_to(grids[:count], (count, *frame.sent_shape))
        if not (every := self._readings(frame, loaded.layout, loaded.frame_axis)):
            raise ValueError(
                f"{variable.path}: the sent {variable} does not fit a frame of "
                f"{frame.doppler_bins} x {frame.delay_bins}; give one grid, or one for each "
                "frame, and check --doppler-bins and --delay-bins"
            )
        if not (readings := [each for each in every if each.count == 1 or each.count >= count]):
            raise ValueError(
                f"{variable.path}: the sent {variable} has fewer frames than the {count} "
                "received; give --count"
            )
        antennas = loaded.grids[0].reshape(-1, *frame.shape)
        received = max(antennas, key=lambda grid: np.abs(grid).sum())
        reading = max(readings, key=lambda x: correlation(frame, received, self._grids(x, 1)[0]))
        note(*variable.remarks)
        if not reading.is_plain or reading.layout != loaded.layout:
            note(f"the sent {variable} is read as {reading}")
        grids = self._grids(reading, count)
        return np.broadcast_to(grids, (count, *grids.shape[1:]))

    def _of_streams(self, frame: Frame, layout: str | None) -> Complex:
        """[frames, S, N, M], which has no frames if the array does not fit."""
        grids = oriented(self.variable.read(), frame.shape, False)
        if frame.doppler_bins == frame.delay_bins and layout == LAYOUTS[1]:
            grids = grids.swapaxes(-1, -2)
        shape = tuple(size for size in frame.sent_shape if size > 1)
        fits = grids.shape[-len(shape) :] == shape
        return (grids if fits else grids[:0]).reshape(-1, *frame.sent_shape).astype(complex)

    def _grids(self, reading: Reading, count: int) -> Complex:
        return reading.grids(self.variable.read(), count)

    def _readings(self, frame: Frame, layout: str | None, frame_axis: str | None) -> list[Reading]:
        frames = Frames.only(frame)
        every = readings_of(self.variable.shape, frames, self.variable.column_major)
        plain = [each for each in every if each.is_plain]
        return allowed(plain, layout, frame_axis) or every


def sent_bits(variable: Variable, frame_axis: str | None, count: int, per_frame: int) -> Bits:
    """[count, per_frame] from a vector, or from a row or a column for each frame."""
    values, name = variable.read().squeeze(), f"{variable.path}: {variable}"
    if values.dtype.kind not in "biuf" or not np.isin(values, (0, 1)).all():
        raise ValueError(f"{name} must hold only bits, 0 or 1; name the variable as FILE:KEY")
    turned = values.shape[-1:] != (per_frame,) or frame_axis == "last"
    if values.ndim == 2 and len(values) == per_frame and turned:
        values = values.T
    fits = values.size % per_frame == 0 if values.ndim == 1 else values.shape[1:] == (per_frame,)
    if not fits or values.size < count * per_frame:
        raise ValueError(
            f"{name} is not {per_frame} bits for each of {count} frame(s); check the modulation "
            "and the frame"
        )
    return values.reshape(-1, per_frame)[:count].astype(np.uint8)
