import dataclasses
import pickle

import numpy as np
import pytest
from outside import data
from reference import db, mean_nmse_db, noise, paper_frame, trials

from gridevo import Frame, Paths, constellation, cramer_rao, estimator
from gridevo.model.parts import waveform_of
from gridevo.report.bench import SIZES

FRAME = Frame()
pytestmark = pytest.mark.filterwarnings("ignore::gridevo.ModelWarning")


def full_grid(frame, rng):
    return frame.embed(rng.choice(constellation().points, frame.data_mask.sum()))


def resolve(paths, rng, count):
    refined = estimator("refined", FRAME)
    for _ in range(count):
        turned = Paths(
            paths.gains * np.exp(2j * np.pi * rng.random(2)), paths.dopplers, paths.delays
        )
        received = FRAME.propagate(full_grid(FRAME, rng), turned) + 0.1 * noise(rng, 32, 32)
        yield turned, refined.estimate(received, 0.01).resolved


@pytest.mark.parametrize("link", ["ideal", "rcp", "rcp-rrc"])
@pytest.mark.parametrize(
    ("model", "snr_db", "count", "most"),
    [
        ("paper", 0, 100, -16.5),
        ("paper", 10, 100, -27),
        ("paper", 20, 200, -36),
        ("paper", 30, 100, -43),
        ("eva", 20, 60, -31.5),
        ("dense", 20, 30, -20.5),
        ("rician", 20, 30, -25),
        ("slow", 20, 60, -31.5),
        ("csv", 20, 200, -35),
    ],
)
def test_accuracy_with_the_noise_known_or_not(link, model, snr_db, count, most):
    options = {"file": data("raytraced/munich_paths.csv")} if model == "csv" else {}
    frame = paper_frame(link)
    refined, frames = estimator("refined", frame), trials(count, snr_db, frame, model, options)
    unknown, known = (mean_nmse_db(refined, frames, given) for given in (False, True))
    assert max(unknown, known) < most + 0.5 * (link != "rcp")
    assert unknown < known + 1.5


@pytest.mark.parametrize("margin", [0, None])
@pytest.mark.parametrize("snr_db", [10, 20])
def test_it_is_within_a_decibel_of_the_bound_for_the_cells_that_it_reads(snr_db, margin):
    frames, refined = trials(100, snr_db), estimator("refined", FRAME, margin=margin)
    bounds = [cramer_rao(FRAME, t.paths, t.noise_var, margin=margin).nmse for t in frames]
    assert mean_nmse_db(refined, frames) == pytest.approx(db(np.mean(bounds)), abs=1)


def test_cells_beyond_the_window_lower_the_error():
    frame = paper_frame("rcp")
    frames = trials(40, 20, frame, "eva")
    narrow, wide = (mean_nmse_db(estimator("refined", frame, margin=m), frames) for m in (0, None))
    assert wide < narrow - 3


@pytest.mark.parametrize("sizes", [(8, 16, 1, 2), (12, 48, 2, 4), (14, 256, 2, 8), (32, 32, 0, 4)])
def test_it_leads_ge_on_other_frames(sizes):
    frame = Frame(*sizes, waveform="rcp", prefix_length=sizes[3])
    reach = {
        "speed_kmh": 0.99 * frame.max_doppler * frame.doppler_bin_kmh,
        "max_delay_s": 0.99 * frame.max_delay * frame.delay_bin_s,
    }
    frames = trials(30, 20, frame, options=reach)
    refined, ge = (
        mean_nmse_db(estimator(name, frame), frames, False) for name in ("refined", "ge")
    )
    assert refined < ge - 1


@pytest.mark.parametrize(("pilot_db", "snr_db"), [(0, -5), (0, 30), (10, 0), (10, 30)])
def test_a_weak_pilot_does_no_harm(pilot_db, snr_db):
    frame = paper_frame("rcp", pilot_value=10 ** (pilot_db / 20))
    frames = trials(30, snr_db, frame)
    errors = {
        name: mean_nmse_db(estimator(name, frame), frames, False)
        for name in ("refined", "data-aided", "lmmse", "ge")
    }
    assert errors["refined"] < min(errors["lmmse"] + 1, errors["ge"] + 1, 0.2)
    assert errors["data-aided"] < errors["refined"] + 1


def test_dopplers_on_one_side_of_zero(rng):
    frame = paper_frame("rcp", min_doppler=0, max_doppler=7)
    true, refined = Paths([1, 0.6j], [6.4, 0.3], [1.2, 2.7]), estimator("refined", frame)
    received = frame.propagate(full_grid(frame, rng), true) + 0.1 * noise(rng, 32, 32)
    assert refined.estimate(received).resolved.dopplers == pytest.approx(true.dopplers, abs=0.02)
    beyond = frame.propagate(full_grid(frame, rng), Paths([1], [-0.4], [1.2]))
    assert "lower min_doppler" in refined.estimate(beyond).warnings[0]


@pytest.mark.parametrize("model", ["slow", "dense", "rician"])
def test_a_strong_channel_always_has_a_resolved_path(model):
    grids = [trial.received for trial in trials(20, model=model)]
    assert all(len(each.resolved) for each in estimator("refined", FRAME).estimate_stack(grids))


def test_ten_times_the_window():
    frame = Frame(**SIZES["large"][0])
    frames = trials(5, 20, frame, options=SIZES["large"][1])
    assert mean_nmse_db(estimator("refined", frame), frames) < -48


def test_a_measured_channel(rng):
    frame, measured = (
        Frame(32, 19, 6, 3, (16, 9)),
        np.load(data("hf/hf_700d_transfer_function.npy")),
    )
    errors = {"refined": [], "offgrid-1d": []}
    for block in measured[:192].reshape(6, 32, 19):
        block = block / np.sqrt(np.mean(np.abs(block) ** 2))
        spectra = np.fft.fft(np.fft.ifft(full_grid(frame, rng), axis=0)) * block
        received = np.fft.fft(np.fft.ifft(spectra), axis=0) + 0.1 * noise(rng, 32, 19)
        for method, found in errors.items():
            paths = estimator(method, frame).estimate(received).paths
            found.append(np.mean(np.abs(waveform_of(frame).transfer_function(paths) - block) ** 2))
    assert db(np.mean(errors["refined"])) < db(np.mean(errors["offgrid-1d"])) + 1


def test_two_paths_half_a_bin_apart_are_resolved(rng):
    hits = []
    for true, found in resolve(Paths([0.7, 0.7], [0.3, 0.8], [1.4, 1.9]), rng, 100):
        apart = np.maximum(
            abs(found.dopplers[:2] - true.dopplers[:, None]),
            abs(found.delays[:2] - true.delays[:, None]),
        )
        hits.append((apart.min(axis=1) < 0.15).all())
    assert np.mean(hits) >= 0.9


def test_standard_errors_cover_the_truth(rng):
    scores, crowded = [], []
    for true, found in resolve(Paths([0.8, 0.5], [-2.3, 1.6], [0.7, 2.9]), rng, 300):
        crowded.append(found.crowded.any())
        scores.append(
            [
                abs(getattr(found, f"{name}s")[:2] - getattr(true, f"{name}s"))
                / getattr(found, f"{name}_errors")[:2]
                for name in ("doppler", "delay", "gain")
            ]
        )
    dopplers, delays, gains = np.transpose(scores, (1, 0, 2))
    assert np.mean(crowded) < 0.02
    assert 0.9 < np.mean(dopplers < 2) < 0.98
    assert 0.9 < np.mean(delays < 2) < 0.98
    assert 0.9 < np.mean(gains < 2) < 0.995


def test_paths_too_close_to_separate_come_as_one_with_their_spread(rng):
    found = [f for _, f in resolve(Paths([0.7, 0.7], [0.3, 0.4], [1.4, 1.45]), rng, 150)]
    marked = [each for each in found if each.crowded[0]]
    assert np.mean([each.crowded[0] for each in found if len(each) > 1]) > 0.5
    merged = [each for each in marked if len(each) == 1]
    assert len(merged) > 12
    assert np.median([each.dopplers[0] for each in merged]) == pytest.approx(0.35, abs=0.05)
    assert 0.02 < np.median([each.doppler_spreads[0] for each in merged]) < 0.15


@pytest.mark.parametrize("noise_var", [None, 1.0])
def test_noise_alone_seldom_shows_a_path(noise_var, rng):
    results = estimator("refined", FRAME).estimate_stack(noise(rng, 400, 32, 32), noise_var)
    assert np.mean([len(result.resolved) > 0 for result in results]) < 0.02


def test_the_diffuse_share_tells_dense_from_sparse():
    def share(model):
        results = estimator("refined", FRAME).estimate_stack(
            [t.received for t in trials(20, model=model)]
        )
        return np.median([result.diffuse_fraction for result in results])

    assert share("paper") < 0.01 < 0.3 < share("dense")


def test_an_estimate_keeps_its_resolved_paths_when_copied_or_pickled():
    refined, grid = estimator("refined", FRAME), trials(1)[0].received
    wanted = refined.estimate(grid).resolved
    for copy in (lambda each: pickle.loads(pickle.dumps(each)), dataclasses.replace):
        assert (copy(refined.estimate(grid)).resolved.delays == wanted.delays).all()


def test_paths_beside_the_jumps_of_an_ofdm_pulse_cost_little():
    frame = Frame(waveform="rcp", prefix_length=4, pulse="ofdm")
    assert mean_nmse_db(estimator("refined", frame), trials(60, 20, frame), False) < -32


@pytest.mark.parametrize("method", ["refined", "data-aided"])
def test_a_dead_antenna_is_warned_of_and_the_others_are_fitted(method):
    frame = Frame(antennas=3, antenna_spacing=0.5)
    (trial,) = trials(1, 20, frame)
    live = np.array([1, 0, 1])[:, None, None]
    prepared = estimator(method, frame)
    found = prepared.estimate(trial.received * live)
    assert "antenna 1 holds only zeros" in found.warnings[0]
    assert found.response == pytest.approx(frame.response(trial.paths) * live, abs=0.1)
    again = pickle.loads(pickle.dumps(prepared)).estimate(trial.received * live)
    assert again.response == pytest.approx(found.response)
