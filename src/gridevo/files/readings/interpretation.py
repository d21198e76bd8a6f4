"""From a variable to its frames, with a remark on each thing that was decided on the way."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from gridevo.files.readings.choice import Choice, Hints, chosen
from gridevo.files.readings.forms import read_alike, readings_of
from gridevo.files.readings.frames import SIZES, Frames
from gridevo.files.readings.parts import within_an_axis
from gridevo.files.readings.pilot_fit import shows_pilot
from gridevo.files.readings.reading import Reading
from gridevo.files.readings.signal import Signal

_MOST_REARRANGED = 2**22  # values of a real array whose parts are looked for within an axis


def interpreted(signal: Signal, frames: Frames, hints: Hints) -> tuple[Signal, Choice | None]:
    """The choice of a reading, or None if none fits; and the signal that it is a reading of."""
    variable = signal.variable
    hints = replace(hints, layout=hints.layout or variable.layout)
    if signal.is_real and signal.values.size <= _MOST_REARRANGED:
        found = list(_rearranged(signal, frames, hints))
        if found:
            choice = chosen([reading for reading, _ in found], hints)
            return next(each for reading, each in found if reading is choice.reading), choice
    every = readings_of(signal.complex(), frames, variable.column_major)
    if not (readings := hints.allowed(every)):
        return signal, None
    choice = chosen(readings, hints)
    if not choice.reason and not hints.layout and choice.reading.is_plain:
        choice = replace(choice, reason="by the frame's size")
    return signal, choice


def interpreted_alike(signal: Signal, reading: Reading, other: Signal) -> Reading:
    """What `interpreted` made of one signal, of an `other` of the same shape."""
    values = other.complex()
    if signal.way is not None:
        values, _ = next(islice(within_an_axis(other.values.real), signal.way, None))
    return read_alike(reading, values, signal.variable.column_major)


def _rearranged(signal: Signal, frames: Frames, hints: Hints) -> Iterator[tuple[Reading, Signal]]:
    """The readings of a real array, as parts within an axis, that show the pilot.

    Half of a real grid would show it too, so the frame must be of the size that is expected.
    """
    variable = signal.variable
    for shape in frames.usual_shapes():
        sized = Frames({**frames.settings, **dict(zip(SIZES, shape, strict=True))}, frames.exact)
        for way, (values, words) in enumerate(within_an_axis(signal.values)):
            remarks = (*signal.remarks, f"{variable} is read as {words}")
            joined = Signal(variable, values, remarks, way)
            for reading in hints.allowed(readings_of(values, sized, variable.column_major)):
                if shows_pilot(reading):
                    yield reading, joined


def misfit(signal: Signal, frames: Frames) -> ValueError:
    """Why no reading fits."""
    shape, name = signal.values.shape, f"{signal.variable.path}: {signal.variable.name}"
    if len(shape) not in (2, 3):
        return ValueError(
            f"{name} has shape {signal.variable.shape}; expected a grid (N x M), a stack of "
            "grids, or time samples"
            + ". If an axis holds antennas, give --antennas or --antenna-axis"
            * (len(shape) == 4)
        )
    if (
        len(shape) == 2
        and max(shape) > 16 * min(shape)
        and frames.of_shape(frames.usual_shapes()[0])
    ):
        frame = frames.usual()
        return ValueError(
            f"{name} has shape {shape}, which is neither a grid of this frame nor frames of its "
            f"{frame.sample_count} time samples; check the columns, --doppler-bins, --delay-bins, "
            "--waveform and --prefix-length"
        )
    for tried, fault in frames.faults.items():
        if set(tried) <= set(shape):
            at_any_size = str(fault) == str(frames.fault_of((2 * tried[0], 2 * tried[1])))
            return fault if at_any_size else ValueError(f"{fault} (the array's shape is {shape})")
    wanted = " and ".join(f"{size}={bins}" for size, bins in frames.stated().items())
    return ValueError(
        f"the array's shape {shape} does not fit a frame with {wanted or 'that layout'}; "
        "check those, --layout and --key"
    )
