import numpy as np
import pytest
from reference import noise

import gridevo
from gridevo import Frame, Paths, constellation, detect
from gridevo.detectors.detection import DETECTORS

PATHS = Paths([1, 0.3j, -0.2], [0.31, -0.42, 0.1], [-1.3, 2.6, 5.2])
LTE = {"scheme": "ofdm", "fft_size": 128, "subcarriers": np.delete(np.arange(-36, 37), 36)}
GRIDS = {
    "uneven prefixes": {"waveform": "cp", "pulse": "ofdm", "prefix_length": [10, 9, 9, 9, 9, 9]},
    "a pulse": {"waveform": "cp", "pulse": "rrc", "prefix_length": [18] + [9] * 5},
    "uneven times": {"symbol_times": [0, 1, 3, 4, 4.5, 7], "subcarriers": np.arange(-36, 36) * 0.9},
}


def sent_through(frame, modulation, snr_db, rng):
    points = constellation(modulation)
    bits = rng.integers(2, size=frame.data_mask.sum() * points.bits_per_symbol)
    received = frame.propagate(frame.embed(points.modulate(bits)), PATHS)
    return bits, received + 10 ** (-snr_db / 20) * noise(rng, *frame.shape)


@pytest.mark.parametrize("method", DETECTORS)
@pytest.mark.parametrize("grid", GRIDS)
def test_every_detector_reads_a_real_grid_and_skips_its_ignored_cells(grid, method, rng):
    frame = Frame(6, 72, 0.5, 8, ignored=rng.random((6, 72)) < 0.1, **(LTE | GRIDS[grid]))
    bits, received = sent_through(frame, "qpsk", 25, rng)
    received[frame.ignored] = np.nan
    assert np.array_equal(detect(frame, received, PATHS, 0.003, method=method).bits, bits)


@pytest.mark.parametrize("scheme", ["otfs", "afdm", "single-carrier"])
@pytest.mark.parametrize("method", ["ep", "lmmse"])
def test_the_other_schemes_skip_ignored_cells_too(scheme, method, rng):
    ignored = np.arange(128) < 6
    frame = Frame(8, 128, 1, 6, waveform="rcp", prefix_length=6, scheme=scheme, ignored=ignored)
    bits, received = sent_through(frame, "qpsk", 25, rng)
    received[frame.ignored] = 1e3
    errors = np.mean(detect(frame, received, PATHS, method=method).bits != bits)
    assert errors < (0.001 if method == "ep" else 0.01)


@pytest.mark.parametrize("spacing", [15e3, 30e3])
@pytest.mark.parametrize("noise_var", [None, 1e-4])
def test_an_nr_slot_carries_256_qam_without_error_at_40_db(spacing, noise_var, rng):
    frame = Frame.for_nr_slot(spacing, 11, top_speed_kmh=300)
    bits, received = sent_through(frame, "256qam", 40, rng)
    found = detect(frame, received, PATHS, noise_var, modulation="256-QAM")
    assert np.array_equal(found.bits, bits) and found.noise_var == pytest.approx(1e-4, rel=0.2)


def test_a_detection_that_does_not_converge_says_so(rng):
    frame = Frame(6, 72, 0.5, 8, scheme="ofdm")
    with pytest.warns(gridevo.ConvergenceWarning, match="did not converge"):
        found = detect(frame, sent_through(frame, "qpsk", 10, rng)[1], PATHS, max_iterations=1)
    assert not found.converged and len(found.warnings) == 1
