"""What the receiver is told of the sent frames: their grids, or their bits."""

from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex
from gridevo.files.arrays.opening import variable_named
from gridevo.files.arrays.variable import Variable
from gridevo.files.readings.choice import Hints, chosen
from gridevo.files.readings.forms import readings_of
from gridevo.files.readings.frames import Frames
from gridevo.files.readings.reading import TIME, Reading
from gridevo.files.readings.signal import Signal
from gridevo.model.frame import Frame
from gridevo.model.modulation import Bits
from gridevo.notices import note


@dataclass(frozen=True)
class Sent:
    """The array of sent grids. It is laid out as the received ones are, if it can be."""

    signal: Signal

    @classmethod
    def named(cls, text: str, frame_axis: str | None = None) -> "Sent":
        """From FILE[:KEY]."""
        return cls(Signal.of(variable_named(text, "sent"), frame_axis))

    def grids(self, frame: Frame, axes: Hints, count: int) -> Complex:
        """[count, N, M], for grids that were read along `axes`. One grid stands for every frame."""
        reading = self.reading(frame, axes, count)
        for remark in self.signal.remarks:
            note(remark)
        if not reading.is_plain or reading.layout != axes.layout:
            note(f"the sent {self.signal.variable} is read as {reading}")
        return np.broadcast_to(reading.grids(count), (count, *frame.shape))

    def reading(self, frame: Frame, axes: Hints, count: int) -> Reading:
        """The way to read it that is most like `axes`."""
        variable, (n, m) = self.signal.variable, frame.shape
        every = readings_of(self.signal.complex(), Frames.only(frame), variable.column_major)
        if not every:
            raise ValueError(
                f"{variable.path}: the sent {variable} does not fit a frame of {n} x {m}; give "
                "one grid, or one for each frame, and check --doppler-bins and --delay-bins"
            )
        if not (readings := [each for each in every if len(each) == 1 or len(each) >= count]):
            raise ValueError(
                f"{variable.path}: the sent {variable} has fewer frames than the {count} "
                "received; give --count"
            )
        if axes.layout == TIME:
            readings = [each for each in readings if each.is_plain] or readings
        readings = Hints(frame_axis=axes.frame_axis).allowed(readings) or readings
        alike = [each for each in readings if each.layout == axes.layout]
        return chosen(alike or readings, Hints()).reading


def sent_bits(variable: Variable, axes: Hints, count: int, per_frame: int) -> Bits:
    """[count, per_frame] from a vector, or from a row or a column for each frame."""
    values, name = variable.read().squeeze(), f"{variable.path}: {variable}"
    if values.dtype.kind not in "biuf" or not np.isin(values, (0, 1)).all():
        raise ValueError(f"{name} must hold only bits, 0 or 1; name the variable as FILE:KEY")
    turned = values.shape[-1:] != (per_frame,) or axes.frame_axis == "last"
    if values.ndim == 2 and len(values) == per_frame and turned:
        values = values.T
    fits = values.size % per_frame == 0 if values.ndim == 1 else values.shape[1:] == (per_frame,)
    if not fits or values.size < count * per_frame:
        raise ValueError(
            f"{name} is not {per_frame} bits for each of {count} frame(s); check the modulation "
            "and the frame"
        )
    return values.reshape(-1, per_frame)[:count].astype(np.uint8)
