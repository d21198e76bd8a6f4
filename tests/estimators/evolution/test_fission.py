import numpy as np
import pytest

from gridevo import Frame, estimator
from gridevo.estimators.dictionary.atoms import atoms_at
from gridevo.estimators.evolution.fission import split
from gridevo.estimators.evolution.grid import adjust, start

GE = estimator("ge", Frame())


def at(k, l):
    return 5 * (k + 4) + l


def coarse_grid(means):
    """The grid of whole bins, with noise of deviation 0.1 and these means by (Doppler, delay)."""
    own = GE._positions.copy(), GE._intervals.copy(), GE._atoms.copy()
    grid = start(*own, np.ones((1, 9, 5), complex))
    grid.noise[0], grid.alpha[:] = 0.01, 0.9
    for place, mean in means.items():
        grid.mean[at(*place)] = mean
    return grid


def children(means, toward=(0.1, -0.1), r_min=0.25):
    grown = split(coarse_grid(means), GE._table, np.tile(toward, (45, 1)), 1.0, r_min)
    assert np.allclose(grown.atoms, atoms_at(GE._table, grown.positions))
    assert grown.alpha.sum() == pytest.approx(45 * 0.9)
    return grown.positions[45:].tolist()


def test_children_go_the_way_of_the_offsets():
    assert children({(1, 2): 1}) == [[1.5, 2], [1, 1.5]]


def test_each_of_the_three_conditions_stops_a_fission():
    assert children({(1, 2): 0.09}) == []
    assert children({(1, 2): 0.5, (1, 3): 1}) == [[1.5, 3], [1, 2.5]]
    assert children({(1, 2): 1}, r_min=1.0) == []


def test_without_an_offset_children_go_toward_the_stronger_neighbour():
    means = {(1, 2): 1, (0, 2): 0.05, (1, 3): 0.05}
    assert children(means, toward=(0.0, 0.0)) == [[0.5, 2], [1, 2.5]]


def test_no_child_leaves_the_window():
    assert children({(4, 0): 1}) == []


def test_adjustment_moves_only_points_above_the_noise():
    grid = coarse_grid({(1, 2): 1, (-3, 1): 0.05})
    grid.offsets[[at(1, 2), at(-3, 1)]] = [0.2, -0.1], [0.2, 0]
    assert adjust(grid, GE._table, 1.0) == pytest.approx(0.3)
    assert grid.positions[[at(1, 2), at(-3, 1)]].tolist() == [[1.2, 1.9], [-3, 1]]
    assert grid.intervals[at(1, 2)].tolist() == [[1.2, 0.8], [0.9, 1.1]]
    assert np.allclose(grid.atoms, atoms_at(GE._table, grid.positions))
