import numpy as np
import pytest
from reference import db

from gridevo import Frame, Paths, channel, estimator, nmse, simulate

LINK = {"waveform": "cp", "prefix_length": 4}
FRAMES = {
    "afdm": Frame(1, 256, 1, 4, scheme="afdm", **LINK),
    "ofdm": Frame(14, 48, 0.5, 4, scheme="ofdm", pulse="ofdm", **LINK),
    "single-carrier": Frame(
        8, 64, 0.5, 4, scheme="single-carrier", waveform="rcp", prefix_length=4
    ),
    "chirp": Frame(16, 16, 1, 2, pilots={"layout": "chirp", "power_db": 10}),
}


@pytest.mark.parametrize("method", ["omp", "lmmse"])
@pytest.mark.parametrize("name", FRAMES)
def test_every_scheme_has_both_baselines(method, name):
    frame = FRAMES[name]
    prepared, true = estimator(method, frame), Paths([3e3, 2e3j], [0.25, -0.4], [0.3, 1.75])
    sent = simulate(channel("awgn", frame), 30).sent
    received = frame.propagate(sent, true)
    from_pilots = prepared.estimate(received, 1e4)
    assert db(nmse(frame, true, from_pilots.paths)) < -11
    assert from_pilots.resolved.delays[0] == pytest.approx(0.3, abs=0.3)
    assert db(nmse(frame, true, prepared.estimate(received, 1e4, sent=sent).paths)) < -28


def test_lmmse_is_the_textbooks_on_a_known_frame(rng):
    frame = Frame(4, 8, 1, 2, scheme="ofdm", pilots=np.ones((4, 8)), data_mask=np.zeros(8, bool))
    received = frame.propagate(frame.embed(), Paths([1], [0.3], [1.2]))
    places = np.stack(np.meshgrid(np.linspace(-1, 1, 9), np.linspace(0, 2, 9))).reshape(2, -1)
    atoms = frame.pilot_response(Paths(np.ones(81), *places)).reshape(81, -1).T
    prior = 0.9 / 81 * atoms @ atoms.conj().T
    expected = prior @ np.linalg.solve(prior + 0.1 * np.eye(32), received.ravel())
    found = estimator("lmmse", frame).estimate(received, 0.1).paths
    assert np.allclose(frame.propagate(frame.embed(), found).ravel(), expected, atol=1e-4)


@pytest.mark.parametrize("method", ["omp", "lmmse"])
def test_a_vast_dictionary_is_refused_when_the_method_is_made(method):
    frame = Frame(14, 1024, 4, 200, scheme="ofdm", pilots={"layout": "training"})
    with pytest.raises(ValueError, match=r"past this method's limit.*raise resolution"):
        estimator(method, frame)
