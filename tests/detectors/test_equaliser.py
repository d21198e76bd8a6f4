import numpy as np
import pytest
import reference
from reference import LINKS, error_db, noise, paper_frame, random_paths, scheme_frame, small_frame

from gridevo import Paths
from gridevo.detectors.linear.band import factored, inverse_diagonals, solved
from gridevo.detectors.linear.channel import GridChannel
from gridevo.detectors.linear.tones import IdealEqualiser, ToneEqualiser


def channel_of(frame, paths, error=1e-6):
    return GridChannel(frame, paths, np.ones(frame.shape, np.float32), error)


def shares_of(frame, paths, noise_var):
    nothing = np.zeros((1, *frame.shape), np.complex64)
    equaliser = ToneEqualiser(channel_of(frame, paths), nothing)
    return equaliser.inverse(equaliser.pooled(nothing.real + noise_var)).shares


@pytest.mark.parametrize("link", ["ideal", "rcp", "zp-rrc", "cp-ofdm", "zak", "afdm-early"])
def test_solutions_in_a_row_are_the_dense_linear_estimates(link, rng):
    frame = small_frame(link) if link in LINKS else scheme_frame(link)
    paths, (received, *priors) = random_paths(rng, frame), noise(rng, 3, 1, 9, 11).astype("c8")
    kind = IdealEqualiser if link == "ideal" else ToneEqualiser
    equaliser, h = kind(channel_of(frame, paths), received), reference.matrix(frame, paths)
    equaliser.tolerance, ratios = 1e-12, equaliser.pooled(0 * received.real + 0.1)
    for prior in priors:
        change = equaliser.solve(prior, ratios, equaliser.inverse(ratios), 0.1).change
        residual = received.ravel() - h @ (frame.embed() + prior).ravel()
        expected = np.linalg.solve(h.conj().T @ h + 0.1 * np.eye(99), h.conj().T @ residual)
        assert error_db(change.ravel(), expected) < -80


@pytest.mark.parametrize("link", ["ideal", "rcp", "cp-rrc", "rcp-ofdm", "zak-rrc"])
def test_the_tones_predict_the_posterior_variance(link, rng):
    frame = paper_frame(link, doppler_bins=13, delay_bins=21, max_doppler=2, max_delay=3)
    paths = random_paths(rng, frame)
    strengths = np.linalg.svd(reference.matrix(frame, paths), compute_uv=False) ** 2
    left = np.mean(1 / (1 + strengths / 0.1))
    assert 1 - shares_of(frame, paths, 0.1) == pytest.approx(left, rel=0.1)


def test_zero_padding_keeps_the_paths_that_stay_in_the_slot():
    shares = shares_of(paper_frame("zp"), Paths([0.6, 0.8], [0, 1], [1, 3]), 1e3)
    assert 1e3 * shares.ravel()[-4:] == pytest.approx([1, 0.36, 0.36, 0], abs=0.01)


def test_a_band_is_solved_and_inverted_as_its_matrix_is(rng):
    h, ratios, values = np.tril(np.triu(noise(rng, 12, 12), -2), 1), rng.random(12), noise(rng, 12)
    gram, band = h.conj().T @ h, np.zeros((16, 4, 1), np.complex64)
    for j in range(4):
        band[: 12 - j, j, 0] = np.diag(gram, -j)
    factor = factored(band, ratios[:, None].astype(np.float32))
    solution = solved(factor, values[:, None].astype(np.complex64))
    diagonal, shares = inverse_diagonals(band, factor)
    inverse = np.linalg.inv(gram + np.diag(ratios))
    assert error_db(solution[:, 0], inverse @ values) < -100
    assert error_db(diagonal[:12, 0], np.diag(inverse)) < -100
    assert error_db(shares[:12, 0], np.diag(gram @ inverse)) < -100


@pytest.mark.parametrize("link", [*LINKS, *reference.SCHEMES])
@pytest.mark.parametrize("count", [3, 40])
def test_the_channel_is_the_exact_one_within_the_error_allowed(link, count, rng):
    frame = small_frame(link) if link in LINKS else scheme_frame(link)
    paths, (sent, received) = random_paths(rng, frame, count), noise(rng, 2, 1, 9, 11)
    rough, exact = channel_of(frame, paths, 1e-3), channel_of(frame, paths, 1e-12)
    assert error_db(rough.forward(sent), exact.forward(sent)) < -55
    assert error_db(rough.adjoint(received), exact.adjoint(received)) < -55
