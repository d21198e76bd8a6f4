import numpy as np
import pytest
import reference
from reference import error_db, noise, random_paths, small_frame
from scipy.special import expit

from gridevo import Frame, ModelWarning, Paths, channel, constellation, detect, simulate

ONE_BLOCK = {"doppler_bins": 1, "delay_bins": 1024, "subcarrier_spacing": 15e3 / 32}


@pytest.mark.parametrize("shape", [(9, 11), (13, 17)])
def test_it_settles_where_dense_message_passing_does(shape, rng):
    frame, qpsk, noise_var = small_frame("ideal", *shape), constellation(), 0.6
    paths, mask, pilots = random_paths(rng, frame), frame.data_mask.ravel(), frame.embed().ravel()
    h = reference.matrix(frame, paths)
    y = h @ frame.embed(rng.choice(qpsk.points, mask.sum())).ravel()
    y += 0.7 * noise_var**0.5 * noise(rng, y.size)

    prior, prior_variance, gram = pilots, 1.0, h.conj().T @ h
    for _ in range(30):
        covariance = np.linalg.inv(gram / noise_var + np.eye(y.size) / prior_variance)
        share = 1 - np.trace(covariance).real / y.size / prior_variance
        seen = prior + covariance @ h.conj().T @ (y - h @ prior) / noise_var / share
        variance = prior_variance * (1 / share - 1)
        soft = np.tanh(2**0.5 * seen.view(float) / variance).view(complex) / 2**0.5
        soft, kept = np.where(mask, soft, pilots), np.mean(mask * (1 - abs(soft) ** 2)) / variance
        prior, prior_variance = (soft - kept * seen) / (1 - kept), variance * kept / (1 - kept)

    found = detect(frame, y.reshape(shape), paths, noise_var)
    assert error_db(found.equalized.ravel()[mask], seen[mask]) < -30
    assert error_db(found.soft.ravel()[mask], soft[mask]) < -25


@pytest.mark.parametrize("index", [11, 25, 36])
def test_the_guards_cells_do_not_drive_a_dense_constellation_apart(index):
    frame = Frame(waveform="rcp", prefix_length=4, pulse="rrc")
    trial = simulate(channel("paper", frame), 20, 1, index, modulation="64qam")
    early, found = (
        detect(frame, trial.received, trial.paths, modulation="64qam", max_iterations=most)
        for most in (2, 20)
    )
    assert found.converged
    assert found.noise_var == pytest.approx(trial.noise_var, rel=0.4)
    assert np.sum(found.bits != trial.bits) < np.sum(early.bits != trial.bits)


@pytest.mark.parametrize(
    ("scheme", "modulation", "snr_db"),
    [
        ("otfs", "qpsk", 8),
        ("otfs", "64qam", 20),
        ("ofdm", "16qam", 16),
        ("afdm", "qpsk", 8),
        ("single-carrier", "qpsk", 9),
    ],
)
def test_bits_that_seem_sure_are_as_sure_as_they_seem(scheme, modulation, snr_db):
    size = ONE_BLOCK if scheme == "afdm" else {}
    frame = Frame(waveform="rcp", prefix_length=4, pulse="rrc", scheme=scheme, **size)
    model = channel("paper", frame)
    frames = [simulate(model, snr_db, 11, i, modulation=modulation) for i in range(200)]
    grids, paths = [t.received for t in frames], [t.paths for t in frames]
    llrs = np.array([each.llrs for each in detect(frame, grids, paths, modulation=modulation)])
    wrong, chances = (llrs < 0) != [t.bits for t in frames], expit(-np.abs(llrs))
    sure = np.abs(llrs) > 7
    assert wrong.sum() == pytest.approx(chances.sum(), rel=0.15)  # they run 6% to 10% over
    assert 1 / 3 < wrong[sure].sum() / chances[sure].sum() < 3


@pytest.mark.parametrize("scheme", ["otfs", "ofdm", "afdm"])
def test_llrs_are_gaussian_where_nothing_is_cancelled(scheme, rng):
    frame = Frame(8, 16, 1, 1, waveform="cp", prefix_length=1, scheme=scheme)
    sent = frame.embed(constellation().modulate(rng.integers(2, size=2 * frame.data_mask.sum())))
    received = sent + 0.1 * noise(rng, 8, 16)
    found = detect(frame, received, Paths([1], [0], [0]), noise_var=0.1)
    assert found.llrs == pytest.approx(8**0.5 / 0.1 * received[frame.data_mask].view(float), 1e-3)


@pytest.mark.parametrize("method", ["ep", "lmmse"])
def test_llrs_own_up_to_what_zero_padding_takes(method):
    frame = Frame(waveform="zp", prefix_length=4, pulse="rrc")
    frames = [simulate(channel("paper", frame), 20, 11, i, modulation="16qam") for i in range(12)]
    grids, paths = [t.received for t in frames], [t.paths for t in frames]
    with pytest.warns(ModelWarning):
        found = detect(frame, grids, paths, modulation="16qam", method=method)
    llrs = np.array([each.llrs for each in found])
    wrong, chances = (llrs < 0) != [t.bits for t in frames], expit(-np.abs(llrs))
    assert wrong.sum() == pytest.approx(chances.sum(), rel=0.2)
    assert wrong[np.abs(llrs) > 7].sum() < 12


def test_symbols_that_fade_into_zero_padding_are_no_less_sure_than_they_should_be():
    frame = Frame(waveform="zp", prefix_length=4, pulse="rrc", scheme="single-carrier")
    frames = [simulate(channel("paper", frame), 25, 7, i) for i in range(40)]
    with pytest.warns(ModelWarning):
        found = detect(frame, [t.received for t in frames], [t.paths for t in frames])
    llrs = np.array([each.llrs for each in found])
    assert 1 / 2 < np.sum((llrs < 0) != [t.bits for t in frames]) / expit(-np.abs(llrs)).sum() < 2
