"""Grids from the time samples of someone else's transmitter."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridevo.arrays import Complex, Real, mean_power
from gridevo.estimators.registry import estimator
from gridevo.model.frame import Frame
from gridevo.model.parts import waveform_of
from gridevo.model.paths import Paths
from gridevo.notices import LostDataWarning, silenced, warn
from gridevo.radio.acquisition import preamble_matches
from gridevo.radio.alignment import centred, pilot_echoes
from gridevo.radio.resampling import grid_at
from gridevo.radio.stream import PreambleMatch, SampleBuffer

_EDGE = 0.13  # bins: the error of a rough path
_PILOT_ERROR = 0.2  # bins: that which the peak of a pilot's echo adds in Doppler
_STRONG_PILOT = 300.0  # the power from which a pilot's weaker echoes stand out of the data
_LONG_ENOUGH = 4096  # samples of a preamble: they show 20 dB under the noise
_SOUNDED = 2048  # of its last samples, from which its paths are found
_ALONE = 0.3  # of a match, below which another is no rival
_FAINTEST = 0.02  # of the strongest echo's power


def after_preambles(
    stream: SampleBuffer, frame: Frame, preamble: Complex
) -> Iterator[tuple[Complex, float, float]]:
    """The frame after each preamble, with its start and the carrier offset taken out, in hertz.

    Delays and Dopplers are kept as they are where that is possible: the frame starts on the last
    whole sample before its earliest path, and an offset is taken out only if the paths need it.
    """
    preamble = _telling_end(preamble, max(_LONG_ENOUGH, 2 * frame.sample_count))
    is_strong = frame.pilots is None and abs(frame.pilot_value) ** 2 >= _STRONG_PILOT
    sounder = None
    for match in preamble_matches(stream, preamble, frame):
        start = match.first + int(match.start)
        if not stream.reaches(start + frame.sample_count - math.ceil(frame.max_delay) - 2):
            message = f"the frame after the preamble at sample {start} is cut off, and is left out"
            warn(LostDataWarning, message)
            return
        sounder = sounder or _Sounder(frame, preamble[-_SOUNDED:])
        echoes = sounder.echoes(stream, start, match.offset)
        moved = replace(match, start=_start(frame, match, echoes))
        if is_strong and len(peaks := pilot_echoes(frame, grid_at(frame, match))):
            moved = replace(moved, offset=_offset(frame, match, peaks, _PILOT_ERROR))
        else:
            # The weaker an echo, the less sure its Doppler.
            errors = sounder.doppler_error * np.abs(echoes.gains[0] / echoes.gains)
            moved = replace(moved, offset=_offset(frame, match, echoes, errors))
        yield grid_at(frame, moved), match.first + moved.start, moved.offset * frame.sample_rate


class _Sounder:
    """A preamble as a frame of pilots alone, whose paths `omp` finds."""

    def __init__(self, frame: Frame, preamble: Complex) -> None:
        # The frame opens early, so that no delay is negative. What lies around it counts as data.
        self._reach = math.ceil(frame.max_delay) + 1
        pilots = np.pad(preamble / math.sqrt(mean_power(preamble)), (0, 2 * self._reach))[None]
        self._bins = waveform_of(frame).period / pilots.size  # of the frame's, in one of its own
        dopplers = (frame.max_doppler - frame.min_doppler) / self._bins + 0.5
        self._frame = Frame(
            doppler_bins=1,
            delay_bins=pilots.size,
            max_doppler=min(dopplers, pilots.size / 4),
            max_delay=2 * self._reach,
            waveform="rcp",
            prefix_length=2 * self._reach,
            scheme="single-carrier",
            pilots=pilots,
            data_mask=np.arange(pilots.size) >= preamble.size,
        )
        steps = max(dopplers / 16, 1 / 32), max(self._reach / 64, 1 / 8)
        self._method = estimator("omp", self._frame, resolution=steps, max_paths=12)
        self.doppler_error = self._bins / 10

    @silenced()
    def echoes(self, stream: SampleBuffer, start: int, offset: float) -> Paths:
        """At least one, strongest first, counted from the frame's `start` and from `offset`."""
        count = self._frame.delay_bins
        received = stream.take(start + self._reach - count, count)[None]
        received = received * np.exp(-2j * np.pi * offset * np.arange(count))
        # What a first fit leaves is the noise of the second.
        residual = received
        for _ in range(2):
            result = self._method.estimate(received, mean_power(residual))
            residual = received - self._frame.propagate(self._frame.embed(), result.paths)
        found = result.resolved
        if not len(found):
            return Paths([1], [0], [0])
        kept = np.abs(found.gains / found.gains[0]) ** 2 > _FAINTEST
        dopplers, delays = found.dopplers * self._bins, found.delays - self._reach
        return Paths(found.gains[kept], dopplers[kept], delays[kept])


def _telling_end(preamble: Complex, length: int) -> Complex:
    """The last `length` samples, if they match nowhere else in it. The search costs by length."""
    end = preamble[-length:]
    if end.size == preamble.size:
        return preamble
    spectra = np.fft.fft(preamble, 2 * preamble.size), np.fft.fft(end, 2 * preamble.size)
    matches = np.sort(np.abs(np.fft.ifft(spectra[0] * spectra[1].conj())))
    return end if matches[-2] < _ALONE * np.vdot(end, end).real else preamble


def _start(frame: Frame, match: PreambleMatch, echoes: Paths) -> float:
    """On the earliest path if the echoes then fit, and otherwise with them centred."""
    earliest = math.floor(echoes.delays.min() + _EDGE)
    fits = echoes.delays.max() - earliest <= frame.max_delay + _EDGE
    return match.start + earliest if fits else centred(frame, match, echoes).start


def _offset(frame: Frame, match: PreambleMatch, echoes: Paths, errors: Real | float) -> float:
    """Zero if the echoes then fit, and otherwise that which centres them."""
    dopplers = echoes.dopplers + match.offset * waveform_of(frame).period
    beyond = np.maximum(dopplers - frame.max_doppler, frame.min_doppler - dopplers)
    return 0.0 if (beyond <= _EDGE + errors).all() else centred(frame, match, echoes).offset
