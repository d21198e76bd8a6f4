"""From paths to the cheapest form of their channel that is exact enough, and its products."""

import math
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel
from gridevo.kernels.planes import as_planes
from gridevo.model.compiled.decomposition import decomposed
from gridevo.model.compiled.filter_bank import Bank, bank_of, filter_bank, match_bank
from gridevo.model.compiled.layout import Layout, layout_of
from gridevo.model.compiled.raised_cosine import tap_weights
from gridevo.model.compiled.tap_filter import filter_taps, match_taps
from gridevo.model.paths import Paths
from gridevo.model.pulses.base import Pulse
from gridevo.model.pulses.rrc import RaisedCosine
from gridevo.model.schemes.base import Scheme
from gridevo.model.slots import phasors
from gridevo.model.waveforms.base import Waveform

_TAPS_A_FILTER = 25  # that take as long as one filter by FFT
_MOST_TAP_VALUES = 2**24  # past this, taps must also take no more memory than filters
_SPARE_FILTERS = 5  # beyond one for each sample that the delays span


class CompiledChannel(NamedTuple):
    """A tap filter, or a filter `bank` if it has one. Ideal pulses have one tap on each tone.

    What it gives is a plane [A M, N], with one antenna under the other.
    """

    layout: Layout
    gains: Complex  # [A, M, taps or filters, N]
    last: int  # the delay of tap 0
    bank: Bank | None


def channel_of(waveform: Waveform, scheme: Scheme, paths: Paths, error: float) -> CompiledChannel:
    """The channel of at least one path, but for a part whose power at an antenna is about `error`.

    The gains are [paths, A].
    """
    layout = layout_of(waveform, scheme)
    if not waveform.sampled:
        gains = waveform.transfer_function(paths).mT[:, :, None]
        return CompiledChannel(layout, as_planes(gains), 0, None)
    delays, powers = paths.delays.copy(), (np.abs(paths.gains) ** 2).mean(axis=1)
    earliest, latest = float(delays.min()), float(delays.max())
    first, last = _tap_range(waveform.pulse, earliest, latest, error / 2 / powers.sum())
    count = last - first + 1
    taps_a_filter = _TAPS_A_FILTER if count * waveform.period <= _MOST_TAP_VALUES else 2
    if count <= taps_a_filter * (min(latest - earliest, len(delays)) + _SPARE_FILTERS):
        assert isinstance(waveform.pulse, RaisedCosine)
        shares = tap_weights(float(waveform.pulse.rolloff), delays, int(first), int(last))
        gains = _varying_gains(waveform, paths, powers, shares, error / 2)
        return CompiledChannel(layout, gains, int(last), None)
    nodes, shares = decomposed(delays, powers, *waveform.pulse.band, error / 2, waveform.jumps)
    gains = _varying_gains(waveform, paths, powers, shares, error / 2)
    return CompiledChannel(layout, gains, 0, bank_of(waveform, nodes))


@kernel
def apply(channel: CompiledChannel, samples: Complex) -> Complex:
    """H x."""
    return _apply(channel.layout, channel.gains, channel.last, channel.bank, samples)


@kernel
def adjoint(channel: CompiledChannel, samples: Complex) -> Complex:
    """H^H x."""
    return _adjoint(channel.layout, channel.gains, channel.last, channel.bank, samples)


# Numba compiles no branch that needs an argument which is None. So the bank is passed on its own.
@kernel
def _apply(layout: Layout, gains: Complex, last: int, bank: Bank | None, x: Complex) -> Complex:
    if bank is not None:
        return filter_bank(layout, bank, gains, x)
    return filter_taps(layout, gains, last, x)


@kernel
def _adjoint(layout: Layout, gains: Complex, last: int, bank: Bank | None, x: Complex) -> Complex:
    if bank is not None:
        return match_bank(layout, bank, gains, x)
    return match_taps(layout, gains, last, x)


def _tap_range(pulse: Pulse, earliest: float, latest: float, error: float) -> tuple[float, float]:
    """The first and last tap, perhaps infinite, that leave out `error` of a path's energy."""
    if isinstance(pulse, RaisedCosine) and pulse.taps:
        return pulse.taps
    if not (isinstance(pulse, RaisedCosine) and pulse.rolloff > 1e-3):
        return -math.inf, math.inf
    # Far out, g(t) swings within 1 / (4 pi b^2 t^3).
    reach = (80 * math.pi**2 * pulse.rolloff**4 * error) ** -0.2 + 0.25 / pulse.rolloff
    return math.ceil(earliest - reach), math.floor(latest + reach)


def _varying_gains(
    waveform: Waveform, paths: Paths, powers: Real, shares: Complex, error: float
) -> Complex:
    """[A, M, rows, N]: sum_p shares[row, p] h~_p D(t; k_p), with the samples in order of time."""
    band = waveform.time_centre, 2 * waveform.doppler_bandwidth
    nodes, by_doppler = decomposed(paths.dopplers.copy(), powers, *band, error, False)
    weights = (waveform.twisted_gains(paths).T[:, None] * shares) @ by_doppler.T
    by_slot = as_planes(phasors(nodes, waveform.starts, waveform.period))
    offsets = np.arange(waveform.carriers) - waveform.advance
    parts = []
    for shift, window in waveform.time_windows(waveform.times):
        in_slot = phasors(offsets + shift * waveform.period, nodes, waveform.period)
        rows = weights.astype(np.complex64)[:, None] * in_slot.astype(np.complex64)[:, None]
        gains = (rows.reshape(-1, len(nodes)) @ by_slot).reshape(*rows.shape[:-1], -1)
        parts.append(
            gains if np.isscalar(window) else gains * as_planes(np.transpose(window))[:, None]
        )
    return sum(parts[1:], parts[0])
