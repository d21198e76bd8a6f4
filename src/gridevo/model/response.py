"""What one path looks like to an estimator: an outer product over Doppler and delay."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.model.waveforms.base import Waveform, phasors


@dataclass(frozen=True)
class Tones:
    """Functions of a position x, one a cell: f_c(x) = sum_t weights[t, c] exp(j rates[t] x)."""

    weights: Complex
    rates: Real

    def at(self, positions: Real, derivative: int = 0) -> Complex:
        """The functions, or a derivative of them, as [positions, cells]."""
        waves = np.exp(1j * np.multiply.outer(positions, self.rates))
        return (waves * (1j * self.rates) ** derivative) @ self.weights


@dataclass(frozen=True)
class Response:
    """a(k, l)[a, b] = exp(-j cross k l) doppler_a(k) delay_b(l) exp(j twist[b] k)."""

    doppler: Tones
    delay: Tones
    twist: Real
    cross: float

    @classmethod
    def of_pilot(
        cls, waveform: Waveform, pilot: tuple[int, int], rows: Integer, columns: Integer
    ) -> "Response":
        """The response to a unit pilot at the cells `rows` x `columns`, counted from it."""
        n, b, q = waveform.slots, waveform.slot_length, waveform.period
        times = np.arange(n)
        tones = waveform.lowest_tones(np.array(pilot[0])) + n * np.arange(b)
        cross = 2 * np.pi / q
        return cls(
            doppler=Tones(phasors(times, rows, -n) / n, 2 * np.pi * times / n),
            delay=Tones(phasors(tones, columns, q) / b, -cross * tones),
            twist=cross * (pilot[1] + columns) * waveform.sampled,
            cross=cross,
        )

    @cached_property
    def phase_rates(self) -> Real:
        """The mean turn of phase over the cells, in radians a bin of Doppler and of delay."""
        return np.array([self.doppler.rates.mean() + self.twist.mean(), self.delay.rates.mean()])

    def with_real_rows(self) -> tuple["Response", Complex]:
        """The response to a window whose rows are multiplied by some phases, and those phases.

        Its Doppler factor is real but for one phase that all rows share.
        """
        weights = self.doppler.weights
        # Each row's weights then mirror into their conjugates about the middle tone.
        phases = np.exp(-0.5j * np.angle(np.sum(weights * weights[::-1], axis=0)))
        return replace(self, doppler=Tones(weights * phases, self.doppler.rates)), phases

    def atoms(self, dopplers: Real, delays: Real) -> Complex:
        """a(k, l) as [paths, rows, columns]."""
        return self._outer(dopplers, delays, 0, 0)

    def slopes(self, dopplers: Real, delays: Real) -> tuple[Complex, Complex]:
        """The derivatives of a(k, l) in k and in l."""
        atoms = self.atoms(dopplers, delays)
        k, l = dopplers[:, None, None], delays[:, None, None]
        return (
            self._outer(dopplers, delays, 1, 0) + 1j * (self.twist - self.cross * l) * atoms,
            self._outer(dopplers, delays, 0, 1) - 1j * self.cross * k * atoms,
        )

    def _outer(self, dopplers: Real, delays: Real, by_doppler: int, by_delay: int) -> Complex:
        phase = np.exp(1j * dopplers[:, None] * (self.twist - self.cross * delays[:, None]))
        along_delay = phase * self.delay.at(delays, by_delay)
        return self.doppler.at(dopplers, by_doppler)[:, :, None] * along_delay[:, None, :]
