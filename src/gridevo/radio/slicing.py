"""Grids from the time samples of someone else's transmitter."""

import math
from collections.abc import Iterator

import numpy as np

from gridevo.arrays import Complex
from gridevo.model.frame import Frame
from gridevo.model.parts import waveform_of
from gridevo.model.paths import Paths
from gridevo.notices import LostDataWarning, warn
from gridevo.radio.acquisition import preamble_matches
from gridevo.radio.alignment import Aligner, Timing
from gridevo.radio.sounding import Sounder
from gridevo.radio.stream import Stream

_EDGE = 0.13  # bins: the error of a rough path
_STRONG_PILOT = 300.0  # the power from which a pilot's weaker echoes stand out of the data
_LONG_ENOUGH = 4096  # samples of a preamble: they show 20 dB under the noise
_ALONE = 0.3  # of a match, below which another is no rival


def after_preambles(
    stream: Stream, frame: Frame, preamble: Complex
) -> Iterator[tuple[Complex, float, float]]:
    """The frame after each preamble, with its start and the carrier offset taken out, in hertz.

    Delays and Dopplers are kept as they are where that is possible: the frame starts on the last
    whole sample before its earliest path, and an offset is taken out only if the paths need it.
    """
    preamble = _telling_end(preamble, max(_LONG_ENOUGH, 2 * frame.sample_count))
    aligner, sounder = Aligner(frame), Sounder(frame, preamble)
    is_strong = frame.pilots is None and abs(frame.pilot_value) ** 2 >= _STRONG_PILOT
    for match in preamble_matches(stream, preamble, frame):
        rough, start = Timing(match, match.start, match.offset), match.first + int(match.start)
        if not stream.reaches(start + frame.sample_count - frame.max_delay - 2):
            message = f"the frame after the preamble at sample {start} is cut off, and is left out"
            warn(LostDataWarning, message)
            return
        echoes, slack = aligner.echoes(rough) if is_strong else Paths([], [], []), 0.0
        if not len(echoes):
            heard = stream.take(start - preamble.size, preamble.size)
            echoes, slack = sounder.echoes(heard, match.offset), sounder.doppler_error
        timing = _least_moved(frame, rough, aligner.centred(rough, echoes), echoes, slack)
        yield aligner.grid(timing), match.first + timing.start, timing.offset * frame.sample_rate


def _telling_end(preamble: Complex, length: int) -> Complex:
    """The last `length` samples, if they match nowhere else in it. The search costs by length."""
    end = preamble[-length:]
    if end.size == preamble.size:
        return preamble
    spectra = np.fft.fft(preamble, 2 * preamble.size), np.fft.fft(end, 2 * preamble.size)
    matches = np.sort(np.abs(np.fft.ifft(spectra[0] * spectra[1].conj())))
    return end if matches[-2] < _ALONE * np.vdot(end, end).real else preamble


def _least_moved(
    frame: Frame, rough: Timing, centred: Timing, echoes: Paths, slack: float
) -> Timing:
    """`centred`, but without an offset and on the earliest path if the echoes then fit."""
    dopplers = echoes.dopplers + rough.offset * waveform_of(frame).period
    beyond = np.maximum(dopplers - frame.max_doppler, frame.min_doppler - dopplers)
    # The weaker an echo, the less sure its Doppler.
    errors = _EDGE + slack * np.abs(echoes.gains).max() / np.abs(echoes.gains)
    offset = 0.0 if (beyond <= errors).all() else centred.offset
    earliest = math.floor(echoes.delays.min() + _EDGE)
    fits = echoes.delays.max() - earliest <= frame.max_delay + _EDGE
    return Timing(rough.match, rough.start + earliest if fits else centred.start, offset)
