"""How far an estimate is from the truth, in the squared Frobenius norm of the channel's matrix.

Under OFDM only the subcarriers in use count. There the norm is that of the time-varying transfer
function, sum_i h~_i D(q; k_i) G(f; l_i), over the samples q and those subcarriers f.
"""

import math

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex, Integer, Mask, Real
from gridevo.model.frame import Frame
from gridevo.model.parts import response_in, scheme_of, waveform_of
from gridevo.model.paths import Paths, joined, scaled
from gridevo.model.streams import links_of, pilots_of
from gridevo.model.superposition import EXACT, Nodes, superposed
from gridevo.model.waveforms.base import Waveform

_AT_ONCE = 2**19  # values of a temporary array


def nmse(frame: Frame, true: Paths, estimated: Paths) -> float:
    """||H - H_est||^2 / ||H||^2 over the channel's whole NM x NM matrix, which is never formed.

    Under OFDM it is over the subcarriers that carry a pilot or data. The result is a ratio. Average
    it over frames before putting it in decibels. The errors of all antennas and streams are summed,
    and so are their powers.

    >>> true, weak = Paths([1.0], [0.3], [1.7]), Paths([0.9], [0.3], [1.7])
    >>> round(nmse(Frame(), true, weak), 6)
    0.01
    """
    energy = total_energy(frame, true)
    if energy == 0:
        raise ValueError("the true channel has no power, so its NMSE is undefined")
    if (response := response_in(frame, estimated)) is not None:
        means, used = frame.response(true), columns_in_use(frame)
        between = max(energy - np.sum(np.abs(means[..., used]) ** 2), 0)
        return float(between + np.sum(np.abs(means - response)[..., used] ** 2)) / energy
    pairs = zip(links_of(frame, true), links_of(frame, estimated), strict=True)
    errors = (joined(own, scaled(found, -1)) for own, found in pairs)
    return sum(channel_energy(frame, error) for error in errors) / energy


def decibels(ratio: float) -> float:
    """10 log10 of a power ratio; minus infinity at zero."""
    return -math.inf if ratio <= 0 else 10 * math.log10(ratio)


def noise_variance(snr_db: float) -> float:
    """The noise variance of one cell, against data of unit power on a channel of unit power.

    >>> noise_variance(20)
    0.01
    """
    return 0.0 if snr_db == math.inf else 10 ** (-checks.number("snr_db", snr_db, -300) / 10)


def ebn0_db(frame: Frame, snr_db: float, bits_per_symbol: int) -> float:
    """Eb/N0, where Eb is the grid's energy, pilots included, over its data bits."""
    cells = frame.streams * np.count_nonzero(frame.data_mask)
    energy = cells + float(np.sum(np.abs(frame.embed()) ** 2))
    return snr_db + decibels(energy / (cells * bits_per_symbol)) if cells else math.inf


def paired(offsets: Real, reach: float) -> tuple[Integer, Integer]:
    """Pair as many paths as possible within `reach` on all axes, with least squared error.

    It gives the rows and columns of the pairs in `offsets` [axes, true, found].

    >>> [each.tolist() for each in paired(np.array([[[2.25], [0.25]], [[2.0], [0.0]]]), 0.5)]
    [[1], [0]]
    """
    from scipy.optimize import linear_sum_assignment

    near = np.abs(offsets).max(axis=0) <= reach
    apart = len(offsets) * reach**2 * (len(near) + 1)
    rows, columns = linear_sum_assignment(np.where(near, np.sum(offsets**2, axis=0), apart))
    return rows[near[rows, columns]], columns[near[rows, columns]]


def columns_in_use(frame: Frame) -> Mask:
    """[M]: under OFDM, the subcarriers that carry a pilot or data. Otherwise all."""
    cells = (frame.data_mask | pilots_of(frame).any(axis=0)) & frame.observed
    used = np.logical_or.reduce(cells)
    return used if scheme_of(frame).on_subcarriers and used.any() else np.ones_like(used)


def channel_energy(frame: Frame, paths: Paths) -> float:
    """The norm, for the paths from one stream to one antenna."""
    if not len(paths):
        return 0.0
    waveform, frequencies = waveform_of(frame), frame.column_frequencies[columns_in_use(frame)]
    if len(frequencies) == frame.fft_size:
        return waveform.channel(paths).energy()
    nodes = _doppler_nodes(waveform, paths)
    spectra = superposed(
        waveform.twisted_gains(paths),
        paths.dopplers,
        paths.delays,
        nodes.weights,
        lambda delays: waveform.pulse.spectra(delays, frequencies),
    )
    products = _over_time(waveform, nodes.places) * (spectra.conj() @ spectra.T)
    return max(float(products.sum().real), 0.0)


def total_energy(frame: Frame, paths: Paths) -> float:
    """The sum of `channel_energy` over the antennas and the streams."""
    return sum(channel_energy(frame, link) for link in links_of(frame, paths))


def path_products(frame: Frame, paths: Paths) -> Complex:
    """[paths, paths]: the inner products of the transfer functions of paths of unit gain."""
    waveform, used = waveform_of(frame), frame.column_frequencies[columns_in_use(frame)]
    frequencies = waveform.frequencies if len(used) == frame.fft_size else used
    nodes = _doppler_nodes(waveform, paths)
    shares = nodes.weights(paths.dopplers)
    over_time = shares.conj() @ _over_time(waveform, nodes.places) @ shares.T
    delays, which = np.unique(paths.delays, return_inverse=True)
    spectra = waveform.pulse.spectra(delays, frequencies)
    over_frequency = (spectra.conj() @ spectra.T)[np.ix_(which, which)]
    over_frequency *= len(used) / len(frequencies)
    twists = waveform.twisted_gains(Paths(np.ones(len(paths)), paths.dopplers, paths.delays))
    return over_time * over_frequency * np.outer(twists.conj(), twists)


def _doppler_nodes(waveform: Waveform, paths: Paths) -> Nodes:
    return Nodes.over(paths.dopplers, waveform.doppler_bandwidth, waveform.time_centre, EXACT)


def _over_time(waveform: Waveform, dopplers: Real) -> Complex:
    """[Dopplers, Dopplers]: the mean of D* D over each slot, summed over the slots."""
    products = np.zeros((len(dopplers), len(dopplers)), complex)
    times = waveform.times
    for some in np.array_split(times, min(len(dopplers) * times.size // _AT_ONCE + 1, len(times))):
        gains = waveform.doppler_gains(dopplers, some).reshape(len(dopplers), -1)
        products += gains.conj() @ gains.T
    return products / times.shape[1]
