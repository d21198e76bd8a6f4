from dataclasses import replace

import numpy as np
import pytest
from outside import data

import gridevo
from gridevo import Frame, Impairments, Paths, channel, detect, estimator, nmse, simulate

FRAME = Frame(waveform="rcp", prefix_length=4, pulse="rrc")
FLAGS = "--waveform rcp --prefix-length 4 --pulse rrc"
TONE, IMPULSES, HUMP = Impairments(tone_db=0), Impairments(impulse_db=30), Impairments(hump_db=25)


def frames(faults, count, frame=FRAME, model="paper", **more):
    source = channel(model, frame)
    return [simulate(source, 20, 11, i, impairments=faults, **more) for i in range(count)]


def nmse_db(frame, trials, results):
    errors = [nmse(frame, t.paths, r.paths) for t, r in zip(trials, results, strict=True)]
    return 10 * np.log10(np.mean(errors))


def ber(frame, trials, channels):
    found = detect(frame, [t.received for t in trials], channels, workers=1)
    return np.mean([f.bits != t.bits for f, t in zip(found, trials, strict=True)])


@pytest.mark.parametrize(
    ("faults", "most"),
    [
        (TONE, -34),
        (Impairments(tone_db=-10, tone_hz=0), -39),
        (IMPULSES, -38),
        (HUMP, -33),
        (Impairments(impulse_db=50), -38),
        (Impairments(tone_db=0, impulse_db=30, hump_db=20), -33),
    ],
)
def test_data_aided_wins_back_the_channel_and_the_bits(faults, most):
    trials, method = frames(faults, 6), estimator("data-aided", FRAME)
    results = [method.estimate(t.received) for t in trials]
    assert nmse_db(FRAME, trials, results) < most
    assert ber(FRAME, trials, [r.paths for r in results]) < 0.003
    assert np.mean([r.noise_var for r in results]) == pytest.approx(0.01, rel=0.2)


@pytest.mark.parametrize("tone_db", [0, 30])
@pytest.mark.parametrize("method", ["refined", "data-aided"])
def test_tones_in_the_pilots_window_are_not_taken_for_paths(method, tone_db):
    hertz = FRAME.doppler_bin_hz * np.array([3 * 32 + 1.3, -5 * 32 - 2.6])
    (trial,) = frames(Impairments(tone_db=tone_db, tone_hz=hertz[0]), 1)
    times = (np.arange(FRAME.sample_count) - 4) / FRAME.sample_rate
    received = trial.received + FRAME.demodulate(0.7 * np.exp(2j * np.pi * hertz[1] * times))
    result = estimator(method, FRAME).estimate(received)
    assert nmse_db(FRAME, [trial], [result]) < -30
    assert result.interference.tone_frequencies == pytest.approx(hertz, abs=50)
    assert result.interference.tone_powers == pytest.approx([10 ** (tone_db / 10), 0.49], rel=0.2)


def test_a_known_frame_shows_a_tone_under_the_noise():
    (trial,) = frames(Impairments(tone_db=-28, tone_hz=-1e5), 1)
    found = estimator("refined", FRAME).estimate(trial.received, sent=trial.sent).interference
    assert found.tone_frequencies == pytest.approx([-1e5], abs=100)


def test_the_report_measures_each_kind():
    (hit,), (humped,) = frames(replace(IMPULSES, impulse_share=0.02), 1), frames(HUMP, 1)
    (clean,) = frames(None, 1)
    impulses = FRAME.modulate(hit.received - clean.received)[4:]
    found = detect(FRAME, hit.received, hit.paths).interference
    assert found.impulse_share == pytest.approx(np.mean(abs(impulses) > 0.3), abs=0.002)
    assert (len(found.tone_powers), found.spectrum_spread_db) == (0, 0)
    assert np.mean(abs(hit.received - found.removed - clean.received) ** 2) < 0.002
    found = detect(FRAME, humped.received, humped.paths).interference
    assert (found.spectrum_spread_db, found.impulse_share) == (pytest.approx(25, abs=3), 0)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_scale_does_not_matter(scale):
    (trial,), method = frames(Impairments(tone_db=0, impulse_db=30), 1), estimator("refined", FRAME)
    plain, scaled = (method.estimate(trial.received * each) for each in (1, scale))
    assert scaled.interference.tone_powers == pytest.approx(
        plain.interference.tone_powers * scale**2, rel=1e-3, abs=0
    )
    assert np.mean(detect(FRAME, trial.received * scale, scaled.paths).bits != trial.bits) < 0.003


def test_clean_frames_report_none():
    method, reports = estimator("refined", FRAME), []
    for model in set(gridevo.CHANNELS) - {"csv"}:
        for trial in frames(None, 6, model=model):
            result = method.estimate(trial.received)
            reports += [
                result.interference,
                detect(FRAME, trial.received, result.paths).interference,
            ]
    assert sum(map(bool, reports)) <= len(reports) // 100


def test_a_path_that_was_left_out_is_no_interference(rng):
    (trial,) = frames(None, 1, model="awgn")
    echo = FRAME.propagate(trial.sent, Paths([0.15], [2], [3]))
    assert detect(FRAME, trial.received + echo, trial.paths).interference is None


def test_the_commands_say_what_they_found(cli):
    cli(f"simulate {FLAGS} --frames 2 --out a.npz -I tone_db=0 -I tone_hz=5e4")
    for command in ("estimate", "detect"):
        run = cli(f"{command} a.npz --json")
        (tone,) = run.json["frames"][1]["interference"]["tones"]
        assert tone == pytest.approx({"frequency_hz": 5e4, "power": 1}, rel=0.2)
        assert "frame 1: took out a tone at" in run.err and "warning" not in run.err


def test_a_cheap_radios_dc_offset_costs_no_bit(cli):
    folder = data("awkward-2")
    files = (
        folder / "dc_small.cf32",
        "--frame",
        folder / "frame.toml",
        "--bits",
        folder / "bits.npy",
    )
    run = cli("detect --json", *files)
    assert run.json["bit_errors"] == 0 and "took out a DC offset" in run.err


@pytest.mark.parametrize("index", [114, 224, 231])
def test_an_impulse_that_hides_under_the_data_does_not_turn_its_column(index):
    frame = gridevo.Frame(waveform="rcp", prefix_length=4, pulse="rrc")
    faults = gridevo.Impairments(impulse_db=30)
    trial = gridevo.simulate(gridevo.channel("paper", frame), 20, 2026, index, impairments=faults)
    assert (gridevo.detect(frame, trial.received, trial.paths).bits == trial.bits).all()


def test_data_aided_does_not_take_a_dc_offset_for_data_on_a_single_carrier():
    frame = Frame(
        16, 32, 2, 4, scheme="single-carrier", waveform="rcp", prefix_length=4, pulse="rrc"
    )
    offset = Impairments(tone_db=0, tone_hz=0)
    trial = simulate(
        channel("eva", frame, speed_kmh=300), 25, modulation="16qam", impairments=offset
    )
    from_pilots = estimator("refined", frame).estimate(trial.received)
    aided = estimator("data-aided", frame, modulation="16qam").estimate(trial.received)
    assert aided.interference.tone_frequencies.tolist() == [0]
    assert nmse(frame, trial.paths, aided.paths) < nmse(frame, trial.paths, from_pilots.paths)
    found = detect(frame, trial.received, aided.paths, modulation="16qam")
    assert np.mean(found.bits != trial.bits) < 0.0035


def test_the_wrong_decisions_under_a_weak_tone_are_not_taken_for_more_tones():
    tone = Impairments(tone_db=-25)
    trial = simulate(channel("paper", FRAME), 35, 0, 3, modulation="64qam", impairments=tone)
    found = detect(FRAME, trial.received, trial.paths, modulation="64qam")
    assert found.interference.tone_powers == pytest.approx([10**-2.5], rel=0.2)
    assert (found.bits == trial.bits).all()


def test_the_llrs_own_up_to_the_rows_that_a_tone_has_turned():
    source, offset = channel("paper", FRAME), Impairments(tone_db=-5, tone_hz=0)
    wrong, expected = 0, 0.0
    for index in range(24):
        trial = simulate(source, 35, 7, index, modulation="64qam", impairments=offset)
        found = detect(FRAME, trial.received, trial.paths, modulation="64qam")
        wrong += np.sum(found.bits != trial.bits)
        expected += np.exp(-np.logaddexp(0, np.abs(found.llrs))).sum()
    assert max(wrong, expected) < 100 or 0.5 < wrong / expected < 2


def test_wrong_decisions_on_a_single_carrier_are_no_impulses():
    link = {"waveform": "cp", "prefix_length": 3, "pulse": "rrc", "scheme": "single-carrier"}
    frame = Frame(1, 512, 1, 3, antennas=4, antenna_spacing=0.5, **link)
    reach = {"speed_kmh": 0.33 * frame.doppler_bin_kmh, "max_delay_s": 0.99 * frame.delay_bin_s}
    trial = simulate(channel("paper", frame, **reach), 5, 198)
    assert detect(frame, trial.received, trial.paths).interference is None


@pytest.mark.parametrize("snr_db", [50, np.inf])
def test_the_models_own_error_is_no_interference(snr_db):
    frame = Frame(14, 48, 3, 5, prefix_length=5, scheme="ofdm", waveform="cp", pulse="ofdm")
    source, method = channel("tdl-c", frame, speed_kmh=400), estimator("data-aided", frame)
    for index in range(3):
        assert method.estimate(simulate(source, snr_db, 0, index).received).interference is None


def test_the_error_of_the_given_paths_is_no_coloured_noise():
    frame = Frame(6, 128, 0, 2, pilot_value=10)
    source, method = (
        channel("paper", frame, speed_kmh=0, max_delay_s=1e-6),
        estimator("refined", frame),
    )
    for trial in (simulate(source, 35, 128, index) for index in range(6)):
        paths = method.estimate(trial.received).paths
        assert detect(frame, trial.received, paths).interference is None


def test_a_weak_pilot_is_spared_a_hump_too():
    frame = Frame(waveform="rcp", prefix_length=4, pulse="rrc", pilot_value=8)
    trials = frames(HUMP, 4, frame)
    found = estimator("refined", frame).estimate_stack([t.received for t in trials])
    assert nmse_db(frame, trials, found) < -13


def test_a_loud_hump_is_found_without_any_pilot():
    frame = Frame(waveform="rcp", prefix_length=4, pulse="rrc", pilots={"layout": "none"})
    trials = frames(Impairments(hump_db=35), 2, frame)
    assert ber(frame, trials, [t.paths for t in trials]) < 0.003


def test_impulses_on_the_pilots_echo_are_not_kept_as_paths():
    """Two in neighbouring slots of this faded frame look like scatter at one delay."""
    trial = simulate(channel("paper", FRAME), 20, 2026, 52, impairments=IMPULSES)
    found = estimator("data-aided", FRAME).estimate(trial.received)
    assert nmse_db(FRAME, [trial], [found]) < -28
