import numpy as np
import pytest
from reference import noise

from gridevo import constellation

NAMES = ["bpsk", "qpsk", "16qam", "64qam"]


@pytest.mark.parametrize("name", NAMES)
def test_points_have_unit_power_and_gray_labels(name):
    points = constellation(name).points
    distances = np.abs(points - points[:, None])
    nearest = np.argwhere(np.isclose(distances, distances[distances > 0].min()))
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    assert {int(a ^ b).bit_count() for a, b in nearest} == {1}


@pytest.mark.parametrize("name", NAMES)
def test_llrs_are_the_sums_over_all_points(name, rng):
    qam, values = constellation(name), noise(rng, 20)
    likelihoods = np.exp(-(np.abs(values[:, None] - qam.points) ** 2) / 0.3)
    ones = np.arange(qam.points.size)[:, None] >> np.arange(qam.bits_per_symbol)[::-1] & 1
    expected = np.log(likelihoods @ (1 - ones)) - np.log(likelihoods @ ones)
    assert np.allclose(qam.llrs(values, 0.3), expected.ravel())


def test_other_spellings_and_bad_bits():
    assert constellation("16-QAM") is constellation("16qam")
    with pytest.raises(ValueError, match="multiples of 2"):
        constellation().modulate([0, 1, 1])
