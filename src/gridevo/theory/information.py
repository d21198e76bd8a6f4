"""The cells that are read at each antenna, and products of signals under what disturbs them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from gridevo import checks
from gridevo.arrays import Complex, Integer, Mask, Real
from gridevo.model.echoes import echo_slopes, echoes
from gridevo.model.frame import Frame
from gridevo.model.parts import antennas_of, bins_of, scheme_of, waveform_of, window_of
from gridevo.model.paths import Paths, computed
from gridevo.model.streams import gains_of, one_stream, pilots_of
from gridevo.model.superposition import EXACT
from gridevo.theory.metrics import channel_energy, columns_in_use

_AT_ONCE = 2**21  # values of a temporary array
_KEPT = 2**23  # values of G, beyond which it is applied and never held


@dataclass(frozen=True)
class Rays:
    """One ray for each path and each stream that takes it."""

    paths: Paths
    owners: Integer  # each ray's path
    streams: Integer
    gains: Complex  # [rays, A]
    on_a_line: bool  # whether a ray has one unknown gain and an angle, or a gain at each antenna

    @classmethod
    def of(cls, frame: Frame, paths: Paths) -> "Rays":
        gains = gains_of(frame, paths)
        owners, streams = np.nonzero(gains.any(axis=1) | (frame.streams == 1))
        has_angles = antennas_of(frame).tells_angles and paths.angles is not None
        on_a_line = has_angles and paths.gains.ndim != 2
        return cls(paths, owners, streams, gains[owners, :, streams], on_a_line)

    def __len__(self) -> int:
        return len(self.owners)

    @property
    def places(self) -> tuple[Real, Real]:
        """The Dopplers and the delays."""
        return self.paths.dopplers[self.owners], self.paths.delays[self.owners]

    @property
    def directions(self) -> Complex:
        """[rays, A]: what multiplies each unknown gain."""
        return np.exp(1j * np.angle(self.gains * self.gains[:, :1].conj())) ** self.on_a_line

    def as_gains(self, values: Complex) -> Complex:
        """`values` [rays, A] in the shape of the paths' gains."""
        gains = self.paths.gains
        streams = gains.shape[2] if gains.ndim == 3 else 1
        full = np.zeros((len(gains), values.shape[1], streams), values.dtype)
        full[self.owners, :, self.streams] = values
        return full[:, 0, 0] if gains.ndim == 1 else full.reshape(gains.shape)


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
    slots: Complex  # [S, N, fft_size]
    mask: Mask  # [N, M]
    near_pilot: bool  # whether they are few enough for a dense covariance
    with_data: bool
    white_between_carriers: bool = False
    """Whether the data that passes between OFDM's subcarriers counts as white noise."""

    @classmethod
    def of(
        cls, frame: Frame, with_data: bool, margin: int | None, sent: ArrayLike | None
    ) -> "Cells":
        to_slots = scheme_of(frame).to_slots
        if sent is not None:
            grids = checks.grids("sent", sent, frame.shape)
            if grids.shape != frame.sent_shape:
                raise ValueError(f"sent must have shape {frame.sent_shape}; got {grids.shape}")
            return cls(
                frame, to_slots(grids.reshape(-1, *frame.shape)), frame.observed, False, False
            )
        margin = None if margin is None else checks.whole("margin", margin)
        near_pilot = frame.pilots is None
        mask = np.full(frame.shape, not near_pilot)
        if near_pilot:
            for stream in range(frame.streams):
                mask[window_of(one_stream(frame, stream), margin).index] = True
        with_data = with_data and bool(frame.data_mask.any())
        return cls(frame, to_slots(pilots_of(frame)), mask & frame.observed, near_pilot, with_data)

    @property
    def count(self) -> int:
        """At one antenna."""
        return int(np.count_nonzero(self.mask))

    def atoms(self, stream: int, dopplers: Real, delays: Real) -> Complex:
        """[paths, cells]: one stream's echoes, at unit gain."""
        slots = echoes(waveform_of(self.frame), self.slots[stream], dopplers, delays)
        return scheme_of(self.frame).to_grid(slots)[:, self.mask]

    def shapes(self, rays: Rays) -> Complex:
        """[3, rays, cells]: each ray's atom, and its slopes in Doppler and in delay."""
        shapes = np.zeros((3, len(rays), self.count), complex)
        for stream in np.unique(rays.streams):
            own = rays.streams == stream
            dopplers, delays = (axis[own] for axis in rays.places)
            shapes[0, own] = self.atoms(stream, dopplers, delays)
            slopes = echo_slopes(waveform_of(self.frame), self.slots[stream], dopplers, delays)
            shapes[1:, own] = scheme_of(self.frame).to_grid(np.array(slopes))[..., self.mask]
        return shapes

    def products(self, signals: Signals, noise_var: float, *channel: Paths) -> Complex:
        """S^H C^-1 S, where C is the noise and the data that the parts of `channel` carry.

        All antennas hear the same data, so its leakage lies in the span of the paths' gains. In
        the other directions there is only white noise.
        """
        gains, which, shapes, total = signals.gains, signals.which, signals.shapes, 0
        if self.with_data:
            links = np.concatenate([gains_of(self.frame, part) for part in channel])
            dopplers, delays = np.hstack([(part.dopplers, part.delays) for part in channel])
            by_path = links.swapaxes(1, 2).reshape(-1, self.frame.antennas)
            beams = np.linalg.svd(by_path, full_matrices=False)[2]
            by_beam = computed(beams.conj() @ links, dopplers, delays)
            inside = gains @ beams.conj().T
            rows = (inside[:, :, None] * shapes[which, None]).reshape(len(gains), -1)
            total = rows.conj() @ self._solve(by_beam, noise_var, rows).T
            gains = gains - inside @ beams
        overlaps = (shapes.conj() @ shapes.T)[np.ix_(which, which)]
        return total + (gains.conj() @ gains.T) * overlaps / noise_var

    def _solve(self, channel: Paths, noise_var: float, rows: Complex) -> Complex:
        """C^-1 times each of `rows`, which hold the cells of one beam after another.

        The gains of `channel` are [paths, beams, S].
        """
        links = [
            [Paths(gains, channel.dopplers, channel.delays) for gains in of_stream]
            for of_stream in channel.gains.T
        ]
        if self.near_pilot:
            rows_read, columns_read = np.nonzero(self.mask)
            leaked = np.sum([leakage(self.frame, (rows_read, columns_read), *x) for x in links], 0)
            floor = max(noise_var, 1e-15 * leaked.trace().real)  # above its rounding
            return np.linalg.solve(leaked + floor * np.eye(len(leaked)), rows.T).T
        if self.white_between_carriers and scheme_of(self.frame).on_subcarriers:
            return self._solve_each_cell(links, noise_var, rows)
        return self._solve_iteratively(channel, noise_var, rows)

    def _solve_iteratively(self, channel: Paths, noise_var: float, rows: Complex) -> Complex:
        from scipy.sparse.linalg import LinearOperator, cg

        frame, scheme = self.frame, scheme_of(self.frame)
        h = waveform_of(frame).channel(channel)

        def times(x: Complex) -> Complex:
            grids = np.zeros((channel.gains.shape[1], 1, *frame.shape), complex)
            grids[..., self.mask] = x.reshape(len(grids), 1, -1)
            data = frame.data_mask * scheme.to_grid(h.adjoint(scheme.to_slots(grids)).sum(axis=0))
            leaked = h.apply(scheme.to_slots(data)[None]).sum(axis=1)
            return scheme.to_grid(leaked)[:, self.mask].ravel() + noise_var * x

        covariance = LinearOperator((rows.shape[1],) * 2, times, dtype=complex)
        return np.array([cg(covariance, row, rtol=1e-5, maxiter=2000)[0] for row in rows])

    def _solve_each_cell(
        self, links: list[list[Paths]], noise_var: float, rows: Complex
    ) -> Complex:
        """A cell's covariance over the beams is a white floor, plus H H^H if it holds data."""
        frame, used = self.frame, columns_in_use(self.frame)
        response = partial(waveform_of(frame).transfer_function, bins=bins_of(frame))
        means = np.array([[response(link) for link in beams] for beams in links])  # [S, B, N, M]
        energies = np.sum([[channel_energy(frame, link) for link in beams] for beams in links], 0)
        between = (energies - np.sum(np.abs(means[..., used]) ** 2, axis=(0, 2, 3))).clip(min=0)
        loads = frame.data_mask[:, used].mean(axis=1)[np.nonzero(self.mask)[0]]
        floors = noise_var + np.outer(loads, between) / (frame.doppler_bins * used.sum())
        data = (means * frame.data_mask)[..., self.mask].T  # [cells, B, S]
        covariances = data @ data.conj().swapaxes(1, 2) + floors[:, None] * np.eye(len(between))
        by_cell = rows.reshape(len(rows), len(between), -1).T
        return np.linalg.solve(covariances, by_cell).T.reshape(rows.shape)


def leakage(
    frame: Frame, index: tuple[Integer, Integer], *channels: Paths, rough: bool = False
) -> Complex:
    """The covariance of the data, of unit power, that the channels spread into `grid[index]`.

    It is G G^H, where G maps the data cells to those cells. Antennas' cells follow in turn. If
    `rough`, G is good to about 70 dB, and takes about half the time.
    """
    to_grid, to_slots = scheme_of(frame).to_grid, scheme_of(frame).to_slots
    error, dtype = (3e-4, np.complex64) if rough else (EXACT, np.complex128)
    maps = [waveform_of(frame).channel(each, error).astype(dtype) for each in channels]
    rows, columns = (each.ravel() for each in np.broadcast_arrays(*index))
    values = len(rows) * frame.data_mask.size
    batches = min(values * min(len(channels[0]), 16) // _AT_ONCE + 1, len(rows))

    def sources() -> Iterator[Complex]:
        """The columns of G^H, as grids."""
        for channel, cells in product(maps, np.array_split(np.arange(len(rows)), batches)):
            probes = np.zeros((len(cells), *frame.shape), dtype)
            probes[np.arange(len(cells)), rows[cells], columns[cells]] = 1
            yield to_grid(channel.adjoint(to_slots(probes))) * frame.data_mask

    if values * len(maps) <= _KEPT:
        adjoint = np.concatenate([each[:, frame.data_mask] for each in sources()], dtype=complex)
        return adjoint.conj() @ adjoint.T
    parts = [
        np.hstack([to_grid(channel.apply(slots))[:, rows, columns] for channel in maps])
        for slots in map(to_slots, sources())
    ]
    return np.concatenate(parts).T
