"""What the receivers of all formats take and give."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gridevo.arrays import Complex
from gridevo.detectors.detection import Detection
from gridevo.estimators.result import Estimate
from gridevo.model.frame import Frame, waveform_of
from gridevo.radio.acquisition import PreambleMatch
from gridevo.radio.packets import Packet
from gridevo.theory.metrics import decibels


@dataclass(frozen=True)
class Burst:
    """One frame as it was received. `packet` is None if its CRC failed."""

    packet: Packet | None
    start: float  # of the frame, in samples at the frame's rate
    offset_hz: float
    snr_db: float
    evm: float  # as a fraction
    estimate: Estimate
    equalized: Complex  # the data symbols, as a constellation plot shows them


class Receiver(Protocol):
    """Finding bursts goes in order. Decoding does not, so workers can share it."""

    def matches(self, blocks: Iterable[Complex], rate: float) -> Iterator[PreambleMatch]:
        """Each preamble in a radio's samples, with the samples around its frame."""

    def decode(self, match: PreambleMatch) -> Burst | None:
        """None if no frame follows the preamble after all."""


def measured_burst(
    frame: Frame,
    packet: Packet | None,
    start: float,
    offset: float,
    estimate: Estimate,
    detection: Detection,
) -> Burst:
    """A burst with its SNR and EVM. `offset` is in cycles a sample."""
    response = waveform_of(frame).transfer_function(estimate.paths)
    power = np.vdot(response, response).real / response.size
    snr = power / detection.noise_var if detection.noise_var else 0.0
    equalized = detection.equalized[frame.data_mask]
    errors = equalized - detection.symbols[frame.data_mask]
    evm = float(np.sqrt(np.vdot(errors, errors).real / errors.size))
    offset_hz, snr_db = offset * frame.sample_rate, decibels(max(snr, 1e-10))
    return Burst(packet, start, offset_hz, snr_db, evm, estimate, equalized)
