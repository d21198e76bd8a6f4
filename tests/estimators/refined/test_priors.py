"""What the evidence's choice among beliefs gains."""

import numpy as np
import pytest
from reference import mean_nmse_db, noise, paper_frame, trials

from gridevo import Paths, estimator

FRAME = paper_frame("rcp")
WHOLE = {"whole_delays": True, "whole_dopplers": True}


@pytest.mark.parametrize(
    ("model", "options", "gain"),
    [
        ("paper", {}, -0.2),
        ("paper", {"whole_delays": True}, 0.3),
        ("paper", WHOLE, 1.5),
        ("slow", {}, 0.3),
        ("rician", {}, 0.5),
    ],
)
def test_priors_help_where_they_hold_and_cost_nothing_elsewhere(model, options, gain):
    frames = trials(80, 20, FRAME, model, options)
    chosen, plain = (
        mean_nmse_db(estimator("refined", FRAME, priors=priors), frames, False)
        for priors in (True, False)
    )
    assert chosen < plain - gain


def test_scatter_under_a_faint_pilot_does_not_pass_for_noise():
    frame = paper_frame("rcp-rrc", pilot_value=1.5)
    frames = trials(15, 40, frame, "rician", {"whole_delays": True})
    refined, rival = (
        mean_nmse_db(estimator(name, frame), frames, False) for name in ("refined", "ongrid-sbl")
    )
    assert refined < rival


@pytest.mark.parametrize("snr_db", [0, 10, 30])
def test_on_whole_bins_it_keeps_up_with_the_threshold(snr_db):
    frames = trials(60, snr_db, FRAME, options=WHOLE)
    refined, threshold = (
        mean_nmse_db(estimator(name, FRAME), frames, False) for name in ("refined", "threshold")
    )
    assert refined < threshold + 0.5


@pytest.mark.parametrize("waveform", ["ideal", "rcp"])
@pytest.mark.parametrize("doppler", [-1.93, 1.93])
def test_a_doppler_near_its_alias_has_the_right_sign_or_a_warning(waveform, doppler, rng):
    frame = paper_frame(waveform, doppler_bins=4, delay_bins=160, max_doppler=2)
    grids = [
        frame.propagate(trial.sent, Paths([1], [doppler], [4 * rng.random()]))
        + 10**-0.75 * noise(rng, 4, 160)
        for trial in trials(30, frame=frame, model="awgn")
    ]
    results = estimator("refined", frame).estimate_stack(grids)
    right = np.array([each.resolved.dopplers[0] * doppler > 0 for each in results])
    warned = np.array([any("sign" in text for text in each.warnings) for each in results])
    assert (right | warned).all()
    assert right.mean() > 0.8
