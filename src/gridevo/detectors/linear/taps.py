"""The channel of a raised-cosine pulse, as a short filter whose taps vary in time."""

import math
from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex, Integer
from gridevo.kernels.jit import kernel
from gridevo.model.paths import Paths
from gridevo.model.pulses import RaisedCosine
from gridevo.model.superposition import Nodes, superposed
from gridevo.model.waveforms.base import Waveform

_TAPS_A_FILTER = 15  # that take as long as one filter by FFT
_SPARE_FILTERS = 5  # beyond one for each sample that the delays span
_MOST_VALUES = 2**24  # of the taps at all times


@dataclass(frozen=True)
class TapFilter:
    """r[a, q] = sum over s and t of gains[a, s, t, q] stream[s, sources[q + t]], in complex64.

    Time q runs over one period from the first sample that the receiver reads.
    """

    waveform: Waveform
    gains: Complex
    sources: Integer

    def apply(self, slots: Complex) -> Complex:
        """The antennas' slots [A, N, M], from the streams'."""
        stream = _filtered(self.gains, self.sources, self.waveform.stream(slots))
        early = self.waveform.advance
        slots = self.waveform.kept(np.roll(stream, -early, axis=1) if early else stream)
        return slots.astype(np.complex64, copy=False)

    def adjoint(self, slots: Complex) -> Complex:
        """The adjoint of `apply`."""
        stream, early = self.waveform.padded(slots), self.waveform.advance
        stream = np.roll(stream, early, axis=1) if early else stream
        slots = self.waveform.stream_adjoint(_matched(self.gains, self.sources, stream))
        return slots.astype(np.complex64, copy=False)


def tap_filter(waveform: Waveform, paths: Paths, error: float) -> TapFilter | None:
    """That of gains [paths, A, S] within a relative `error`, unless filters by FFT are quicker."""
    pulse, period, twisted = waveform.pulse, waveform.period, waveform.twisted_gains(paths)
    if not (isinstance(pulse, RaisedCosine) and waveform.sampled) or waveform.extra:
        return None
    earliest, latest = float(paths.delays.min()), float(paths.delays.max())
    if pulse.taps:
        first, last = pulse.taps
    elif pulse.rolloff > 1e-3:
        # Far out, g(t) swings within 1 / (4 pi b^2 t^3).
        reach = (40 * math.pi**2 * pulse.rolloff**4 * error**2) ** -0.2 + 0.25 / pulse.rolloff
        first, last = math.ceil(earliest - reach), math.floor(latest + reach)
    else:
        return None
    count, filters = last - first + 1, min(latest - earliest + _SPARE_FILTERS, len(paths))
    if count > _TAPS_A_FILTER * (filters + 1) or count * period * twisted[0].size > _MOST_VALUES:
        return None

    nodes = Nodes.over(paths.dopplers, waveform.doppler_bandwidth, waveform.time_centre, error)
    taps, times = np.arange(last, first - 1, -1), np.arange(period) - waveform.advance
    weights = superposed(
        twisted,
        paths.dopplers,
        paths.delays,
        nodes.weights,
        lambda delays: pulse.at(taps - delays[:, None]) + 0j,
    )
    waves = waveform.doppler_gains(nodes.places, times.reshape(waveform.slots, -1) / period)
    gains = weights.mT.astype(np.complex64) @ waves.reshape(-1, period).astype(np.complex64)
    sources = (np.arange(period + count - 1) + (times[0] - last)) % period
    return TapFilter(waveform, gains, sources)


@kernel
def _filtered(gains: Complex, sources: Integer, streams: Complex) -> Complex:
    antennas, _, taps, period = gains.shape
    out, line = np.zeros((antennas, period), np.complex64), np.empty(len(sources), np.complex64)
    for s in range(len(streams)):
        for q in range(len(sources)):
            line[q] = streams[s, sources[q]]
        for a in range(antennas):
            for t in range(taps):
                total, gain, delayed = out[a], gains[a, s, t], line[t:]
                for q in range(period):
                    total[q] += gain[q] * delayed[q]
    return out


@kernel
def _matched(gains: Complex, sources: Integer, received: Complex) -> Complex:
    antennas, streams, taps, period = gains.shape
    out = np.zeros((streams, period), np.complex64)
    for s in range(streams):
        line = np.zeros(len(sources), np.complex64)
        for a in range(antennas):
            for t in range(taps):
                own, gain, delayed = received[a], gains[a, s, t], line[t:]
                for q in range(period):
                    delayed[q] += gain[q].conjugate() * own[q]
        for q in range(len(sources)):
            out[s, sources[q]] += line[q]
    return out
