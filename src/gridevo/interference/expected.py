"""What paths make of a sent grid that is partly unknown."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of
from gridevo.model.paths import Paths
from gridevo.model.streams import all_links

MODEL_ERROR = 3e-4
"""Of the signal's power: no model of a channel is trusted to be more exact than this."""

_DRAWS = 4  # of the unknown data, sent through the channel to see where it lands
_ERROR = 3e-3  # in the channel's amplitudes


class Expected(NamedTuple):
    """The `mean` grids [A, N, M] that arrive, and `draws` [draws, A, N, M] of the rest."""

    mean: Complex
    draws: Complex


def expectation(frame: Frame, paths: Paths, mean: Complex, variances: Real) -> Expected:
    """For a sent grid of this `mean` and these `variances`."""
    shape = frame.streams, *frame.shape
    draws = probes((_DRAWS, *shape)) * np.sqrt(variances)
    if scheme_of(frame).on_subcarriers:  # the draws can do without the ICI, which is slow
        response = frame.response(paths).reshape(frame.antennas, *shape)
        return Expected(echo_of(frame, paths, mean), np.sum(response * draws[:, None], axis=2))
    grids = arriving(frame, paths, np.concatenate([mean.reshape(1, *shape), draws]))
    return Expected(grids[0], grids[1:])


def arriving(frame: Frame, paths: Paths, sent: Complex, gains: Real | None = None) -> Complex:
    """`Frame.propagate` as [grids, A, N, M] for `sent` [grids, S, N, M], then any filter."""
    waveform, scheme = waveform_of(frame), scheme_of(frame)
    channel = waveform.channel(all_links(frame, paths), _ERROR)
    slots = channel.apply(scheme.to_slots(sent)[:, None]).sum(axis=2)
    return scheme.to_grid(waveform.filtered(slots, gains))


def echo_of(frame: Frame, paths: Paths, sent: Complex) -> Complex:
    """[A, N, M]: what arrives of one sent grid."""
    if scheme_of(frame).on_subcarriers:  # whose paths may carry their own response
        return frame.propagate(sent.reshape(frame.sent_shape), paths).reshape(-1, *frame.shape)
    return arriving(frame, paths, sent.reshape(1, frame.streams, *frame.shape))[0]


@lru_cache(maxsize=8)
def probes(shape: tuple[int, ...]) -> Complex:
    """Grids of unit size and fixed, random phases, which stand for any data."""
    return np.exp(2j * np.pi * np.random.default_rng(0).random(shape)).astype(np.complex64)
