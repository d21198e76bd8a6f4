"""A channel's strongest entries as a sparse matrix, for the detectors that work entry by entry.

Between whole bins a path reaches every cell, ever more faintly. So the weakest shifts are left out,
until they add up to a `budget` of power. Row and column n M + m is cell or sample [n, m].
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array, csc_array, diags_array, vstack

from gridevo.arrays import Complex, Integer, Real
from gridevo.model.frame import Frame
from gridevo.model.parts import bins_of, one_antenna, scheme_of, waveform_of
from gridevo.model.paths import Paths
from gridevo.model.slots import phasors
from gridevo.model.streams import links_of

_MOST_TAPS = 48
_MOST_SHIFTS = 160  # entries in a row of the grid's matrix
_MOST_ENTRIES = 2**23


def check_frame(frame: Frame, method: str) -> None:
    """Refuse what these detectors cannot take."""
    if frame.streams > 1:
        raise ValueError(
            f"the detector {method!r} takes one stream, and the frame has {frame.streams}; choose "
            "'ep', 'lmmse' or 'one-tap'"
        )
    if method == "mrc" and frame.ignored is not None and scheme_of(frame).axis == -2:
        raise ValueError(
            "under OTFS the detector 'mrc' combines samples, so it cannot leave out ignored cells; "
            "choose another"
        )


def stacked(
    form: Callable[[Frame, Paths, float], csc_array], frame: Frame, paths: Paths, budget: float
) -> csc_array:
    """Each antenna's matrix, one under the other, with empty rows for the ignored cells."""
    read = diags_array(frame.observed.ravel().astype(float))
    return vstack([read @ form(frame, link, budget) for link in links_of(frame, paths)], "csc")


def sample_matrix(frame: Frame, paths: Paths, budget: float) -> csc_array:
    """From the sent slots to the received ones: a filter of whole delays that varies in time."""
    waveform, slots = waveform_of(frame), (frame.doppler_bins, frame.fft_size)
    cells = slots[0] * slots[1]
    line, parts = waveform.delay_line(paths), []
    impulses, backs = np.fft.ifft(line.filters.spectra), list(line.gains)
    shape = len(impulses), *slots
    varying = [np.broadcast_to(line.gains[back], shape).reshape(-1, cells) for back in backs]
    powers = [np.sum(impulses * (g @ g.conj().T @ impulses.conj()), axis=0).real for g in varying]
    # Sending each sample's own number shows where a whole delay takes it from.
    numbered = np.array([np.ones(cells), np.arange(cells)], complex).reshape(2, *slots)
    for index in _strongest(np.concatenate(powers) / cells, budget, _MOST_TAPS, cells):
        which, delay = divmod(index, impulses.shape[1])
        shift = waveform.pulse.bank(waveform, phasors(np.array([delay]), waveform.frequencies, -1))
        phases, numbers = np.roll(shift.apply(numbered), backs[which], axis=-2).reshape(2, cells)
        sources = np.rint((numbers * phases.conj()).real).astype(int)
        parts.append((impulses[:, delay] @ varying[which] * phases, sources))
    gains, sources = map(np.array, zip(*parts, strict=True))
    return _matrix(gains, np.arange(cells), sources, cells)


def grid_matrix(frame: Frame, paths: Paths, budget: float) -> csc_array:
    """From the sent grid to the received one. If a row is a slot, what it spills is left out."""
    scheme, (n, m) = scheme_of(frame), (frame.doppler_bins, frame.fft_size)
    if scheme.on_subcarriers and not waveform_of(frame).sampled:
        return diags_array(one_antenna(frame).response(paths).ravel(), format="csc")
    if scheme.axis is None:
        return sample_matrix(frame, paths, budget)
    laters, delays, taps = _taps(sample_matrix(frame, paths, budget / 2).tocoo(), n, m)
    rows, columns = np.arange(n)[:, None], np.arange(m)
    if scheme.axis == -2:
        spreads = np.fft.fft(taps, axis=1) / n
        powers = np.max(np.abs(spreads) ** 2, axis=2).ravel()  # a wrapped tap has few columns
        tap, j = np.divmod(_strongest(powers, budget / 2, _MOST_SHIFTS, n * m), n)
        gains = spreads[tap, j][:, None] * phasors(laters[tap], rows, n)
        sources = rows * m + (columns - delays[tap, None, None]) % m
        return _matrix(gains, (rows + j[:, None, None]) % n * m + columns, sources, n * m)
    assert scheme.phases is not None
    (before, after), delays, taps = scheme.phases, delays[laters == 0], taps[laters == 0]
    spreads = np.fft.fft(taps * after.conj() * after[columns - delays[:, None, None]]) / m
    powers = np.sum(np.abs(spreads) ** 2, axis=(0, 1)) / n
    j = _strongest(powers, budget / 2, _MOST_SHIFTS, n * m)
    reached = (columns + j[:, None, None]) % m
    gains = spreads[:, :, j].T @ phasors(delays, columns, -m) * before * before[reached].conj()
    matrix = _matrix(gains, rows * m + reached, rows * m + columns, n * m)
    if m == frame.delay_bins:
        return matrix
    used = np.ravel(rows * m + (bins_of(frame) + m // 2) % m)
    return matrix[used][:, used]


def _taps(matrix: coo_array, n: int, m: int) -> tuple[Integer, Integer, Complex]:
    """Its diagonals [taps, N, M]; how many slots later and columns earlier each one's source is."""
    (slots, columns), (from_slots, from_columns) = (np.divmod(each, m) for each in matrix.coords)
    shifts = (from_slots - slots) % n * m + (columns - from_columns) % m
    distinct, owners = np.unique(shifts, return_inverse=True)
    taps = np.zeros((len(distinct), n, m), complex)
    taps[owners, slots, columns] = matrix.data
    return distinct // m, distinct % m, taps


def _strongest(powers: Real, budget: float, most: int, cells: int) -> Integer:
    order = np.argsort(-powers, kind="stable")
    needed = np.count_nonzero(np.cumsum(powers[order][::-1]) > budget)
    return order[: max(min(needed, most, _MOST_ENTRIES // cells), 1)]


def _matrix(gains: Complex, rows: Integer, columns: Integer, size: int) -> csc_array:
    kept = np.abs(gains) > 1e-9
    indices = tuple(np.broadcast_to(each, gains.shape)[kept] for each in (rows, columns))
    return csc_array((gains[kept], indices), shape=(size, size))
