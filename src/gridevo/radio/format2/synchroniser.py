"""Following bursts through a stream: each preamble says where the next is due."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from gridevo.arrays import Complex, Real, mean_power
from gridevo.radio.acquisition import PreambleSearch
from gridevo.radio.alignment import WORST_CLOCK, peak_at
from gridevo.radio.format2.link import CodedLink
from gridevo.radio.stream import PreambleMatch, SampleBuffer

_WIDEST_OFFSET = 2.1  # subcarrier spacings
_WIDEST_FREQUENCY = 0.07  # cycles a symbol: a carrier further off leaves the receiver's filters
_PHASES = 4  # timings tried in each symbol
_TRIAL_OFFSETS = np.arange(-4, 5) / 4  # trial offsets, in cycles over the preamble
_FALSE_ALARMS = 1e-8  # for each timing and offset, in white noise
_NEWEST = 0.3  # a preamble's weight against the average of those before it
_EDGE_LOSS = 0.1  # a path at the window's edge counts this much less than one in its middle


@dataclass(frozen=True)
class _Lock:
    """Where a preamble is due, by the window's first tap, and what those before it showed."""

    start: float  # in symbols
    offset: float  # in cycles a symbol
    profile: Real | None = None  # the channel's mean power, at `_PHASES` delays a symbol


class Synchroniser:
    """Searches until it finds a preamble, and from then on looks only where the next should be.

    Each preamble gives the channel's taps at one instant. Timing and carrier offset follow their
    average over several bursts, so that a path which has faded for a moment keeps its place.
    """

    def __init__(self, link: CodedLink) -> None:
        self._link, self._matched = link, link.matched
        # No longer than a burst, so that a search never waits for samples past the one it finds.
        size = min(2 ** int(math.log2(link.burst_length)), 16 * link.preamble.size)
        widest = min(_WIDEST_OFFSET / link.frame.delay_bins, _WIDEST_FREQUENCY)
        self._search = PreambleSearch(link.preamble, link.frame, widest, size)
        taps = link.frame.max_delay + 1
        # An average would trail behind a timing that drifts far from one burst to the next.
        self._newest = min(max(_NEWEST, 2 * link.burst_length * WORST_CLOCK), 1)
        drift = min(math.ceil(link.burst_length * WORST_CLOCK), link.preamble.size // 16)
        self._slack = taps // 2 + 1 + drift  # taps measured on each side of the window
        span = taps + 2 * self._slack
        echoes = sliding_window_view(link.preamble, span)[:, ::-1]
        self._rows = len(echoes)
        self._least_squares = np.linalg.pinv(echoes)
        self._offsets = _TRIAL_OFFSETS / link.preamble.size
        self._mixers = np.exp(-2j * np.pi * np.outer(np.arange(self._rows), self._offsets))
        self._threshold = special.betainccinv(taps, self._rows - span, _FALSE_ALARMS)
        self._windows = _window_weights(taps, _PHASES * span)

    def matches(self, stream: SampleBuffer) -> Iterator[PreambleMatch]:
        """Each preamble in a stream of `matched.oversampling` samples a symbol."""
        link, matched, search = self._link, self._matched, self._search
        searched, due, oversampling = -link.preamble.size, None, int(matched.oversampling)
        length = link.frame.sample_count * (1 + 2 * WORST_CLOCK)
        while stream.reaches(searched * oversampling):
            lock = due and self._measured(stream, due)
            if not lock:
                found = search.first_in(self._read(stream, searched, search.size))
                if found:
                    start = searched + found.lag - link.frame.max_delay // 2
                    lock = self._measured(stream, _Lock(start, found.offset))
                searched += found.lag + 2 * self._slack if found else search.stride
            due = None
            if lock:
                yield matched.cut(stream, lock.start + link.preamble.size, length, lock.offset)
                due = _Lock(lock.start + link.burst_length, lock.offset, lock.profile)
                # A radio that drops samples brings the next preamble early, inside this frame.
                searched = max(searched, int(lock.start) + link.preamble.size)
            stream.release((searched - 2 * link.preamble.size - 1) * oversampling - matched.reach)

    def _read(
        self, stream: SampleBuffer, start: float, count: int, offset: float = 0.0, step: float = 1.0
    ) -> Complex:
        """`count` outputs of the matched filter, `step` symbols apart."""
        samples = self._matched.cut(stream, start, count * step, offset)
        return self._matched.read(samples, count, step)

    def _measured(self, stream: SampleBuffer, due: _Lock) -> _Lock | None:
        """The timing and offset of the preamble near `due`, or None if there is none."""
        powers = self._tap_powers(stream, due)
        taken = self._windows @ powers
        timing, trial = divmod(int(taken.argmax()), self._offsets.size)
        if taken[timing, trial] < self._threshold:
            return None
        offset = np.interp(peak_at(taken[timing], trial), range(self._offsets.size), self._offsets)
        profile, expected = powers[:, trial], self._slack * _PHASES
        # After a jump in time, the average belongs to other delays.
        if due.profile is not None and taken[expected, trial] > taken[timing, trial] / 2:
            profile = due.profile + self._newest * (profile - due.profile)
            offset *= self._newest
        shift = int((self._windows @ profile).argmax()) - expected
        delays = np.arange(profile.size)
        moved = np.interp(delays + shift, delays, profile, 0, 0)
        return _Lock(due.start + shift / _PHASES, due.offset + float(offset), moved)

    def _tap_powers(self, stream: SampleBuffer, due: _Lock) -> Real:
        """[delays, trial offsets]: each tap's share of the received power, by least squares."""
        first = due.start + self._link.frame.max_delay + self._slack
        symbols = self._read(stream, first, _PHASES * self._rows, due.offset, 1 / _PHASES)
        symbols /= math.sqrt(mean_power(symbols)) or 1
        mixed = symbols.reshape(-1, _PHASES, 1) * self._mixers[:, None, :]
        taps = self._least_squares @ mixed.reshape(self._rows, -1)
        return np.abs(taps.reshape(-1, self._offsets.size)) ** 2


def _window_weights(taps: int, delays: int) -> Real:
    """[timings, delays]: how much each delay counts in the window that starts at each timing."""
    timings = np.arange(delays - _PHASES * (taps - 1))[:, None]
    weights = np.zeros((timings.size, delays))
    counts = 1 - _EDGE_LOSS * np.linspace(-1, 1, taps) ** 2
    weights[timings, timings + _PHASES * np.arange(taps)] = counts
    return weights
