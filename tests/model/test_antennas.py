from dataclasses import replace

import numpy as np
import pytest

from gridevo import Frame, Paths, channel_matrix, channel_operator, nmse
from gridevo.channels.base import complex_normal
from gridevo.model.antennas import AntennaArray
from gridevo.model.parts import one_antenna

SMALL = {"doppler_bins": 8, "delay_bins": 16, "max_doppler": 1, "max_delay": 2, "prefix_length": 2}
PLACES = [0.4, -0.9, 0.1], [0.3, 1.7, 1.1]


@pytest.mark.parametrize("scheme", ["otfs", "ofdm", "afdm", "single-carrier"])
def test_each_antenna_has_the_channel_of_its_own_gains(scheme, rng):
    frame = Frame(**SMALL, scheme=scheme, waveform="cp", pulse="rrc", antennas=3)
    alone, gains = one_antenna(frame), complex_normal(rng, 3, 3)
    assert alone == replace(frame, antennas=1)
    sent, paths = complex_normal(rng, 2, 8, 16), Paths(gains, *PLACES)
    received = frame.propagate(sent, paths)
    assert received.shape == (2, 3, 8, 16)
    for antenna, own in enumerate(gains.T):
        assert np.allclose(received[:, antenna], alone.propagate(sent, Paths(own, *PLACES)))
    assert np.allclose(frame.demodulate(frame.modulate(received)), received)
    pilot = frame.window(frame.propagate(frame.embed(), paths))
    assert np.allclose(frame.pilot_response(paths).sum(axis=0), pilot)

    matrix, other = channel_matrix(frame, paths), Paths(gains[:2], [0.5, -1], [0.3, 1.6])
    assert np.allclose(matrix @ sent[0].ravel(), received[0].ravel())
    back = channel_operator(frame, paths).H @ received[0].ravel()
    assert np.allclose(back, matrix.conj().T @ received[0].ravel())
    error = np.linalg.norm(matrix - channel_matrix(frame, other)) / np.linalg.norm(matrix)
    assert nmse(frame, paths, other) == pytest.approx(error**2)
    assert nmse(frame, paths, Paths([], [], [])) == pytest.approx(1)


def test_a_positive_angle_advances_the_phase_along_the_line():
    frame = Frame(antennas=4, antenna_spacing=0.5)
    received = frame.propagate(frame.embed(), Paths([2], [0], [0], angles=[30]))
    assert np.allclose(received[:, 16, 16] / frame.pilot_value, [2, 2j, -2, -2j])


@pytest.mark.parametrize("spacing", [0.25, 0.5])
def test_best_angles_have_the_errors_that_they_state(spacing, rng):
    line, true = AntennaArray(8, spacing), rng.uniform(-50, 50, 4000)
    angles, errors = line.best_angles(line.steering(true) + 0.1 * complex_normal(rng, 4000, 8))
    bound = np.degrees(0.1 / (2 * np.pi * spacing * np.cos(np.radians(true)) * np.sqrt(2 * 42)))
    assert np.mean(((angles - true) / bound) ** 2) == pytest.approx(1, abs=0.07)
    assert np.mean((errors / bound) ** 2) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("settings", "paths", "remedy"),
    [
        ({"antennas": 2}, Paths([1], [0], [0]), r"give gains of shape \(1, 2\)"),
        ({"antennas": 2}, Paths([1], [0], [0], [5]), "the frame an antenna_spacing"),
        ({}, Paths([[1, 2]], [0], [0]), "set antennas=2"),
        ({"antennas": 0}, None, "antennas must be a whole number of at least 1"),
        ({"antenna_spacing": 0}, None, "antenna_spacing must be a finite number above 0"),
    ],
)
def test_gains_must_suit_the_antennas(settings, paths, remedy):
    with pytest.raises(ValueError, match=remedy):
        Frame(**settings).propagate(np.ones((32, 32)), paths)


def test_paths_keep_their_antennas_and_angles():
    paths = Paths([[3, 0], [2.5, 2.5j]], [1, -1], [0, 2], angles=[10, 20]).strongest_first()
    assert (len(paths), paths.angles.tolist(), paths.gains[1].tolist()) == (2, [20, 10], [3, 0])
    assert "angle (deg)" in str(paths)
    assert Paths([[1], [2]], [0, 1], [0, 1]).gains.shape == (2,)
    with pytest.raises(ValueError, match="transpose it"):
        Paths(np.ones((4, 2)), [0, 1], [0, 1])


def test_advanced_paths_continue_a_longer_frame(rng):
    """Whole delays make the second half of a long frame the same as a later, short one."""
    settings = {"scheme": "ofdm", "waveform": "cp", "prefix_length": 4, "antennas": 2}
    long, short = Frame(32, **settings), Frame(16, **settings)
    gains, sent = complex_normal(rng, 2, 2), complex_normal(rng, 32, 32)
    whole = long.propagate(sent, Paths(gains, [2.6, -1.4], [1, 3]))
    later = Paths(gains, [1.3, -0.7], [1, 3]).advanced(short, short.duration)
    assert np.allclose(short.propagate(sent[16:], later), whole[:, 16:])
