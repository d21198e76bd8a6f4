import numpy as np
import pytest
from scipy import stats

import gridevo
from gridevo import Frame, channel


@pytest.mark.parametrize("waveform", ["ideal", "rcp"])
def test_awgn_only_adds_noise(waveform):
    trial = gridevo.simulate(channel("awgn", Frame(waveform=waveform)), np.inf)
    assert np.allclose(trial.received, trial.sent)


def test_rician_is_a_steady_path_ten_decibels_above_its_rays(rng):
    model = channel("rician", Frame())
    drawn = [model.draw(rng) for _ in range(500)]
    gains, dopplers, delays = (
        np.array([getattr(paths, name) for paths in drawn])
        for name in ("gains", "dopplers", "delays")
    )
    assert np.abs(gains[:, 0]) ** 2 == pytest.approx(10 / 11)
    assert abs(gains[:, 0].mean()) < 0.1
    assert (dopplers[0, 0], delays[0, 0]) == pytest.approx((0.7 * 3.953, 0.3), abs=1e-3)
    powers = np.exp(-delays[:, 1:] / 2)
    powers /= 11 * powers.sum(axis=1, keepdims=True)
    assert stats.kstest((np.abs(gains[:, 1:]) ** 2 / powers).ravel(), "expon").pvalue > 0.001
    assert stats.kstest(delays[:, 1:].ravel(), "uniform", (0, 3.984)).pvalue > 0.001
    assert stats.kstest(dopplers[:, 1:].ravel(), "arcsine", (-3.9534, 7.9068)).pvalue > 0.001
