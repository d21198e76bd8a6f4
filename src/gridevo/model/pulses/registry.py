"""The pulses by name."""

from dataclasses import fields
from typing import Any

from gridevo.model.pulses.base import Pulse
from gridevo.model.pulses.gaussian_sinc import GaussianSinc
from gridevo.model.pulses.ofdm import Ofdm, OfdmZeroBased
from gridevo.model.pulses.rrc import RaisedCosine
from gridevo.model.pulses.sinc import Sinc

PULSES: dict[str, type[Pulse]] = {
    "sinc": Sinc,
    "rrc": RaisedCosine,
    "ofdm": Ofdm,
    "ofdm-zero-based": OfdmZeroBased,
    "gaussian-sinc": GaussianSinc,
}


def pulse_fields(name: str) -> list[str]:
    """Which of `Frame`'s fields shape a pulse."""
    return [each.name for each in fields(PULSES[name]) if each.init]


def pulse_named(name: str, **settings: Any) -> Pulse:
    """A pulse, from those of `settings` that it takes."""
    return PULSES[name](**{field: settings[field] for field in pulse_fields(name)})
