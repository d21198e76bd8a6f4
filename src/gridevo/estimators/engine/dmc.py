"""The dense multipath component (DMC): what is left of a channel beside its specular paths."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.axis import Axis
from gridevo.kernels.jit import kernel

SMOOTHING = 0.6, 0.3
"""Bins over which the Doppler spectrum and the power delay profile are smooth."""

POOLED = 8.0
"""Gains that a node must see to trust itself as much as its neighbours."""

OVERSTEP = 1.5
"""The power of MacKay's ratio, which falls short since neighbours stand in for each other."""

MODEST = 5.0
"""The greatest rate of the energy's exponential prior, in units of one over the most energy."""

FAINT = 30.0
"""That rate, times the pilots' SNR: only faint pilots leave the prior a say."""

INERTIA = 0.1
"""Gains a bin that are taken to have been seen as expected, so that unseen nodes stay put."""


@dataclass(frozen=True, eq=False)
class Dmc:
    """Independent gains on a lattice, whose variances are a Doppler spectrum times a delay profile.

    Attributes:
        dopplers, delays: the nodes, in bins.
        spectrum: the variance at each Doppler, summed over the delays.
        profile: the power delay profile (PDP), which sums to 1.
        steps: between the nodes that have power, on each axis.
        only_narrows: whether the spectrum is too little resolved to be let grow tails.
    """

    dopplers: Real
    delays: Real
    spectrum: Real
    profile: Real
    steps: tuple[float, float]
    only_narrows: bool = False

    @property
    def variances(self) -> Real:
        """[Dopplers, delays]."""
        return self.spectrum[:, None] * self.profile

    def covariances(self, doppler: Axis, delay: Axis) -> tuple[Complex, Complex]:
        """The two Kronecker factors of its covariance, as a measurement sees it."""
        by_doppler = doppler.vectors(self.dopplers)
        by_delay = delay.vectors(self.delays)
        return (
            (by_doppler.T * self.spectrum) @ by_doppler.conj(),
            (by_delay.T * self.profile) @ by_delay.conj(),
        )

    def updated(
        self, seen: Real, expected: Real, most_energy: float, error_variance: float
    ) -> tuple["Dmc", float]:
        """MacKay's update: a variance grows by the power that it sees over what it expects.

        Both are [Dopplers, delays], in units of each node's variance. It also returns about how
        much the log evidence will rise.
        """
        rate = min(FAINT * error_variance / most_energy, MODEST)
        prior = rate * self.spectrum.sum() / most_energy
        growth = (seen.sum() + 1e-30) / (expected.sum() + prior + 1e-30)
        seen = seen * (expected.sum() / (seen.sum() + 1e-30))
        spectrum, doppler_rise = _reshaped(
            self.dopplers,
            self.spectrum,
            seen.sum(1),
            expected.sum(1),
            self.steps[0],
            SMOOTHING[0],
        )
        profile, delay_rise = _reshaped(
            self.delays,
            self.profile,
            seen.sum(0),
            expected.sum(0),
            self.steps[1],
            SMOOTHING[1],
        )
        if self.only_narrows:
            peak = self.spectrum.argmax()
            narrowed = np.minimum(spectrum, self.spectrum * (spectrum[peak] / self.spectrum[peak]))
            spectrum = narrowed * (spectrum.sum() / narrowed.sum())
        total = profile.sum()
        energy = total * spectrum.sum()
        growth = min(max(growth * energy, 1e-20 * most_energy), most_energy) / energy
        rise = doppler_rise + delay_rise + expected.sum() * (growth - 1 - math.log(growth))
        spectrum *= growth * total
        return replace(self, spectrum=spectrum, profile=profile / total), float(rise)


@kernel
def smoothing_width(positions: Real, powers: Real, step: float, most: float) -> float:
    """A profile is smooth over `most` bins, or over its own RMS spread if that is less."""
    total = first = second = 0.0
    for i in range(len(positions)):
        total += powers[i]
        first += powers[i] * positions[i]
        second += powers[i] * positions[i] ** 2
    if total <= 0:
        return most
    spread = math.sqrt(max(second / total - (first / total) ** 2, 0.0))
    return max(min(spread, most), min(step / 2, most))


@kernel
def _reshaped(
    nodes: Real,
    profile: Real,
    seen: Real,
    expected: Real,
    step: float,
    smoothing: float,
) -> tuple[Real, float]:
    """profile (seen + POOLED r) / (expected + POOLED), where r is that ratio among neighbours."""
    width = smoothing_width(nodes, profile, step, smoothing)
    out = np.empty(len(nodes))
    rise = 0.0
    for i in range(len(nodes)):
        seen_near = expected_near = INERTIA * step
        for j in range(len(nodes)):
            distance = (nodes[i] - nodes[j]) / width
            if abs(distance) < 6:
                weight = math.exp(-0.5 * distance**2)
                seen_near += weight * seen[j]
                expected_near += weight * expected[j]
        ratio = (seen[i] + POOLED * seen_near / expected_near) / (expected[i] + POOLED)
        out[i] = profile[i] * ratio**OVERSTEP
        rise += expected[i] * (ratio - 1 - math.log(ratio))
    return out, rise
