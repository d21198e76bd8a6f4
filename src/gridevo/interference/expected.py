"""What paths make of a sent grid that is partly unknown, quickly enough to screen every frame."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.model.frame import Frame
from gridevo.model.parts import one_antenna, scheme_of, waveform_of
from gridevo.model.paths import Paths, computed
from gridevo.model.streams import all_links, gains_of

MODEL_ERROR = 3e-4
"""Of the signal's power: no model of a channel is trusted to be more exact than this."""

_DRAWS = 4  # of the unknown data, sent through the channel to see where it lands
_ERROR = 3e-3  # in the channel's amplitudes

_one_antenna = lru_cache(maxsize=8)(one_antenna)  # a frame is slow to hash anew


class Expected(NamedTuple):
    """The `mean` grids [A, N, M] that arrive, and `draws` [draws, A, N, M] of the rest."""

    mean: Complex
    draws: Complex


def expectation(
    frame: Frame, paths: Paths, mean: Complex, variances: Real, response: Complex | None = None
) -> Expected:
    """For a sent grid of this `mean` and these `variances`.

    If the paths' `response` is given, the interference between carriers is left out. That is far
    quicker.
    """
    sent = mean.reshape(1, frame.streams, *frame.shape)
    if variances.any():
        count = 1 if response is not None else _DRAWS
        sent = np.concatenate([sent, _unit_draws(sent.shape[1:])[:count] * np.sqrt(variances)])
    if response is not None:
        grids = _faded(frame, response, sent)
    elif scheme_of(frame).on_subcarriers:
        grids = _faded(frame, frame.response(paths), sent)
        grids[0] = frame.propagate(mean.reshape(frame.sent_shape), paths)
    else:
        grids = arriving(frame, paths, sent)
    return Expected(grids[0], grids[1:] if variances.any() else np.zeros_like(grids))


def strongest_antenna(frame: Frame, grids: Complex, paths: Paths) -> tuple[int, Frame, Paths]:
    """Its index in `grids` [A, N, M], and the frame and the paths as it alone has them."""
    if frame.antennas == 1:
        return 0, frame, paths
    antenna = int(np.abs(grids[:, :, ::4]).sum(axis=(1, 2)).argmax())
    gains = gains_of(frame, paths)[:, antenna, None]
    gains = gains if frame.streams > 1 else gains.ravel()
    return antenna, _one_antenna(frame), computed(gains, paths.dopplers, paths.delays)


def arriving(frame: Frame, paths: Paths, sent: Complex, gains: Real | None = None) -> Complex:
    """`Frame.propagate` as [grids, A, N, M] for `sent` [grids, S, N, M], then any filter."""
    waveform, scheme = waveform_of(frame), scheme_of(frame)
    channel = waveform.channel(all_links(frame, paths), _ERROR)
    slots = channel.apply(scheme.to_slots(sent)[:, None]).sum(axis=2)
    return scheme.to_grid(waveform.filtered(slots, gains))


def _faded(frame: Frame, response: Complex, sent: Complex) -> Complex:
    """The same from the gain of each subcarrier in each slot."""
    scheme, response = scheme_of(frame), response.reshape(frame.antennas, *sent.shape[1:])
    if scheme.on_subcarriers:
        return np.sum(response * sent[:, None], axis=2)
    spectra = np.fft.fft(scheme.to_slots(sent))[:, None] * np.fft.ifftshift(response, axes=-1)
    return scheme.to_grid(np.fft.ifft(spectra.sum(axis=2)))


@lru_cache(maxsize=8)
def _unit_draws(shape: tuple[int, ...]) -> Complex:
    return np.exp(2j * np.pi * np.random.default_rng(0).random((_DRAWS, *shape)))
