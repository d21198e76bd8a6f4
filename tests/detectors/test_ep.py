import numpy as np
import pytest
import reference
from reference import error_db, noise, random_paths, small_frame

from gridevo import Frame, channel, constellation, detect, simulate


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
