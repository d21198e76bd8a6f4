import numpy as np
import pytest
import reference
from reference import error_db, noise, paper_frame, scheme_frame, small_frame, trials
from scipy.stats import norm

from gridevo import Frame, Paths, constellation, detect
from gridevo.detectors.detection import DETECTORS
from gridevo.detectors.moments import sent_moments

SCHEMES = ["otfs", "ofdm", "afdm", "single-carrier"]


@pytest.mark.parametrize("link", ["ideal", "rcp-rrc", "ofdm-early", "afdm-cp"])
def test_lmmse_is_the_dense_solution_of_all_antennas(link, rng):
    frame = (small_frame if link in reference.LINKS else scheme_frame)(link, antennas=3)
    paths, received = Paths(noise(rng, 2, 3), [0.4, -0.9], [0.2, 1.7]), noise(rng, 3, 9, 11)
    own = [Paths(gains, paths.dopplers, paths.delays) for gains in paths.gains.T]
    h, mask = np.vstack([reference.matrix(frame, each) for each in own]), frame.data_mask
    g, y = h[:, mask.ravel()], received.ravel() - h @ frame.embed().ravel()
    expected = np.linalg.solve(g.conj().T @ g + 0.05 * np.eye(mask.sum()), g.conj().T @ y)
    found = detect(frame, received, paths, 0.05, method="lmmse")
    assert error_db(found.soft[mask], expected) < -120


@pytest.mark.parametrize("method", DETECTORS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_antennas_snrs_add_up(method, scheme, rng):
    """One of them receives nothing."""
    link = {"waveform": "cp", "prefix_length": 2, "pilots": {"layout": "none"}}
    frame = Frame(32, 128, 1, 2, scheme=scheme, antennas=4, **link)
    path, bits = Paths([[1, 0, 0.6j, -0.8]], [0], [1]), rng.integers(2, size=2 * 32 * 128)
    received = frame.propagate(frame.embed(constellation().modulate(bits)), path)
    found = detect(frame, received + noise(rng, 4, 32, 128), path, 1.0, method=method)
    assert np.mean(found.bits != bits) == pytest.approx(norm.sf(2**0.5), rel=0.1)
    assert np.mean(1 / (1 + np.exp(abs(found.llrs)))) == pytest.approx(norm.sf(2**0.5), rel=0.25)


@pytest.mark.parametrize("method", DETECTORS[:4])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_four_antennas_beat_one_of_four_times_the_snr(method, scheme):
    wrong = []
    for antennas, snr_db in (4, 4), (1, 10):
        frame = paper_frame("cp-rrc", scheme=scheme, antennas=antennas, antenna_spacing=0.5)
        frames = trials(4, snr_db, frame)
        grids, paths = [t.received for t in frames], [t.paths for t in frames]
        found = detect(frame, grids, paths, method=method, workers=1)
        wrong.append(np.sum([f.bits != t.bits for f, t in zip(found, frames, strict=True)]))
    assert wrong[0] < wrong[1]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_moments_are_honest_and_the_noise_is_an_antennas(scheme):
    frame, errors, claimed = paper_frame("cp-rrc", scheme=scheme, antennas=4), [], []
    for t in trials(10, 0, frame):
        found = sent_moments(frame, t.received, t.paths, None, constellation())
        errors.append([np.mean(abs(found.mean - t.sent) ** 2), t.noise_var])
        claimed.append([found.variances.mean(), found.beliefs.noise.mean()])
    assert np.mean(claimed, axis=0) == pytest.approx(np.mean(errors, axis=0), rel=0.15)


@pytest.mark.parametrize(
    ("shape", "gains", "message"),
    [
        ((32, 32), [[1, 1]], r"\[2 antennas, N, M\]"),
        ((3, 32, 32), [[1, 1]], r"\[frames, 2 antennas, N, M\]"),
        ((2, 32, 32), [1], r"gains of shape \(1, 2\)"),
        ((2, 32, 32), [[1, 1, 1]], "gains for 3 antennas"),
    ],
)
def test_a_wrong_count_of_antennas_is_named(shape, gains, message):
    with pytest.raises(ValueError, match=message):
        detect(Frame(antennas=2), np.ones(shape), Paths(gains, [0], [0]))
