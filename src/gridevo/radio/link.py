"""What the two ends of a link agree on, whatever its packet format."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from gridevo import checks
from gridevo.coding.pseudorandom import fixed_bits
from gridevo.model.frame import Frame
from gridevo.model.modulation import constellation
from gridevo.model.parts import one_antenna, waveform_of
from gridevo.radio.packets import PacketLayout
from gridevo.radio.resampling import MOST_OVERSAMPLING


class Link:
    """A frame and a modulation. A burst is a preamble and then a frame."""

    version: ClassVar[int]
    oversampling: ClassVar[int]
    """The default sample rate, over the frame's."""

    layout: PacketLayout
    bandwidth: float  # of the signal, in hertz

    def __init__(self, frame: Frame, modulation: str, preamble_name: bytes) -> None:
        if frame.scheme != "otfs" or frame.window_advance:
            raise ValueError(
                "the link sends OTFS only, and finds its own timing; leave out scheme and "
                "window_advance"
            )
        if frame.streams > 1 or frame.min_delay or frame.ignored is not None:
            raise ValueError(
                "the link sends one stream on a whole grid, and finds its own timing; leave out "
                "streams, min_delay and ignored"
            )
        if not waveform_of(frame).sampled:
            raise ValueError(
                "no radio sends the 'ideal' waveform; set waveform to 'rcp' or 'cp', with a "
                f"prefix_length of at least {frame.max_delay}"
            )
        if frame.pilots is not None or frame.waveform == "zak":
            raise ValueError(
                "the link sends one embedded pilot under the waveform 'rcp', 'cp' or 'zp'; choose "
                "one of those, and leave out pilots"
            )
        if waveform_of(frame).drops_tails:
            kept = np.arange(frame.delay_bins) < frame.delay_bins - frame.max_delay
            frame = replace(frame, data_mask=frame.data_mask & kept)
        self.frame, self.constellation = one_antenna(frame), constellation(modulation)
        self.data_bits = int(frame.data_mask.sum()) * self.constellation.bits_per_symbol
        length = max(128, 2 * frame.delay_bins, 16 * (frame.max_delay + 1))
        self.preamble = constellation("qpsk").modulate(fixed_bits(preamble_name, 2 * length))

    def __str__(self) -> str:
        return f"format {self.version} with {self.constellation.name}"

    @property
    def burst_length(self) -> int:
        """Samples of a preamble and its frame, at the frame's rate."""
        return self.preamble.size + self.frame.sample_count

    def suits(self, rate: float) -> bool:
        """Whether a radio's sample rate holds the signal's band."""
        return 0.999 * self.bandwidth <= rate <= MOST_OVERSAMPLING * self.frame.sample_rate

    def sample_rate(self, given: float | None) -> float:
        """The radio's sample rate, which must hold the signal's band."""
        if given is None:
            return self.oversampling * self.frame.sample_rate
        rate, most = checks.positive("--sample-rate", given), MOST_OVERSAMPLING
        if not self.suits(rate):
            raise ValueError(
                f"{rate:.10g} samples/s does not suit a signal {self.bandwidth:.10g} Hz wide; it "
                f"needs from that many to {most} times the frame's {self.frame.sample_rate:.10g}. "
                "Check --sample-rate and subcarrier_spacing"
            )
        return rate
