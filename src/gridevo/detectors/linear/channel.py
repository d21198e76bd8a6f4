"""One frame's channel, from the sent grids [S, N, M] to the received ones [A, N, M]."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridevo.arrays import Complex, Integer, Mask, Real
from gridevo.detectors.linear.taps import TapFilter, tap_filter
from gridevo.model.frame import Frame
from gridevo.model.parts import response_in, scheme_of, waveform_of
from gridevo.model.paths import Paths
from gridevo.model.streams import all_links
from gridevo.model.superposition import EXACT
from gridevo.model.waveforms.base import SlotChannel

ICI = 0.03
"""Of a channel's power: what a slot's own spectrum does not describe."""

_SINGLE = 1e-7  # the error of single precision


@dataclass(frozen=True)
class GridChannel:
    """W H, for the real `weights` W [N, M] of the received cells, which are 0 in ignored ones.

    Any `filter` acts before the weights. It is a real gain for each bin of the whole frame's DFT.
    The amplitudes may be wrong by the relative `error`. If that allows, it is in single precision.
    """

    frame: Frame
    paths: Paths
    weights: Real | Mask
    error: float = EXACT
    filter: Real | None = None

    @property
    def dtype(self) -> type:
        return np.complex64 if self.error >= _SINGLE else np.complex128

    @cached_property
    def diagonal(self) -> bool:
        """Whether each received cell depends on the same sent cell alone."""
        given = response_in(self.frame, self.paths) is not None
        return scheme_of(self.frame).on_subcarriers and (
            given or not waveform_of(self.frame).sampled
        )

    @cached_property
    def response(self) -> Complex:
        """[A, S, N, M]: under OFDM, the diagonal of W H."""
        shape = self.frame.antennas, self.frame.streams, *self.frame.shape
        response: Complex = self.frame.response(self.paths).reshape(shape).astype(self.dtype)
        return np.multiply(response, self.weights, out=response)

    def forward(self, sent: Complex) -> Complex:
        """W H x."""
        if self.diagonal:
            return self.cell_by_cell(sent)
        scheme = scheme_of(self.frame)
        slots = self.on_slots(scheme.to_slots(sent.astype(self.dtype, copy=False)))
        return scheme.to_grid(slots) * self.weights

    def adjoint(self, received: Complex) -> Complex:
        """H^H W y."""
        if self.diagonal:
            return np.sum(self.response.conj() * received[:, None], axis=0)
        scheme = scheme_of(self.frame)
        slots = scheme.to_slots((received * self.weights).astype(self.dtype, copy=False))
        return scheme.to_grid(self.on_slots_adjoint(slots))

    def on_slots(self, sent: Complex) -> Complex:
        """From the streams' slots to the antennas', with the filter but without the weights."""
        if self._taps:
            return self._filtered(self._taps.apply(sent))
        return self._filtered(_summed(self._links.apply(sent).swapaxes(0, 1)))

    def on_slots_adjoint(self, received: Complex) -> Complex:
        """The adjoint of `on_slots`."""
        if self._taps:
            return self._taps.adjoint(self._filtered(received))
        return _summed(self._links.adjoint(self._filtered(received)[:, None]))

    def cell_by_cell(self, sent: Complex) -> Complex:
        """Under OFDM, `forward` without what passes between cells."""
        return np.sum(self.response * sent.astype(self.dtype, copy=False), axis=1)

    def _filtered(self, slots: Complex) -> Complex:
        if self.filter is None:
            return slots
        return waveform_of(self.frame).filtered(slots, self.filter).astype(slots.dtype)

    @cached_property
    def _taps(self) -> TapFilter | None:
        if self.dtype is not np.complex64:
            return None
        return tap_filter(waveform_of(self.frame), all_links(self.frame, self.paths), self.error)

    @cached_property
    def _links(self) -> SlotChannel:
        channel = waveform_of(self.frame).channel(all_links(self.frame, self.paths), self.error)
        return channel.astype(self.dtype)


def _summed(terms: Complex) -> Complex:
    return terms[0] if len(terms) == 1 else terms.sum(axis=0)


def data_cells(frame: Frame, grids: NDArray[Any]) -> NDArray[Any]:
    """[..., data cells] from [..., N, M]."""
    return grids.reshape(*grids.shape[:-2], -1).take(_data_indices(frame), axis=-1)


def data_grids(frame: Frame, cells: NDArray[Any]) -> NDArray[Any]:
    """[S, N, M] from [S, data cells], with zeros where there is no data."""
    grids = np.zeros((len(cells), *frame.shape), cells.dtype)
    for grid, own in zip(grids, cells, strict=True):
        grid[frame.data_mask] = own
    return grids


@lru_cache(maxsize=8)
def _data_indices(frame: Frame) -> Integer:
    return np.flatnonzero(frame.data_mask)


def resampled(gains: Real, count: int) -> Real:
    """The nearest of `gains`, which lie evenly over the band from 0 Hz, to each of `count` bins."""
    return gains.take(np.rint(np.arange(count) * len(gains) / count).astype(int), mode="wrap")
