"""What sounders and Wi-Fi cards add to a measured response H[time, frequency].

A card gives each packet its own phase, timing and gain, and reports junk on subcarriers that carry
nothing. Each is only suspected from the data. It is then taken out if the fit bears that out.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridevo.arrays import Complex, Mask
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
_ODD = 30.0  # times the usual power, or misfit, of a column
_TIMINGS = np.arange(-8, 8.01, 1 / 16)  # in delay bins
_MOST_PATHS = 24  # against which the rows are aligned
_ROUNDS = 3  # of fitting and aligning
_REWEIGHTINGS = 30
_SETTLED = 0.1  # of the noise: a round that changes the response by less is the last


def is_measured(frame: Frame) -> bool:
    """Whether every cell that the frame reads is a known symbol of 1, and so is H itself."""
    if (frame.scheme, frame.waveform, frame.streams) != ("ofdm", "ideal", 1):
        return False
    is_known = frame.pilots is not None and (frame.pilots[frame.observed] == 1).all()
    return bool(is_known and not frame.data_mask.any() and min(frame.shape) >= _LEAST_SIZE)


def as_measured(frame: Frame, received: Complex, fit: Fit, finish: Finish) -> Estimate:
    """The estimate without the columns that no channel explains, and without the rows' offsets."""
    values = received.reshape(-1, *frame.shape)
    junk = odd = _odd_columns(frame, values)
    result, factors = _despite_offsets(_without(frame, odd), values, fit)
    if odd.any():
        junk = odd & _unexplained(frame, values / factors, result)
    if (junk != odd).any():
        result, factors = _despite_offsets(_without(frame, junk), values, fit)
    if np.any(factors != 1):
        note(
            "each row has its own phase and timing, as Wi-Fi cards give, and these are taken out; "
            "the strongest path is put at zero Doppler, and all delays share an unknown offset"
        )
    result = finish(_without(frame, junk), received * ~junk / factors, result)
    text = (
        f"no channel explains column(s) {runs(np.flatnonzero(junk))} beside the others, so they "
        "are left out; if nothing is sent there, mark them as ignored"
    )
    named = (Notice(LostDataWarning, text),) if junk.any() else ()
    return result.changed(warnings=named + result.warnings)


def _without(frame: Frame, columns: Mask) -> Frame:
    return replace(frame, ignored=~frame.observed | columns) if columns.any() else frame


def _odd_columns(frame: Frame, values: Complex) -> Mask:
    """Those that lack the others' noise, or that are far stronger than they or their neighbours."""
    used = np.flatnonzero(frame.observed.any(axis=0))
    sizes = np.abs(values[:, frame.observed.any(axis=1)][..., used])
    powers, changes = np.mean(sizes**2, axis=(0, 1)), sizes.var(axis=1).mean(axis=0)
    bends = np.mean(np.diff(sizes, 2) ** 2, axis=(0, 1))
    is_highest = bends >= np.maximum(np.roll(bends, 1), np.roll(bends, -1))
    is_odd = (changes < np.median(changes) / _ODD) | (powers > _ODD * np.median(powers))
    is_odd[1:-1] |= (bends > _ODD * np.median(bends)) & is_highest
    odd = np.zeros(frame.delay_bins, np.bool_)
    odd[used] = is_odd & (is_odd.mean() < 0.5)
    return odd


def _unexplained(frame: Frame, values: Complex, result: Estimate) -> Mask:
    """The columns that a fit misses by far more than its noise and its own error."""
    misfits = np.abs(values - result.response) ** 2 * frame.observed
    expected = (result.noise_var + result.response_variance) * frame.observed
    expected = expected.reshape(values.shape) + 1e-12 * np.mean(np.abs(values) ** 2)
    return misfits.sum(axis=(0, 1)) > _ODD / 3 * expected.sum(axis=(0, 1))


def _despite_offsets(frame: Frame, values: Complex, fit: Fit) -> tuple[Estimate, Complex]:
    """The better fit, and the factors [N, M] that were taken out for it."""
    values, ones = values * frame.observed, np.ones(frame.shape, complex)

    def fitted(factors: Complex) -> Estimate:
        return fit(frame, (values / factors).reshape(frame.received_shape))

    factors = _rough_factors(frame, values)
    # Each row's three offsets cost what it takes to state them to their precision.
    penalty = 1.5 * frame.doppler_bins * math.log(100 * values[:, 0].size)
    if _spectral_cost(frame, values) - _spectral_cost(frame, values / factors) < penalty:
        return fitted(ones), ones
    aligned = fitted(factors)
    for _ in range(_ROUNDS):
        if not len(aligned.resolved):
            break
        further = _further_factors(frame, values / factors, aligned)
        change = np.mean(np.abs(values / factors * (further - 1)) ** 2)
        factors = factors * further
        aligned = fitted(factors)
        if change < _SETTLED * aligned.noise_var:
            break
    plain = fitted(ones)
    if aligned.evidence is None or plain.evidence is None:
        return plain, ones
    jacobian = 2 * len(values) * np.log(np.abs(factors[frame.observed])).sum()
    is_better = aligned.evidence - jacobian - penalty > plain.evidence
    return (aligned, factors) if is_better else (plain, ones)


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
    """The offsets that are left in `values`, of which `result` is a fit.

    A fit explains such offsets by false copies of its paths at other Dopplers. So offsets and gains
    are solved for together, under a prior that favours few paths: each gain's variance is its
    last power. The strongest path keeps its gain, which fixes the scale, and ends at zero Doppler.
    """
    paths, link, frequencies = result.resolved, one_antenna(frame), frame.column_frequencies
    gains = gains_of(frame, paths)[:_MOST_PATHS, :, 0]
    places = list(zip(paths.dopplers, paths.delays, strict=True))[:_MOST_PATHS]
    atoms = np.array([link.response(Paths([1], [k], [l])) for k, l in places]) * frame.observed
    model = np.einsum("pa,pnm->anm", gains, atoms)

    # To first order, a row's offsets add multiples of H and (f - centre) H, which are orthogonal.
    power = np.sum(np.abs(model) ** 2, axis=0) + 1e-300
    distances = frequencies - (power @ frequencies / power.sum(axis=1))[:, None]
    slopes = np.array([model, distances * model])
    norms = np.sqrt([power.sum(axis=1), np.sum(power * distances**2, axis=1)])
    units = slopes.conj() / norms[:, None, :, None]

    rest, others = values - gains[0, :, None, None] * atoms[0], atoms[1:]
    along = np.einsum("kanm,anm->kn", units, rest).ravel()
    shared = np.einsum("kanm,pnm->knpa", units, others).reshape(along.size, -1)
    gram = np.einsum("pnm,qnm->pq", others.conj(), others)
    normal = np.kron(gram, np.eye(len(values))) - shared.conj().T @ shared
    right = np.einsum("pnm,anm->pa", others.conj(), rest).ravel() - shared.conj().T @ along
    noise = max(result.noise_var, 1e-9 * power.mean())
    gains = gains[1:]
    for _ in range(_REWEIGHTINGS):
        variances = np.mean(np.abs(gains) ** 2, axis=1) + 1e-3 * noise / power.size
        prior = np.diag(np.repeat(noise / variances, len(values)))
        gains = np.linalg.solve(normal + prior, right).reshape(gains.shape)

    scales, ramps = ((along - shared @ gains.ravel()).reshape(norms.shape) / norms)[..., None]
    standing = 2 * np.pi * paths.dopplers[0] * frame.row_times[:, None]
    return np.exp(scales + 1j * (ramps.imag * distances + standing))
