"""`mp` and `mrc` against their papers' steps, on dense matrices."""

import numpy as np
import pytest
import reference
from reference import LINKS, SCHEMES, error_db, noise, random_paths, scheme_frame, small_frame

from gridevo import Paths, constellation, detect
from gridevo.detectors.baselines.sparse import grid_matrix

POINTS = constellation().points


def whole_bin_trial(link, rng, noise_var):
    """Whole bins leave nothing out of a sparse matrix."""
    frame, paths = small_frame(link), Paths([0.7, 0.5j, -0.4, 0.3], [0, 1, -1, 1], [0, 1, 2, 2])
    sent = frame.embed(rng.choice(POINTS, frame.data_mask.sum()))
    received = frame.propagate(sent, paths) + noise_var**0.5 * noise(rng, 9, 11)
    h = reference.matrix(frame, paths)
    return frame, paths, received, h, received.ravel() - h @ frame.embed().ravel()


@pytest.mark.parametrize("link", ["ideal", "rcp"])
def test_mp_passes_the_papers_probabilities(link, rng):
    frame, paths, received, h, y = whole_bin_trial(link, rng, 0.15)
    h = h[:, frame.data_mask.ravel()]
    chances, best = np.full((*h.shape, 4), 0.25), -1
    for _ in range(6):
        means = h * (chances @ POINTS)
        variances = abs(h) ** 2 - abs(means) ** 2
        mean = means.sum(axis=1)[:, None] - means
        variance = variances.sum(axis=1)[:, None] - variances + 0.15
        logs = -(abs((y[:, None] - mean)[..., None] - h[..., None] * POINTS) ** 2)
        logs /= variance[..., None]
        new, total = (np.exp(x - x.max(-1)[..., None]) for x in (logs.sum(0) - logs, logs.sum(0)))
        chances = 0.6 * new / new.sum(-1)[..., None] + 0.4 * chances
        total /= total.sum(-1)[:, None]
        if np.mean(total.max(-1) > 0.99) > best:
            best, expected = np.mean(total.max(-1) > 0.99), total @ POINTS
    found = detect(frame, received, paths, 0.15, method="mp", max_iterations=6)
    assert error_db(found.soft[frame.data_mask], expected) < -70


@pytest.mark.parametrize("link", ["ideal", "rcp"])
def test_mrc_takes_the_papers_steps(link, rng):
    frame, paths, received, h, y = whole_bin_trial(link, rng, 0.15)
    spread = np.kron(reference.transforms(frame)[0], np.eye(11))
    g, r, mask = spread @ h @ spread.conj().T, spread @ y, frame.data_mask
    x = detect(frame, received, paths, 0.15, method="one-tap").symbols * mask
    found, seen = detect(frame, received, paths, 0.15, method="mrc"), 0 * x
    for _ in range(found.iterations):
        for m in range(11):
            x[:, m], branches = 0, g[:, m::11]
            echoes = r - g @ spread @ x.ravel()
            combined = branches.conj().T @ echoes / np.sum(abs(branches) ** 2, axis=0)
            seen[:, m] = np.fft.fft(combined, norm="ortho")
            x[:, m] = POINTS[abs(seen[:, m, None] - POINTS).argmin(axis=1)] * mask[:, m]
    assert found.iterations > 1
    assert error_db(found.equalized[mask], seen[mask]) < -100


@pytest.mark.parametrize("link", [*LINKS, *SCHEMES])
def test_the_sparse_matrix_is_the_dense_one_if_nothing_is_left_out(link, rng):
    frame = small_frame(link, 3, 9) if link in LINKS else scheme_frame(link, 3, 9)
    paths = random_paths(rng, frame)
    dense = reference.matrix(frame, paths)
    if frame.scheme in ("ofdm", "afdm"):
        dense *= np.kron(np.eye(3), np.ones((9, 9)))
    assert error_db(grid_matrix(frame, paths, 0).toarray(), dense) < -120


@pytest.mark.parametrize("method", ["mp", "mrc"])
@pytest.mark.parametrize("scheme", ["otfs", "ofdm", "afdm", "single-carrier"])
def test_fractional_paths_are_detected_about_as_well_as_by_lmmse(method, scheme):
    frame, wrong = reference.paper_frame("cp-rrc", scheme=scheme, doppler_bins=16), np.zeros(2)
    for t in reference.trials(6, 12, frame):
        for i, name in enumerate((method, "lmmse")):
            found = detect(frame, t.received, t.paths, t.noise_var, method=name)
            wrong[i] += np.sum(found.bits != t.bits)
    assert wrong[0] < 1.7 * wrong[1]
