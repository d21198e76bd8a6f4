"""What the two radios add to a frame, fitted to the part that the channel does not explain."""

from dataclasses import replace
from functools import partial

import numpy as np

from gridevo.arrays import Complex
from gridevo.model.hardware import amplified
from gridevo.model.paths import Paths
from gridevo.radio.format2.link import CodedLink
from gridevo.radio.resampling import grid_at
from gridevo.radio.stream import PreambleMatch

_DRIFT = 0.01  # symbols over a frame, for a finite difference
_BACKOFFS_DB = (0.0, 2.9, 5.6)


class Distortion:
    """Each fault is small, so it adds a known shape with an unknown weight.

    The transmitter's are its carrier, its I/Q image and its amplifier's compression; they pass
    through the channel. The receiver's are its DC offset, its I/Q image and its clock's error.
    """

    def __init__(self, link: CodedLink, match: PreambleMatch, clock: float) -> None:
        grid = partial(grid_at, link.frame, pulse=link.matched)
        self._link, self._grid = link, grid(match, clock)
        faults = np.ones_like(match.samples), match.samples.conj()
        self._of_receiver = [grid(replace(match, samples=each), clock) for each in faults]
        self._of_receiver.append(grid(match, clock + _DRIFT / link.frame.sample_count) - self._grid)

    def removed(self, sent: Complex, paths: Paths) -> Complex:
        """The received grid without them, given the expected `sent` grid and its channel."""
        frame = self._link.frame
        samples = frame.modulate(sent)
        faults = frame.demodulate([np.ones_like(samples), samples.conj(), *self._peaks(samples)])
        expected, *of_transmitter = frame.propagate([sent, *faults], paths)
        shapes = np.reshape([expected, *of_transmitter, *self._of_receiver], (-1, sent.size))
        shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-300
        # Without a carrier offset or Doppler, the two radios' faults have the same shapes.
        gram = shapes.conj() @ shapes.T + 1e-6 * np.eye(len(shapes))
        weights = np.linalg.solve(gram, shapes.conj() @ (self._grid - expected).ravel())
        return self._grid - (weights[1:] @ shapes[1:]).reshape(sent.shape)

    def _peaks(self, samples: Complex) -> list[Complex]:
        """What lies above a few levels of the envelope, between the symbols too."""
        oversampling = int(self._link.matched.oversampling)
        signal = self._link.pulse.at(samples, 0, 1 / oversampling, oversampling * samples.size)
        excesses = (signal - amplified(signal, backoff, np.inf) for backoff in _BACKOFFS_DB)
        return [self._link.matched.at(each, 0, oversampling, samples.size) for each in excesses]
