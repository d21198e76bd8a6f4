import re
from dataclasses import replace

import numpy as np
import pytest
from outside import ofdm_set
from reference import noise
from scipy.io import savemat

import gridevo
from gridevo import Frame, Paths
from gridevo.estimators.diagnosis.ambiguity import ambiguity_warnings

SIONNA = "--scheme ofdm --waveform cp --prefix-length 18 --taps=-6,11 --max-doppler 0.48 "
SIONNA += "--max-delay 4.5 --pilots rx.mat:refGrid --data-mask rx.mat:mask"


@pytest.mark.parametrize(
    ("advance", "turned", "words"),
    [
        (6, (), None),
        (0, (), "give --window-advance [56]"),
        (6, ("rxGrid",), "along frequency to the received array\n"),
        (6, ("rxGrid", "refGrid", "mask"), "to the received array, the pilots"),
    ],
)
def test_a_grid_from_matlab_is_read_and_a_wrong_setting_is_named(advance, turned, words, cli):
    a, _, _ = ofdm_set("tdl-c_120kmh")
    saved = {"rxGrid": a["y"][2].T, "refGrid": a["pilots"].T, "mask": a["data_mask"].T}
    savemat("rx.mat", saved | {name: np.fft.ifftshift(saved[name], 0) for name in turned})
    run = cli("estimate", "rx.mat", *SIONNA.split(), "--window-advance", str(advance))
    assert run.status == 0
    assert re.search(words, run.err) if words else "warning" not in run.err


@pytest.mark.parametrize("scheme", ["ofdm", "afdm"])
def test_the_window_is_found_in_known_frames(scheme):
    frame = Frame(14, 64, 1, 4, waveform="cp", prefix_length=9, scheme=scheme, window_advance=3)
    trial = gridevo.simulate(gridevo.channel("eva", frame, speed_kmh=200), 30)
    for stated in frame, replace(frame, window_advance=8):
        assert gridevo.identify(stated, trial.received, sent=trial.sent) == frame


@pytest.mark.parametrize("m", [31, 64])
def test_a_response_in_an_ffts_order_is_noticed(m, rng):
    frame = Frame(16, m, 7.5, m - 1, scheme="ofdm", pilots=np.ones((16, m)))
    response = frame.propagate(frame.embed(), Paths([1, 0.5], [0.3, -2], [2.4, 7.7]))
    response = response + 0.1 * noise(rng, 1, 16, m)
    method = gridevo.estimator("refined", frame)
    assert not method.estimate_stack(response)[0].warnings
    text = method.estimate_stack(np.fft.ifftshift(response, -1))[0].warnings[0]
    assert "in an FFT's order" in text


@pytest.mark.parametrize(
    ("symbols", "every", "reach", "warned"),
    [
        ([2, 11], 2, (0.47, 5), False),
        ([2, 11], 2, (0.8, 5), True),
        ([2], 2, (0.47, 5), True),
        ([2, 5, 8, 11], 2, (2.16, 4), False),
        ([2, 5, 8, 11], 2, (2.4, 4), True),
        ([2, 11], 8, (0.47, 6.8), False),
        ([2, 11], 8, (0.47, 8), True),
    ],
)
def test_a_comb_that_cannot_cover_the_range_is_warned_of(symbols, every, reach, warned):
    comb = {"layout": "comb", "symbols": symbols, "every": every}
    frame = Frame(14, 64, *reach, waveform="cp", prefix_length=16, scheme="ofdm", pilots=comb)
    assert bool(ambiguity_warnings(frame)) == warned
