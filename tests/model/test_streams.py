import numpy as np
import pytest

import gridevo
from gridevo import Frame, Paths
from gridevo.model.streams import gains_of, one_stream, pilots_of, stream_warnings

SCHEMES = ["otfs", "ofdm", "afdm", "single-carrier"]
CP = {"waveform": "cp", "prefix_length": 4}


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("antennas", "streams"), [(1, 2), (3, 4)])
def test_each_antenna_receives_the_sum_of_the_streams(scheme, antennas, streams):
    frame = Frame(8, 128, 1, 3, scheme=scheme, antennas=antennas, streams=streams, **CP)
    trial = gridevo.simulate(
        gridevo.channel("paper", frame, speed_kmh=100, max_delay_s=1e-6), np.inf
    )
    paths, alone = trial.paths, Frame(8, 128, 1, 3, scheme=scheme, **CP)
    assert paths.gains.shape == (5, antennas, streams) and trial.sent.shape == (streams, 8, 128)
    wanted = np.zeros((antennas, 8, 128), complex)
    for a, s in np.ndindex(antennas, streams):
        link = Paths(paths.gains[:, a, s], paths.dopplers, paths.delays)
        wanted[a] += alone.propagate(trial.sent[s], link)
        assert np.allclose(frame.response(paths)[a, s], alone.response(link))
    assert np.allclose(trial.received, wanted.reshape(frame.received_shape))
    assert np.allclose(gridevo.channel_operator(frame, paths) @ trial.sent.ravel(), wanted.ravel())
    assert not stream_warnings(frame) and not pilots_of(frame)[:, frame.data_mask].any()


def test_the_comb_follows_nrs_ports():
    frame = Frame(14, 48, 0.5, 4, scheme="ofdm", streams=4)
    rows = frame.pilots[:, frame.pilots.any(axis=(0, 2))][:, 0]
    assert rows[0, ::2].all() and rows[1, 1::2].all() and not (rows[0] * rows[1]).any()
    assert np.allclose(rows[2:], rows[:2] * np.tile([1, 1, -1, -1], 12))
    assert np.array_equal(one_stream(frame, 2).ignored, frame.pilots[1] != 0)


def test_otfs_pilots_lie_side_by_side_in_one_guard():
    frame = Frame(streams=2)
    assert [one_stream(frame, s).pilot for s in range(2)] == [(16, 13), (16, 18)]
    assert np.array_equal(np.flatnonzero(~frame.data_mask[16]), range(9, 23))
    with pytest.raises(ValueError, match="6 streams' pilots does not fit"):
        Frame(streams=6)


def test_users_have_paths_of_their_own_and_the_first_keeps_its_channel():
    frame = Frame(antennas=2, streams=4)
    gains = gridevo.simulate(gridevo.channel("paper", frame, users=2), 20).paths.gains
    assert gains[:5, :, :2].all() and gains[5:, :, 2:].all()
    assert not gains[5:, :, :2].any() and not gains[:5, :, 2:].any()
    alone = gridevo.simulate(gridevo.channel("paper", Frame(antennas=2)), 20).paths
    assert np.array_equal(gains[:5, :, :1], gains_of(Frame(antennas=2), alone))
    with pytest.raises(ValueError, match="3 users"):
        gridevo.channel("paper", frame, users=3)


def test_a_cover_code_fails_once_the_delays_span_a_quarter_of_the_symbol():
    assert not stream_warnings(Frame(14, 48, 0.5, 11, scheme="ofdm", streams=4))
    (warning,) = stream_warnings(Frame(14, 48, 0.5, 12, scheme="ofdm", streams=4))
    assert "streams 0 and 2" in warning and "12 delay bins" in warning


def test_shapes_without_the_streams_axis_are_refused():
    frame = Frame(streams=2)
    with pytest.raises(ValueError, match=r"\[paths, antennas, streams\]"):
        frame.propagate(frame.embed(), Paths([1], [0], [0]))
    with pytest.raises(ValueError, match="2 streams"):
        frame.propagate(np.ones((32, 32)), Paths(np.ones((1, 1, 2)), [0], [0]))
    with pytest.raises(ValueError, match="set streams=2"):
        Frame(pilots=np.ones((2, 32, 32)))


def test_a_baseline_warns_of_streams_that_look_alike():
    frame = Frame(14, 48, 0.5, 12, scheme="ofdm", streams=4)
    with pytest.warns(gridevo.AmbiguityWarning, match="streams 0 and 2"):
        gridevo.estimator("ls-linear", frame).estimate(frame.pilots[0])
