"""Pilots under which two different paths look alike."""

import math

import numpy as np

from gridevo.estimators.result import Estimate
from gridevo.model.echoes import cross_ambiguity, echoes, half_bins
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of, window_of
from gridevo.notices import AmbiguityWarning, Notice

_ALIKE = 0.85  # the size of the correlation of two echoes
_APART = 0.75, 1.5  # bins beyond a main lobe, which guard carriers widen in delay


def sign_warnings(frame: Frame, fit: Estimate) -> tuple[str, ...]:
    """A warning if a strong path lies where a whole period of OTFS's Dopplers joins its start."""
    if frame.scheme != "otfs" or frame.max_doppler - frame.min_doppler < frame.doppler_bins:
        return ()
    paths = fit.resolved
    margins = np.minimum(paths.dopplers - frame.min_doppler, frame.max_doppler - paths.dopplers)
    errors = np.zeros(len(paths)) if paths.doppler_errors is None else paths.doppler_errors
    sizes = np.abs(paths.gains).reshape(len(paths), frame.antennas * frame.streams).sum(axis=1)
    unsure = (margins < 3 * errors) & (sizes > 0.1 * sizes.max(initial=0))
    return tuple(
        Notice(
            AmbiguityWarning,
            f"a path at Doppler {doppler:.2f} has an alias at the other end of the range, so its "
            "sign is unsure; narrow the range, or use more Doppler bins",
        )
        for doppler in paths.dopplers[unsure][:1]
    )


def jump_warnings(frame: Frame) -> tuple[str, ...]:
    """A warning if a path just past a whole delay looks like one just short of it, but turned.

    The first samples of a slot then hear the slot before, and the pilots lie mostly in those.
    """
    waveform, slots = waveform_of(frame), scheme_of(frame).to_slots(frame.embed())
    for delay in range(math.ceil(frame.max_delay) * waveform.jumps):
        short, past = echoes(waveform, slots, np.zeros(2), np.array([delay, delay + 1e-9]))
        turn = np.vdot(short, past) / np.vdot(short, short)
        if abs(turn) > _ALIKE and abs(turn - 1) > 2 * (1 - _ALIKE):
            return (
                Notice(
                    AmbiguityWarning,
                    f"under the pulse {frame.pulse!r}, a pilot in column 0 cannot tell on which "
                    "side of a whole delay a path lies, so its gain may come out turned; move the "
                    "pilot to another column or to row 0, or use the waveform 'cp'",
                ),
            )
    return ()


def ambiguity_warnings(frame: Frame) -> tuple[str, ...]:
    """A warning if the pilots cannot tell some two paths within the frame's ranges apart.

    Only the paths' distance matters, and every distance can be had from the two earliest corners.
    """
    waveform, bounds = waveform_of(frame), window_of(frame).bounds
    slots = scheme_of(frame).to_slots(frame.embed())
    dopplers, delays = half_bins(bounds)
    for corner in bounds[:, 0]:
        (echo,) = echoes(waveform, slots, np.array([corner]), np.zeros(1))
        sizes = np.abs(cross_ambiguity(waveform, slots, echo, bounds)) / np.vdot(echo, echo).real
        sizes[np.ix_(np.abs(dopplers - corner) < _APART[0], delays < _APART[1])] = 0
        sizes[dopplers > bounds[1, 0] + 1e-9] = sizes[:, delays > bounds[1, 1] + 1e-9] = 0
        k, l = np.unravel_index(sizes.argmax(), sizes.shape)
        if sizes[k, l] > _ALIKE:
            return (
                Notice(
                    AmbiguityWarning,
                    f"the pilots cannot tell two paths {abs(dopplers[k] - corner):g} Doppler bins "
                    f"and {delays[l]:g} delay bins apart, so a path may be reported at the wrong "
                    "one; space or scramble the pilots, or lower max_doppler or max_delay",
                ),
            )
    return ()
