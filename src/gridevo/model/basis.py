"""A small basis for every channel that fits in a window: gains in time, times filters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.model.factor import Factor
from gridevo.model.filters import FilterBank
from gridevo.model.response import Response
from gridevo.model.waveforms.base import Waveform

LOSS = 1e-6
"""The share of a path's energy that the basis misses, on average, on each axis."""


@dataclass(frozen=True)
class ChannelBasis:
    """Basis channel (i, j) is filter j followed by gain i. Each has about unit mean power.

    `response.atoms` gives a path's coefficients, with real rows. They hold in the waveform's
    `steady_columns`.
    """

    gains: Complex  # [I, N, M or 1]
    filters: FilterBank
    response: Response

    @classmethod
    def over(cls, waveform: Waveform, bounds: Real) -> "ChannelBasis":
        """The eigenvectors of a uniform prior over `bounds`."""
        pulse, frequencies, times = waveform.pulse, waveform.frequencies, waveform.times
        gains, doppler = _axis(
            waveform.doppler_gains, times.ravel(), waveform.time_centre, *bounds[:, 0]
        )
        middle = -float(frequencies.mean())
        spectra, delay = _axis(pulse.spectra, frequencies, middle, *bounds[:, 1])
        response = Response(doppler, delay, np.zeros(len(spectra)), 2 * np.pi / waveform.period)
        return cls(gains.reshape(-1, *times.shape), pulse.bank(waveform, spectra), response)


def _axis(
    family: Callable[[Real, Real], Complex], samples: Real, centre: float, low: float, high: float
) -> tuple[Complex, Factor]:
    """Functions over `samples` that span family(x, samples), and its coefficients in x.

    Turned back by `centre` cycles a bin, the family's inner products are real. They are taken over
    few samples, which is enough to tell a function of the span.
    """
    count = 2 * int(2 * (high - low) + 32)
    few = samples.min() + np.ptp(samples) * (np.arange(count) + 0.5) / count
    nodes = np.arange(low, high + 0.125, 0.25)
    turns = np.exp(-2j * np.pi * centre * nodes)[:, None]
    waves = family(nodes, few) * turns
    values, vectors = np.linalg.eigh((waves @ waves.conj().T).real / few.size)
    kept = values.cumsum() > LOSS * values.sum()
    mixing = (vectors[:, kept] / np.sqrt(values[kept])).T
    analysis = np.linalg.pinv(mixing @ waves)
    functions = (mixing * turns.T) @ family(nodes, samples)
    return functions, Factor(lambda x: family(x, few) @ analysis, 2 * np.pi * centre)
