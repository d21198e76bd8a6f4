"""A small basis for every channel that fits in a range: gains in time, times filters."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.model.factor import Factor
from gridevo.model.filters import FilterBank
from gridevo.model.response import Response
from gridevo.model.waveforms.base import Waveform

LOSS = 1e-6
"""The share of a path's energy that the basis misses, on average, on each axis."""


@dataclass(frozen=True)
class ChannelBasis:
    """Basis channel (i, j) is filter j followed by gain i. Each has about unit mean power.

    `response.atoms` gives a path's coefficients. Where the channel jumps at whole delays, each
    stretch between two jumps has filters of its own.
    """

    gains: Complex  # [I, N, M or 1]
    filters: FilterBank
    slots_back: Integer  # [J, M or 1]
    response: Response

    @classmethod
    def over(cls, waveform: Waveform, bounds: Real) -> "ChannelBasis":
        """The eigenvectors of a uniform prior over `bounds`."""
        pulse, frequencies, times = waveform.pulse, waveform.frequencies, waveform.times
        gains, doppler = _axis(
            waveform.doppler_gains, times.ravel(), waveform.time_centre, *bounds[:, 0]
        )
        middle, last = -float(frequencies.mean()), bounds[1, 1]
        ends = np.arange(math.ceil(last) + 1.0) if waveform.jumps else np.array([last])
        stretches = zip(np.append(0, ends[:-1]), ends, strict=True)
        spectra, factors = zip(
            *(_axis(pulse.spectra, frequencies, middle, *each) for each in stretches), strict=True
        )

        def delay(delays: Real) -> Complex:
            own = np.searchsorted(ends[:-1], delays)[:, None]
            return np.hstack([each.values(delays) * (own == i) for i, each in enumerate(factors)])

        back = pulse.slots_back(waveform, ends).repeat([len(each) for each in spectra], axis=0)
        return cls(
            gains.reshape(-1, *times.shape),
            pulse.bank(waveform, np.concatenate(spectra)),
            back,
            Response(
                doppler,
                Factor(delay, factors[0].rate),
                np.zeros(len(back)),
                2 * np.pi / waveform.period,
            ),
        )

    @staticmethod
    def sizes(waveform: Waveform, bounds: Real) -> tuple[float, float]:
        """About how many gains and filters `over` would give."""
        dopplers, delays = bounds[1] - bounds[0]
        return dopplers + 6, 5 * math.ceil(delays) + 1 if waveform.jumps else delays + 6

    def filtered(self, slots: Complex) -> Complex:
        """[J, N, M]: the slots through each filter."""
        outputs = self.filters.apply(slots)
        if not self.slots_back.any():
            return outputs
        sources = (np.arange(len(slots))[:, None] - self.slots_back[:, None, :]) % len(slots)
        return np.take_along_axis(outputs, sources, axis=1)


def _axis(
    family: Callable[[Real, Real], Complex], samples: Real, centre: float, low: float, high: float
) -> tuple[Complex, Factor]:
    """Functions over `samples` that span family(x, samples), and its coefficients in x.

    Turned back by `centre` cycles a bin, the family's inner products are real. They are taken over
    few samples, which is enough to tell a function of the span.
    """
    count = 2 * int(2 * (high - low) + 32)
    few = samples.min() + np.ptp(samples) * (np.arange(count) + 0.5) / count
    nodes = np.linspace(low, high, max(math.ceil(4 * (high - low)), 8) + 1)
    turns = np.exp(-2j * np.pi * centre * nodes)[:, None]
    waves = family(nodes, few) * turns
    values, vectors = np.linalg.eigh((waves @ waves.conj().T).real / few.size)
    kept = values.cumsum() > LOSS * values.sum()
    mixing = (vectors[:, kept] / np.sqrt(values[kept])).T
    analysis = np.linalg.pinv(mixing @ waves)
    functions = (mixing * turns.T) @ family(nodes, samples)
    return functions, Factor(lambda x: family(x, few) @ analysis, 2 * np.pi * centre)
