import numpy as np
import pytest
from reference import WAVEFORMS, noise, paper_frame

from gridevo import Paths, estimator


@pytest.mark.parametrize("waveform", WAVEFORMS)
@pytest.mark.parametrize("method", ["ge", "offgrid-1d"])
def test_grid_points_merge_into_the_true_paths(method, waveform, rng):
    frame, true = paper_frame(waveform), Paths([0.8, 0.5j], [-2.37, 1.62], [0.88, 3.11])
    received = frame.propagate(frame.embed(), true) + 0.1 * noise(rng, 32, 32)
    found = estimator(method, frame).estimate(received).resolved
    # Half of the finest interval.
    assert found.dopplers == pytest.approx(true.dopplers, abs=0.125)
    assert found.delays == pytest.approx(true.delays, abs=0.125)
    assert np.abs(found.gains) == pytest.approx(np.abs(true.gains), rel=0.1)
