"""The linear half of detection: the best correction to a Gaussian belief about the sent grid."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from gridevo.arrays import Complex, Real
from gridevo.model.delay_line import DelayLine
from gridevo.model.frame import Frame, waveform_of
from gridevo.model.paths import Paths, scaled
from gridevo.model.slots import to_grid, to_slots
from gridevo.model.waveforms.base import SlotChannel
from gridevo.model.waveforms.ideal import DiagonalChannel

LEAST_NOISE = 1e-9
"""Against a received data symbol."""

_WHOLE = 0.9  # of its energy, above which a column counts as received in full
_MAX_STEPS = 60
_ERROR = 0.003  # of the posterior variance: what conjugate gradients may leave
_ICI = 0.03  # of the channel's power: what a slot's own spectrum does not describe


@dataclass(frozen=True)
class Correction:
    """The posterior mean less the prior mean, and what it leaves."""

    change: Complex  # [N, M]
    misfit: float  # mean |y - H x|^2 at the posterior mean


class Equaliser(ABC):
    """One frame's problem, with the pilot removed and the channel scaled to unit power.

    Columns that the receiver partly drops each have a variance of their own. They come last, after
    `whole_columns` that share one.
    """

    def __init__(self, frame: Frame, received: Complex, paths: Paths) -> None:
        waveform, largest = waveform_of(frame), np.abs(paths.gains).max()
        spectrum = np.abs(waveform.transfer_function(scaled(paths, 1 / largest))) ** 2
        power = max(spectrum.mean(), 1e-30)
        self.scale: float = largest * np.sqrt(power)
        self.spectrum: Real = spectrum / power
        self.channel: SlotChannel = waveform.channel(scaled(paths, 1 / self.scale))
        self.y = to_slots(received / self.scale) - self.channel.apply(to_slots(frame.embed()))
        lossy = int(np.clip(paths.delays.max() + 2, 0, frame.delay_bins - 1))
        self._tail = self._tail_energies(lossy if waveform.drops_tails else 0)
        self.whole_columns = frame.delay_bins - self._tail.size

    def explained(self, variances: Real, noise: float) -> Real:
        """For each column, the share of its prior variance that the received grid removes.

        The channel's singular values are taken to be its time-frequency response.
        """
        strengths = np.append(variances[0], variances[self.whole_columns :] * self._tail) / noise
        shares = 1 - np.mean(1 / (1 + np.multiply.outer(strengths, self.spectrum.ravel())), axis=1)
        return np.append(np.full(self.whole_columns, shares[0]), shares[1:]).clip(1e-12, 1 - 1e-12)

    def precondition(self, slots: Complex, ratio: float) -> Complex:
        """Roughly (H^H H + ratio I)^-1."""
        weights = (1 / (self.spectrum + (ratio + _ICI))).astype(slots.real.dtype)
        return fft.ifft(fft.fft(slots) * weights, overwrite_x=True)

    def cancel(self, symbols: Complex) -> Correction:
        """What the matched filter makes of all that `symbols` [N, M] leave unexplained."""
        left = self.y - self.channel.apply(to_slots(symbols))
        misfit = float(np.vdot(left, left).real) / left.size
        return Correction(to_grid(self.channel.adjoint(left)), misfit)

    @abstractmethod
    def correct(self, mean: Complex, variances: Real, noise: float) -> Correction:
        """The linear MMSE step from a prior `mean` [N, M] with `variances` [M]."""

    def _tail_energies(self, columns: int) -> Real:
        n, m = self.y.shape
        energies = np.ones(columns)
        for i in range(columns):
            probe = np.outer(np.ones(n, complex), np.arange(m) == m - columns + i)
            energies[i] = np.sum(np.abs(self.channel.apply(probe)) ** 2) / n
        return energies[np.logical_or.accumulate(energies < _WHOLE)]


class _Diagonal(Equaliser):
    """Ideal pulses: one division for each time-frequency cell."""

    def __init__(self, frame: Frame, received: Complex, paths: Paths) -> None:
        super().__init__(frame, received, paths)
        assert isinstance(self.channel, DiagonalChannel)
        self._transfer = self.channel.transfer
        self._spectra = fft.fft(self.y, norm="ortho")

    def correct(self, mean: Complex, variances: Real, noise: float) -> Correction:
        ratio = noise / variances[0]
        left = self._spectra - self._transfer * fft.fft(to_slots(mean), norm="ortho")
        left /= self.spectrum + ratio
        change = to_grid(fft.ifft(left * self._transfer.conj(), norm="ortho"))
        return Correction(change, ratio**2 * np.vdot(left, left).real / left.size)


class _Iterative(Equaliser):
    """Sampled waveforms: conjugate gradients, each run starting where the last one ended."""

    def __init__(self, frame: Frame, received: Complex, paths: Paths) -> None:
        super().__init__(frame, received, paths)
        assert isinstance(self.channel, DelayLine)
        line, single = self.channel.reduced(1e-7), np.complex64
        self._line = DelayLine(
            replace(line.filters, spectra=line.filters.spectra.astype(single)),
            {back: gains.astype(single) for back, gains in line.gains.items()},
        )
        self._solution: Complex = np.zeros(frame.shape, single)
        self._left: Complex = self.y.astype(single)

    def correct(self, mean: Complex, variances: Real, noise: float) -> Correction:
        line, prior = self._line, to_slots(mean).astype(np.complex64)
        ratios, ratio = (noise / variances).astype(np.float32), noise / variances[0]
        # Near certainty, the prior is the better start.
        if ratio > 1:
            self._solution, self._left = prior, self.y.astype(np.complex64) - line.apply(prior)
        step, _ = conjugate_gradients(
            lambda x: line.adjoint(line.apply(x)) + ratios * x,
            lambda x: self.precondition(x, ratio),
            line.adjoint(self._left) - ratios * (self._solution - prior),
            _ERROR * noise * prior.size * self.explained(variances, noise)[0],
            _MAX_STEPS,
        )
        self._solution = self._solution + step
        self._left = self.y.astype(np.complex64) - line.apply(self._solution)
        misfit = float(np.vdot(self._left, self._left).real) / prior.size
        return Correction(to_grid((self._solution - prior).astype(complex)), misfit)


def equaliser_for(frame: Frame, received: Complex, paths: Paths) -> Equaliser:
    """The equaliser that suits the frame's waveform. `paths` must have some power."""
    return (_Iterative if waveform_of(frame).sampled else _Diagonal)(frame, received, paths)


def conjugate_gradients(
    apply: Callable[[Complex], Complex],
    precondition: Callable[[Complex], Complex],
    target: Complex,
    tolerance: float,
    max_steps: int,
) -> tuple[Complex, int]:
    """Solve apply(x) = target, and count the steps.

    Unlike SciPy's, it stops on the preconditioned residual's energy. That estimates the error in
    the posterior's own metric, which is what tells when more steps are of no use.
    """
    x, left, direction, before = np.zeros_like(target), target, np.zeros_like(target), 1.0
    for step in range(max_steps):
        smoothed = precondition(left)
        size = float(np.vdot(left, smoothed).real)
        if not size > (tolerance if step else 0):
            return x, step
        direction, before = smoothed + size / before * direction, size
        image = apply(direction)
        length = size / max(float(np.vdot(direction, image).real), 1e-300)
        x, left = x + length * direction, left - length * image
    return x, max_steps
