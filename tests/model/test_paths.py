import numpy as np
import pytest

from gridevo import Paths


@pytest.mark.parametrize(
    ("vectors", "cause"),
    [
        (([1, 2], [0], [0]), "one length"),
        (([np.nan], [0], [0]), "NaN"),
        (([1], [1j], [0]), "must be real"),
        ((np.ones((2, 2)), [0] * 4, [0] * 4), "must be a vector"),
        ((["a"], [0], [0]), "array of numbers"),
    ],
)
def test_bad_paths_are_refused(vectors, cause):
    with pytest.raises(ValueError, match=cause):
        Paths(*vectors)


def test_paths_take_matlab_columns_and_keep_their_own_copy():
    gains = np.array([[1 + 0j], [2]])
    paths = Paths(gains, [[0], [1]], [[2], [3]])
    gains[0] = 9
    assert paths.gains.tolist() == [1, 2]


def test_spreads_are_weighted_by_power_at_any_scale():
    for scale in (1e-200, 1, 1e200):
        paths = Paths([3 * scale, 1j * scale], dopplers=[-1, 3], delays=[5, 7])
        assert (paths.doppler_spread, paths.delay_spread) == pytest.approx((1.2, 0.6))
    assert Paths([], [], []).delay_spread == Paths([0], [1], [1]).doppler_spread == 0


def test_many_paths_print_briefly_and_as_a_table_in_a_notebook():
    paths = Paths([0] * 500, [1] * 500, [2] * 500)
    assert str(paths).startswith("500 paths")
    assert len(str(paths).splitlines()) == 22
    assert paths._repr_html_().count("<td>2.000</td>") == 20
    assert str(Paths([], [], [])) == "0 paths"
