"""Grid evolution whose fission inserts whole rows and columns."""

from dataclasses import dataclass, field

import numpy as np

from gridevo.arrays import Real
from gridevo.estimators.dictionary.atoms import atoms_at
from gridevo.estimators.dictionary.lattice import lattice
from gridevo.estimators.evolution.ge import GridEvolution
from gridevo.estimators.evolution.grid import Grid


@dataclass(eq=False, kw_only=True)
class LineEvolution(GridEvolution):
    """Each new Doppler or delay becomes a line across the window, so the grid stays a product.

    Wang, Zhao, Chen and Nie, 2018, carried from one dimension to two; reconstructed from its
    abstract and from later papers. Points that are not children start with the median alpha.
    """

    # Adjusting between fissions would bend the lines.
    schedule: str = field(default="sequential", init=False)

    def _split(self, grid: Grid, toward: Real) -> Grid:
        grown = super()._split(grid, toward)
        axes, places = zip(
            *(np.unique(axis.round(9), return_inverse=True) for axis in grown.positions.T),
            strict=True,
        )
        self._check_grid_size(len(axes[0]) * len(axes[1]), "r_min")
        positions, intervals = lattice(*axes)
        rows = places[0] * len(axes[1]) + places[1]
        alpha = np.full(len(positions), np.median(grown.alpha))
        offsets, mean = np.zeros_like(positions), np.zeros((len(positions), 1), complex)
        alpha[rows], offsets[rows], mean[rows] = grown.alpha, grown.offsets, grown.mean
        atoms = atoms_at(self._table, positions)
        return Grid(positions, intervals, atoms, offsets, alpha, mean, grown.noise)
