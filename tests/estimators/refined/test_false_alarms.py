import numpy as np
import pytest
from reference import noise, paper_frame

from gridevo import Frame, Paths, estimator
from gridevo.estimators.refined.false_alarms import SINC, level_for


@pytest.mark.parametrize("gains", [1, 3])
def test_the_level_is_that_of_a_simulated_field(gains, rng):
    times, places = np.arange(32) / 32, np.arange(0, 6.01, 0.125)
    waves = np.exp(2j * np.pi * np.outer(times, places)) / 32**0.5
    peaks = (abs(noise(rng, 20000, gains, 32) @ waves) ** 2).sum(axis=1).max(axis=1)
    level = level_for(0.05, np.array([6 * SINC]), gains)
    assert np.mean(peaks > level) == pytest.approx(0.05, rel=0.12)


@pytest.mark.parametrize("layout", [{}, {"pilots": {"layout": "training"}}])
def test_noise_shows_a_path_as_often_as_stated(layout, rng):
    refined = estimator("refined", paper_frame("rcp-rrc", **layout), false_alarm=0.1)
    results = refined.estimate_stack(noise(rng, 600, 32, 32))
    assert 0.1 / 1.5 < np.mean([len(each.resolved) > 0 for each in results]) < 0.1 * 1.5


def test_a_faint_path_is_still_found(rng):
    frame = Frame()
    clean = frame.propagate(frame.embed(), Paths([0.15], [1.5], [2.5]))  # 13.5 dB over the noise
    results = estimator("refined", frame, false_alarm=0.01).estimate_stack(
        clean + noise(rng, 100, 32, 32)
    )
    assert np.mean([len(each.resolved) > 0 for each in results]) > 0.9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"false_alarm": 0}, "between 0 and 1"),
        ({"false_alarm": 1}, "between 0 and 1"),
        ({"false_alarm": 0.1, "threshold": 8}, "only one"),
    ],
)
def test_what_is_no_chance_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        estimator("refined", Frame(), **options)


@pytest.mark.parametrize("line", [{}, {"antennas": 4, "antenna_spacing": 0.5}])
def test_a_known_frame_without_targets_shows_them_as_often_as_stated(line, rng):
    frame = Frame(pilots={"layout": "none"}, **line)
    sent = np.exp(0.5j * np.pi * rng.integers(4, size=(32, 32)))
    grids = noise(rng, 300, *frame.received_shape)
    results = estimator("refined", frame, false_alarm=0.1).estimate_stack(grids, sent=sent)
    assert 0.1 / 1.7 < np.mean([len(each.resolved) > 0 for each in results]) < 0.1 * 1.7
