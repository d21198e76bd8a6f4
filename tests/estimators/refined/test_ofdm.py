"""Wide, faint and slow slots, paths beside the range, and what data may and may not do."""

import pickle

import numpy as np
import pytest
from outside import data
from reference import db, mean_nmse_db, noise

from gridevo import ConvergenceWarning, Frame, Paths, channel, estimator, nmse, simulate

OFDM = {"scheme": "ofdm", "waveform": "cp", "pulse": "ofdm"}


def slots(frame, model, snr_db, count, modulation="qpsk", **options):
    source = channel(model, frame, **options)
    return [simulate(source, snr_db, 0, i, modulation=modulation) for i in range(count)]


def error_db(method, frame, frames, **options):
    return mean_nmse_db(estimator(method, frame, **options), frames, False)


@pytest.mark.parametrize(("width", "max_doppler", "max_delay"), [(512, 1, 100), (1536, 0.5, 108)])
def test_a_wide_range_beats_straight_lines(width, max_doppler, max_delay):
    frame = Frame(14, width, max_doppler, max_delay, prefix_length=max_delay, **OFDM)
    frames = slots(frame, "tdl-c", 25, 2, "16qam", speed_kmh=60)
    assert error_db("refined", frame, frames) < error_db("ls-linear", frame, frames) - 3


@pytest.mark.parametrize("snr_db", [-5, 5])
@pytest.mark.parametrize(("shape", "rows"), [((16, 32), [2, 13]), ((14, 72), [2, 11])])
def test_a_faint_slot_is_as_good_as_wieners_filter(shape, rows, snr_db):
    pilots = {"layout": "comb", "symbols": rows}
    frame = Frame(*shape, 0.5, 4, prefix_length=4, pilots=pilots, **OFDM)
    frames = slots(frame, "eva", snr_db, 30, speed_kmh=30)
    assert error_db("refined", frame, frames) < min(
        error_db("lmmse-interpolation", frame, frames) + 0.5, 0
    )


@pytest.mark.parametrize(
    ("sizes", "settings", "model", "snr_db", "options"),
    [
        (
            (14, 72, 1, 3),
            {"prefix_length": 3, "antennas": 4, "pulse": "sinc"},
            "cdl-c",
            35,
            {"speed_kmh": 69, "delay_spread_s": 80e-9, "modulation": "64qam"},
        ),
        (
            (14, 128, 0.5, 11),
            {"prefix_length": 13, "pulse": "rrc"},
            "epa",
            50,
            {"speed_kmh": 43, "modulation": "bpsk"},
        ),
        ((14, 128, 0.5, 8), {"prefix_length": 9}, "tdl-c", 40, {"speed_kmh": 30}),
    ],
)
def test_a_slow_channel_keeps_up_with_straight_lines(sizes, settings, model, snr_db, options):
    frame = Frame(*sizes, **OFDM | settings)
    frames = slots(frame, model, snr_db, 40, **options)
    assert error_db("refined", frame, frames) < error_db("ls-linear", frame, frames) + 3


@pytest.mark.parametrize(("snr_db", "modulation"), [(10, "16qam"), (15, "64qam"), (20, "64qam")])
def test_data_that_is_hard_to_decide_still_helps(snr_db, modulation):
    frame = Frame(14, 72, 0.5, 5, prefix_length=5, **OFDM)
    frames = slots(frame, "tdl-c", snr_db, 30, modulation, speed_kmh=60)
    assert (
        error_db("data-aided", frame, frames, modulation=modulation)
        < error_db("refined", frame, frames) - 1
    )


def test_a_wrong_modulation_does_no_harm_and_is_warned_of():
    frame = Frame(14, 64, 2, 4, prefix_length=4, **OFDM)
    frames = slots(frame, "eva", 25, 12, "16qam", speed_kmh=300)
    results = estimator("data-aided", frame).estimate_stack([each.received for each in frames])
    errors = [nmse(frame, t.paths, r.paths) for t, r in zip(frames, results, strict=True)]
    assert db(np.mean(errors)) < error_db("refined", frame, frames) + 0.1
    assert all(ConvergenceWarning in [each.kind for each in r.warnings] for r in results)


@pytest.mark.parametrize("outside", [-3.4, -0.4, 6.5, 9.2])
def test_a_path_just_outside_the_stated_delays_is_fitted(outside, rng):
    frame = Frame(14, 128, 0.5, 6, scheme="ofdm")
    true = Paths([1, 0.6j], [0.2, -0.1], [2.3, outside])
    received = frame.propagate(slots(frame, "awgn", 30, 1)[0].sent, true) + 0.03 * noise(
        rng, 14, 128
    )
    found = estimator("refined", frame).estimate(received)
    assert found.resolved.delays == pytest.approx(true.delays, abs=0.03)
    assert db(nmse(frame, true, found.paths)) < -35


@pytest.mark.parametrize("snr_db", [0, 15, 30])
@pytest.mark.parametrize("method", ["refined", "data-aided"])
@pytest.mark.parametrize("settings", [{"scheme": "ofdm"}, {"waveform": "rcp", "pulse": "rrc"}])
def test_the_variance_of_the_response_is_its_error(settings, method, snr_db):
    sizes = (14, 120, 1, 8) if "scheme" in settings else (32, 32, 4, 4)
    frame = Frame(*sizes, **settings | {"prefix_length": 4 * ("waveform" in settings)})
    frames = slots(frame, "tdl-c", snr_db, 16, speed_kmh=120 if "scheme" in settings else 500)
    results = estimator(method, frame).estimate_stack([each.received for each in frames])
    errors = [r.response - frame.response(t.paths) for t, r in zip(frames, results, strict=True)]
    stated = np.mean([each.response_variance for each in results])
    assert db(stated) == pytest.approx(db(np.mean(np.abs(errors) ** 2)), abs=2)


@pytest.mark.parametrize("method", ["refined", "data-aided", "ls-linear"])
def test_each_frame_may_bring_its_own_pilots(method, rng):
    frame, true = Frame(14, 48, 0.5, 4, scheme="ofdm"), Paths([1, 0.5], [0.1, -0.2], [0.5, 2.2])
    pilots = frame.pilots * 1j ** rng.integers(4, size=(3, 14, 48))
    sent = pilots + frame.data_mask * np.exp(
        0.5j * np.pi * (rng.integers(4, size=(3, 14, 48)) + 0.5)
    )
    received = frame.propagate(sent, true) + 0.01 * noise(rng, 3, 14, 48)
    prepared = estimator(method, frame)
    results = prepared.estimate_stack(received, pilots=pilots)
    assert max(db(nmse(frame, true, each.paths)) for each in results) < -20
    alone = pickle.loads(pickle.dumps(prepared)).estimate(received[1], pilots=pilots[1])
    assert alone.response == pytest.approx(results[1].response)


@pytest.mark.filterwarnings("ignore::gridevo.ModelWarning")
@pytest.mark.parametrize("early", [0, 4])
@pytest.mark.parametrize(
    ("name", "count", "best"), [("wifi_long", 2, -31.0), ("lte1p4_rtlsdr", 20, -10.1)]
)
def test_hidden_pilots_of_real_captures_are_predicted(name, count, best, early):
    stored = dict(np.load(data(f"captures/{name}.npz")))
    sums = np.zeros(3)
    for y, pilots, mask, modulation in zip(
        *(stored[key][:count] for key in ("received", "pilots", "data_mask", "modulation")),
        strict=True,
    ):
        y = y * np.exp(2j * np.pi * early * np.fft.fftshift(np.fft.fftfreq(y.shape[1])))
        hidden = np.zeros(y.shape, bool)
        for turn, row in enumerate(np.flatnonzero(pilots.any(axis=1))):
            hidden[row, np.flatnonzero(pilots[row])[(turn + 1) % 3 :: 3]] = True
        reach = float(stored["max_doppler"]), float(stored["max_delay"])
        grids = {"pilots": pilots * ~hidden, "data_mask": mask, "ignored": hidden}
        frame = Frame(*y.shape, *reach, prefix_length=int(stored["prefix_length"]), **grids, **OFDM)
        methods = estimator("refined", frame), estimator("data-aided", frame, modulation=modulation)
        left = [y - frame.propagate(pilots, each.estimate(y).paths) for each in methods]
        sums += [np.sum(abs(each[hidden]) ** 2) for each in (y, *left)]
    assert db(sums[1] / sums[0]) < best + 1
    assert db(sums[2] / sums[1]) < 0.3


@pytest.mark.filterwarnings("ignore::gridevo.AmbiguityWarning")
@pytest.mark.parametrize("doppler", [-0.72, 0.7])
def test_a_path_is_not_drawn_to_its_alias_just_outside_the_range(doppler):
    pilots = {"layout": "comb", "symbols": [2, 11]}
    frame = Frame(14, 96, 0.81, 6, scheme="ofdm", pilots=pilots)
    paths = Paths([1], [doppler], [1.3])
    received = frame.propagate(frame.embed(), paths)
    received = received + 0.05 * np.random.default_rng(0).normal(size=frame.shape)
    found = estimator("refined", frame).estimate(received).resolved
    assert found.dopplers[0] == pytest.approx(doppler, abs=0.03)


@pytest.mark.parametrize("model", ["tdl-c", "cdl-c"])
def test_two_pilot_symbols_far_apart_interpolate_as_well_as_a_flat_spectrum(model):
    frame = Frame(14, 144, 0.75, 8, scheme="ofdm", pilots={"layout": "comb", "symbols": [2, 11]})
    frames = slots(frame, model, 15, 20, speed_kmh=0.5 * frame.doppler_bin_kmh)
    flat = error_db("lmmse-interpolation", frame, frames)
    assert error_db("refined", frame, frames) < flat + 0.5
