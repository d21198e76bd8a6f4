"""A small basis for every channel that fits in a window: gains in time, times filters."""

from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.model.interpolation import interpolation
from gridevo.model.response import Response, Tones
from gridevo.model.waveforms.base import Waveform, phasors

_LOSS = 1e-6  # of a path's energy, on average, on each axis


@dataclass(frozen=True)
class ChannelBasis:
    """Basis channel (i, j) is filter j followed by gain i. Each has unit mean power.

    `response.atoms` gives a path's coefficients, with real rows.
    """

    gains: Complex  # [I, N, M or 1]
    filters: Complex  # [J, frequencies]
    response: Response

    @classmethod
    def over(cls, waveform: Waveform, bounds: Real) -> "ChannelBasis":
        """The eigenvectors of a uniform prior over `bounds`."""
        gains, doppler = _axis(waveform.times.ravel(), *bounds[:, 0])
        filters, delay = _axis(-waveform.frequencies, *bounds[:, 1])
        response = Response(doppler, delay, np.zeros(len(filters)), 2 * np.pi / waveform.period)
        return cls(gains.reshape(-1, *waveform.times.shape), filters, response)


def _axis(samples: Real, lowest: float, highest: float) -> tuple[Complex, Tones]:
    """Functions over `samples` that span exp(j 2 pi x samples), and its coefficients in x."""
    middle = (samples.min() + samples.max()) / 2
    waves = phasors(np.arange(lowest, highest + 0.125, 0.25), samples - middle, 1)
    values, vectors = np.linalg.eigh((waves @ waves.conj().T).real / samples.size)
    kept = values.cumsum() > _LOSS * values.sum()
    functions = (vectors[:, kept] / np.sqrt(values[kept])).T @ waves
    nodes, shares = interpolation(samples, max(abs(lowest), abs(highest), 0.5))
    return functions, Tones(shares @ functions.conj().T / samples.size, 2 * np.pi * nodes)
