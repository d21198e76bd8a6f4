"""What each path brings into the pilots' window, and the derivatives of that."""

from collections.abc import Sequence

import numpy as np

from gridevo.arrays import Complex
from gridevo.model.echoes import echo_slopes, echoes
from gridevo.model.geometry import Geometry
from gridevo.model.parts import scheme_of, waveform_of, window_of
from gridevo.model.paths import Paths
from gridevo.model.streams import gains_of, one_stream, pilots_of


def in_window(frame: Geometry, grids: Complex) -> Complex:
    """`Frame.window`."""
    return grids if frame.pilots is not None else grids[..., *window_of(frame).index]


def responses(frame: Geometry, paths: Paths, slopes: bool) -> list[Complex]:
    """`Frame.pilot_response` alone, or its `slopes` in Doppler and in delay."""
    streams = [_of_unit_gains(one_stream(frame, s), paths, slopes) for s in range(frame.streams)]
    gains, shape = gains_of(frame, paths), (len(paths), *frame.response_shape[:-2])
    weighted = (
        gains[..., None, None] * np.stack(each, axis=1)[:, None]
        for each in zip(*streams, strict=True)
    )
    return [each.reshape(*shape, *each.shape[-2:]) for each in weighted]


def _of_unit_gains(frame: Geometry, paths: Paths, slopes: bool) -> Sequence[Complex]:
    positions = paths.dopplers, paths.delays
    scheme, waveform = scheme_of(frame), waveform_of(frame)
    if frame.pilots is None and waveform.separable:
        response = window_of(frame).response
        cells = response.slopes(*positions) if slopes else [response.atoms(*positions)]
        return [frame.pilot_value * each for each in cells]
    sent = scheme.to_slots(pilots_of(frame)[0])
    slots = (
        echo_slopes(waveform, sent, *positions) if slopes else [echoes(waveform, sent, *positions)]
    )
    return [in_window(frame, scheme.to_grid(each)) for each in slots]
