"""What sounders and Wi-Fi cards add to a measured response H[time, frequency].

A card gives each packet its own phase, timing and gain, reports junk on subcarriers that carry
nothing, and may hear a few packets that were sent otherwise. Each is only suspected from the data.
It is then taken out if the fit bears that out.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridevo.arrays import Complex, Mask, Real, mean_power
from gridevo.estimators.result import Estimate
from gridevo.model.frame import Frame
from gridevo.model.parts import one_antenna
from gridevo.model.paths import Paths
from gridevo.model.streams import gains_of
from gridevo.notices import LostDataWarning, Notice, note
from gridevo.printing import runs

Fit = Callable[[Frame, Complex], Estimate]
"""A method's estimate of a received grid, under a frame that may ignore more cells."""

Finish = Callable[[Frame, Complex, Estimate], Estimate]
"""What the method does with such an estimate, once it is the one that is kept."""

_LEAST_SIZE = 4  # rows and columns, under which a line cannot be told from the others
_ODD = 30.0  # times the usual power of a column, or of its changes
_STRAYS = 10.0  # times the usual misfit of a row or a column
_TIMINGS = np.arange(-8, 8.01, 1 / 16)  # in delay bins
_MOST_PATHS = 24  # against which the rows are aligned
_ROUNDS = 3  # of fitting and aligning
_REWEIGHTINGS = 30
_STILL = 0.5  # Doppler bins, within which a path belongs to the mean row


def is_measured(frame: Frame) -> bool:
    """Whether every cell that the frame reads is a known symbol of 1, and so is H itself."""
    if (frame.scheme, frame.waveform, frame.streams) != ("ofdm", "ideal", 1):
        return False
    is_known = frame.pilots is not None and (frame.pilots[frame.observed] == 1).all()
    return bool(is_known and not frame.data_mask.any() and min(frame.shape) >= _LEAST_SIZE)


def as_measured(frame: Frame, received: Complex, fit: Fit, finish: Finish) -> Estimate:
    """The estimate without the lines that no channel explains, and without the rows' offsets."""
    values = received.reshape(-1, *frame.shape)
    columns = _odd_columns(frame, values)
    oddities = _oddities(_without(frame, np.zeros(frame.doppler_bins, np.bool_), columns), values)
    rows = oddities > 0
    result, factors = _despite_offsets(_without(frame, rows, columns), values, fit)
    if suspects := rows.sum() + columns.sum():
        squares = np.abs(values / factors - result.response) ** 2 * frame.observed
        expected = result.noise_var + result.response_variance + 1e-12 * mean_power(values)
        misfits = np.mean(squares / expected, axis=0)
        # A fit that foresees most of what sets a row apart has only extrapolated imperfectly.
        is_unforeseen = _STRAYS * squares[..., ~columns].sum(axis=(0, 2)) > oddities
        rows, columns = (
            rows & is_unforeseen & (misfits[:, ~columns].mean(axis=1) > _STRAYS),
            columns & (misfits[~rows].mean(axis=0) > _STRAYS),
        )
        if rows.sum() + columns.sum() < suspects:
            result, factors = _despite_offsets(_without(frame, rows, columns), values, fit)
    if np.any(factors != 1):
        note(
            "each row has its own phase and timing, as Wi-Fi cards give, and these are taken out; "
            "the strongest path is put at zero Doppler, and all delays share an unknown offset"
        )
    kept = _without(frame, rows, columns)
    result = finish(kept, received * kept.observed / factors, result)
    named = tuple(
        Notice(
            LostDataWarning,
            f"no channel explains {name} {runs(np.flatnonzero(lines))} beside the others, so they "
            "are left out; if they hold no measurement of it, mark them as ignored",
        )
        for name, lines in (("column(s)", columns), ("row(s)", rows))
        if lines.any()
    )
    return result.changed(warnings=named + result.warnings)


def _without(frame: Frame, rows: Mask, columns: Mask) -> Frame:
    lines = rows[:, None] | columns
    return replace(frame, ignored=~frame.observed | lines) if lines.any() else frame


def _odd_columns(frame: Frame, values: Complex) -> Mask:
    """Those that lack the others' noise, or that are far stronger than they or their neighbours."""
    used = np.flatnonzero(frame.observed.any(axis=0))
    sizes = np.abs(values[:, frame.observed.any(axis=1)][..., used])
    powers, changes, bends = (
        np.median(each**2, axis=1).mean(axis=0)  # over the rows, of which a few may be odd too
        for each in (sizes, np.diff(sizes, axis=1), np.diff(sizes, 2))
    )
    is_highest = bends >= np.maximum(np.roll(bends, 1), np.roll(bends, -1))
    is_odd = (changes < np.median(changes) / _ODD) | (powers > _ODD * np.median(powers))
    is_odd[1:-1] |= (bends > _STRAYS * np.median(bends)) & is_highest
    odd = np.zeros(frame.delay_bins, np.bool_)
    odd[used] = is_odd & (is_odd.mean() < 0.5)
    return odd


def _oddities(frame: Frame, values: Complex) -> Real:
    """How far each row is from the typical one, whatever its offsets; 0 if no more than usual."""
    used = frame.observed.any(axis=1)
    aligned = (values * frame.observed / _rough_factors(frame, values * frame.observed))[:, used]
    typical = np.median(aligned.real, axis=1) + 1j * np.median(aligned.imag, axis=1)
    distances = np.sum(np.abs(aligned - typical[:, None]) ** 2, axis=(0, 2))
    usual = _STRAYS * np.median(distances) + 1e-6 * np.sum(np.abs(typical) ** 2)
    oddities = np.zeros(frame.doppler_bins)
    oddities[used] = distances * (distances > usual)
    return oddities


def _despite_offsets(frame: Frame, values: Complex, fit: Fit) -> tuple[Estimate, Complex]:
    """The better fit, and the factors [N, M] that were taken out for it."""
    values, ones = values * frame.observed, np.ones(frame.shape, complex)

    def fitted(factors: Complex) -> Estimate:
        return fit(frame, (values / factors).reshape(frame.received_shape))

    factors = _rough_factors(frame, values)
    # Each row's three offsets are paid for as in the Bayesian information criterion.
    penalty = 1.5 * frame.doppler_bins * math.log(values[:, 0].size)
    if _spectral_cost(frame, values) - _spectral_cost(frame, values / factors) < penalty:
        return fitted(ones), ones

    def merit(result: Estimate, factors: Complex) -> float:
        """The evidence for `values`, and not for what is left of them once they are divided."""
        jacobian = 2 * len(values) * np.log(np.abs(factors[frame.observed])).sum()
        return (result.evidence or 0) - jacobian

    best = fitted(factors), factors
    for _ in range(_ROUNDS):
        factors = best[1] * _further_factors(frame, values / best[1], best[0])
        trial = fitted(factors), factors
        rise = merit(*trial) - merit(*best)
        best = trial if rise > 0 else best
        if rise < frame.doppler_bins:
            break
    plain = fitted(ones), ones
    return best if merit(*best) - penalty > merit(*plain) else plain


def _rough_factors(frame: Frame, values: Complex) -> Complex:
    """Each row's phase and timing against the mean row, as if the channel stood still."""
    ramps = np.exp(-2j * np.pi * np.outer(_TIMINGS, frame.column_frequencies))
    reference = values[:, np.abs(values).sum(axis=(0, 2)).argmax()]
    for _ in range(3):
        matches = np.einsum("anm,am->nm", values, reference.conj()) @ ramps.conj().T
        # Of timings that look alike, as on every other subcarrier, the smallest is taken.
        best = np.argmax(np.abs(matches) * (1 - 1e-4 * np.abs(_TIMINGS)), axis=1)
        phases = np.exp(1j * np.angle(matches[np.arange(len(best)), best]))
        timings = _TIMINGS[best] - _TIMINGS[best].mean()
        factors = phases[:, None] * np.exp(
            -2j * np.pi * np.outer(timings, frame.column_frequencies)
        )
        reference = np.mean(values / factors, axis=1)
    return factors


def _spectral_cost(frame: Frame, values: Complex) -> float:
    """Minus the log likelihood of rows that are stationary in time, under their own spectrum."""
    rows = frame.doppler_bins
    tones = np.exp(-2j * np.pi * np.outer(np.arange(rows) - rows // 2, frame.row_times))
    spectra = (tones * np.hanning(rows + 2)[1:-1]) @ values / (np.abs(values).max() or 1)
    powers = np.mean(np.abs(spectra) ** 2, axis=(0, 2))
    return float(values[:, 0].size * np.log(powers + 1e-6 * powers.mean() + 1e-300).sum())


def _further_factors(frame: Frame, values: Complex, result: Estimate) -> Complex:
    """The small offsets that are left in `values`, beside the mean row and a fit's moving paths.

    A fit explains such offsets by false copies of the still paths at other Dopplers. So the offsets
    and the moving paths' gains are solved for together, under a prior that favours few paths: each
    gain's variance is its last power.
    """

    def varying(grids: Complex) -> Complex:
        counts = np.maximum(frame.observed.sum(axis=0), 1)
        return (grids - grids.sum(axis=-2, keepdims=True) / counts) * frame.observed

    paths = result.resolved
    moving = np.flatnonzero(np.abs(paths.dopplers) > _STILL)[:_MOST_PATHS]
    link, frequencies = one_antenna(frame), frame.column_frequencies
    each = [link.response(Paths([1], paths.dopplers[[i]], paths.delays[[i]])) for i in moving]
    atoms = varying(np.reshape(each, (-1, *frame.shape)) * frame.observed)
    gains, rest = gains_of(frame, paths)[moving, :, 0], varying(values)
    model = values - rest + np.einsum("pa,pnm->anm", gains, atoms)

    # To first order, a row's offsets add multiples of H and (f - centre) H, which are orthogonal.
    power = np.sum(np.abs(model) ** 2, axis=0)
    power += 1e-12 * power.max()
    distances = frequencies - (power @ frequencies / power.sum(axis=1))[:, None]
    norms = np.sqrt([power.sum(axis=1), np.sum(power * distances**2, axis=1)])
    units = np.conj([model, distances * model]) / norms[:, None, :, None]
    along = np.einsum("kanm,anm->kn", units, rest).ravel()

    if moving.size:
        shared = np.einsum("kanm,pnm->knpa", units, atoms).reshape(along.size, -1)
        gram = np.einsum("pnm,qnm->pq", atoms.conj(), atoms)
        normal = np.kron(gram, np.eye(len(values))) - shared.conj().T @ shared
        right = np.einsum("pnm,anm->pa", atoms.conj(), rest).ravel() - shared.conj().T @ along
        noise = max(result.noise_var, 1e-6 * power.mean())
        for _ in range(_REWEIGHTINGS):
            variances = np.mean(np.abs(gains) ** 2, axis=1) + 1e-3 * noise / power.size
            prior = np.diag(np.repeat(noise / variances, len(values)))
            gains = np.linalg.solve(normal + prior, right).reshape(gains.shape)
        along -= shared @ gains.ravel()

    scales, ramps = (along.reshape(norms.shape) / norms)[..., None]
    # If the strongest path moves against the mean row, it is the one that is made to stand still.
    doppler = paths.dopplers[0] if 0 in moving else 0
    angles = ramps.imag * distances + 2 * np.pi * doppler * frame.row_times[:, None]
    return np.exp(scales + 1j * angles)
