"""Grids that are a product of their axes."""

from typing import Any

import numpy as np

from gridevo import checks, limits
from gridevo.arrays import Real

_BYTES_A_POINT = 1024


def checked_resolution(given: Any) -> tuple[float, float]:
    """The step in Doppler and in delay, from one number or two."""
    doppler, delay = checks.pair("resolution", given) if np.ndim(given) else (given, given)
    return checks.positive("resolution", doppler), checks.positive("resolution", delay)


def axis_sizes(bounds: Real, steps: tuple[float, float]) -> list[float]:
    """The points on each axis. They include its ends, so a step is rounded to one that fits."""
    return [
        max(np.round((high - low) / step), high > low) + 1
        for step, (low, high) in zip(steps, bounds.T, strict=True)
    ]


def axes_over(bounds: Real, steps: tuple[float, float]) -> list[Real]:
    """Evenly spaced Dopplers and delays."""
    sizes, most = axis_sizes(bounds, steps), limits.MAX_GRID_BYTES // _BYTES_A_POINT
    if sizes[0] * sizes[1] > most:
        raise ValueError(
            f"a grid of {sizes[0] * sizes[1]:.0f} points is past the limit of {most}; "
            "raise resolution, or use a smaller window"
        )
    return [np.linspace(bounds[0, axis], bounds[1, axis], int(sizes[axis])) for axis in range(2)]


def lattice(*axes: Real) -> tuple[Real, Real]:
    """Positions and intervals of every combination of the points on sorted `axes`."""

    def combined(values: list[Real]) -> Real:
        return np.stack([each.ravel() for each in np.meshgrid(*values, indexing="ij")], axis=1)

    below = combined([np.diff(axis, prepend=axis[0]) for axis in axes])
    above = combined([np.diff(axis, append=axis[-1]) for axis in axes])
    return combined(list(axes)), np.stack([below, above], axis=2)
