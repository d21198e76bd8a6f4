import numpy as np
import pytest
import reference
from reference import LINKS, error_db, noise, paper_frame, random_paths, scheme_frame, small_frame

from gridevo import Paths
from gridevo.detectors.linear.band import factored, inverse_diagonals, solved
from gridevo.detectors.spread.equaliser import correct, equaliser_of
from gridevo.detectors.spread.sounding import explained, pieces_of, preconditioner_of, sound
from gridevo.kernels.jit import kernel
from gridevo.kernels.planes import as_planes
from gridevo.model.compiled.channel import channel_of
from gridevo.model.parts import scheme_of, waveform_of
from gridevo.model.paths import computed


def run(frame, paths, grids):
    """Two corrections in a row, the shares at a tenth of noise, and the sounding."""
    received, pilots, first_mean, second_mean, ratios = as_planes(grids.transpose(0, 2, 1))
    paths = computed(paths.gains[:, None], paths.dopplers, paths.delays)
    channel = channel_of(waveform_of(frame), scheme_of(frame), paths, 1e-12)
    sounding = sound(channel, pieces_of(frame))
    equaliser = equaliser_of(channel, sounding.power, received, pilots)
    ones = np.ones((len(sounding.kept), channel.layout.slots))
    preconditioner = preconditioner_of(channel.layout, sounding, ones / 10)
    first = correct(equaliser, preconditioner, first_mean, ratios, 1e-12, True)
    second = correct(equaliser, preconditioner, second_mean, ratios, 1e-12, False)
    return first, second, explained(channel.layout, sounding, ones, 0.1), sounding


@pytest.mark.parametrize("link", ["ideal", "rcp", "zp-rrc", "cp-ofdm", "zak", "afdm-early"])
def test_a_correction_is_the_dense_linear_estimate(link, rng):
    frame, grids = small_frame(link) if link in LINKS else scheme_frame(link), noise(rng, 5, 9, 11)
    paths, grids[4] = random_paths(rng, frame), 0.1 + 0.1j
    *changes, _, sounding = run(frame, paths, grids)
    h = reference.matrix(frame, paths) / np.sqrt(sounding.power)
    data = grids[0].ravel() / np.sqrt(sounding.power) - h @ grids[1].ravel()
    normal = h.conj().T @ h + 0.1 * np.eye(99)
    for change, mean in zip(changes, grids[2:4], strict=True):
        expected = np.linalg.solve(normal, h.conj().T @ (data - h @ mean.ravel()))
        assert error_db(change.T[:9].ravel(), expected) < -90


@pytest.mark.parametrize("link", ["ideal", "rcp", "cp-rrc", "rcp-ofdm", "zak-rrc"])
def test_the_spectrum_predicts_the_posterior_variance(link, rng):
    frame = paper_frame(link, doppler_bins=17, delay_bins=25, max_doppler=2, max_delay=3)
    paths = random_paths(rng, frame)
    *_, shares, sounding = run(frame, paths, np.zeros((5, 17, 25)))
    strengths = np.linalg.svd(reference.matrix(frame, paths), compute_uv=False) ** 2
    assert sounding.power == pytest.approx(strengths.mean(), rel=0.03)
    assert 1 - shares == pytest.approx(
        np.mean(1 / (1 + strengths / sounding.power / 0.1)), rel=0.08
    )


def test_zero_padding_keeps_the_paths_that_stay_in_the_slot():
    paths = Paths([0.6, 0.8], [0, 1], [1, 3])
    *_, sounding = run(paper_frame("zp"), paths, np.zeros((5, 32, 32)))
    assert sounding.kept == pytest.approx([1, 0.36, 0.36, 0], abs=1e-6)


@kernel
def through_the_band(gram, ratios, values):
    factor = factored(gram, ratios)
    return solved(factor, values), inverse_diagonals(gram, factor)


def test_a_band_is_solved_and_inverted_as_its_matrix_is(rng):
    h, ratios, values = np.tril(np.triu(noise(rng, 12, 12), -2), 1), rng.random(12), noise(rng, 12)
    gram, band = h.conj().T @ h, np.zeros((16, 4, 1), complex)
    for j in range(4):
        band[: 12 - j, j, 0] = np.diag(gram, -j)
    planes = as_planes(band), as_planes(ratios[:, None] * (1 + 1j)), as_planes(values[:, None])
    solution, (diagonal, shares) = through_the_band(*planes)
    inverse = np.linalg.inv(gram + np.diag(ratios))
    assert error_db(solution[:, 0], inverse @ values) < -100
    assert error_db(diagonal[:12, 0].imag, np.diag(inverse)) < -100
    assert error_db(shares[:12, 0].imag, np.diag(gram @ inverse)) < -100
