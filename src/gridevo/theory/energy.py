"""The measure in which a channel's error is counted: its matrix's squared Frobenius norm.

Under OFDM only the subcarriers in use count. There the norm is that of the time-varying transfer
function, sum_i h~_i D(q; k_i) G(f; l_i), over the samples q and those subcarriers f.
"""

import numpy as np

from gridevo.arrays import Complex, Mask, Real
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of
from gridevo.model.paths import Paths
from gridevo.model.streams import links_of, pilots_of
from gridevo.model.superposition import EXACT, Nodes, superposed
from gridevo.model.waveforms.base import Waveform

_AT_ONCE = 2**19  # values of a temporary array


def columns_in_use(frame: Frame) -> Mask:
    """[M]: under OFDM, the subcarriers that carry a pilot or data. Otherwise all."""
    cells = (frame.data_mask | pilots_of(frame).any(axis=0)) & frame.observed
    used = np.logical_or.reduce(cells)
    return used if scheme_of(frame).on_subcarriers and used.any() else np.ones_like(used)


def channel_energy(frame: Frame, paths: Paths) -> float:
    """That norm, for the paths from one stream to one antenna."""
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
