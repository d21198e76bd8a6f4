import numpy as np
import pytest
from reference import noise

from gridevo import Frame, Impairments, Paths, channel, detect, estimator, nmse, simulate
from gridevo.interference.background import arriving, channel_error, expectation
from gridevo.interference.screening import stands_out
from gridevo.interference.separation import separate
from gridevo.interference.stream import stream_of
from gridevo.model.parts import waveform_of
from gridevo.model.sampling import from_samples, sample_times, to_samples

CP = {"waveform": "cp", "prefix_length": 4, "pulse": "rrc", "max_doppler": 5}
FRAMES = {
    "ideal": Frame(),
    "antennas": Frame(antennas=2, **CP),
    "ofdm": Frame(scheme="ofdm", window_advance=1, **CP | {"prefix_length": 6}),
    "afdm": Frame(scheme="afdm", **CP),
    "single-carrier": Frame(scheme="single-carrier", **CP),
}


@pytest.mark.parametrize("name", [name for name in FRAMES if name != "ofdm"])
def test_the_whitening_is_a_filter_of_the_received_samples(name, rng):
    frame, paths = FRAMES[name], Paths(np.ones((1, FRAMES[name].antennas)), [1.3], [0.6])
    sent = noise(rng, 32, 32)
    samples = to_samples(frame, frame.propagate(sent, paths)).reshape(-1, 32, 32)
    gains, times = rng.random(waveform_of(frame).period), sample_times(frame).astype(int)
    stream = np.zeros((len(samples), len(gains)), complex)
    stream[:, times] = samples
    wanted = np.fft.ifft(np.fft.fft(stream) * gains)[:, times]
    got = arriving(frame, paths, sent[None, None], gains)[0]
    assert np.abs(got - from_samples(frame, wanted)).max() < 0.02


@pytest.mark.parametrize("name", FRAMES)
def test_a_tone_costs_no_scheme_its_channel(name):
    frame, errors = FRAMES[name], []
    for faults in None, Impairments(tone_db=0):
        trials = [
            simulate(channel("paper", frame), 20, 11, i, impairments=faults) for i in range(2)
        ]
        found = [estimator("refined", frame).estimate_stack([t.received])[0] for t in trials]
        errors.append(
            sum(nmse(frame, t.paths, f.paths) for t, f in zip(trials, found, strict=True))
        )
    assert errors[1] < 2 * errors[0]


@pytest.mark.parametrize("faults", [{"tone_db": 0}, {"impulse_db": 30}, {"hump_db": 25}], ids=str)
@pytest.mark.parametrize("name", FRAMES)
def test_every_scheme_detects_better_than_as_if_the_noise_were_white(name, faults):
    frame, errors = FRAMES[name], np.zeros(2)
    for index in range(3):
        trial = simulate(channel("paper", frame), 20, 11, index, impairments=Impairments(**faults))
        both = [detect(frame, trial.received, trial.paths, method=m) for m in ("ep", "lmmse")]
        errors += [np.sum(each.bits != trial.bits) for each in both]
        assert both[0].interference
    # OFDM loses the subcarriers under a hump whatever is done, but must know that it has.
    assert errors[0] < errors[1] * (1.1 if name == "ofdm" and "hump_db" in faults else 0.6)


def test_ofdm_knows_which_subcarriers_lie_under_a_hump():
    frame = FRAMES["ofdm"]
    trial = simulate(channel("paper", frame), 20, 11, impairments=Impairments(hump_db=25))
    found = detect(frame, trial.received, trial.paths)
    wrong, sizes = found.bits != trial.bits, np.abs(found.llrs)
    assert wrong.sum() == pytest.approx(np.exp(-np.logaddexp(0, sizes)).sum(), rel=0.5)
    assert wrong[sizes > 7].sum() <= 1


@pytest.mark.parametrize("name", FRAMES)
def test_the_error_of_a_channel_is_told_from_noise(name, rng):
    frame = FRAMES[name]
    sent, missed = noise(rng, 32, 32), Paths(np.full((1, frame.antennas), 0.5), [1.3], [1.6])
    white = noise(rng, frame.antennas, 32, 32)
    assert channel_error(frame, sent, white) < 0.01
    echo = frame.propagate(sent, missed)
    assert channel_error(frame, sent, echo + 0.1 * white) == pytest.approx(0.25, rel=0.4)


@pytest.mark.parametrize("streams", [1, 2])
def test_a_tone_is_found_among_ignored_cells_on_part_of_an_fft(streams, rng):
    ignored = np.zeros((14, 72), bool)
    ignored[5:7], ignored[:, 60:] = True, True
    link = {"scheme": "ofdm", "waveform": "cp", "pulse": "ofdm", "fft_size": 128}
    prefixes = [10] + [9] * 6
    frame = Frame(
        14, 72, 0.5, 6, prefix_length=2 * prefixes, ignored=ignored, streams=streams, **link
    )
    source, stream = channel("eva", frame, speed_kmh=60), stream_of(frame)
    for faults, tones in (None, []), (Impairments(tone_db=-15, tone_hz=-1e5), [-1e5]):
        trial = simulate(source, 25, impairments=faults)
        received = (trial.received + 30 * ignored * noise(rng, 14, 72))[None]
        expected = expectation(frame, trial.paths, trial.sent, np.zeros(1))
        found = separate(stream, received, trial.sent, expected, None)
        shows = stands_out(stream, received[0], expected.mean[0], 0 * received[0])
        assert shows == bool(found) == bool(tones)
    assert found.interference.tone_frequencies == pytest.approx(tones, abs=30)
    assert not found.interference.impulse_share and not found.interference.spectrum_spread_db
