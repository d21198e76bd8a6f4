"""The parts that a frame's settings choose: its scheme, waveform, window and antennas."""

import math
from dataclasses import fields
from functools import lru_cache
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.model.antennas import AntennaArray
from gridevo.model.geometry import Geometry
from gridevo.model.paths import Paths, ResponsePaths
from gridevo.model.pulses.registry import pulse_named
from gridevo.model.schemes.base import Scheme
from gridevo.model.schemes.registry import SCHEMES
from gridevo.model.waveforms import WAVEFORMS
from gridevo.model.waveforms.base import Waveform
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
    """One finite array of the frame's `received_shape`, or a stack of them."""
    check = checks.grid if frame.antennas == 1 and not stacked else checks.grids
    array, shape = check("received", received, frame.shape), frame.received_shape
    checks.scale("received", array)
    if array.shape[stacked:] != shape:
        axes = ["frames"] * stacked + [f"{frame.antennas} antennas"] * (frame.antennas > 1)
        raise ValueError(f"received must have shape [{', '.join(axes)}, N, M]; got {array.shape}")
    return array


def response_in(frame: Geometry, paths: Paths) -> Complex | None:
    """The gain on each cell that `paths` carry, if they have one for such a frame."""
    if isinstance(paths, ResponsePaths) and scheme_of(frame).on_subcarriers:
        return paths.response if paths.response.shape == frame.received_shape else None
    return None


def scheme_of(frame: Geometry) -> Scheme:
    """How a frame's grid becomes its slots."""
    return _scheme(frame.scheme, frame.delay_bins, frame.chirp_rates)


def waveform_of(frame: Geometry) -> Waveform:
    """How a frame goes on the air, and what a channel does to it."""
    sizes = frame.doppler_bins, frame.prefix_length, frame.window_advance
    pulse = frame.pulse, frame.rolloff, frame.taps
    return _waveform(
        frame.waveform, (frame.scheme, frame.delay_bins, frame.chirp_rates), sizes, *pulse
    )


def window_of(frame: Geometry, margin: int | None = 0) -> Window:
    """The single pilot's window, with `margin` more cells on each side; None for the usual many.

    With `pilots`, only its `bounds` mean anything.
    """
    reach = frame.min_doppler, frame.max_doppler, frame.max_delay
    if margin is None:
        return _window(waveform_of(frame), frame.pilot, *reach).widened
    return _window(waveform_of(frame), frame.pilot, *reach, (margin, margin))


def lost_data_warnings(frame: Geometry) -> tuple[str, ...]:
    """A warning if the frame puts data where the receiver may never get it."""
    first = frame.delay_bins - math.ceil(frame.max_delay)
    at_stake = scheme_of(frame).axis != -1 and frame.data_mask[:, first:].any()
    if not (waveform_of(frame).drops_tails and at_stake):
        return ()
    return (
        Notice(
            LostDataWarning,
            f"under 'zp', data in the last {frame.delay_bins - first} delay bins is partly or "
            "wholly lost, so the BER has a floor; leave them empty with "
            f"data_mask=np.arange({frame.delay_bins}) < {first}",
        ),
    )


@lru_cache(maxsize=64)
def _scheme(name: str, carriers: int, chirp_rates: Any) -> Scheme:
    return SCHEMES[name](carriers, chirp_rates)


@lru_cache(maxsize=64)
def _waveform(
    name: str, of_scheme: Any, sizes: tuple[int, int, int], pulse: str, rolloff: float, taps: Any
) -> Waveform:
    kind, scheme, (slots, prefix, advance) = WAVEFORMS[name], _scheme(*of_scheme), sizes
    pulse = pulse if kind.sampled else str(scheme.ideal_pulse)
    shape = pulse_named(pulse, rolloff=rolloff, taps=taps)
    turns = scheme.prefix_turns(prefix) if name == "cp" else ()
    return kind(slots, scheme.carriers, prefix, shape, advance=advance, prefix_turns=turns)


_window = lru_cache(maxsize=64)(Window)
