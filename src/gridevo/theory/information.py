"""The cells that are read at each antenna, and products of signals under what disturbs them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridevo import checks
from gridevo.arrays import Complex, Integer
from gridevo.model.echoes import echo_slopes, echoes
from gridevo.model.frame import Frame
from gridevo.model.parts import antennas_of, scheme_of, waveform_of, window_of
from gridevo.model.paths import Paths
from gridevo.model.window import Window
from gridevo.theory.energy import channel_energy, columns_in_use
from gridevo.theory.leakage import leakage


@dataclass(frozen=True)
class Signals:
    """Signal i is `shapes[which[i]]` over the cells, times `gains[i]` over the antennas."""

    gains: Complex
    which: Integer
    shapes: Complex

    @classmethod
    def each(cls, gains: Complex, shapes: Complex) -> "Signals":
        """One for each row of both."""
        return cls(gains, np.arange(len(gains)), shapes)

    @classmethod
    def apart(cls, gains: Complex, shapes: Complex) -> "Signals":
        """One for each row and each antenna, which is zero at the other antennas."""
        rows, antennas = gains.shape
        single = (gains[:, :, None] * np.eye(antennas)).reshape(-1, antennas)
        return cls(single, np.repeat(np.arange(rows), antennas), shapes)

    def rows(self) -> Complex:
        """[signals, cells x antennas]."""
        return (self.shapes[self.which, :, None] * self.gains[:, None]).reshape(len(self), -1)

    def __len__(self) -> int:
        return len(self.gains)

    def __add__(self, more: "Signals") -> "Signals":
        return Signals(
            np.concatenate([self.gains, more.gains]),
            np.concatenate([self.which, more.which + len(self.shapes)]),
            np.concatenate([self.shapes, more.shapes]),
        )


@dataclass(frozen=True)
class Cells:
    """What is known to have been sent, which cells are read, and whether data disturbs them."""

    frame: Frame
    slots: Complex
    window: Window | None
    with_data: bool
    white_between_carriers: bool = False
    """Whether the data that passes between OFDM's subcarriers counts as white noise."""

    @classmethod
    def of(
        cls,
        frame: Frame,
        with_data: bool,
        margin: int | None,
        sent: ArrayLike | None,
        white_between_carriers: bool = False,
    ) -> "Cells":
        to_slots = scheme_of(frame).to_slots
        if sent is not None:
            return cls(frame, to_slots(checks.grid("sent", sent, frame.shape)), None, False)
        margin = None if margin is None else checks.whole("margin", margin)
        window = window_of(frame, margin) if frame.pilots is None else None
        with_data = with_data and bool(frame.data_mask.any())
        return cls(frame, to_slots(frame.embed()), window, with_data, white_between_carriers)

    @property
    def count(self) -> int:
        """At one antenna."""
        return self.window.rows.size * self.window.columns.size if self.window else self.slots.size

    def read(self, grids: Complex) -> Complex:
        """[grids, cells]."""
        return (grids[:, *self.window.index] if self.window else grids).reshape(-1, self.count)

    def atoms(self, paths: Paths) -> Complex:
        """[paths, cells], for unit gains."""
        slots = echoes(waveform_of(self.frame), self.slots, paths.dopplers, paths.delays)
        return self.read(scheme_of(self.frame).to_grid(slots))

    def slopes(self, paths: Paths) -> list[Complex]:
        """Those of `atoms`, in Doppler and in delay."""
        slopes = echo_slopes(waveform_of(self.frame), self.slots, paths.dopplers, paths.delays)
        return [self.read(scheme_of(self.frame).to_grid(each)) for each in slopes]

    def products(self, signals: Signals, noise_var: float, *channel: Paths) -> Complex:
        """S^H C^-1 S, where C is the noise and the data that the parts of `channel` carry.

        All antennas hear the same data, so its leakage lies in the span of the paths' gains. In
        the other directions there is only white noise.
        """
        gains, which, shapes, total = signals.gains, signals.which, signals.shapes, 0
        if self.with_data:
            array, pairs = antennas_of(self.frame), [(x.dopplers, x.delays) for x in channel]
            heard, places = np.concatenate([array.gains(x) for x in channel]), np.hstack(pairs)
            beams = np.linalg.svd(heard, full_matrices=False)[2]
            channels = [Paths(heard @ beam.conj(), *places) for beam in beams]
            inside = gains @ beams.conj().T
            rows = (inside[:, :, None] * shapes[which, None]).reshape(len(gains), -1)
            total = rows.conj() @ self._solve(channels, noise_var, rows).T
            gains = gains - inside @ beams
        overlaps = (shapes.conj() @ shapes.T)[np.ix_(which, which)]
        return total + (gains.conj() @ gains.T) * overlaps / noise_var

    def _solve(self, channels: list[Paths], noise_var: float, rows: Complex) -> Complex:
        """C^-1 times each of `rows`, which hold the cells of one channel after another."""
        if self.window:
            leaked = leakage(self.frame, self.window.index, *channels)
            floor = max(noise_var, 1e-15 * leaked.trace().real)  # above its rounding
            return np.linalg.solve(leaked + floor * np.eye(len(leaked)), rows.T).T
        if self.white_between_carriers and scheme_of(self.frame).on_subcarriers:
            return self._solve_each_cell(channels, noise_var, rows)
        from scipy.sparse.linalg import LinearOperator, cg

        frame, scheme = self.frame, scheme_of(self.frame)
        maps = [waveform_of(frame).channel(each) for each in channels]

        def times(x: Complex) -> Complex:
            parts = zip(maps, scheme.to_slots(x.reshape(-1, *frame.shape)), strict=True)
            back = np.sum([h.adjoint(own) for h, own in parts], axis=0)
            data = scheme.to_slots(frame.data_mask * scheme.to_grid(back))
            return scheme.to_grid(np.array([h.apply(data) for h in maps])).ravel() + noise_var * x

        covariance = LinearOperator((rows.shape[1],) * 2, times, dtype=complex)
        return np.array([cg(covariance, row, rtol=1e-5, maxiter=2000)[0] for row in rows])

    def _solve_each_cell(self, channels: list[Paths], noise_var: float, rows: Complex) -> Complex:
        """`_solve` where a cell's covariance is a white floor, plus h h^H if it holds data."""
        frame, used = self.frame, columns_in_use(self.frame)
        means = np.fft.fftshift([waveform_of(frame).transfer_function(x) for x in channels], -1)
        energies = np.array([channel_energy(frame, each) for each in channels])
        between = (energies - np.sum(np.abs(means[..., used]) ** 2, axis=(1, 2))).clip(min=0)
        loads = frame.data_mask[:, used].mean(axis=1, keepdims=True)
        floors = noise_var + between[:, None, None] * loads / means[0][:, used].size
        data = means * frame.data_mask
        whitened = rows.reshape(len(rows), *means.shape) / floors
        along = np.sum(data.conj() * whitened, axis=1, keepdims=True)
        shrunk = data / floors / (1 + np.sum(np.abs(data) ** 2 / floors, axis=0))
        return (whitened - shrunk * along).reshape(rows.shape)
