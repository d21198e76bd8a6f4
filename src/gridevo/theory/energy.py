"""The measure in which a channel's error is counted: its matrix's squared Frobenius norm.

Under OFDM only the subcarriers in use count. There the norm is that of the time-varying transfer
function, sum_i h~_i D(q; k_i) G(f; l_i), over the samples q and those subcarriers f.
"""

import numpy as np

from gridevo.arrays import Complex, Mask, Real
from gridevo.model.delay_line import DelayLine
from gridevo.model.frame import Frame
from gridevo.model.interpolation import interpolation, node_count
from gridevo.model.parts import scheme_of, waveform_of
from gridevo.model.paths import Paths
from gridevo.model.waveforms.base import Waveform

_AT_ONCE = 2**19  # values of a temporary array
_DOPPLER_BANDWIDTH = 1.0  # D(q; k) turns by at most this many cycles for each bin of Doppler


def columns_in_use(frame: Frame) -> Mask:
    """[M]: under OFDM, the subcarriers that carry a pilot or data. Otherwise all."""
    used = (frame.data_mask | (frame.embed() != 0)).any(axis=0)
    return used if scheme_of(frame).on_subcarriers and used.any() else np.ones_like(used)


def channel_energy(frame: Frame, paths: Paths) -> float:
    """That norm, for the paths of one antenna, in memory that grows only with the frame."""
    waveform, used = waveform_of(frame), columns_in_use(frame)
    if not len(paths):
        return 0.0
    if not used.all():
        dopplers, spectra = _by_doppler(waveform, paths, _frequencies(frame))
        products = _over_time(waveform, dopplers) * (spectra.conj() @ spectra.T)
        return max(float(products.sum().real), 0.0)
    filters = node_count(paths.delays, waveform.pulse.bandwidth)
    gains = node_count(paths.dopplers, _DOPPLER_BANDWIDTH)
    if filters <= gains or waveform.jumps or not waveform.sampled:
        return waveform.channel(paths).energy()
    dopplers, spectra = _by_doppler(waveform, paths, waveform.frequencies)
    bank = waveform.pulse.bank(waveform, spectra)
    return DelayLine(bank, {0: waveform.doppler_gains(dopplers, waveform.times)}).energy()


def path_products(frame: Frame, paths: Paths) -> Complex:
    """[paths, paths]: the inner products of the transfer functions of paths of unit gain."""
    waveform, used = waveform_of(frame), columns_in_use(frame)
    frequencies = waveform.frequencies if used.all() else _frequencies(frame)
    dopplers, shares = interpolation(paths.dopplers, _DOPPLER_BANDWIDTH)
    delays, which = np.unique(paths.delays, return_inverse=True)
    spectra = waveform.pulse.spectra(delays, frequencies)
    over_time = shares.T @ _over_time(waveform, dopplers) @ shares
    over_frequency = (spectra.conj() @ spectra.T)[np.ix_(which, which)]
    over_frequency *= used.sum() / len(frequencies)
    twists = waveform.twisted_gains(Paths(np.ones(len(paths)), paths.dopplers, paths.delays))
    return over_time * over_frequency * np.outer(twists.conj(), twists)


def _frequencies(frame: Frame) -> Real:
    """Of the columns in use, in cycles a sample."""
    frequencies = waveform_of(frame).pulse.frequencies(frame.delay_bins)
    return np.fft.fftshift(frequencies)[columns_in_use(frame)]


def _by_doppler(waveform: Waveform, paths: Paths, frequencies: Real) -> tuple[Real, Complex]:
    """The same channel as a few Dopplers, each after a filter [Dopplers, frequencies]."""
    dopplers, shares = interpolation(paths.dopplers, _DOPPLER_BANDWIDTH)
    delays, which = np.unique(paths.delays, return_inverse=True)
    weights = np.zeros((len(delays), len(dopplers)), complex)
    np.add.at(weights, which, (shares * waveform.twisted_gains(paths)).T)
    spectra = np.zeros((len(dopplers), len(frequencies)), complex)
    for some in np.array_split(range(len(delays)), len(delays) * len(frequencies) // _AT_ONCE + 1):
        spectra += weights[some].T @ waveform.pulse.spectra(delays[some], frequencies)
    return dopplers, spectra


def _over_time(waveform: Waveform, dopplers: Real) -> Complex:
    """[Dopplers, Dopplers]: the mean of D* D over each slot, summed over the slots."""
    products = np.zeros((len(dopplers), len(dopplers)), complex)
    times = waveform.times
    for some in np.array_split(times, min(len(dopplers) * times.size // _AT_ONCE + 1, len(times))):
        gains = waveform.doppler_gains(dopplers, some).reshape(len(dopplers), -1)
        products += gains.conj() @ gains.T
    return products / times.shape[1]
