"""A basis expansion model (BEM) for every channel in a range: gains in time, times filters."""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial.chebyshev import chebpts2
from scipy.linalg import block_diag

from gridevo import limits
from gridevo.arrays import Complex, Integer, Real
from gridevo.estimators.engine.axis import Axis
from gridevo.model.factor import Factor
from gridevo.model.waveforms.base import Waveform

LOSS = 3e-7
"""The share of a path's energy that the basis misses, on average, on each axis."""

Family = Callable[[Real, Real], Complex]
"""[positions, samples]: what each Doppler does at some times, or each delay at some frequencies."""


class DopplerBasis:
    """I gains in time, of about unit power. `axis` gives a Doppler's coefficients on them."""

    def __init__(self, waveform: Waveform, low: float, high: float, step: float) -> None:
        family, times = waveform.doppler_gains, waveform.times
        nodes, mixing, factor = _expand(family, times.ravel(), waveform.time_centre, low, high)
        self.axis = Axis.of(factor, (low, high), step)
        self.gains: Complex = np.tensordot(mixing, family(nodes, times), 1)
        """[I, N, samples of a slot, or 1]."""

    @cached_property
    def by_slot(self) -> tuple[Complex, Complex]:
        """`gains` as weights [R, N, I] on R shapes within a slot, of which the first is 1."""
        means = self.gains.mean(axis=2, keepdims=True)
        rest = (self.gains - means).reshape(-1, self.gains.shape[2])
        some = rest[:: max(len(rest) // 97, 1)]
        _, sizes, shapes = np.linalg.svd(some, full_matrices=False)
        shapes = shapes[sizes**2 > 30 * LOSS * some.size] * math.sqrt(rest.shape[1])
        shapes = np.vstack([np.ones(rest.shape[1]), shapes])
        weights = self.gains @ shapes.conj().T / rest.shape[1]
        return weights.transpose(2, 1, 0).copy(), shapes


class DelayBasis:
    """J filters, of about unit power. `axis` gives a delay's coefficients on them.

    Where the channel jumps at whole delays, each stretch between two jumps has filters of its own.
    """

    def __init__(self, waveform: Waveform, low: float, high: float, step: float) -> None:
        self._waveform = waveform
        frequencies = waveform.frequencies
        _check_size(high - low, len(frequencies))
        edges = [low, high]
        if waveform.jumps:
            edges = [low, *range(math.ceil(low), math.ceil(high)), high]
        centre = -float(frequencies.mean())
        stretches = [
            _expand(waveform.pulse.spectra, frequencies, centre, *each) for each in pairwise(edges)
        ]
        nodes, mixings, factors = zip(*stretches, strict=True)
        self._nodes = np.concatenate(nodes)
        self._mixing = block_diag(*mixings)

        def coefficients(delays: Real) -> Complex:
            own = np.searchsorted(edges[1:-1], delays)[:, None]
            return np.hstack([each.values(delays) * (own == i) for i, each in enumerate(factors)])

        self.axis = Axis.of(Factor(coefficients, factors[0].rate), (low, high), step)
        ends = np.cumsum([0, *map(len, mixings)])
        backs = waveform.pulse.slots_back(waveform, np.array(edges[1:], float))
        self.stretches: list[tuple[slice, Integer]] = [
            (slice(*each), back) for each, back in zip(pairwise(ends), backs, strict=True)
        ]
        """Each one's filters, and how many slots earlier each sample of their output is taken."""
        self._spectra: dict[bytes, Complex] = {}

    def spectra(self, frequencies: Real) -> Complex:
        """[J, frequencies], in cycles a sample."""
        key = frequencies.tobytes()
        if key not in self._spectra:
            parts = np.array_split(frequencies, len(frequencies) // 1024 + 1)
            at_nodes = (self._waveform.pulse.spectra(self._nodes, part) for part in parts)
            self._spectra[key] = np.hstack([self._mixing @ each for each in at_nodes])
        return self._spectra[key]


def _expand(
    family: Family, samples: Real, centre: float, low: float, high: float
) -> tuple[Real, Complex, Factor]:
    """The eigenfunctions of `family` over a range, as `mixing @ family(nodes, samples)`.

    It returns the nodes, that mixing, and a position's coefficients. Turned back by `centre` cycles
    a bin, the family's inner products are real. A few samples are enough to take them.
    """
    count = 2 * int(high - low + 24)
    few = samples.min() + np.ptp(samples) * (np.arange(count) + 0.5) / count
    nodes = (low + high + (high - low) * chebpts2(math.ceil(2.6 * (high - low)) + 12)) / 2
    phases = np.exp(-2j * np.pi * centre * nodes)
    waves = family(nodes, few) * phases[:, None]
    values, vectors = np.linalg.eigh((waves @ waves.conj().T).real / count)
    kept = values.cumsum() > LOSS * values.sum()
    mixing = (vectors[:, kept] / np.sqrt(values[kept])).T
    analysis = np.linalg.pinv(mixing @ waves)
    factor = Factor(lambda positions: family(positions, few) @ analysis, 2 * np.pi * centre)
    return nodes, mixing * phases, factor


def _check_size(delays: float, frequencies: int) -> None:
    size = 16 * (delays + 8) * (frequencies + 16 * delays)
    if size > 2 * limits.MAX_GRID_BYTES:
        raise ValueError(
            f"a range of {delays:g} delay bins on this frame would take {size / 2**30:.1f} GiB, "
            f"past the limit of {2 * limits.MAX_GRID_BYTES / 2**30:g}; lower max_delay"
        )
