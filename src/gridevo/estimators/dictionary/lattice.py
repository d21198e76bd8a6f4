"""Grids that are a product of their axes."""

import numpy as np

from gridevo.arrays import Real


def lattice(*axes: Real) -> tuple[Real, Real]:
    """Positions and intervals of every combination of the points on sorted `axes`."""

    def combined(values: list[Real]) -> Real:
        return np.stack([each.ravel() for each in np.meshgrid(*values, indexing="ij")], axis=1)

    below = combined([np.diff(axis, prepend=axis[0]) for axis in axes])
    above = combined([np.diff(axis, append=axis[-1]) for axis in axes])
    return combined(list(axes)), np.stack([below, above], axis=2)
