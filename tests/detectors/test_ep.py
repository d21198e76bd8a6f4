import numpy as np
import pytest
import reference
from reference import error_db, noise, random_paths, small_frame

from gridevo import constellation, detect
from gridevo.detectors.ep import extrinsic
from gridevo.detectors.sounding import pooled
from gridevo.kernels.planes import as_planes


def test_the_extrinsic_belief_is_the_posterior_over_what_was_seen(rng):
    (values, means), variances = noise(rng, 2, 5, 11), rng.uniform(1, 2, 5)
    spreads, out, out_variances = rng.uniform(0.1, 0.9, 5), as_planes(0 * means), np.zeros(5)
    extrinsic(as_planes(values), variances, as_planes(means), spreads, 1.0, out, out_variances)
    assert np.allclose(1 / out_variances, 1 / spreads - 1 / variances)
    assert error_db(out[:, :11].T / out_variances, means.T / spreads - values.T / variances) < -120


def test_only_the_bins_that_are_received_in_full_share_a_mean(rng):
    sums, counts = rng.random(7), rng.uniform(1, 9, 7)
    expected = np.r_[[sums[:5].sum() / counts[:5].sum()] * 5, sums[5:] / counts[5:]]
    assert np.allclose(pooled(sums, counts, 5), expected)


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
