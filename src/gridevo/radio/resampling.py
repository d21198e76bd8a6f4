"""Band-limited interpolation: for another sample rate, a fractional delay, or a clock error."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel
from gridevo.model.frame import Frame
from gridevo.radio import polyphase
from gridevo.radio.polyphase import Polyphase

REACH = 128
"""Output samples that the filter spans on each side. OTFS fills its band, so it must be sharp."""

_BETA = 4
_DENSITY = 128  # entries of the filter's table for each output sample
MOST_OVERSAMPLING = 1000


def low_pass(bandwidth: float) -> Real:
    """Half of a windowed sinc that passes `bandwidth` times the output rate, for `interpolate`."""
    times = np.arange(REACH * _DENSITY + 2) / _DENSITY
    window = np.i0(4 * np.sqrt((1 - (times / REACH) ** 2).clip(min=0))) / np.i0(4)
    return bandwidth * np.sinc(bandwidth * times) * window


@kernel
def interpolate(
    samples: Complex, table: Real, start: float, step: float, count: int, stretch: float
) -> Complex:
    """The signal at start + i step, through a filter `stretch` times as long as its table."""
    out = np.empty(count, np.complex128)
    for i in range(count):
        time, total = start + i * step, 0j
        first = max(math.ceil(time - REACH * stretch), 0)
        for j in range(first, min(math.floor(time + REACH * stretch) + 1, len(samples))):
            place = abs(time - j) * _DENSITY / stretch
            below = int(place)
            weight = table[below] + (place - below) * (table[below + 1] - table[below])
            total += complex(weight * samples[j].real, weight * samples[j].imag)
        out[i] = total / stretch
    return out


def at_frame_rate(blocks: Iterable[Complex], rate: float | None, frame: Frame) -> Iterator[Complex]:
    """A stream recorded at `rate`, at the frame's sample rate. None means that it already is."""
    ratio = 1.0 if rate is None else rate / frame.sample_rate
    if not 0.999 <= ratio <= MOST_OVERSAMPLING:
        raise ValueError(
            f"the recording has {rate:g} samples/s and the frame {frame.sample_rate:g}; it needs 1 "
            f"to {MOST_OVERSAMPLING} times the frame's. Check --sample-rate and subcarrier_spacing"
        )
    # A carrier offset pushes the outer subcarriers past the band's edge. Let them through.
    bandwidth = min(1.02 + 1.2 / frame.delay_bins, ratio)
    if abs(ratio - 1) < 1e-9:
        return iter(blocks)
    return Polyphase(polyphase.low_pass(bandwidth), REACH, _BETA, ratio).stream(blocks, ratio)


def at_radio_rate(blocks: Iterable[Complex], ratio: float) -> Iterator[Complex]:
    """A stream that fills its band, at `ratio` times its sample rate."""
    if abs(ratio - 1) < 1e-9:
        return iter(blocks)
    return Polyphase(polyphase.low_pass(1), REACH, _BETA).stream(blocks, 1 / ratio)
