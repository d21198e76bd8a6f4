import numpy as np
import pytest

from gridevo import Frame, Paths, PilotWarning, channel, estimator, nmse, simulate
from gridevo.model.parts import one_antenna

LINE = Frame(antennas=4, antenna_spacing=0.5)


@pytest.mark.parametrize("method", ["threshold", "omp", "lmmse"])
def test_each_antenna_gets_the_estimate_that_it_would_alone(method):
    frame = Frame(antennas=3)
    trial, alone = simulate(channel("paper", frame), 20), one_antenna(frame)
    prepared = estimator(method, frame)
    result = prepared.estimate(trial.received)
    assert result.paths.gains.shape[1] == result.resolved.gains.shape[1] == 3
    assert (result.resolved.angles, result.resolved.angle_errors) == (None, None)
    each = estimator(method, alone).estimate_stack(trial.received)
    expected = [alone.propagate(trial.sent, own.paths) for own in each]
    assert np.allclose(frame.propagate(trial.sent, result.paths), expected)
    first, second = prepared.estimate_stack([trial.received, 2 * trial.received])
    assert np.array_equal(first.paths.gains, result.paths.gains)
    assert second.noise_var == pytest.approx(4 * result.noise_var)


def test_a_line_gives_each_resolved_path_its_angle(rng):
    true = Paths([1, 0.6j], [1.25, -2], [0.5, 3], angles=[25, -40])
    received = LINE.propagate(LINE.embed(), true) + 0.1 * rng.standard_normal((4, 32, 32))
    result = estimator("omp", LINE).estimate(received)
    assert result.resolved.angles == pytest.approx(true.angles, abs=0.3)
    assert (result.resolved.angle_errors < 0.3).all()
    assert nmse(LINE, true, result.paths) < 1e-3
    assert "angle (deg)" in str(result)


def test_silence_and_wrong_shapes():
    prepared = estimator("threshold", LINE)
    with pytest.warns(PilotWarning, match="all zeros"):
        nothing = prepared.estimate(np.zeros((4, 32, 32)))
    assert (nothing.paths.gains.shape, nothing.resolved.angles.shape) == ((0, 4), (0,))
    one_dead = LINE.propagate(LINE.embed(), Paths([[1, 0, 1, 1]], [1], [1]))
    assert np.allclose(prepared.estimate(one_dead, 0.01).resolved.gains, [[1, 0, 1, 1]])
    with pytest.raises(ValueError, match=r"\[4 antennas, N, M\]; got \(32, 32\)"):
        prepared.estimate(one_dead[0])
    with pytest.raises(ValueError, match=r"\[frames, 4 antennas, N, M\]"):
        prepared.estimate_stack(one_dead)
