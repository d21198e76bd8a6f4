"""What a receiver loses when it drops the zero padding, into which each slot's end is delayed."""

import math

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.model.frame import Frame


class SlotEnds:
    """The last `width` columns of each slot as a dense problem, for a `response` [A, S, N, tones].

    Fewer samples arrive there than were sent, so no spectrum tells how well they can be solved for.
    """

    def __init__(self, frame: Frame, response: Complex, width: int) -> None:
        size, columns = response.shape[-1], np.arange(min(width, frame.delay_bins))
        lags, early = columns[:, None] - columns, (size - math.ceil(frame.max_delay)) // 2
        taps = np.fft.ifft(response)[..., lags % size] * ((-early < lags) & (lags <= size - early))
        # [N, samples of all antennas, symbols of all streams]
        matrix = taps.transpose(2, 0, 3, 1, 4)
        matrix = matrix.reshape(frame.doppler_bins, -1, frame.streams * len(columns))
        self._shape = frame.streams, frame.doppler_bins, len(columns)
        self._gram = matrix.conj().mT.astype(complex) @ matrix

    def diagonals(self, ratios: Real) -> tuple[Real, Real]:
        """[S, N, width]: those of Z and of Z H^H H, for `ratios` by column."""
        streams, slots, width = self._shape
        loads = np.broadcast_to(ratios[..., -width:], self._shape).swapaxes(0, 1)
        inverse = np.linalg.inv(self._gram + loads.reshape(slots, 1, -1) * np.eye(streams * width))
        both = inverse.diagonal(axis1=1, axis2=2), np.vecdot(self._gram, inverse)
        diagonal, shares = np.real(both).reshape(2, slots, streams, width).swapaxes(1, 2)
        return diagonal, shares


def share_in_padding(frame: Frame, response: Complex) -> float:
    """Of the energy of a symbol that fills its slot, for a `response` [..., tones]."""
    profile = np.sum(np.abs(np.fft.ifft(response.reshape(-1, response.shape[-1]))) ** 2, axis=0)
    delays = np.arange((len(profile) + math.ceil(frame.max_delay)) // 2)  # the rest is early
    return float(profile[delays] @ delays / (profile.sum() + 1e-30)) / frame.delay_bins
