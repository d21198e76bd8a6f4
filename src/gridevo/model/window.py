"""The cells around the single pilot that an estimator reads, and what a path looks like there."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.model.factor import Factor, Values
from gridevo.model.slots import phasors
from gridevo.model.superposition import FEW_PATHS
from gridevo.model.waveforms.base import Waveform

_MARGINS = (4, 4), (4, 3), (4, 2), (4, 1), (2, 2)
_CHEAP_CELLS = 120


@dataclass(frozen=True)
class Response:
    """a(k, l)[a, b] = exp(-j cross k l) doppler_a(k) delay_b(l) exp(j twist[b] k).

    Where no outer product is exact, `doppler` holds the rows of each of `groups` columns in turn.
    """

    doppler: Factor
    delay: Factor
    twist: Real
    cross: float
    groups: int = 1

    @classmethod
    def of_pilot(
        cls,
        waveform: Waveform,
        pilot: tuple[int, int],
        rows: Integer,
        columns: Integer,
        exact: bool,
    ) -> "Response":
        """The response to a unit pilot at the cells `rows` x `columns`, counted from it.

        Unless it must be `exact`, all columns share the middle one's rows.
        """
        cross, places = 2 * np.pi / waveform.period, pilot[1] + columns
        own = places if exact and not waveform.separable else places.mean(keepdims=True)
        spread = delay_factor(waveform, pilot[0], columns)

        def delay(delays: Real) -> Complex:
            back = waveform.pulse.slots_back(waveform, delays).take(places, axis=1, mode="wrap")
            return spread.values(delays) * np.exp(-2j * np.pi * pilot[0] / waveform.slots * back)

        return cls(
            doppler_factor(waveform, rows, own),
            Factor(delay, spread.rate),
            cross * places * waveform.sampled,
            cross,
            len(own),
        )

    @cached_property
    def phase_rates(self) -> Real:
        """The mean turn of phase over the cells, in radians a bin of Doppler and of delay."""
        return np.array([self.doppler.rate + self.twist.mean(), self.delay.rate])

    def with_real_rows(self, bounds: Real) -> tuple["Response", Complex]:
        """The response to a window whose rows are multiplied by some phases, and those phases.

        Within `bounds`, its Doppler factor is real but for one phase that all rows share.
        """
        probes = self.doppler.centred().values(np.arange(bounds[0, 0], bounds[1, 0] + 1) + 0.3)
        phases = np.exp(-0.5j * np.angle(np.sum(probes**2, axis=0)))
        return replace(self, doppler=self.doppler.times(phases)), phases

    def atoms(self, dopplers: Real, delays: Real) -> Complex:
        """a(k, l) as [paths, rows, columns]."""
        return self._outer(dopplers, delays, self.doppler.values, self.delay.values)

    def superposed(self, gains: Complex, dopplers: Real, delays: Real) -> Complex:
        """sum_p gains[p] a(k_p, l_p), as [..., rows, columns] for `gains` [..., paths].

        Each factor is found only for distinct values, since most paths lie on a lattice.
        """
        if len(dopplers) <= FEW_PATHS:
            return np.tensordot(gains, self.atoms(dopplers, delays), 1)
        twisted = gains * np.exp(-1j * self.cross * dopplers * delays)
        dopplers, row_of = np.unique(dopplers, return_inverse=True)
        delays, column_of = np.unique(delays, return_inverse=True)
        lattice = np.zeros((*gains.shape[:-1], len(dopplers), len(delays)), complex)
        np.add.at(lattice.T, (column_of, row_of), twisted.T)
        twists = np.exp(1j * np.outer(dopplers, self.twist))
        weighted = lattice @ self.delay.values(delays) * twists
        rows = self.doppler.values(dopplers)
        rows = rows.reshape(len(dopplers), self.groups, rows.shape[1] // self.groups).swapaxes(1, 2)
        if self.groups == 1:
            return rows[..., 0].T @ weighted
        return np.einsum("pab,...pb->...ab", rows, weighted)

    def slopes(self, dopplers: Real, delays: Real) -> tuple[Complex, Complex]:
        """The derivatives of a(k, l) in k and in l."""
        atoms = self.atoms(dopplers, delays)
        by_rows = self._outer(dopplers, delays, self.doppler.slopes, self.delay.values)
        by_columns = self._outer(dopplers, delays, self.doppler.values, self.delay.slopes)
        k, l = dopplers[:, None, None], delays[:, None, None]
        return (
            by_rows + 1j * (self.twist - self.cross * l) * atoms,
            by_columns - 1j * self.cross * k * atoms,
        )

    def _outer(self, dopplers: Real, delays: Real, rows: Values, columns: Values) -> Complex:
        phase = np.exp(1j * dopplers[:, None] * (self.twist - self.cross * delays[:, None]))
        by_rows = rows(dopplers)
        shape = len(dopplers), self.groups, by_rows.shape[1] // self.groups
        return by_rows.reshape(shape).swapaxes(1, 2) * (phase * columns(delays))[:, None, :]


def doppler_factor(waveform: Waveform, offsets: Integer, columns: Real | Integer) -> Factor:
    """What a Doppler leaves of a symbol `offsets` rows away, in each of `columns` in turn.

    Its turn up to the column is left out.
    """
    n = waveform.slots
    starts = np.arange(n) / n
    windows = waveform.time_windows(np.add.outer(starts, columns / waveform.period))
    times = np.concatenate([starts + shift for shift, _ in windows])
    weights = np.concatenate([np.broadcast_to(each, (n, len(columns))) for _, each in windows])
    analysis = phasors(times, offsets, -1)[:, None] * weights[:, :, None] / n
    analysis = analysis.reshape(len(times), -1)
    rate = 2 * np.pi * np.average(times, weights=np.sum(weights**2, axis=1))
    return Factor(lambda dopplers: phasors(dopplers, times, 1) @ analysis, float(rate))


def delay_factor(waveform: Waveform, row: int, offsets: Integer) -> Factor:
    """What a delay leaves of a symbol in Doppler row `row`, `offsets` samples after it."""
    tones = waveform.pulse.tones(waveform, row)
    synthesis = phasors(tones, offsets, 1) / len(tones)
    rate = -2 * np.pi * float(tones.mean())
    return Factor(lambda delays: waveform.pulse.spectra(delays, tones) @ synthesis, rate)


@dataclass(frozen=True)
class Window:
    """The range of Dopplers and delays, in whole bins from the pilot, and the cells that it spans.

    A `margin` adds cells on each side, as far as the frame has them, but leaves the range as it is.
    An axis on which the range has no width has no side lobes, and so gets no margin. Beside
    `pilots` the range may be fractional, and only `bounds` mean anything.
    """

    waveform: Waveform
    pilot: tuple[int, int]
    min_doppler: int
    max_doppler: int
    max_delay: int
    margin: tuple[int, int] = (0, 0)
    min_delay: int = 0

    @cached_property
    def rows(self) -> Integer:
        """Counted from the pilot. Each Doppler bin comes at most once."""
        slots, width = self.waveform.slots, self.max_doppler - self.min_doppler
        margin = min(self.margin[0] * (width > 0), (slots - width) // 2)
        return np.arange(self.min_doppler - margin, self.max_doppler + margin + 1)[:slots]

    @cached_property
    def columns(self) -> Integer:
        """Counted from the pilot. They do not wrap."""
        margin = self.margin[1] * (self.max_delay > self.min_delay)
        last = min(self.max_delay + margin, int(self.waveform.places.max()) - self.pilot[1])
        return np.arange(max(self.min_delay - margin, -self.pilot[1]), last + 1)

    @cached_property
    def index(self) -> tuple[Integer, Integer]:
        """`grid[index]` is the window, as [rows, columns]."""
        rows = (self.rows[:, None] + self.pilot[0]) % self.waveform.slots
        return rows, self.columns + self.pilot[1]

    @cached_property
    def bounds(self) -> Real:
        """[[lowest Doppler, lowest delay], [highest Doppler, highest delay]]."""
        return np.array(
            [[self.min_doppler, self.min_delay], [self.max_doppler, self.max_delay]], float
        )

    @cached_property
    def response(self) -> Response:
        """What a path makes of a unit pilot in these cells."""
        return Response.of_pilot(self.waveform, self.pilot, self.rows, self.columns, exact=True)

    @cached_property
    def outer_product(self) -> Response:
        """`response` as the paper's methods need it, which under "zak" is not exact."""
        return Response.of_pilot(self.waveform, self.pilot, self.rows, self.columns, exact=False)

    @cached_property
    def widened(self) -> "Window":
        """With the widest margin that is cheap. Rows come first: data leaks most along them."""
        wider = [replace(self, margin=margin) for margin in _MARGINS]
        cheap = (each for each in wider if each.rows.size * each.columns.size <= _CHEAP_CELLS)
        return next(cheap, wider[-1])
