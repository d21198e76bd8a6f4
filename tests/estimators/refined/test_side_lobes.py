import numpy as np
import pytest
from reference import noise, paper_frame

from gridevo.estimators.refined.side_lobes import SideLobes, has_few_taps
from gridevo.model.frame import window_of

WINDOW = window_of(paper_frame("rcp"), 2)


@pytest.mark.parametrize("place", [(1, 2), (1.4, 2), (1, 2.3), (1.4, 2.3)])
def test_only_a_path_between_bins_has_side_lobes(place, rng):
    lobes = SideLobes(WINDOW.response, [np.arange(-4.0, 5), np.arange(5.0)])
    y = WINDOW.response.atoms(*np.array([place], float).T)[0].T.ravel()
    y = y + 1e-3 * noise(rng, y.size)
    absent = [lobes.absent(axis, y, np.full(y.size, 1e-6)) for axis in (0, 1)]
    assert absent == [each % 1 == 0 for each in place]


@pytest.mark.parametrize("snr", [10.0, 1e3, 1e5])
def test_a_whole_bin_is_needed_wherever_a_side_lobe_stands_out(snr):
    positions, bins = np.array([[0.4, 0.0], [-2.0, 3.0]]), np.arange(-4, 5)
    needed = np.count_nonzero(snr * np.sinc(bins - 0.4) ** 2 > 2 * 8).clip(min=1) + 1
    few = [has_few_taps(WINDOW.bounds, positions, np.full(2, snr), 8.0, axis) for axis in (0, 1)]
    assert few == [needed <= 5, True]
