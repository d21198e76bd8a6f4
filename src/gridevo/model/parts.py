"""The parts that a frame's settings choose: its scheme, waveform, window and antennas."""

import math
from dataclasses import fields
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gridevo import checks
from gridevo.arrays import Complex, Integer, Real
from gridevo.model.antennas import AntennaArray
from gridevo.model.geometry import Geometry
from gridevo.model.paths import Paths, ResponsePaths
from gridevo.model.pulses import PULSES, pulse_fields
from gridevo.model.schemes import SCHEMES, Ofdm, Scheme
from gridevo.model.waveforms.base import Waveform
from gridevo.model.waveforms.kinds import WAVEFORMS
from gridevo.model.window import Window
from gridevo.notices import LostDataWarning, Notice

F = TypeVar("F", bound=Geometry)


def antennas_of(frame: Geometry) -> AntennaArray:
    """What receives a frame."""
    return AntennaArray(frame.antennas, frame.antenna_spacing)


def changed(frame: F, **settings: Any) -> F:
    """A copy with other `settings`, which are taken as they are, unchecked."""
    copy = object.__new__(type(frame))
    vars(copy).update({each.name: getattr(frame, each.name) for each in fields(frame)}, **settings)
    return copy


def one_antenna(frame: F) -> F:
    """The same frame, as each of its antennas alone receives it."""
    return changed(frame, antennas=1, antenna_spacing=None)


def checked_received(frame: Geometry, received: ArrayLike, stacked: bool = False) -> Complex:
    """One finite array of the frame's `received_shape`, or a stack of them.

    Ignored cells may hold anything, NaN too, and come back as zeros.
    """
    received = without_ignored(frame, received)
    check = checks.grid if frame.antennas == 1 and not stacked else checks.grids
    array, shape = check("received", received, frame.shape), frame.received_shape
    checks.scale("received", array)
    if array.shape[stacked:] != shape:
        axes = ["frames"] * stacked + [f"{frame.antennas} antennas"] * (frame.antennas > 1)
        raise ValueError(f"received must have shape [{', '.join(axes)}, N, M]; got {array.shape}")
    return array


def without_ignored(frame: Geometry, received: ArrayLike) -> ArrayLike:
    """Grids with zeros in the ignored cells. What is not such grids is left for other checks."""
    if frame.ignored is None:
        return received
    array = np.asarray(received)
    fits = array.shape[-2:] == frame.shape and array.dtype.kind in "biufc"
    return np.where(frame.ignored, 0, array) if fits else received


def response_in(frame: Geometry, paths: Paths) -> Complex | None:
    """The gain on each cell that `paths` carry, if they have one for such a frame."""
    if isinstance(paths, ResponsePaths) and scheme_of(frame).on_subcarriers:
        return paths.response if paths.response.shape == frame.response_shape else None
    return None


def scheme_of(frame: Geometry) -> Scheme:
    """How a frame's grid becomes its slots."""
    return _parts(frame)[0]


def waveform_of(frame: Geometry) -> Waveform:
    """How a frame goes on the air, and what a channel does to it. A slot has `fft_size` samples."""
    return _parts(frame)[1]


def bins_of(frame: Geometry) -> Integer:
    """[M]: the bins of a slot's DFT that are the columns of a response, from the lowest up."""
    scheme, waveform = _parts(frame)
    return scheme.bins if isinstance(scheme, Ofdm) else np.argsort(waveform.bin_frequencies)


def centred(count: int) -> Real:
    """The default subcarriers."""
    return np.arange(count, dtype=float) - count // 2


def window_of(frame: Geometry, margin: int | None = 0) -> Window:
    """The single pilot's window, with `margin` more cells on each side; None for the usual many.

    With `pilots`, only its `bounds` mean anything.
    """
    reach = frame.min_doppler, frame.max_doppler, frame.max_delay
    margins = margin or 0, margin or 0
    window = _window(waveform_of(frame), frame.pilot, *reach, margins, frame.min_delay)
    return window.widened if margin is None else window


def lost_data_warnings(frame: Geometry) -> tuple[str, ...]:
    """A warning if the frame puts data where the receiver may never get it."""
    first = frame.delay_bins - math.ceil(frame.max_delay)
    at_stake = scheme_of(frame).axis != -1 and frame.data_mask[:, first:].any()
    if not (waveform_of(frame).drops_tails and at_stake):
        return ()
    text = (
        f"under 'zp', data in the last {frame.delay_bins - first} delay bins is partly or wholly "
        "lost, so the BER has a floor; leave them empty with "
        f"data_mask=np.arange({frame.delay_bins}) < {first}"
    )
    return (Notice(LostDataWarning, text),)


def _parts(frame: Geometry) -> tuple[Scheme, Waveform]:
    if "_parts" not in vars(frame):
        vars(frame)["_parts"] = _shared(*_made(frame))
    return vars(frame)["_parts"]


@lru_cache(maxsize=64)
def _shared(scheme: Scheme, waveform: Waveform) -> tuple[Scheme, Waveform]:
    """Frames with equal parts get the same objects, with all that those have worked out."""
    return scheme, waveform


def _made(frame: Geometry) -> tuple[Scheme, Waveform]:
    size, kind = int(frame.fft_size), WAVEFORMS[frame.waveform]
    numbers = centred(frame.delay_bins) if frame.subcarriers is None else frame.subcarriers
    # Fractional subcarriers take the default bins, which are then given their frequencies.
    whole = centred(frame.delay_bins) if (numbers % 1).any() else numbers
    columns = None if len(whole) == size else tuple((whole + size // 2).astype(int).tolist())
    scheme = SCHEMES[frame.scheme](size, frame.chirp_rates, columns)

    prefixes = np.atleast_1d(frame.prefix_length)
    prefix = int(prefixes.min())
    options: dict[str, Any] = {"advance": frame.window_advance}
    if frame.waveform == "cp":
        options["prefix_phases"] = scheme.prefix_phases(prefix)
    if len(prefixes) > 1:
        options["extra"] = tuple((prefixes - prefix).tolist())
    if (numbers % 1).any():
        tones = np.fft.fftfreq(size)
        tones[whole.astype(int)] = numbers / size
        options["tones"] = tuple(tones.tolist())
    if (seconds := frame.symbol_times) is not None:
        steps = (seconds - seconds[0]) / np.diff(seconds).mean()
        options["row_times"] = tuple((steps / frame.doppler_bins).tolist())
    name = frame.pulse if kind.sampled else str(scheme.ideal_pulse)
    pulse = PULSES[name](**{field: getattr(frame, field) for field in pulse_fields(name)})
    return scheme, kind(frame.doppler_bins, size, prefix, pulse, **options)


_window = lru_cache(maxsize=64)(Window)
