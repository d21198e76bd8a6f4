import tracemalloc

import numpy as np
import pytest
import reference
from reference import LINKS, random_paths, small_frame

from gridevo import Frame, Paths, channel_matrix, nmse
from gridevo.theory.metrics import ebn0_db, paired


@pytest.mark.parametrize("waveform", LINKS)
@pytest.mark.parametrize("count", [0, 2, 40])
def test_nmse_is_that_of_the_whole_matrix(waveform, count, rng):
    frame = small_frame(waveform, 5, 8)
    true, found = random_paths(rng, frame), random_paths(rng, frame, count)
    h = reference.matrix(frame, true)
    error = h - reference.matrix(frame, found) if count else h
    assert nmse(frame, true, found) == pytest.approx(np.sum(abs(error) ** 2) / np.sum(abs(h) ** 2))


def test_ebn0_counts_the_pilots_energy():
    assert ebn0_db(Frame(), 10, 2) == pytest.approx(10 + reference.db(1871 / 1742))


def test_matching_is_optimal_where_greed_is_not():
    offsets = np.array([0.3, 0.9, 3]) - np.array([[0], [0.5]])
    assert np.array_equal(paired(offsets[None], 0.5), [[0, 1], [0, 1]])


@pytest.mark.parametrize("waveform", ["ideal", "cp"])
def test_under_ofdm_only_the_subcarriers_in_use_count(waveform, rng):
    comb = {"layout": "comb", "guard_carriers": [3, 2], "dc_null": True}
    link = {"pulse": "ofdm", "prefix_length": 3} if waveform == "cp" else {}
    frame = Frame(6, 16, 1, 3, scheme="ofdm", waveform=waveform, pilots=comb, **link)
    true, found = random_paths(rng, frame), random_paths(rng, frame, 40)
    used = np.tile(np.isin(np.arange(16), [0, 1, 2, 8, 14, 15], invert=True), 6)
    h, estimate = (channel_matrix(frame, each)[:, used] for each in (true, found))
    expected = np.sum(abs(h - estimate) ** 2) / np.sum(abs(h) ** 2)
    assert nmse(frame, true, found) == pytest.approx(expected)


@pytest.mark.parametrize("waveform", LINKS)
def test_many_delays_at_few_dopplers_have_the_same_nmse(waveform, rng):
    frame = small_frame(waveform, 5, 8)
    true, found = (Paths(reference.noise(rng, 9), [0.3] * 9, rng.uniform(0, 2, 9)) for _ in "ab")
    h, estimate = reference.matrix(frame, true), reference.matrix(frame, found)
    expected = np.sum(abs(h - estimate) ** 2) / np.sum(abs(h) ** 2)
    assert nmse(frame, true, found) == pytest.approx(expected)


@pytest.mark.parametrize(("pulse", "guards"), [("ofdm", 0), ("ofdm", 100), ("rrc", 0)])
def test_a_wide_slot_takes_little_memory(pulse, guards, rng):
    link = {"scheme": "ofdm", "waveform": "cp", "pulse": pulse, "prefix_length": 72}
    frame = Frame(
        14, 1024, 0.5, 72, pilots={"layout": "comb", "guard_carriers": [guards] * 2}, **link
    )
    true, found = random_paths(rng, frame, 24), random_paths(rng, frame, 200)
    tracemalloc.start()
    nmse(frame, true, found)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150e6
