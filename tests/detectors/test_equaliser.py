import numpy as np
import pytest
import reference
from reference import error_db, noise, paper_frame, random_paths, small_frame

from gridevo import Paths
from gridevo.detectors.equaliser import correct, equaliser_of
from gridevo.detectors.sounding import explained, sound
from gridevo.kernels.jit import kernel
from gridevo.kernels.planes import as_planes
from gridevo.model.compiled.channel import channel_of, compiled_waveform
from gridevo.model.frame import waveform_of


@kernel
def two_corrections(waveform, gains, dopplers, delays, grids, ratios):
    received, pilots, first_mean, second_mean = grids[0], grids[1], grids[2], grids[3]
    channel = channel_of(waveform, gains, dopplers, delays, 1e-12)
    spectrum, tail, power = sound(channel, len(ratios) // 3)
    equaliser = equaliser_of(channel, spectrum, power, received, pilots)
    first = correct(equaliser, first_mean, ratios, 1e-12, True)
    return first, correct(equaliser, second_mean, ratios, 1e-12, False), spectrum, tail, power


def run(frame, paths, grids, ratios):
    waveform, planes = compiled_waveform(waveform_of(frame)), as_planes(grids.transpose(0, 2, 1))
    return two_corrections(waveform, paths.gains, paths.dopplers, paths.delays, planes, ratios)


@pytest.mark.parametrize("link", ["ideal", "rcp", "zp-rrc", "cp-ofdm", "zak"])
def test_a_correction_is_the_dense_linear_estimate(link, rng):
    frame, grids = small_frame(link), noise(rng, 4, 9, 11)
    paths, ratios = random_paths(rng, frame), np.full(11, 0.1)
    if link != "ideal":
        ratios[-2:] = 0.02, 1e4
    *changes, _, _, power = run(frame, paths, grids, ratios)
    h = reference.matrix(frame, paths) / np.sqrt(power)
    data = grids[0].ravel() / np.sqrt(power) - h @ grids[1].ravel()
    normal = h.conj().T @ h + np.diag(np.tile(ratios, 9))
    for change, mean in zip(changes, grids[2:], strict=True):
        expected = np.linalg.solve(normal, h.conj().T @ (data - h @ mean.ravel()))
        assert error_db(change.T[:9].ravel(), expected) < -90


@pytest.mark.parametrize("link", ["ideal", "rcp", "cp-rrc", "rcp-ofdm", "zak-rrc"])
def test_the_spectrum_predicts_the_posterior_variance(link, rng):
    frame = paper_frame(link, doppler_bins=17, delay_bins=25, max_doppler=2, max_delay=3)
    paths = random_paths(rng, frame)
    *_, spectrum, tail, power = run(frame, paths, np.zeros((4, 17, 25)), np.ones(25))
    strengths = np.linalg.svd(reference.matrix(frame, paths), compute_uv=False) ** 2
    assert power == pytest.approx(strengths.mean(), rel=0.03)
    left = 1 - explained(spectrum, 17, tail, np.ones(25), 0.1)
    assert left == pytest.approx(np.mean(1 / (1 + strengths / power / 0.1)), rel=0.08)


def test_zero_padding_keeps_the_paths_that_stay_in_the_slot():
    paths = Paths([0.6, 0.8], [0, 1], [1, 3])
    *_, tail, _ = run(paper_frame("zp"), paths, np.zeros((4, 32, 32)), np.ones(32))
    assert tail == pytest.approx([0.36, 0.36, 0], abs=1e-6)
