import numpy as np
import pytest
from reference import error_db, noise

from gridevo.kernels.fft import plan_for, transform_columns, transform_rows
from gridevo.kernels.planes import as_planes


@pytest.mark.parametrize("size", [1, 2, 3, 8, 9, 31, 32, 36, 61, 67, 105, 134, 1021, 2048])
@pytest.mark.parametrize("count", [1, 13, 70])
@pytest.mark.parametrize("inverse", [False, True])
def test_both_axes_match_numpy(size, count, inverse, rng):
    values, plan = noise(rng, size, count), plan_for(size)
    expected = (np.fft.ifft if inverse else np.fft.fft)(values, axis=0, norm="ortho")
    columns, rows = as_planes(values), as_planes(values.T)
    transform_columns(plan, columns, inverse)
    transform_rows(plan, rows, inverse)
    assert error_db(columns[:, :count], expected) < -125
    assert error_db(rows[:, :size], expected.T) < -125
