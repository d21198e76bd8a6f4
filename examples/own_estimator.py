"""An estimator for sweeps: least squares on the whole bins that stand out of the window."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

import gridevo


def strongest_cells(frame: gridevo.Frame, count: int = 12) -> Callable[..., gridevo.Paths]:
    """Called once for each frame geometry, with the options of the sweep's file."""
    rows, columns = np.indices(frame.window_shape).reshape(2, -1)
    cells = gridevo.Paths(np.ones(rows.size), rows - frame.max_doppler, columns)
    atoms = frame.pilot_response(cells).reshape(len(cells), -1).T

    def estimate(received: ArrayLike, noise_var: float | None = None) -> gridevo.Paths:
        window = frame.window(received).ravel()
        kept = np.argsort(-np.abs(window))[:count]
        gains = np.linalg.lstsq(atoms[:, kept], window)[0]
        return gridevo.Paths(gains, cells.dopplers[kept], cells.delays[kept])

    return estimate
