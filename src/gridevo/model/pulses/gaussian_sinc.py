"""Zak-OTFS's Gaussian-sinc pulse, after its matched filter."""

import math
from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Real
from gridevo.model.pulses.base import ShapedPulse

_NARROWING = 0.044


@dataclass(frozen=True)
class GaussianSinc(ShapedPulse):
    """The autocorrelation of sinc(t) exp(-0.044 t^2), with g(0) = 1. It is not zero at whole t."""

    waveforms = ("zak",)

    @property
    def bandwidth(self) -> float:
        return 0.8

    def spectrum(self, frequencies: Real) -> Real:
        band = np.linspace(-1, 1, 401)
        inside = np.abs(frequencies) < self.bandwidth
        return inside * _power(frequencies) / np.trapezoid(_power(band), band)


def _power(frequencies: Real) -> Real:
    """The sinc's flat band, preconditioned by the Gaussian's transform, and squared."""
    from scipy.special import erf

    scale = math.pi / math.sqrt(_NARROWING)
    return (erf(scale * (frequencies + 0.5)) - erf(scale * (frequencies - 0.5))) ** 2
