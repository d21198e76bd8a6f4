"""A channel estimator for Sionna's receivers. It needs the extra `sionna`."""

import math
from typing import Any

import numpy as np
import torch
from sionna.phy.ofdm import BaseChannelEstimator, ResourceGrid

from gridevo import checks
from gridevo.arrays import Complex, Real
from gridevo.estimators.base import Estimator
from gridevo.estimators.registry import estimator
from gridevo.model.frame import Frame
from gridevo.notices import issue

_DATA, _PILOT = 0, 1  # in Sionna's grid of types
_USUAL_PREFIX = 144 / 2048  # of a symbol: NR's and LTE's, for a grid that states none


class ChannelEstimator(BaseChannelEstimator):  # type: ignore[misc]
    """`refined` or `data-aided`, wherever Sionna's `LSChannelEstimator` goes.

    It needs no training and no covariances. It runs on the CPU, and no gradient passes through it.

    Args:
        resource_grid: with any pilot pattern, guard carriers and DC null.
        modulation: of the data, such as "16qam". With it, the detected data serves as more pilots.
        max_doppler_hz: by default, as much as the pilot symbols tell apart.
        max_delay_s: by default, the cyclic prefix, or as much as the pilots tell apart if less.
        options: Sionna's `precision` and `device`.

    It takes `y` [batch, receivers, antennas, symbols, fft_size] and the noise variance `no`.
    It returns the channel and its error variance, each
    [batch, receivers, antennas, transmitters, streams, symbols, effective subcarriers].
    """

    def __init__(
        self,
        resource_grid: ResourceGrid,
        modulation: str | None = None,
        max_doppler_hz: float | None = None,
        max_delay_s: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(resource_grid, **options)
        self._columns = np.asarray(resource_grid.effective_subcarrier_ind)
        self._senders = resource_grid.num_tx, resource_grid.num_streams_per_tx
        self._settings = _frame_settings(resource_grid, max_doppler_hz, max_delay_s)
        self._modulation = modulation
        self._estimators: dict[int, Estimator] = {}
        self._estimator(1)  # so that bad settings are refused at once

    def call(self, y: torch.Tensor, no: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The channel and its error variance."""
        size = self._settings["fft_size"]
        if y.ndim != 5 or y.shape[3:] != (self._settings["doppler_bins"], size):
            raise ValueError(
                f"y must be [batch, receivers, antennas, {self._settings['doppler_bins']} symbols, "
                f"{size} subcarriers]; got {tuple(y.shape)}"
            )
        method = self._estimator(y.shape[2])
        grids = y.detach().cpu().numpy()[..., self._columns]
        noise = torch.as_tensor(no).detach().cpu().numpy()
        noise = np.broadcast_to(noise.reshape(noise.shape + (1,) * (3 - noise.ndim)), y.shape[:3])
        # Antennas of unequal noise are scaled to equal noise, which the estimator assumes.
        noise_vars = noise.mean(axis=2)
        scales = np.sqrt((noise + 1e-30) / (noise_vars[..., None] + 1e-30))
        grids = grids / scales[..., None, None]

        shape = *y.shape[:3], *self._senders, *method.frame.shape
        responses, variances = np.zeros(shape, complex), np.zeros(shape)
        for index in np.ndindex(noise_vars.shape):
            received = grids[index].reshape(1, *method.frame.received_shape)
            (result,) = method.estimate_stack(received, float(noise_vars[index]))
            responses[index] = result.response.reshape(shape[2:])
            variances[index] = result.response_variance.reshape(shape[2:])
            issue(result.warnings)
        scales = scales[..., None, None, None, None]
        return (
            torch.as_tensor(responses * scales, dtype=self.cdtype, device=y.device),
            torch.as_tensor(variances * scales**2, dtype=self.dtype, device=y.device),
        )

    def _estimator(self, antennas: int) -> Estimator:
        if antennas not in self._estimators:
            frame = Frame(**self._settings, antennas=antennas)
            self._estimators[antennas] = (
                estimator("refined", frame)
                if self._modulation is None
                else estimator("data-aided", frame, modulation=self._modulation)
            )
        return self._estimators[antennas]


def _frame_settings(
    grid: ResourceGrid, max_doppler_hz: float | None, max_delay_s: float | None
) -> dict[str, Any]:
    """`Frame`'s arguments, for the effective subcarriers of a resource grid."""
    columns = np.asarray(grid.effective_subcarrier_ind)
    types = grid.build_type_grid().cpu().numpy()[..., columns]
    types = types.reshape(-1, *types.shape[2:])
    pilots = np.zeros(types.shape, complex)
    pilots[types == _PILOT] = grid.pilot_pattern.pilots.cpu().numpy().ravel()
    if not pilots.any(axis=(1, 2)).all():
        raise ValueError("a stream of this resource grid has no pilots; give it a pilot_pattern")
    symbols, size, symbol_s = grid.num_ofdm_symbols, grid.fft_size, grid.ofdm_symbol_duration
    if max_doppler_hz is None:
        max_doppler = _told_apart(np.abs(pilots).sum(axis=2), symbols) / 2
    else:
        max_doppler = checks.number("max_doppler_hz", max_doppler_hz, 0) * symbols * symbol_s
    if max_delay_s is None:
        prefix = grid.cyclic_prefix_length or math.ceil(_USUAL_PREFIX * size)
        max_delay = min(prefix, _told_apart(np.abs(pilots).sum(axis=1), size) / _sharing(pilots))
    else:
        max_delay = checks.number("max_delay_s", max_delay_s, 0) * grid.bandwidth
    return {
        "doppler_bins": symbols,
        "delay_bins": len(columns),
        "max_doppler": max_doppler,
        "max_delay": max_delay,
        "scheme": "ofdm",
        "fft_size": size,
        "subcarriers": columns - size // 2,
        "subcarrier_spacing": grid.subcarrier_spacing,
        "slot_duration": symbol_s,
        "streams": len(pilots),
        "pilots": pilots if len(pilots) > 1 else pilots[0],
        "data_mask": (types == _DATA).all(axis=0),
    }


def _told_apart(used: Real, period: int) -> float:
    """The width, in bins, within which no stream's pilots alias. `used` is [streams, places].

    A lone pilot tells nothing apart, so the range is then one bin.
    """
    gaps = [np.diff(np.flatnonzero(own)) for own in used]
    # Neighbours, as in a double DMRS symbol, count as one place unless all are neighbours.
    steps = [np.median(own[own > 1] if (own > 1).mean() > 0.3 else own) for own in gaps if len(own)]
    return 0.8 * period / float(max(steps)) if steps else 1.0


def _sharing(pilots: Complex) -> int:
    """The most streams on one cell. A cover code divides the delays among them."""
    return int(np.count_nonzero(pilots, axis=0).max())
