"""Layouts, ranges and scenes far from the paper's, each against its bound or its truth."""

import numpy as np
import pytest
from reference import db, mean_nmse_db, noise, trials

from gridevo import (
    AmbiguityWarning,
    Frame,
    Paths,
    channel,
    constellation,
    cramer_rao,
    estimator,
    nmse,
    simulate,
)

OFDM_PULSE = {"waveform": "rcp", "prefix_length": 4, "pulse": "ofdm"}
RRC = {"waveform": "rcp", "pulse": "rrc"}


def sent_and_received(frame, paths, noise_var, rng):
    sent = frame.embed(rng.choice(constellation().points, frame.data_mask.sum()))
    return sent, frame.propagate(sent, paths) + noise_var**0.5 * noise(rng, *frame.shape)


def guarded_cell(column):
    return {"pilots": {"layout": "cells", "at": [[16, column]], "power_db": 30, "guard": [8, 4]}}


def above_the_bound(frame, channels, noise_var, rng):
    refined, ratios = estimator("refined", frame), []
    for paths in channels:
        found = refined.estimate(sent_and_received(frame, paths, noise_var, rng)[1])
        bound = cramer_rao(frame, paths, noise_var, margin=None)
        ratios.append(nmse(frame, paths, found.paths) / bound.nmse)
    return db(np.median(ratios))


@pytest.mark.parametrize("layout", [{"pilot": (16, 27)}, guarded_cell(29), guarded_cell(31)])
def test_a_pilot_whose_echoes_cross_the_slots_end(layout, rng):
    frame = Frame(**OFDM_PULSE, **layout)
    assert above_the_bound(frame, [t.paths for t in trials(3, frame=frame)], 0.01, rng) < 4


@pytest.mark.parametrize("layout", [{"pilot": (16, 0)}, guarded_cell(0)])
def test_a_pilot_that_cannot_tell_the_sides_of_a_whole_delay_is_warned_of(layout):
    frame = Frame(**OFDM_PULSE, **layout)
    short, past = Paths([1], [0], [2]), Paths([-1], [0], [2 + 1e-9])
    echoes = [frame.propagate(frame.embed(), each) for each in (short, past)]
    assert echoes[0] == pytest.approx(echoes[1], abs=1e-5)
    assert nmse(frame, short, past) > 3
    with pytest.warns(AmbiguityWarning, match="move the pilot"):
        estimator("refined", frame).estimate(trials(1, frame=frame)[0].received)


def test_a_wide_range_under_a_pulse_that_jumps(rng):
    frame = Frame(**OFDM_PULSE | {"prefix_length": 17}, max_delay=17, pilots={"layout": "training"})
    assert above_the_bound(frame, [Paths([1], [1.3], [2.5])] * 3, 1e-3, rng) < 6


def test_zak_between_the_bins(rng):
    frame = Frame(waveform="zak", pulse="rrc")
    assert above_the_bound(frame, [Paths([1], [0.5], [0.5])] * 15, 1e-4, rng) < 6


@pytest.mark.parametrize("max_doppler", [6, 15])
def test_faint_targets_beside_a_direct_path_and_clutter(max_doppler, rng):
    frame = Frame(32, 64, max_doppler, 32, **RRC, prefix_length=32, pilots={"layout": "none"})
    refined, hits = estimator("refined", frame), []
    for _ in range(3):
        dopplers, delays = rng.uniform(0.8, 5.5, 3) * rng.choice([-1, 1], 3), rng.uniform(1, 31, 3)
        paths = Paths(
            np.repeat([30, 0.3, 0.22], [1, 100, 3]) * np.exp(2j * np.pi * rng.random(104)),
            [0, *rng.normal(0, 0.02, 100), *dopplers],
            [0.4, *rng.uniform(0, 32, 100), *delays],
        )
        sent, received = sent_and_received(frame, paths, 1, rng)
        found = refined.estimate(received, sent=sent).resolved
        apart = abs(found.dopplers - dopplers[:, None]), abs(found.delays - delays[:, None])
        near = np.maximum(*apart) < 0.5
        hits += list(near.any(axis=1))
        assert np.sum(~near.any(axis=0) & (abs(found.dopplers) > 0.5)) <= 1
    assert sum(hits) >= 8


def test_afdm_with_a_guarded_pilot():
    distance = abs(np.arange(1024) - 512)[None]
    frame = Frame(
        1,
        1024,
        **RRC | {"waveform": "cp"},
        prefix_length=4,
        scheme="afdm",
        chirp_rates=(11 / 2048, 0),
        pilots=(distance == 0) * 1000**0.5,
        data_mask=distance > 76,
        subcarrier_spacing=15e3 / 32,
    )
    frames = trials(12, frame=frame)
    assert mean_nmse_db(estimator("refined", frame), frames, False) < -36
    assert mean_nmse_db(estimator("data-aided", frame), frames, False) < -39


@pytest.mark.parametrize("seed", [129, 148, 173, 383])
def test_dense_clutter_hides_no_moving_target(seed):
    frame = Frame(32, 64, 15, 32, **RRC, prefix_length=32, pilots={"layout": "none"})
    rng = np.random.default_rng(seed)
    dopplers = np.array([-1.9, 0.9, 4.4])
    paths = Paths(
        np.r_[0.22 * np.exp(6.28j * rng.random(3)), 30, 0.3 * noise(rng, 100)],
        np.r_[dopplers, 0, 0.02 * rng.normal(size=100)],
        np.r_[rng.uniform(3, 30, 3), 0.6, rng.uniform(1, 31, 100)],
    )
    sent, received = sent_and_received(frame, paths, 1, rng)
    found = estimator("refined", frame).estimate(received, sent=sent).resolved
    moving = abs(found.dopplers) > 0.5
    assert np.sort(found.dopplers[moving]) == pytest.approx(dopplers, abs=0.3)
    assert abs(found.gains[moving]) == pytest.approx(0.22, abs=0.08)


def five_paths(frame, snr_db, count, **options):
    reach = {
        "speed_kmh": 0.95 * frame.max_doppler * frame.doppler_bin_kmh,
        "max_delay_s": 0.95 * frame.max_delay * frame.delay_bin_s,
    }
    return trials(count, snr_db, frame, options=reach | options)


def test_fewer_pilots_than_unknowns_do_not_pass_for_noise():
    pilots = {"layout": "comb", "symbols": [2, 11], "every": 6, "guard_carriers": [4, 3]}
    frame = Frame(14, 48, 0.3, 3, None, 1, "cp", 3, pulse="ofdm", scheme="ofdm", pilots=pilots)
    frames = five_paths(frame, 40, 20)
    refined, rival = (
        mean_nmse_db(estimator(name, frame), frames, False) for name in ("refined", "ls-linear")
    )
    assert refined < rival


def test_a_window_of_one_row_does_not_pass_for_noise():
    frame = Frame(64, 16, 0, 3, pilot_value=3)
    frames = five_paths(frame, 20, 30)
    refined, rival = (
        mean_nmse_db(estimator(name, frame), frames, False) for name in ("refined", "lmmse")
    )
    assert refined < rival + 1


def test_a_training_chirp_gives_no_false_paths_along_its_ridge():
    frame = Frame(16, 128, 3, 24, waveform="zak", pulse="rrc", pilots={"layout": "training"})
    for trial in five_paths(frame, 20, 3):
        found = estimator("refined", frame).estimate(trial.received)
        assert len(found.resolved) <= 5
        bound = cramer_rao(frame, trial.paths, trial.noise_var).nmse
        assert nmse(frame, trial.paths, found.paths) < 3 * bound


def test_max_paths_at_the_true_number_costs_nothing():
    frames = trials(30, 30)
    capped, free = (
        mean_nmse_db(estimator("refined", Frame(), max_paths=most), frames, False)
        for most in (5, None)
    )
    assert capped < free + 0.5


def test_a_faint_pilot_does_not_take_the_noise_for_data():
    pilots = {"layout": "cells", "at": [[0, 0]], "power_db": 1, "guard": [2, 6]}
    frame = Frame(16, 32, 1, 6, waveform="cp", prefix_length=6, pilots=pilots)
    frames, refined = five_paths(frame, -1, 16), estimator("refined", frame)
    noises = [refined.estimate(each.received).noise_var / each.noise_var for each in frames]
    assert db(np.median(noises)) > -5
    assert mean_nmse_db(refined, frames, False) < 0.5


def test_each_start_is_judged_under_the_same_leakage():
    """Under a weak pilot at a high SNR, the leakage rules the evidence."""
    frame = Frame(14, 64, 2, 6, None, 1.8, "zak", pulse="rrc", antennas=2, antenna_spacing=0.5)
    model = channel("paper", frame, speed_kmh=500, whole_delays=True, whole_dopplers=True)
    refined = estimator("refined", frame)
    found = [refined.estimate(simulate(model, 27, 3, i).received) for i in range(12)]
    assert not any(each.warnings for each in found)


def test_undecided_data_does_no_harm_to_a_single_carrier():
    frame = Frame(1, 512, 0.35, 3, scheme="single-carrier", prefix_length=3, **RRC)
    model = channel("paper", frame, speed_kmh=0.3 * frame.doppler_bin_kmh, max_delay_s=3e-7)
    frames = [simulate(model, 9, 3, i, modulation="64qam") for i in range(16)]
    aided = estimator("data-aided", frame, modulation="64qam")
    start = mean_nmse_db(estimator("refined", frame), frames, False)
    assert mean_nmse_db(aided, frames, False) < start + 0.5
    assert min(aided.estimate(each.received).noise_var / each.noise_var for each in frames) > 0.1


def test_a_strong_block_of_pilots_in_a_small_guard():
    """The first fit reads only the guard, where some directions of the channel do not show."""
    pilots = {"layout": "block", "size": [2, 4], "power_db": 30, "guard": [2, 1]}
    frame = Frame(12, 48, 2, 1, pilots=pilots)
    assert mean_nmse_db(estimator("refined", frame), five_paths(frame, 29, 6), False) < -30


def test_a_sparse_comb_under_a_long_and_fast_channel():
    comb = {"layout": "comb", "symbols": [2, 5, 8, 11], "every": 6, "guard_carriers": [100, 99]}
    link = {"scheme": "ofdm", "waveform": "cp", "pulse": "ofdm", "prefix_length": 78}
    frame = Frame(14, 1200, 1.2, 78, pilots=comb, **link)
    spread = {"speed_kmh": 1.18 * frame.doppler_bin_kmh, "delay_spread_s": 8.5 * frame.delay_bin_s}
    frames = [simulate(channel("tdl-c", frame, rays=8, **spread), 24, 3)]
    refined, wiener = (
        mean_nmse_db(estimator(name, frame), frames, False)
        for name in ("refined", "lmmse-interpolation")
    )
    assert refined < wiener
