"""What the receivers of all formats take and give."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

from gridevo.arrays import Complex, mean_power
from gridevo.detectors.detection import Detection
from gridevo.estimators.result import Estimate
from gridevo.model.frame import Frame
from gridevo.radio.packets import Packet
from gridevo.radio.stream import PreambleMatch
from gridevo.theory.metrics import decibels

_LOWEST_SNR = 0.01


@dataclass(frozen=True)
class Attempt:
    """One try at a frame."""

    grid: Complex
    estimate: Estimate
    detection: Detection
    packet: Packet | None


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
        """None if no frame follows after all. Warnings go to its report, not to the terminal."""


def measured_burst(frame: Frame, attempt: Attempt, match: PreambleMatch) -> Burst:
    """A burst with its SNR and EVM."""
    detection, noise = attempt.detection, attempt.detection.noise_var
    gain = (mean_power(attempt.grid) - noise) / mean_power(detection.symbols)
    snr_db = decibels(max(gain / noise if noise else 0, _LOWEST_SNR))
    equalized = detection.equalized[frame.data_mask]
    evm = math.sqrt(mean_power(equalized - detection.symbols[frame.data_mask]))
    start, offset_hz = match.first + match.start, match.offset * frame.sample_rate
    return Burst(attempt.packet, start, offset_hz, snr_db, evm, attempt.estimate, equalized)
