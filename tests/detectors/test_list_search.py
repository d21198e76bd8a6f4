import itertools

import numpy as np
import pytest
from reference import noise
from scipy.special import expit

from gridevo import Frame, channel, constellation, detect, simulate
from gridevo.detectors.linear.ofdm import CellEqualiser
from gridevo.detectors.list_search import list_llrs
from gridevo.detectors.symbols import Denoiser


@pytest.mark.parametrize(
    ("name", "streams", "noise_var"), [("bpsk", 3, 0.5), ("qpsk", 4, 0.3), ("16qam", 2, 0.05)]
)
def test_the_list_decides_nearly_as_a_search_over_all_vectors_does(name, streams, noise_var, rng):
    qam, h = constellation(name), noise(rng, streams, streams, 300)
    y = np.sum(h * rng.choice(qam.points, (streams, 300)), axis=1)
    y += noise_var**0.5 * noise(rng, streams, 300)
    vectors = np.array(list(itertools.product(qam.points, repeat=streams)))
    metrics = np.sum(np.abs(y - np.einsum("asc,ps->pac", h, vectors)) ** 2, axis=1) / noise_var
    bits = (qam.llrs(vectors, 1e-3) < 0).reshape(len(vectors), streams, 1, -1)
    one, zero = (np.where(x, metrics[:, None, :, None], np.inf).min(axis=0) for x in (bits, ~bits))

    cells = CellEqualiser(h.astype("c8"), y.astype("c8"), np.zeros(300, int), 1)
    means = vectors[metrics.argmin(axis=0)].T
    llrs = list_llrs(cells, Denoiser(qam), means, np.full(300, noise_var, np.float32))
    unsure = np.abs(one - zero) < 2
    assert np.mean(np.isclose(llrs, one - zero, atol=1e-2)[unsure]) > 0.75
    assert np.all(np.abs(llrs) > np.abs(one - zero) - 1e-2)


@pytest.mark.parametrize(("modulation", "snr_db"), [("qpsk", 8), ("16qam", 12), ("64qam", 20)])
def test_the_llrs_of_four_streams_foretell_their_errors(modulation, snr_db):
    frame = Frame.for_nr_slot(30e3, 8, antennas=4, streams=4)
    model, counts = channel("tdl-c", frame, speed_kmh=30, delay_spread_s=100e-9), []
    for index in range(10):
        trial = simulate(model, snr_db, 7, index, modulation=modulation)
        found = detect(frame, trial.received, trial.paths, modulation=modulation)
        assert found.converged
        counts.append((np.sum(found.bits != trial.bits), expit(-np.abs(found.llrs)).sum()))
    for errors, expected in [*counts, np.sum(counts, axis=0)]:
        assert max(errors, expected) < 100 or 1 / 2 < errors / expected < 2
