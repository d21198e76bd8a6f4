"""Grids from the time samples of someone else's transmitter."""

import math
from collections.abc import Iterator

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.model.frame import Frame, waveform_of
from gridevo.radio.acquisition import preamble_matches
from gridevo.radio.alignment import Aligner, Timing
from gridevo.radio.stream import Stream

_EDGE = 0.13  # bins: the error of a rough path


def from_index(stream: Stream, frame: Frame, start: int) -> Iterator[tuple[Complex, float, float]]:
    """Frames back to back from sample `start`. Each comes with its start and an offset of 0 Hz."""
    while True:
        stream.release(start)
        if not stream.reaches(start + frame.sample_count - 1):
            return
        samples = checks.finite_array(
            f"the frame at sample {start}", stream.take(start, frame.sample_count)
        )
        yield frame.demodulate(samples), start, 0.0
        start += frame.sample_count


def after_preambles(
    stream: Stream, frame: Frame, preamble: Complex
) -> Iterator[tuple[Complex, float, float]]:
    """The frame after each preamble, with its start and the carrier offset taken out, in hertz.

    Delays and Dopplers are kept as they are where that is possible: the frame starts on the last
    whole sample before its earliest path, and an offset is taken out only if the paths need it.
    """
    aligner, period = Aligner(frame), waveform_of(frame).period
    for match in preamble_matches(stream, preamble, frame):
        rough = Timing(match, match.start, match.offset)
        echoes = aligner.echoes(rough)
        if not len(echoes):
            continue
        timing = aligner.centred(rough, echoes)
        if np.abs(echoes.dopplers + rough.offset * period).max() <= frame.max_doppler + _EDGE:
            timing = Timing(match, timing.start, 0.0)
        earliest = math.floor(echoes.delays.min() + _EDGE)
        if echoes.delays.max() - earliest <= frame.max_delay + _EDGE:
            timing = Timing(match, rough.start + earliest, timing.offset)
        yield aligner.grid(timing), match.first + timing.start, timing.offset * frame.sample_rate
