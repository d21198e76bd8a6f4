"""What all waveforms answer: how a path's Doppler and its delay act on the slots."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np

from gridevo import limits
from gridevo.arrays import Complex, Mask, Real
from gridevo.model.delay_line import DelayLine
from gridevo.model.interpolation import interpolation, node_count
from gridevo.model.paths import Paths
from gridevo.model.pulses.base import Pulse
from gridevo.model.slots import Framing, phasors

_AT_ONCE = 2**22  # values of a temporary array


class SlotChannel(Protocol):
    """A channel as a linear map from sent slots [..., N, M] to received slots."""

    def apply(self, slots: Complex) -> Complex:
        """H x."""

    def adjoint(self, slots: Complex) -> Complex:
        """H^H x."""

    def energy(self) -> float:
        """The squared Frobenius norm of H."""


@dataclass(frozen=True)
class Waveform(Framing):
    """r[q] = sum_i h_i exp(-j 2 pi k_i l_i / Q) D(q; k_i) s(q - l_i), where `pulse` gives s."""

    pulse: Pulse

    sampled: ClassVar[bool] = True
    """Whether Doppler turns the phase within a slot, and not only from one slot to the next."""

    drops_tails: ClassVar[bool] = False
    """Whether the receiver loses what is delayed past a slot's end."""

    separable: ClassVar[bool] = True
    """Whether `Response` is exact."""

    takes_taps: ClassVar[bool] = True

    @cached_property
    def times(self) -> Real:
        """When each kept sample meets the channel, in periods, as [N, M] or [N, 1]."""
        starts = self.slot_length * np.arange(self.slots)
        return np.add.outer(starts, self.places if self.sampled else [0]) / self.period

    @property
    def time_centre(self) -> float:
        """The time, in periods, about which D is symmetric."""
        return float(self.times.min() + self.times.max()) / 2

    @cached_property
    def frequencies(self) -> Real:
        """Those at which the pulse's filters act, in cycles a sample."""
        return self.pulse.frequencies(self.pulse.span(self))

    def time_windows(self, times: Real) -> list[tuple[int, Real | float]]:
        """The pairs (i, w) such that D(t; k) = sum w(t) exp(j 2 pi k (t + i))."""
        return [(0, 1.0)]

    def doppler_gains(self, dopplers: Real, times: Real, derivative: int = 0) -> Complex:
        """D, or its derivative in k, as [dopplers, *times.shape]."""
        waves = phasors(dopplers, times, 1) if times.ndim == 1 else _over_slots(dopplers, times)
        terms = [
            np.multiply.outer(
                np.exp(2j * np.pi * shift * dopplers),
                window * (2j * np.pi * (times + shift)) ** derivative,
            )
            for shift, window in self.time_windows(times)
        ]
        return waves * sum(terms[1:], terms[0])

    def twisted_gains(self, paths: Paths) -> Complex:
        """The paper's h~ = h exp(-j 2 pi k l / Q)."""
        return paths.gains * np.exp(paths.dopplers * paths.delays * (-2j * np.pi / self.period))

    def varying_gains(self, dopplers: Real, weights: Complex) -> Complex:
        """sum_p weights[t, p] D(q; dopplers[p]) for each row t, as [rows, N, M]."""
        n, m = self.slots, self.carriers
        gains, order = np.zeros((len(weights), n, m), complex), dopplers.argsort()
        firsts = np.flatnonzero(np.diff(dopplers[order], prepend=-np.inf))
        if 2 * len(firsts) < len(dopplers):  # a lattice has few Dopplers
            dopplers, weights = (
                dopplers[order[firsts]],
                np.add.reduceat(weights[:, order], firsts, 1),
            )
        for some in _batches(len(dopplers), max(n, m)):
            by_slot = phasors(np.arange(n), dopplers[some], n)
            in_slot = phasors(dopplers[some], self.times[0], 1)
            for shift, window in self.time_windows(self.times):
                turned = weights[:, some] * np.exp(2j * np.pi * shift * dopplers[some])
                for gain, row in zip(gains, turned, strict=True):
                    gain += (by_slot * row) @ in_slot * window
        return gains

    def channel(self, paths: Paths) -> SlotChannel:
        """The map that `paths` make."""
        return self.delay_line(paths)

    def delay_line(self, paths: Paths) -> DelayLine:
        """That map as filters and gains, even where it has a simpler form."""
        return next(self._delay_lines(paths, None))

    def propagate(self, slots: Complex, paths: Paths) -> Complex:
        """`channel(paths).apply(slots)`, in memory that does not grow with the channel."""
        parts = (line.apply(slots) for line in self._delay_lines(paths, self.period))
        return sum(parts, next(parts))

    def transfer_function(self, paths: Paths) -> Complex:
        """H[n, m]: the mean over slot n of the response at bin m of that slot's DFT."""
        total, gains = np.zeros((self.slots, self.carriers), complex), self.twisted_gains(paths)
        for some in _batches(len(paths), max(total.shape)):
            over_time, over_tones = self.transfer_factors(paths.dopplers[some], paths.delays[some])
            total += (over_time.T * gains[some]) @ over_tones
        return total

    def transfer_factors(self, dopplers: Real, delays: Real) -> tuple[Complex, Complex]:
        """[dopplers, N] and [delays, M], whose outer product is a path's `transfer_function`."""
        # What a Doppler turns within a slot is lost to the other bins.
        within = dopplers[:, None] / self.period * self.sampled
        kept = np.sinc(within * self.carriers) / np.sinc(within)
        over_tones = self.pulse.spectra(delays, self.pulse.frequencies(self.carriers))
        return self.doppler_gains(dopplers, self.times.mean(axis=1)) * kept, over_tones

    @cached_property
    def jumps(self) -> bool:
        """Whether the channel jumps as a delay passes a whole number."""
        return not self.steady_columns(1).all()

    def steady_columns(self, max_delay: float) -> Mask:
        """[M]: the received columns that change smoothly with any delay up to `max_delay`."""
        jumps = self.pulse.slots_back(self, np.array([float(max_delay)]))[0] != 0
        return np.ones(self.carriers, bool) & ~jumps

    def _delay_lines(self, paths: Paths, values_a_filter: int | None) -> Iterator[DelayLine]:
        """Parts that add up to the channel: one, unless a filter's size is given."""
        filters = node_count(paths.delays, self.pulse.bandwidth)
        _check_work(filters, len(paths), self.slots * self.carriers)
        delays, shares = interpolation(paths.delays, self.pulse.bandwidth)
        gains = self.twisted_gains(paths)
        # Paths between the same two whole delays come from the same slots.
        wholes, groups = np.unique(np.ceil(paths.delays), return_inverse=True)
        back = self.pulse.slots_back(self, wholes) % self.slots
        for some in _batches(len(delays), values_a_filter or 0):
            weights = shares[some] * gains
            if not back.any():
                by_slots_back = {0: self.varying_gains(paths.dopplers, weights)}
            else:
                by_slots_back = {}
                for group, columns in enumerate(back):
                    own = groups == group
                    part = self.varying_gains(paths.dopplers[own], weights[:, own])
                    for count in set(columns.tolist()):
                        taken = part * (columns == count)
                        by_slots_back[count] = by_slots_back.get(count, 0) + taken
            yield DelayLine(self.pulse.filters(self, delays[some]), by_slots_back)


def _over_slots(dopplers: Real, times: Real) -> Complex:
    """exp(j 2 pi k t) for times [N, M] that are a slot's start plus a place in it."""
    starts, places = phasors(dopplers, times[:, 0], 1), phasors(dopplers, times[0] - times[0, 0], 1)
    return starts[:, :, None] * places[:, None, :]


def _batches(count: int, values_each: int) -> list[slice]:
    """At least one, even of nothing."""
    size = max(_AT_ONCE // values_each, 1) if values_each else max(count, 1)
    return [slice(first, first + size) for first in range(0, max(count, 1), size)]


def _check_work(filters: int, paths: int, cells: int) -> None:
    if filters * paths * cells > limits.MAX_CHANNEL_WORK:
        raise ValueError(
            f"{paths} paths over {filters} delays on a frame of {cells} cells are past the limit "
            f"of {limits.MAX_CHANNEL_WORK:.2g} multiplications; take fewer paths or a smaller frame"
        )
