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
