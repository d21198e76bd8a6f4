"""What all waveforms answer: how a path's Doppler and its delay act on the slots."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from gridevo import limits
from gridevo.arrays import Complex, Integer, Mask, Real
from gridevo.model.filters import DelayLine, DiagonalChannel
from gridevo.model.paths import Paths
from gridevo.model.pulses import Pulse
from gridevo.model.slots import Framing, phasors
from gridevo.model.superposition import AT_ONCE, EXACT, Nodes, superposed

SlotChannel = DelayLine | DiagonalChannel
"""A channel as a linear map H from sent slots [..., N, M] to received slots, with its adjoint.

That of gains [paths, A, S] has those two axes too. They broadcast with the slots' leading axes, and
are not summed over. Its `energy` is the squared Frobenius norm of H.
"""


@dataclass(frozen=True)
class Waveform(Framing):
    """r[q] = sum_i h_i exp(-j 2 pi k_i l_i / Q) D(q; k_i) s(q - l_i), where `pulse` gives s."""

    pulse: Pulse

    drops_tails: ClassVar[bool] = False
    """Whether the receiver loses what is delayed past a slot's end."""

    separable: ClassVar[bool] = True
    """Whether `Response` is exact."""

    takes_taps: ClassVar[bool] = True

    @cached_property
    def times(self) -> Real:
        """When each kept sample meets the channel, in periods: [N, M], or [N, 1] if not sampled."""
        return np.add.outer(self.starts, self.places) / self.period

    @cached_property
    def slot_times(self) -> Real:
        """[N]: the middle of each slot, in periods."""
        return self.times.mean(axis=1)

    @cached_property
    def time_centre(self) -> float:
        """The time, in periods, about which D is symmetric."""
        return float(self.times.min() + self.times.max()) / 2

    @property
    def doppler_bandwidth(self) -> float:
        """How far from `time_centre` the times of D reach."""
        return 0.5

    @cached_property
    def bin_frequencies(self) -> Real:
        """[M]: those of the bins of a slot's DFT, in cycles a sample."""
        return self.pulse.frequencies(self.carriers)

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
        if not derivative and self.separable:
            return waves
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
        twists = np.exp(paths.dopplers * paths.delays * (-2j * np.pi / self.period))
        return (paths.gains.T * twists).T

    def channel(self, paths: Paths, error: float = EXACT) -> SlotChannel:
        """The map that `paths` make, but for a relative `error` in amplitude."""
        return self.delay_line(paths, error)

    def delay_line(self, paths: Paths, error: float = EXACT) -> DelayLine:
        """That map as filters and gains, even where it has a simpler form."""
        return next(self._delay_lines(paths, error, 0))

    def propagate(self, slots: Complex, paths: Paths) -> Complex:
        """`channel(paths).apply(slots)`, in memory that does not grow with the channel."""
        lines = self._delay_lines(paths, EXACT, self.period * paths.gains[:1].size)
        parts = (line.apply(slots) for line in lines)
        return sum(parts, next(parts))

    def transfer_function(self, paths: Paths, bins: Integer | slice = slice(None)) -> Complex:
        """H[..., n, m]: the mean over slot n of the response at those `bins` of its DFT."""
        frequencies = self.bin_frequencies[bins]
        return superposed(
            self.twisted_gains(paths),
            paths.dopplers,
            paths.delays,
            self._slot_means,
            lambda delays: self.pulse.spectra(delays, frequencies),
        )

    def transfer_factors(self, dopplers: Real, delays: Real) -> tuple[Complex, Complex]:
        """[dopplers, N] and [delays, M], whose outer product is a path's `transfer_function`."""
        return self._slot_means(dopplers), self.pulse.spectra(delays, self.bin_frequencies)

    def _slot_means(self, dopplers: Real) -> Complex:
        """[dopplers, N]: the mean of D over each slot. What it lacks goes to the other bins."""
        middles = self.doppler_gains(dopplers, self.slot_times)
        if not self.sampled:
            return middles
        within = dopplers[:, None] / self.period
        return middles * (np.sinc(within * self.carriers) / np.sinc(within))

    @cached_property
    def jumps(self) -> bool:
        """Whether the channel jumps as a delay passes a whole number."""
        return not self.steady_columns(1).all()

    def steady_columns(self, max_delay: float) -> Mask:
        """[M]: the received columns that change smoothly with any delay up to `max_delay`."""
        jumps = self.pulse.slots_back(self, np.array([float(max_delay)]))[0] != 0
        return np.ones(self.carriers, bool) & ~jumps

    def _delay_lines(self, paths: Paths, error: float, values_each: int) -> Iterator[DelayLine]:
        """Parts that add up to the channel: one, unless the size of a filter's output is given.

        There is a filter for each node of delay, or for each node of Doppler if those are fewer.
        """
        dopplers = Nodes.over(paths.dopplers, self.doppler_bandwidth, self.time_centre, error)
        delays = Nodes.over(paths.delays, self.pulse.bandwidth, self.pulse.band[0], error)
        _check_work(len(dopplers), len(delays), self.slots * self.carriers)
        if len(dopplers) < len(delays) and not self.jumps:
            for some in _batches(len(dopplers), values_each):
                yield self._line_by_doppler(paths, dopplers, some)
        else:
            for some in _batches(len(delays), values_each):
                yield self._line_by_delay(paths, dopplers, delays, some)

    def _line_by_doppler(self, paths: Paths, nodes: Nodes, some: slice) -> DelayLine:
        spectra = superposed(
            self.twisted_gains(paths),
            paths.dopplers,
            paths.delays,
            lambda dopplers: nodes.weights(dopplers)[:, some],
            lambda delays: self.pulse.spectra(delays, self.frequencies),
        )
        gains = self.doppler_gains(nodes.places[some], self.times)
        return DelayLine(self.pulse.bank(self, spectra), {0: gains})

    def _line_by_delay(
        self, paths: Paths, dopplers: Nodes, delays: Nodes, some: slice
    ) -> DelayLine:
        twisted = self.twisted_gains(paths)

        def varying_gains(own: Mask | slice) -> Complex:
            """[..., filters, N, M or 1], for some of the paths."""
            places = paths.dopplers[own], paths.delays[own]
            weights = superposed(twisted[own], *places, dopplers.weights, delays.weights)[..., some]
            parts = (
                np.tensordot(
                    weights[..., part, :],
                    self.doppler_gains(dopplers.places[part], self.times),
                    (-2, 0),
                )
                for part in _batches(len(dopplers), self.times.size)
            )
            return sum(parts, next(parts))

        spectra = self.pulse.spectra(delays.places[some], self.frequencies)
        if not (self.jumps and len(paths)):
            return DelayLine(self.pulse.bank(self, spectra), {0: varying_gains(slice(None))})
        # Paths between the same two whole delays come from the same slots.
        wholes, groups = np.unique(np.ceil(paths.delays), return_inverse=True)
        gains: dict[int, Complex] = {}
        for group, backs in enumerate(self.pulse.slots_back(self, wholes) % self.slots):
            part = varying_gains(groups == group)
            for back in set(backs.tolist()):
                gains[back] = gains.get(back, 0) + part * (backs == back)
        return DelayLine(self.pulse.bank(self, spectra), gains)


def _over_slots(dopplers: Real, times: Real) -> Complex:
    """exp(j 2 pi k t) for times [N, M] that are a slot's start plus a place in it."""
    starts, places = phasors(dopplers, times[:, 0], 1), phasors(dopplers, times[0] - times[0, 0], 1)
    return starts[:, :, None] * places[:, None, :]


def _batches(count: int, values_each: int) -> list[slice]:
    """At least one, even of nothing."""
    size = max(AT_ONCE // values_each, 1) if values_each else max(count, 1)
    return [slice(first, first + size) for first in range(0, max(count, 1), size)]


def _check_work(dopplers: int, delays: int, cells: int) -> None:
    if dopplers * delays * cells > limits.MAX_CHANNEL_WORK:
        raise ValueError(
            f"paths over {dopplers} Dopplers and {delays} delays on a frame of {cells} cells are "
            f"past the limit of {limits.MAX_CHANNEL_WORK:.2g} multiplications; take fewer paths or "
            "a smaller frame"
        )
